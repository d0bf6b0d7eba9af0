/* A connection keeps the targets of frequent calls rooted, and no program may notice. */
#include "harness.h"

#include <pthread.h>
#include <stdatomic.h>

static void warm(t_Node *node) {
    for (int i = 0; i < 20; i++)
        assert_ok(t_Node_pid(node, NULL, NULL));
}

static bool is_finalized_while_calls_go_on(t_Node *door, struct agent *owner, const char *event) {
    warm(door);
    return events(owner, event) == 1;
}

TEST(the_call_after_a_revocation_fails) {
    netobj_space *owner = space_start(LISTEN), *client = space_start("");
    for (int round = 0; round < 50; round++) {
        t_Node *node = node_new(owner, "revoked"), *seen = seen_from(client, node);
        warm(seen);
        assert_ok(netobj_revoke(node));
        assert_error(t_Node_pid(seen, NULL, NULL), NETOBJ_GONE, "");
        netobj_release(seen);
        netobj_release(node);
    }
}

TEST(a_released_target_is_finalized_while_its_connection_stays_busy) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = door_of(space_start(""), owner), *made;
    assert_ok(t_Node_make(door, "made", &made, NULL));
    warm(made);
    netobj_release(made);
    EVENTUALLY(is_finalized_while_calls_go_on(door, owner, "finalized:made"));
}

TEST(a_target_that_only_a_link_kept_is_finalized_too) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner), *holder = own(node_new(space, "holder")), *made;
    assert_ok(t_Node_make(door, "made", &made, NULL));
    assert_ok(netobj_link(holder, made));
    netobj_release(made);
    warm(made);
    netobj_unlink(holder, made);
    EVENTUALLY(is_finalized_while_calls_go_on(door, owner, "finalized:made"));
}

TEST(a_future_keeps_its_warm_target_after_the_program_has_released_it) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = door_of(space_start(""), owner), *made;
    netobj_future *future;
    assert_ok(t_Node_make(door, "made", &made, NULL));
    warm(made);
    assert_ok(t_Node_wait_for_gate_start(made, &future, NULL));
    netobj_release(made);
    EVENTUALLY(events(owner, "waiting") == 1);
    assert_false(is_finalized_while_calls_go_on(door, owner, "finalized:made"));
    order(owner, "open-gate");
    assert_ok(t_Node_wait_for_gate_finish(future));
    EVENTUALLY(events(owner, "finalized:made") == 1);
}

TEST(an_object_that_was_just_called_can_join_a_domain) {
    netobj_space *owner = space_start(LISTEN);
    t_Node *node = own(node_new(owner, "node")), *seen = own(seen_from(space_start(""), node));
    netobj_domain *domain;
    assert_ok(netobj_domain_new(owner, &domain));
    warm(seen);
    EVENTUALLY(succeeds(netobj_domain_add(domain, node)));
    assert_ptr_equal(netobj_domain_of(node), domain);
    warm(seen);
    netobj_domain_free(domain);
}

static atomic_bool is_stopping;

static void *call_without_pause(void *node) {
    enum { IN_FLIGHT = 8 };
    while (!is_stopping) {
        netobj_future *futures[IN_FLIGHT];
        for (int i = 0; i < IN_FLIGHT; i++)
            netobj_error_free(t_Node_pid_start(node, &futures[i], NULL));
        for (int i = 0; i < IN_FLIGHT; i++)
            netobj_error_free(t_Node_pid_finish(futures[i], NULL));
    }
    return NULL;
}

TEST(one_worker_serves_a_second_client_while_the_first_keeps_it_busy) {
    struct agent *owner = agent_start(LISTEN "workers=1");
    t_Node *first = door_of(space_start(""), owner), *second = door_of(space_start(""), owner);
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, call_without_pause, first), 0);
    bool has_failed = false;
    for (int i = 0; i < 200; i++)
        has_failed |= !succeeds(t_Node_pid(second, NULL, NULL));
    is_stopping = true;
    pthread_join(thread, NULL);
    assert_false(has_failed);
}
