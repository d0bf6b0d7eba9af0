/* Handles that follow a name at an address, through restarts and moves. */
#include "following.h"
#include "proxy.h"

#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

static t_Node *follow_door(netobj_space *space, const char *address) {
    return follow(space, format_text("%s/door", address));
}

static struct agent *export_new(struct agent *agent, const char *name) {
    order(agent, "new %s", name);
    order(agent, "export %s", name);
    order(agent, "release %s", name);
    return agent;
}

/* Gives the agent a new Service, under the name "service". */
static struct agent *export_service(struct agent *agent) {
    char *text;
    assert_ok(netobj_to_text(service_of(space_start(""), agent), &text));
    order(agent, "import-any service %s", text);
    order(agent, "export service");
    free(text);
    return agent;
}

static void assert_fails(netobj_error *error, netobj_code code, const char *words, bool may_have_run) {
    bool has_run = netobj_error_may_have_run(error);
    assert_error(error, code, words);
    assert_int_equal(has_run, may_have_run);
}

/* ---- Waiting for an owner */

TEST(a_call_waits_for_an_owner_that_starts_later) {
    const char *address = vacant_address();
    t_Node *door = follow_door(space_start(""), address);
    netobj_future *future = start_pid(door);
    advance_clock_ms(10000);
    assert_false(netobj_future_is_ready(future));
    struct agent *owner = start_at(address);
    assert_int_equal(finish_pid(future), owner->pid);
}

TEST(a_call_waits_for_a_name_that_is_exported_later) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *node = follow(space_start(""), format_text("%s/late", owner->address));
    assert_fails(t_Node_pid(node, NULL, call_with_timeout(1000)), NETOBJ_TIMEOUT, "nothing is exported",
                 false);
    netobj_future *future = start_pid(node);
    export_new(owner, "late");
    assert_int_equal(finish_pid(future), owner->pid);
}

TEST(every_wait_for_an_owner_ends_at_its_deadline_and_says_what_it_waited_for) {
    const char *address = vacant_address();
    netobj_space *space = space_start("");
    t_Node *door = follow_door(space, address);
    netobj_call *call = call_with_timeout(500);
    netobj_object *object = door;
    assert_fails(t_Node_pid(door, NULL, call), NETOBJ_TIMEOUT, format_text("\"door\"; %s: ", address), false);
    assert_fails(t_Node_note(door, 0, call), NETOBJ_TIMEOUT, address, false);
    assert_error(netobj_current(door, &object, call), NETOBJ_TIMEOUT, address);
    assert_null(object);
    assert_fails(t_Node_keep(door_of(space, agent_start(LISTEN)), "it", door, call), NETOBJ_TIMEOUT, "",
                 false);
}

TEST(a_wait_for_an_owner_can_be_cancelled_and_its_call_never_runs) {
    const char *address = vacant_address();
    t_Node *door = follow_door(space_start(""), address);
    netobj_call *call = call_with_timeout(-1);
    netobj_future *first, *second;
    int32_t notes;
    assert_ok(t_Node_note_start(door, 7, &first, NULL));
    assert_ok(t_Node_note_start(door, 8, &second, call));
    netobj_future_cancel(first);
    netobj_call_cancel(call);
    assert_fails(t_Node_note_finish(first), NETOBJ_CANCELLED, "", false);
    assert_fails(t_Node_note_finish(second), NETOBJ_CANCELLED, "", false);
    start_at(address);
    assert_ok(t_Node_notes(door, &notes, NULL));
    assert_int_equal(notes, 0);
}

TEST(calls_that_waited_arrive_in_order) {
    enum { COUNT = 500 };
    const char *address = vacant_address();
    t_Node *door = follow_door(space_start(""), address);
    netobj_future *future;
    for (int i = 0; i < COUNT; i++) {
        assert_ok(t_Node_note_start(door, i, &future, NULL));
        netobj_future_drop(future);
    }
    start_at(address);
    int32_t notes;
    assert_ok(t_Node_note(door, COUNT, NULL));
    assert_ok(t_Node_notes(door, &notes, NULL));
    assert_int_equal(notes, COUNT + 1);
}

TEST(a_pipelined_chain_works_before_and_after_the_owner_starts) {
    const char *address = vacant_address();
    t_Node *door = follow_door(space_start(""), address), *made;
    struct agent *owner = NULL;
    for (int i = 0; i < 2; i++) {
        netobj_future *making;
        assert_ok(t_Node_make_start(door, "made", &making, NULL));
        assert_ok(t_Node_make_pipeline(making, &made));
        netobj_future_drop(making);
        netobj_future *future = start_pid(made);
        owner = owner ? owner : start_at(address);
        assert_int_equal(finish_pid(future), owner->pid);
        netobj_release(made);
    }
    EVENTUALLY(events(owner, "finalized:made") == 2);
}

TEST(calls_that_wait_for_one_name_use_up_no_room_of_another) {
    netobj_space *space = space_start("calls=4");
    t_Node *absent = follow_door(space, vacant_address());
    netobj_future *futures[5];
    for (int i = 0; i < 5; i++)
        futures[i] = start_pid(absent);
    assert_error(t_Node_pid_finish(futures[4], NULL), NETOBJ_LIMIT, "`calls`");
    struct agent *owner = agent_start(LISTEN);
    assert_int_equal(finish_pid(start_pid(follow_door(space, owner->address))), owner->pid);
    assert_int_equal(finish_pid(start_pid(own(node_new(space, "mine")))), getpid());
    for (int i = 0; i < 4; i++)
        netobj_future_drop(futures[i]);
}

TEST(a_method_on_the_only_worker_can_wait_for_an_owner) {
    const char *address = vacant_address();
    netobj_space *space = space_start("workers=1");
    netobj_future *future;
    int32_t pid;
    t_Node *mine = own(node_new(space, "mine"));
    assert_ok(t_Node_store_next(mine, follow_door(space, address)));
    assert_ok(t_Node_get_next_start(mine, &future, NULL));
    await_idle();
    assert_false(netobj_future_is_ready(future));
    struct agent *owner = start_at(address);
    t_Node *next;
    assert_ok(t_Node_get_next_finish(future, &next));
    assert_ok(t_Node_pid(own(next), &pid, NULL));
    assert_int_equal(pid, owner->pid);
}

static void count_refusal(void *context, netobj_level level UNUSED, const char *line) {
    *(atomic_int *)context += strstr(line, "the import of absent") != NULL;
}

TEST(the_pauses_between_searches_grow_to_between_one_and_two_seconds) {
    static atomic_int refusals;
    netobj_space *owner = space_start(LISTEN "log=warning");
    netobj_log_to(owner, count_refusal, &refusals);
    follow(space_start(""), format_text("%s/absent", netobj_address(owner)));
    EVENTUALLY(refusals >= 7);
    long long began = now_ms();
    int before = refusals;
    advance_clock_ms(40000);
    assert_in_range(refusals - before, 18, (now_ms() - began) / 1000 + 1);
}

/* ---- Restarts */

TEST(the_handle_outlives_restarts_and_other_references_do_not) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *door = follow_door(space, owner->address);
    for (int i = 0; i < 4; i++) {
        netobj_object *plain;
        assert_ok(netobj_current(door, &plain, NULL));
        assert_true(netobj_same(door, plain) && door != plain);
        (i % 2 ? agent_stop : agent_kill)(owner);
        owner = start_at(owner->address);
        assert_int_equal(pid_at(door), owner->pid);
        assert_false(netobj_same(door, plain));
        assert_false(succeeds(t_Node_pid(plain, NULL, call_with_timeout(1000))));
        netobj_release(plain);
    }
    EVENTUALLY(space_is_at(space, 0, 1));
}

TEST(a_call_that_is_made_while_the_owner_is_down_runs_at_the_next) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = follow_door(space_start(""), owner->address);
    netobj_future *future;
    int32_t notes;
    assert_int_equal(pid_at(door), owner->pid);
    agent_kill(owner);
    EVENTUALLY(!succeeds(t_Node_note(door, 0, call_with_timeout(100))));
    assert_ok(t_Node_note_start(door, 0, &future, NULL));
    start_at(owner->address);
    assert_ok(t_Node_notes(door, &notes, NULL));
    assert_ok(t_Node_note_finish(future));
    assert_int_equal(notes, 1);
}

TEST(a_call_that_may_have_run_is_not_repeated) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = follow_door(space_start("lease=5s"), owner->address);
    netobj_future *future;
    assert_ok(t_Node_wait_for_gate_start(door, &future, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    agent_kill(owner);
    owner = start_at(owner->address);
    netobj_error *error = t_Node_wait_for_gate_finish(future);
    assert_true(netobj_error_may_have_run(error));
    netobj_error_free(error);
    assert_int_equal(pid_at(door), owner->pid);
    assert_int_equal(events(owner, "waiting"), 0);
}

TEST(idempotent_calls_that_may_have_run_are_repeated_in_order_with_their_references) {
    enum { COUNT = 100 };
    struct agent *owner = export_service(agent_start(LISTEN));
    struct agent *next = export_service(agent_start(LISTEN));
    netobj_space *space = space_start(LISTEN "lease=1h");
    t_Node *mine = node_new(space, "mine");
    t_Service *service;
    netobj_future *futures[COUNT];
    int32_t recorded;
    agent_pause(next);
    assert_ok(t_Service_follow(space, format_text("%s,%s/service", owner->address, next->address), &service));
    assert_ok(t_Service_recorded(own(service), &recorded, NULL));
    agent_resume(next);
    agent_pause(owner);
    for (int i = 0; i < COUNT; i++) {
        if (i == COUNT / 2) {
            await_idle();
            agent_kill(owner);
        }
        assert_ok(t_Service_record_start(service, i, mine, &(t_Bytes){0}, &futures[i], NULL));
    }
    netobj_release(mine);
    for (int i = 0; i < COUNT; i++)
        assert_ok(t_Service_record_finish(futures[i]));
    assert_ok(t_Service_recorded(service, &recorded, NULL));
    assert_int_equal(recorded, COUNT);
}

TEST(an_idempotent_call_that_times_out_between_owners_says_that_it_may_have_run) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = follow_door(space_start(""), owner->address);
    netobj_future *future;
    assert_int_equal(pid_at(door), owner->pid);
    agent_pause(owner);
    assert_ok(t_Node_set_next_start(door, NULL, &future, call_with_timeout(5000)));
    await_idle();
    agent_kill(owner);
    assert_fails(t_Node_set_next_finish(future), NETOBJ_TIMEOUT, "", true);
}

TEST(a_call_that_a_closing_owner_refuses_goes_to_the_next) {
    struct agent *owner = agent_start(LISTEN "grace=1h"), *next = agent_start(LISTEN);
    t_Node *door = follow(space_start(""), format_text("%s,%s/it", owner->address, next->address));
    netobj_future *slow;
    char *label;
    export_new(owner, "it");
    assert_ok(t_Node_wait_for_gate_start(door, &slow, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    export_new(next, "it");
    agent_send(owner, "close");
    await_idle();
    assert_ok(t_Node_get_label(door, &label, call_with_timeout(PATIENCE_MS)));
    free(label);
    assert_int_equal(pid_at(door), next->pid);
    agent_kill(owner);
    netobj_future_drop(slow);
}

TEST(a_failure_that_is_not_about_the_target_stands) {
    struct agent *owner = agent_start(LISTEN), *other = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *door = follow_door(space, owner->address), *revoked;
    assert_ok(t_Node_make(door_of(space, other), "revoked", &revoked, NULL));
    assert_ok(t_Service_revoke(service_of(space, other), own(revoked), NULL));
    assert_error(t_Node_pid_of(door, revoked, NULL, NULL), NETOBJ_GONE, "");
    assert_int_equal(pid_at(door), owner->pid);
}

static void *call_until_told(void *node) {
    netobj_error *error = NULL;
    while (!error && !events_count("enough")) {
        error = t_Node_pid(node, NULL, NULL);
        pause_ms(1);
    }
    return error;
}

TEST(threads_that_keep_calling_never_see_a_restart) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = follow_door(space_start(""), owner->address);
    pthread_t threads[4];
    void *errors[4];
    for (int i = 0; i < 4; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, call_until_told, door), 0);
    for (int i = 0; i < 8; i++) {
        assert_int_equal(pid_at(door), owner->pid);
        (i % 2 ? agent_stop : agent_kill)(owner);
        owner = start_at(owner->address);
    }
    events_add("enough");
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], &errors[i]);
    for (int i = 0; i < 4; i++)
        assert_ok(errors[i]);
}

/* ---- Moves */

TEST(the_handle_takes_the_address_that_has_the_name_and_stays_there) {
    struct agent *silent = agent_start(LISTEN), *standby = agent_start(LISTEN), *owner = agent_start(LISTEN);
    agent_pause(silent);
    export_new(owner, "it");
    t_Node *node = follow(space_start(""), format_text("%s,%s,%s,%s/it", vacant_address(), silent->address,
                                                       standby->address, owner->address));
    assert_int_equal(pid_at(node), owner->pid);
    export_new(standby, "it");
    advance_clock_ms(20000);
    assert_int_equal(pid_at(node), owner->pid);
    order(owner, "export it");
    EVENTUALLY(leads_to(node, standby));
    EVENTUALLY(events(owner, "finalized:it") == 1);
}

TEST(an_idempotent_call_leaves_an_owner_that_hangs_before_the_lease_is_over) {
    struct agent *owner = agent_start(LISTEN), *standby = agent_start(LISTEN);
    t_Node *node =
        follow(space_start("lease=30s"), format_text("%s,%s/it", owner->address, standby->address));
    export_new(owner, "it");
    assert_int_equal(pid_at(node), owner->pid);
    export_new(standby, "it");
    agent_pause(owner);
    assert_int_equal(pid_at(node), standby->pid);
}

TEST(a_call_at_an_object_that_has_lost_the_name_finishes_there) {
    struct agent *owner = export_new(agent_start(LISTEN), "it");
    t_Node *node = follow(space_start(""), format_text("%s/it", owner->address));
    netobj_object *first;
    netobj_future *future;
    assert_ok(netobj_current(node, &first, NULL));
    assert_ok(t_Node_wait_for_gate_start(node, &future, NULL));
    export_new(owner, "it");
    EVENTUALLY(!netobj_same(node, first));
    netobj_release(first);
    assert_ok(t_Node_open_gate(node, NULL));
    assert_ok(t_Node_wait_for_gate_finish(future));
    assert_int_equal(events(owner, "waiting"), 1);
    EVENTUALLY(events(owner, "finalized:it") == 1);
}

TEST(a_call_that_a_later_one_has_overtaken_is_not_repeated) {
    struct agent *registry = agent_start(LISTEN), *owner = agent_start(LISTEN), *next = agent_start(LISTEN);
    t_Node *node = follow(space_start("lease=1m"), format_text("%s/it", registry->address));
    netobj_object *first;
    netobj_future *earlier;
    introduce(registry, "it", owner);
    order(registry, "export it");
    assert_ok(netobj_current(node, &first, NULL));
    agent_pause(owner);
    assert_ok(t_Node_set_next_start(node, NULL, &earlier, NULL));
    introduce(registry, "it", next);
    order(registry, "export it");
    EVENTUALLY(!netobj_same(node, first));
    netobj_release(first);
    assert_ok(t_Node_set_next(node, node, NULL));
    agent_kill(owner);
    assert_false(succeeds(t_Node_set_next_finish(earlier)));
    assert_ok(t_Node_get_next(node, (t_Node **)&first, NULL));
    assert_true(netobj_same(node, own(first)));
}

TEST(a_name_of_the_own_space_is_followed_too) {
    netobj_space *space = space_start(LISTEN);
    t_Node *node = follow(space, format_text("%s/it", netobj_address(space)));
    for (int i = 0; i < 2; i++) {
        t_Node *concrete = own(node_new(space, "it"));
        netobj_future *future = start_pid(node);
        assert_ok(netobj_export(space, "it", concrete));
        assert_int_equal(finish_pid(future), getpid());
        assert_true(netobj_same(node, concrete));
        assert_ok(netobj_revoke(concrete));
    }
}

/* ---- Passing the handle on */

TEST(passing_the_handle_on_waits_and_passes_the_current_object) {
    const char *address = vacant_address();
    struct agent *third = agent_start(LISTEN "lease=2s");
    netobj_space *space = space_start("");
    t_Node *door = follow_door(space, address), *thirds = door_of(space, third);
    netobj_future *future;
    assert_ok(t_Node_keep_start(thirds, "kept", door, &future, NULL));
    struct agent *owner = start_at(address);
    assert_ok(t_Node_keep_finish(future));
    assert_int_equal(pid_behind(third, "kept"), owner->pid);

    agent_stop(owner);
    owner = start_at(address);
    bool is_target;
    assert_int_equal(pid_at(door), owner->pid);
    assert_ok(t_Node_is_target(door, door, &is_target, NULL));
    assert_true(is_target);
    assert_error(attempt(third, "pid kept"), NETOBJ_GONE, "");
}

TEST(a_method_that_returns_the_handle_waits_only_within_its_deadline) {
    netobj_space *space = space_start(LISTEN "workers=1");
    t_Node *mine = own(node_new(space, "mine")), *from_afar = own(seen_from(space_start(""), mine));
    assert_ok(t_Node_store_next(mine, follow_door(space, vacant_address())));
    assert_error(t_Node_get_next(from_afar, NULL, call_with_timeout(500)), NETOBJ_TIMEOUT, "");
    assert_int_equal(pid_at(from_afar), getpid());
}

TEST(a_narrowed_handle_still_follows) {
    const char *address = vacant_address();
    netobj_space *space = space_start("");
    netobj_object *untyped;
    t_Labelled *labelled;
    t_Node *node;
    t_Mirror *mirror;
    assert_ok(t_Labelled_narrow(follow_door(space, address), &labelled));
    own(labelled);
    assert_ok(netobj_follow(space, format_text("%s/door", address), &untyped));
    struct agent *owner = start_at(address);
    assert_error(t_Mirror_narrow(own(untyped), &mirror), NETOBJ_WRONG_TYPE, "not a t::Mirror");
    assert_ok(t_Node_narrow(untyped, &node));
    agent_stop(owner);
    owner = start_at(address);
    assert_int_equal(pid_at(own(node)), owner->pid);
}

/* ---- Watchers */

struct news {
    atomic_int count, pid;
};

static void take_news(void *context, netobj_object *object) {
    struct news *news = context;
    int32_t pid;
    netobj_error_free(t_Node_pid(object, &pid, NULL));
    news->pid = pid;
    news->count++;
}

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

/* ---- Mistakes and endings */

TEST(a_name_of_the_wrong_type_fails_calls_until_it_is_put_right) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *node = follow(space_start(""), format_text("%s/mirror", owner->address));
    assert_fails(t_Node_pid(node, NULL, NULL), NETOBJ_WRONG_TYPE, "is a t::Mirror, not a t::Node", false);
    export_new(owner, "mirror");
    EVENTUALLY(leads_to(node, owner));
}

TEST(bad_arguments_are_refused_at_once) {
    ignore_the_cycles_variable(); /* It would give the space a service. */
    netobj_space *space = space_start(LISTEN);
    t_Node *mine = own(node_new(space, "mine"));
    netobj_object *handle = mine;
    char *text, many[400] = "";
    for (int i = 0; i < 17; i++)
        snprintf(many + strlen(many), sizeof many - strlen(many), "%stcp://127.0.0.1:1", i ? "," : "");
    assert_error(netobj_follow(space, "door", &handle), NETOBJ_INVALID, "expected ADDRESS/NAME");
    assert_null(handle);
    assert_error(netobj_follow(space, "tcp://127.0.0.1:1/", &handle), NETOBJ_INVALID, "a name has");
    assert_error(netobj_follow(space, "tcp://127.0.0.1:1,/door", &handle), NETOBJ_INVALID, "cannot follow");
    assert_error(netobj_follow(space, "tcp://127.0.0.1:1/door,tcp://127.0.0.1:2/door", &handle),
                 NETOBJ_INVALID, "");
    assert_error(netobj_follow(space, format_text("%s/door", many), &handle), NETOBJ_INVALID, "16 addresses");
    assert_error(netobj_follow(space, "service:door", &handle), NETOBJ_INVALID, "the option `service`");
    assert_error(netobj_follow(space, NULL, &handle), NETOBJ_INVALID, "NULL");
    assert_ok(netobj_to_text(mine, &text));
    assert_error(netobj_follow(space, text, &handle), NETOBJ_INVALID, "has no name");
    free(text);
    assert_error(netobj_watch_name(mine, NULL, take_news, NULL), NETOBJ_INVALID, "follows a name");
    assert_false(netobj_unwatch_name(mine, take_news, NULL));
    assert_error(netobj_current(NULL, &handle, NULL), NETOBJ_INVALID, "NULL");
}

TEST(releasing_the_handle_lets_go_of_the_object_and_ends_the_search_and_the_watch) {
    static struct news news;
    struct agent *owner = export_new(agent_start(LISTEN), "it");
    netobj_space *space = space_start("");
    t_Node *node;
    assert_ok(t_Node_follow(space, format_text("%s/it", owner->address), &node));
    assert_ok(netobj_watch_name(node, NULL, take_news, &news));
    EVENTUALLY(news.count == 1);
    netobj_future *future = start_pid(node);
    netobj_release(node);
    assert_int_equal(finish_pid(future), owner->pid);
    EVENTUALLY(space_is_at(space, 0, 0));
    export_new(owner, "it");
    advance_clock_ms(20000);
    assert_true(news.count == 1 && space_is_at(space, 0, 0) && events(owner, "finalized:it") == 1);
}

static void *await_current(void *node) {
    netobj_object *object;
    return netobj_current(node, &object, NULL);
}

TEST(closing_fails_the_waits_at_once_and_leaves_no_thread) {
    struct agent *silent = agent_start(LISTEN);
    netobj_space *space;
    netobj_future *future;
    pthread_t thread;
    void *error;
    agent_pause(silent);
    assert_ok(netobj_open(NULL, NULL, "grace=1h", &space));
    t_Node *door = follow_door(space, silent->address);
    assert_ok(t_Node_pid_start(door, &future, NULL));
    assert_int_equal(pthread_create(&thread, NULL, await_current, door), 0);
    await_idle();
    netobj_close(space);
    pthread_join(thread, &error);
    assert_error(error, NETOBJ_GONE, "clos");
    assert_fails(t_Node_pid_finish(future, NULL), NETOBJ_GONE, "clos", false);
    assert_error(t_Node_pid(door, NULL, NULL), NETOBJ_GONE, "closed");
    assert_error(netobj_watch_name(door, NULL, take_news, NULL), NETOBJ_GONE, "closing");
    agent_kill(silent); /* gRPC keeps its thread until the dial has ended. */
    EVENTUALLY(threads_of(getpid()) == 0);
}
