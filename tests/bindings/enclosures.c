/* Enclosures, as a binding uses them. tests/sim/enclosures.c has the races. */
#include "harness.h"

#include <stdatomic.h>

static atomic_int finalized;

static void note_finalized(void *self) {
    (void)self;
    finalized++;
}

static const t_Node_methods counted = {.finalize = note_finalized};

TEST(an_enclosure_keeps_a_cycle_while_it_is_open_and_gives_its_roots_back_after_a_sweep) {
    netobj_space *space = space_start("cycles=trace");
    assert_true(netobj_collects_cycles(space));
    finalized = 0;
    netobj_object *object = t_Node_new(space, &counted, NULL), *enclosure = netobj_enclosure_new(space);
    assert_ok(netobj_link(object, enclosure));
    assert_true(netobj_enclosure_add(enclosure, object));
    assert_ok(netobj_collect(space));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_OBJECTS), 1);
    assert_true(netobj_enclosure_close(enclosure));
    EVENTUALLY(finalized == 1 && !netobj_enclosure_close(enclosure));
    netobj_enclosure_take(enclosure, object);
    assert_true(netobj_is_gone(object));
    assert_false(netobj_enclosure_add(enclosure, object));
    netobj_release(object);
    netobj_enclosure_free(enclosure);
}

TEST(an_enclosure_refuses_a_handle_of_another_space) {
    netobj_object *enclosure = netobj_enclosure_new(space_start(""));
    netobj_object *object = t_Node_new(space_start(""), &counted, NULL);
    assert_false(netobj_enclosure_add(enclosure, object));
    netobj_release(object);
    netobj_enclosure_free(enclosure);
}
