/* Following and importing the names that netobjd keeps. */
#include "daemons.h"
#include "following.h"

static struct agent *start_publisher(void) {
    struct agent *agent = agent_start(format_text(LISTEN "%s", service_option(ALL)));
    order(agent, "new it");
    order(agent, "publish it");
    return agent;
}

TEST(the_handle_follows_a_name_that_is_published_late_and_then_from_other_addresses) {
    daemons_start(1, "");
    t_Node *node = follow(space_start(service_option(ALL)), "service:it");
    assert_error(t_Node_pid(node, NULL, call_with_timeout(1000)), NETOBJ_TIMEOUT, "nothing is published");
    struct agent *owner = start_publisher();
    assert_int_equal(pid_at(node), owner->pid);
    for (int i = 0; i < 2; i++) {
        (i ? agent_stop : agent_kill)(owner);
        netobj_future *future = start_pid(node);
        advance_clock_ms(3000);
        owner = start_publisher();
        assert_int_equal(finish_pid(future), owner->pid);
    }
    struct agent *rival = start_publisher();
    EVENTUALLY(leads_to(node, rival));
}

TEST(a_handle_that_starts_on_a_dead_owners_name_finds_the_next) {
    daemons_start(1, "");
    agent_kill(start_publisher());
    netobj_future *future = start_pid(follow(space_start(service_option(ALL)), "service:it"));
    advance_clock_ms(5000);
    struct agent *owner = start_publisher();
    assert_int_equal(finish_pid(future), owner->pid);
}

TEST(the_handle_keeps_its_object_while_the_service_is_down) {
    daemons_start(1, "");
    struct agent *owner = start_publisher();
    t_Node *node = follow(space_start(service_option(ALL)), "service:it");
    assert_int_equal(pid_at(node), owner->pid);
    daemon_kill(0);
    advance_clock_ms(20000);
    assert_true(leads_to(node, owner));
}

TEST(an_import_from_the_service_is_a_future_with_a_deadline) {
    daemons_start(1, "");
    struct agent *owner = start_publisher();
    netobj_space *space = space_start(service_option(ALL));
    netobj_future *future;
    t_Node *node;
    agent_pause(daemon_process(0));
    assert_ok(t_Node_import_start(space, "service:it", &future, call_with_timeout(200)));
    assert_error(t_Node_import_finish(future, &node), NETOBJ_TIMEOUT, "service:it: the call ran out of time");
    agent_resume(daemon_process(0));
    assert_ok(t_Node_import_start(space, "service:it", &future, NULL));
    assert_ok(t_Node_import_finish(future, &node));
    assert_int_equal(pid_at(own(node)), owner->pid);
}
