/* The watchers of a handle that follows a name. */
#include "following.h"
#include "proxy.h"

TEST(a_watcher_hears_once_of_each_object_with_no_call_being_made) {
    static struct news news, late;
    const char *address = vacant_address();
    t_Node *door = follow_door(space_start(""), address);
    assert_ok(netobj_watch_name(door, NULL, take_news, &news));
    struct agent *owner = start_at(address);
    EVENTUALLY(news.count == 1);
    agent_kill(owner);
    owner = start_at(address);
    EVENTUALLY(news.count == 2);
    assert_ok(netobj_watch_name(door, NULL, take_news, &late));
    advance_clock_ms(20000);
    assert_true(news.count == 2 && news.pid == owner->pid && late.count == 1 && late.pid == owner->pid);

    assert_true(netobj_unwatch_name(door, take_news, &late));
    assert_false(netobj_unwatch_name(door, take_news, &late));
    export_new(owner, "door");
    EVENTUALLY(news.count == 3);
    await_idle();
    assert_int_equal(late.count, 1);
}

TEST(a_watcher_hears_of_the_same_object_again_after_a_lease_ran_out) {
    static struct news news;
    struct agent *owner = agent_start(LISTEN "lease=2s");
    t_Node *door = follow_door(space_start("lease=2s"), owner->address);
    assert_ok(netobj_watch_name(door, NULL, take_news, &news));
    EVENTUALLY(news.count == 1);
    agent_pause(owner);
    advance_clock_ms(10000);
    agent_resume(owner);
    EVENTUALLY(news.count >= 2 && news.pid == owner->pid);
}

TEST(a_broken_connection_is_no_restart) {
    static struct news news;
    struct agent *owner = proxy_start_with_owner("");
    t_Node *door = follow_door(space_start(""), owner->address);
    netobj_future *before, *during;
    assert_ok(netobj_watch_name(door, NULL, take_news, &news));
    EVENTUALLY(news.count == 1);
    assert_ok(t_Node_wait_for_gate_start(door, &before, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    proxy_cut(true);
    advance_clock_ms(3000);
    assert_ok(t_Node_open_gate_start(door, &during, NULL));
    proxy_release();
    assert_ok(t_Node_wait_for_gate_finish(before));
    assert_ok(t_Node_open_gate_finish(during));
    advance_clock_ms(10000);
    assert_true(news.count == 1 && events(owner, "waiting") == 1);
}

TEST(a_watcher_runs_in_its_domain_and_skips_an_object_that_has_been_replaced) {
    static struct news news;
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *door = follow_door(space, owner->address);
    netobj_domain *domain;
    assert_ok(netobj_domain_new_for_loop(space, &domain));
    assert_ok(netobj_watch_name(door, domain, take_news, &news));
    assert_int_equal(pid_at(door), owner->pid);
    agent_stop(owner);
    owner = start_at(owner->address);
    assert_int_equal(pid_at(door), owner->pid);
    assert_int_equal(news.count, 0);
    netobj_domain_run(domain);
    assert_true(news.count == 1 && news.pid == owner->pid);
    netobj_domain_free(domain);
}
