/* Schedules in which a program takes a reference out of an enclosure and tells nobody. */
#include "stage.h"

static struct reference *root_on(int space, int object) {
    for (int i = 0; i < world->oracle.reference_end; i++) {
        struct reference *each = &world->oracle.references[i];
        if (each->holder == ROOT && each->space == space && each->object == object)
            return each;
    }
    fail_msg("S%d has no root on o%d", space, object);
    return NULL;
}

/* Makes x[A] -> an enclosure -> x[B] -> x[A]. Only A keeps a root, on x[A]. */
static void make_enclosed_ring(int *x) {
    x[A] = make(A);
    x[B] = make(B);
    tie(x[B], x[A]);
    pass(B, A, x[B]);
    enclosures_make(&world->spaces[A], *root_on(A, x[A]), root_on(A, x[B]));
    enclosures_walk(&world->spaces[A]);
    release(B, x[B]);
    settle();
}

TEST(a_ring_through_a_closed_enclosure_goes) {
    ONE_PLAY (2) {
        int x[2];
        make_enclosed_ring(x);
        release(A, x[A]);
        settle();
        assert_false(is_alive(x[A]) || is_alive(x[B]));
    }
}

TEST(a_variable_keeps_a_ring_whose_enclosure_was_opened) {
    ONE_PLAY (2) {
        int x[2];
        make_enclosed_ring(x);
        assert_non_null(enclosures_enter(&world->spaces[A], *root_on(A, x[A])));
        release(A, x[A]);
        settle();
        assert_true(is_alive(x[A]) && is_alive(x[B]));
    }
}

TEST(a_finalizer_keeps_what_it_reads_from_a_shared_enclosure) {
    ONE_PLAY (2) {
        int x[2], other = make(A);
        make_enclosed_ring(x);
        enclosures_share(&world->spaces[A], *root_on(A, other), *root_on(A, x[A]));
        world->conditions.finalizer_variables = 1000;
        release(A, other);
        settle();
        assert_true(has_root(A, x[B]));
        release(A, x[A]);
        settle();
        assert_true(is_alive(x[A]) && is_alive(x[B]));
    }
}
