/* Handles that follow a name at an address: waiting for an owner, passing them on, and their end. */
#include "following.h"

#include <pthread.h>
#include <unistd.h>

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
