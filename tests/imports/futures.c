/* Imports as futures, with deadlines and cancellation. */
#include "following.h"

#include <stdatomic.h>
#include <unistd.h>

static netobj_future *start_import(netobj_space *space, const char *where, netobj_call *call) {
    netobj_future *future;
    assert_ok(t_Node_import_start(space, where, &future, call));
    return future;
}

static t_Node *finish_import(netobj_future *future) {
    t_Node *node;
    assert_ok(t_Node_import_finish(future, &node));
    return own(node);
}

TEST(a_future_imports_a_name_a_text_and_a_name_of_its_own_space) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start(LISTEN);
    t_Node *mine = own(node_new(space, "mine"));
    assert_ok(netobj_export(space, "mine", mine));
    order(owner, "new x");
    netobj_future *futures[] = {start_import(space, format_text("%s/door", owner->address), NULL),
                                start_import(space, order(owner, "text x"), NULL),
                                start_import(space, format_text("%s/mine", netobj_address(space)), NULL)};
    assert_true(netobj_future_wait_all(futures, 3, PATIENCE_MS));
    assert_int_equal(pid_at(finish_import(futures[0])), owner->pid);
    assert_int_equal(pid_at(finish_import(futures[1])), owner->pid);
    assert_ptr_equal(finish_import(futures[2]), mine);
}

TEST(a_future_fails_as_a_blocking_import_does) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    const char *address = vacant_address();
    netobj_future *future;
    t_Node *node;
    assert_error(t_Node_import_finish(start_import(space, format_text("%s/x", owner->address), NULL), &node),
                 NETOBJ_NOT_FOUND, "/x: nothing is exported");
    assert_error(
        t_Node_import_finish(start_import(space, format_text("%s/mirror", owner->address), NULL), &node),
        NETOBJ_WRONG_TYPE, "/mirror: the object is a t::Mirror");
    assert_error(t_Node_import_finish(start_import(space, format_text("%s/x", address), NULL), &node),
                 NETOBJ_UNREACHABLE, address);
    assert_error(t_Node_import_finish(start_import(space, "netobj:AAAA", NULL), &node), NETOBJ_INVALID,
                 "a reference from its text: the text is damaged");
    assert_null(node);
    assert_error(netobj_import_start(space, "door", &future, NULL), NETOBJ_INVALID, "expected ADDRESS/NAME");
    assert_null(future);
    EVENTUALLY(space_is_at(space, 0, 0));
}

TEST(an_import_from_a_silent_owner_times_out_or_is_cancelled_and_keeps_nothing) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    order(owner, "new x");
    const char *places[] = {format_text("%s/door", owner->address),
                            format_text("%s", order(owner, "text x"))};
    agent_pause(owner);
    for (int i = 0; i < 2; i++) {
        netobj_call *call = call_with_timeout(-1);
        netobj_future *by_itself = start_import(space, places[i], NULL),
                      *by_call = start_import(space, places[i], call);
        assert_error(t_Node_import_finish(start_import(space, places[i], call_with_timeout(200)), NULL),
                     NETOBJ_TIMEOUT, "ran out of time");
        netobj_future_cancel(by_itself);
        netobj_call_cancel(call);
        assert_error(t_Node_import_finish(by_itself, NULL), NETOBJ_CANCELLED, "");
        assert_error(t_Node_import_finish(by_call, NULL), NETOBJ_CANCELLED, "");
        assert_error(t_Node_import_finish(start_import(space, places[i], call), NULL), NETOBJ_CANCELLED, "");
    }
    agent_resume(owner);
    order(owner, "release x");
    EVENTUALLY(space_is_at(space, 0, 0) && is_at(owner, 0, 0));
}

static void count_import(void *context, netobj_future *future) {
    netobj_object *object;
    *(atomic_int *)context += succeeds(netobj_import_finish(future, &object));
    netobj_release(object);
}

TEST(many_imports_share_a_bounded_number_of_threads_and_leave_nothing) {
    enum { COUNT = 500 };
    static atomic_int imported;
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    agent_pause(owner);
    for (int i = 0; i < COUNT; i++) {
        netobj_future *future = start_import(space, format_text("%s/door", owner->address), NULL);
        if (i % 2)
            netobj_future_drop(future);
        else
            assert_ok(netobj_future_then(future, NULL, count_import, &imported));
    }
    assert_in_range(threads_of(getpid()), 1, 80);
    agent_resume(owner);
    EVENTUALLY(imported == COUNT / 2 && space_is_at(space, 0, 0) && threads_of(getpid()) < 10);
}

TEST(an_import_and_a_call_are_not_finished_as_each_other) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    assert_error(t_Node_import_finish(start_pid(door_of(space, owner)), NULL), NETOBJ_INVALID,
                 "belongs to t::Node.pid");
    assert_error(t_Node_pid_finish(start_import(space, format_text("%s/door", owner->address), NULL), NULL),
                 NETOBJ_INVALID, "belongs to netobj.import");
    assert_error(netobj_import_finish(NULL, NULL), NETOBJ_INVALID, "NULL");
}

TEST(closing_fails_an_import_at_once) {
    struct agent *silent = agent_start(LISTEN);
    netobj_space *space;
    agent_pause(silent);
    assert_ok(netobj_open(NULL, NULL, "grace=1h", &space));
    netobj_future *future = start_import(space, format_text("%s/door", silent->address), NULL);
    await_idle();
    netobj_close(space);
    assert_error(t_Node_import_finish(future, NULL), NETOBJ_GONE, "closing");
    agent_kill(silent); /* gRPC keeps its thread until the dial has ended. */
    EVENTUALLY(threads_of(getpid()) == 0);
}
