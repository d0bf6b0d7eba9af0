/* A client dies holding very many references, while another goes on calling. */
#include "harness.h"

#include <stdatomic.h>
#include <unistd.h>

enum { REFERENCES = 200000 / SCALE_DOWN, BATCHES = 50, BATCH = REFERENCES / BATCHES };

static atomic_int finalized_counts[REFERENCES];

static void finalize(void *count) {
    ++*(atomic_int *)count;
}

/* The client holds each object. Each also links the one before, which makes a chain far too deep for a
 * collector that recurses. */
static void hand_over_a_chain(netobj_space *space, t_Node *door) {
    static const t_Node_methods methods = {.finalize = finalize};
    static t_Node *batch[BATCH];
    t_Node *previous = NULL;
    for (size_t number = 0; number < BATCHES; number++) {
        for (size_t i = 0; i < BATCH; i++) {
            batch[i] = t_Node_new(space, &methods, &finalized_counts[number * BATCH + i]);
            assert_ok(netobj_link(batch[i], previous));
            previous = batch[i];
        }
        char name[32];
        t_Node *holder;
        snprintf(name, sizeof name, "holder%zu", number);
        assert_ok(t_Node_make(door, name, &holder, NULL));
        assert_ok(t_Node_set_others(holder, &(t_Nodes){batch, BATCH}, NULL));
        assert_ok(t_Node_keep(door, name, holder, NULL));
        netobj_release(holder);
        for (size_t i = 0; i < BATCH; i++)
            netobj_release(batch[i]);
    }
}

static void evict_a_large_client(const char *options) {
    struct agent *client = agent_start(options), *bystander = agent_start(options);
    netobj_space *owner = space_start(options);
    for (size_t i = 0; i < REFERENCES; i++)
        finalized_counts[i] = 0;
    assert_ok(netobj_export(owner, "door", own(node_new(owner, "door"))));
    order(bystander, "import door %s/door", netobj_address(owner));
    order(bystander, "make door witness");
    hand_over_a_chain(owner, door_of(owner, client));
    EVENTUALLY(is_at(client, BATCHES, REFERENCES) && space_is_at(owner, REFERENCES + 2, 1));

    agent_kill(client);
    EVENTUALLY(pid_behind(bystander, "witness") == getpid() &&
               netobj_count(owner, NETOBJ_COUNT_OBJECTS) <= 2);
    for (size_t i = 0; i < REFERENCES; i++)
        assert_int_equal(finalized_counts[i], 1);
    assert_int_equal(pid_behind(bystander, "witness"), getpid());
    assert_int_equal(events_count("finalized:witness"), 0);
    assert_true(space_is_at(owner, 2, 1));
}

TEST(all_that_a_large_client_held_goes_and_nobody_else_is_evicted) {
    evict_a_large_client(LISTEN "lease=2s");
}

TEST(a_large_client_is_evicted_as_cleanly_while_cycles_are_traced) {
    evict_a_large_client(LISTEN "lease=2s cycles=trace");
}
