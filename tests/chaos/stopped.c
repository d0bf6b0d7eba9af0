/* What a space does while a peer is stopped by SIGSTOP, and when it resumes. */
#include "harness.h"

#include <stdatomic.h>

enum { HOLDERS = 1000 };

static atomic_int released_count;

static void release_held(void *held) {
    netobj_release(held);
    released_count++;
}

/* Makes objects in the owner. The only root on each is released by the finalizer of one of the holders. */
static void make_holders(netobj_space *space, struct agent *owner, t_Node **holders) {
    static const t_Node_methods methods = {.finalize = release_held};
    char where[256];
    t_Node *door;
    snprintf(where, sizeof where, "%s/door", owner->address);
    assert_ok(t_Node_import(space, where, &door));
    for (size_t i = 0; i < HOLDERS; i++) {
        t_Node *held;
        assert_ok(t_Node_make(door, "held", &held, NULL));
        holders[i] = t_Node_new(space, &methods, held);
        assert_non_null(holders[i]);
    }
    netobj_release(door);
    EVENTUALLY(is_at(owner, HOLDERS, 0));
}

/* Finalizers run one at a time, so one release that waited for the owner would hold up the rest. */
static void finalize_holders_while_stopped(netobj_space *space, struct agent *owner) {
    t_Node *holders[HOLDERS];
    make_holders(space, owner, holders);
    agent_pause(owner);
    released_count = 0;
    for (size_t i = 0; i < HOLDERS; i++)
        netobj_release(holders[i]);
    EVENTUALLY(released_count == HOLDERS && space_is_at(space, 0, 0));
}

TEST(a_finalizer_releases_while_the_owner_is_stopped_and_the_cleans_go_when_it_resumes) {
    struct agent *owner = agent_start(LISTEN "lease=1h");
    finalize_holders_while_stopped(space_start("lease=1h"), owner);
    agent_resume(owner);
    EVENTUALLY(is_at(owner, 0, 0));
    assert_int_equal(events(owner, "finalized:held"), HOLDERS);
}

TEST(releases_take_effect_even_if_the_client_has_given_up_on_the_stopped_owner) {
    struct agent *owner = agent_start(LISTEN "lease=1h");
    netobj_space *space = space_start(LISTEN "lease=2s");
    finalize_holders_while_stopped(space, owner);
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_PEERS) == 0);
    agent_resume(owner);
    EVENTUALLY(is_at(owner, 0, 0));
    assert_int_equal(events(owner, "finalized:held"), HOLDERS);
}

/* The kernel accepts the connection, and the owner answers it after the client has stopped waiting. */
TEST(a_dial_that_was_given_up_on_leaves_no_descriptor) {
    ignore_the_cycles_variable(); /* a short lease can bring a second connection to the service */
    struct agent *owner = agent_start(LISTEN), *client = agent_start(LISTEN "lease=1s");
    long owner_before = resting_descriptors_of(owner->pid),
         client_before = resting_descriptors_of(client->pid);
    agent_pause(owner);
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_UNREACHABLE, "no answer in");
    agent_resume(owner);
    EVENTUALLY(succeeds(attempt(client, "import x %s/door", owner->address)));
    order(client, "release x");
    EVENTUALLY(descriptors_of(client->pid) == client_before && descriptors_of(owner->pid) == owner_before);
}
