/* Very many cycles through two processes, a few of which stay in use. */
#include "harness.h"

#include <pthread.h>

enum { CYCLES = 50000 / SCALE_DOWN, KEPT = 100, BUCKETS = 4093 };

/* Our half of a cycle. An odd one has its `next` in the table below, declared as a link. An even one leaves
 * it to the stored attribute. */
struct half {
    unsigned number;
    int finalized_count;
    struct half *in_bucket;
    t_Node *next;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct half halves[CYCLES], *table[BUCKETS];

static struct half **place_in_table(unsigned number) {
    struct half **place = &table[number % BUCKETS];
    while (*place && (*place)->number != number)
        place = &(*place)->in_bucket;
    return place;
}

static netobj_error *set_next(void *self, t_Node *next, netobj_call *call) {
    struct half *half = self;
    pthread_mutex_lock(&lock);
    half->next = next;
    *place_in_table(half->number) = half;
    pthread_mutex_unlock(&lock);
    return netobj_link(netobj_call_target(call), next);
}

static netobj_error *get_next(void *self, t_Node **result, netobj_call *call) {
    (void)call;
    pthread_mutex_lock(&lock);
    const struct half *entry = *place_in_table(((struct half *)self)->number);
    *result = entry ? netobj_retain(entry->next) : NULL;
    pthread_mutex_unlock(&lock);
    return NULL;
}

static void finalize(void *self) {
    struct half *half = self;
    pthread_mutex_lock(&lock);
    struct half **place = place_in_table(half->number);
    if (*place)
        *place = half->in_bucket;
    half->finalized_count++;
    pthread_mutex_unlock(&lock);
}

/* Spread over the whole run, and of both kinds. */
static bool is_kept(unsigned number) {
    unsigned stride = CYCLES / KEPT;
    return number % stride == number / stride % 2;
}

/* Returns a root on our half or on theirs. */
static t_Node *make_cycle(netobj_space *space, t_Node *door, unsigned number, bool root_ours) {
    static const t_Node_methods stored = {.finalize = finalize},
                                tabled = {.get_next = get_next, .set_next = set_next, .finalize = finalize};
    halves[number].number = number;
    t_Node *ours = t_Node_new(space, number % 2 ? &tabled : &stored, &halves[number]), *theirs;
    assert_ok(t_Node_make(door, is_kept(number) ? "kept" : "dropped", &theirs, NULL));
    assert_ok(t_Node_set_next(ours, theirs, NULL));
    assert_ok(t_Node_set_next(theirs, ours, NULL));
    netobj_release(root_ours ? theirs : ours);
    return root_ours ? ours : theirs;
}

/* Moves the root to the other half. */
static void step(t_Node **root) {
    t_Node *next;
    assert_ok(t_Node_get_next(*root, &next, NULL));
    assert_non_null(next);
    assert_ptr_not_equal(next, *root);
    netobj_release(*root);
    *root = next;
}

static unsigned count_wrong_fates(int finalized_if_kept) {
    unsigned wrong = 0;
    pthread_mutex_lock(&lock);
    for (unsigned i = 0; i < CYCLES; i++)
        wrong += halves[i].finalized_count != (is_kept(i) ? finalized_if_kept : 1);
    pthread_mutex_unlock(&lock);
    return wrong;
}

static bool step_all(t_Node **roots) {
    for (size_t i = 0; i < KEPT; i++)
        step(&roots[i]);
    return true;
}

TEST(of_very_many_cycles_exactly_those_without_a_root_go) {
    struct agent *other = agent_start(LISTEN "cycles=trace");
    netobj_space *space = space_start("cycles=trace");
    t_Node *door = door_of(space, other), *roots[KEPT];
    unsigned kept = 0;
    for (unsigned i = 0; i < CYCLES; i++) {
        t_Node *root = make_cycle(space, door, i, i / 2 % 2);
        if (is_kept(i))
            roots[kept++] = root;
        else
            netobj_release(root);
        if (i % 10 == 0)
            step(&roots[i / 10 % kept]);
    }
    assert_int_equal(kept, KEPT);
    EVENTUALLY(step_all(roots) && netobj_count(space, NETOBJ_COUNT_OBJECTS) <= KEPT &&
               events(other, "finalized:dropped") == CYCLES - KEPT);
    EVENTUALLY(space_is_at(space, KEPT, KEPT + 1) && is_at(other, KEPT, KEPT));
    assert_int_equal(count_wrong_fates(0), 0);
    assert_int_equal(events(other, "finalized:kept"), 0);

    for (size_t i = 0; i < KEPT; i++)
        netobj_release(roots[i]);
    EVENTUALLY(space_is_at(space, 0, 1) && is_at(other, 0, 0));
    assert_int_equal(count_wrong_fates(1), 0);
    assert_int_equal(events(other, "finalized:kept"), KEPT);
}
