/* Mistakes with roots, futures and deferred calls, and what the option `debug` says about them. */
#include "harness.h"

#include <sys/mman.h>
#include <unistd.h>

static int real_stderr = -1;
static char said[4096];

static int restore_stderr(void) {
    if (real_stderr < 0)
        return 0;
    dup2(real_stderr, STDERR_FILENO);
    close(real_stderr);
    real_stderr = -1;
    return 0;
}

static void capture_stderr(void) {
    after_test(restore_stderr);
    real_stderr = dup(STDERR_FILENO);
    int file = memfd_create("stderr", MFD_CLOEXEC);
    assert_int_equal(dup2(file, STDERR_FILENO), STDERR_FILENO);
    close(file);
}

static bool has_said(const char *words) {
    ssize_t size = pread(STDERR_FILENO, said, sizeof said - 1, 0);
    said[size > 0 ? size : 0] = '\0';
    return strstr(said, words) != NULL;
}

static netobj_error *echo_without_retain(void *self, t_Node *node, t_Node **result, netobj_call *call) {
    (void)self, (void)call;
    *result = node;
    return NULL;
}

static netobj_error *keep_without_retain(void *self, const char *name, t_Node *node, netobj_call *call) {
    (void)name, (void)call;
    *(t_Node * _Atomic *)self = node;
    return NULL;
}

static t_Node *_Atomic kept;

static t_Node *careless_node(netobj_space *space) {
    static const t_Node_methods methods = {.echo = echo_without_retain, .keep = keep_without_retain};
    return own(t_Node_new(space, &methods, (void *)&kept));
}

TEST(a_method_that_returns_its_argument_without_a_root_is_named) {
    netobj_space *owner = space_start(LISTEN "debug"), *client = space_start("");
    t_Node *careless = own(seen_from(client, careless_node(owner))), *mine = own(node_new(client, "mine")),
           *back;
    capture_stderr();
    assert_ok(t_Node_echo(careless, mine, &back, NULL));
    assert_ptr_equal(own(back), mine);
    EVENTUALLY(has_said("netobj: misuse in echo: the t::Node at 0x") &&
               has_said("returned without netobj_retain"));
    EVENTUALLY(space_is_at(owner, 1, 0));
}

TEST(so_is_the_release_that_follows_such_a_call_within_a_space) {
    netobj_space *space = space_start("debug");
    t_Node *mine = node_new(space, "mine"), *back;
    capture_stderr();
    assert_ok(t_Node_echo(careless_node(space), mine, &back, NULL));
    netobj_release(back);
    assert_false(has_said("netobj"));
    netobj_release(mine);
    assert_true(has_said("misuse in netobj_release") && has_said("returned or stored without netobj_retain"));
}

TEST(each_use_of_an_argument_that_was_stored_without_a_root_is_named_and_refused) {
    netobj_space *owner = space_start(LISTEN "debug=on"), *client = space_start("");
    t_Node *careless = careless_node(owner), *narrowed;
    assert_ok(t_Node_keep(own(seen_from(client, careless)), "", own(node_new(client, "mine")), NULL));
    EVENTUALLY(space_is_at(owner, 1, 0));
    capture_stderr();
    const char *words = "was freed: it was kept without netobj_retain";
    char *text;
    assert_error(t_Node_pid(kept, NULL, NULL), NETOBJ_INVALID, words);
    assert_error(t_Node_set_next(careless, kept, NULL), NETOBJ_INVALID, words);
    assert_error(t_Node_store_next(careless, kept), NETOBJ_INVALID, words);
    assert_error(t_Node_narrow(kept, &narrowed), NETOBJ_INVALID, words);
    assert_error(netobj_link(careless, kept), NETOBJ_INVALID, words);
    assert_error(netobj_export(owner, "kept", kept), NETOBJ_INVALID, words);
    assert_error(netobj_to_text(kept, &text), NETOBJ_INVALID, words);
    netobj_retain(kept);
    assert_true(has_said("misuse in pid: ") && has_said("misuse in netobj_retain: ") && has_said(words));
    assert_true(space_is_at(owner, 1, 0));
}

TEST(a_second_release_is_named) {
    netobj_space *space = space_start("debug");
    t_Node *node = node_new(space, "twice");
    capture_stderr();
    netobj_release(node);
    EVENTUALLY(space_is_at(space, 0, 0));
    netobj_release(node);
    assert_true(has_said("misuse in netobj_release: the t::Node") && has_said("released twice"));
    assert_int_equal(events_count("finalized:twice"), 1);
}

TEST(a_second_release_does_not_take_the_root_of_a_name_and_is_silent_by_default) {
    netobj_space *space = space_start(LISTEN);
    t_Node *node = node_new(space, "named");
    assert_ok(netobj_export(space, "door", node));
    capture_stderr();
    netobj_release(node);
    netobj_release(node);
    struct agent *client = agent_start("");
    order(client, "import it %s/door", netobj_address(space));
    assert_int_equal(pid_behind(client, "it"), getpid());
    assert_false(has_said("netobj"));
}

/* ---- Futures and deferred calls */

static void finish_after_gate(void *context UNUSED, netobj_future *future) {
    if (succeeds(t_Node_wait_for_gate_finish(future)))
        events_add("finished");
}

TEST(each_use_of_a_future_that_was_consumed_is_named_and_refused) {
    netobj_space *space = space_start("debug");
    t_Node *door = door_of(space, agent_start(LISTEN)), *result;
    netobj_future *future, *later;
    assert_ok(t_Node_echo_start(door, NULL, &future, NULL));
    assert_ok(t_Node_echo_finish(future, NULL));
    assert_ok(t_Node_echo_start(door, NULL, &later, NULL));
    capture_stderr();
    const char *words = "was finished or dropped already";
    assert_error(t_Node_echo_finish(future, &result), NETOBJ_INVALID, words);
    assert_error(t_Node_echo_pipeline(future, &result), NETOBJ_INVALID, words);
    assert_error(netobj_future_then(future, NULL, finish_after_gate, NULL), NETOBJ_INVALID, words);
    netobj_future_cancel(future);
    netobj_future_drop(future);
    assert_true(has_said("misuse in echo: the future of t::Node.echo at 0x") && has_said(words));
    assert_true(has_said("misuse in netobj_future_cancel") && has_said("misuse in netobj_future_drop"));
    assert_ok(t_Node_echo_finish(later, NULL));
}

TEST(finishing_a_future_that_a_callback_or_a_group_has_is_named_and_refused) {
    netobj_space *space = space_start("debug");
    t_Node *node = own(node_new(space, "gated"));
    netobj_group *group = netobj_group_new(space);
    netobj_future *futures[2];
    for (int i = 0; i < 2; i++)
        assert_ok(t_Node_wait_for_gate_start(node, &futures[i], NULL));
    assert_ok(netobj_future_then(futures[0], NULL, finish_after_gate, NULL));
    assert_ok(netobj_group_add(group, futures[1], NULL));
    capture_stderr();
    assert_error(t_Node_wait_for_gate_finish(futures[0]), NETOBJ_INVALID, "belongs to its callback");
    assert_error(t_Node_wait_for_gate_finish(futures[1]), NETOBJ_INVALID, "belongs to its group");
    gate_set(true);
    assert_ok(t_Node_wait_for_gate_finish(netobj_group_next(group, -1, NULL)));
    netobj_group_free(group);
    EVENTUALLY(events_count("finished"));
}

static netobj_call *_Atomic deferred;

static netobj_error *defer(SELF, CALL) {
    netobj_call_defer(call);
    deferred = call;
    return NULL;
}

static netobj_error *complete_without_deferring(SELF, CALL) {
    netobj_call_complete(call, netobj_error_new(NETOBJ_FAILED, "ignored"));
    return NULL;
}

TEST(a_call_that_is_completed_twice_or_was_not_deferred_is_named) {
    static const t_Node_methods methods = {.wait_for_gate = defer, .open_gate = complete_without_deferring};
    t_Node *concrete = own(t_Node_new(space_start(LISTEN "debug"), &methods, NULL));
    t_Node *nodes[] = {concrete, own(seen_from(space_start(""), concrete))};
    capture_stderr();
    for (int i = 0; i < 2; i++) {
        netobj_future *future;
        deferred = NULL;
        assert_int_equal(ftruncate(STDERR_FILENO, lseek(STDERR_FILENO, 0, SEEK_SET)), 0);
        assert_ok(t_Node_wait_for_gate_start(nodes[i], &future, NULL));
        EVENTUALLY(deferred);
        netobj_call_complete(deferred, NULL);
        assert_ok(t_Node_wait_for_gate_finish(future));
        assert_ok(t_Node_open_gate(nodes[i], NULL));
        assert_true(has_said("the call of t::Node.open_gate was not deferred"));
        netobj_call_complete(deferred, netobj_error_new(NETOBJ_FAILED, "too late"));
        assert_true(
            has_said("misuse in netobj_call_complete: the call of t::Node.wait_for_gate was completed"));
    }
}

static int line_in_wrapper;

static t_Node *hold(t_Node *node) {
    line_in_wrapper = __LINE__ + 1;
    t_Node *volatile held = netobj_retain(node); /* so that this is no tail call */
    return held;
}

TEST(closing_names_forgotten_futures_and_the_callers_of_a_wrapper_that_leaked_a_root) {
    netobj_space *space;
    netobj_future *futures[3];
    assert_ok(netobj_open(NULL, NULL, "debug", &space));
    t_Node *node = t_Node_new(space, NULL, NULL);
    int hold_line = __LINE__ + 1;
    t_Node *leaked = hold(node);
    int start_line = __LINE__ + 2;
    for (volatile int i = 0; i < 3; i++) /* one site, since the loop is not unrolled */
        assert_ok(t_Node_get_label_start(node, &futures[i], NULL));
    netobj_future_drop(futures[0]);
    netobj_release(node);
    capture_stderr();
    netobj_close(space);
    netobj_future_drop(futures[1]);
    netobj_future_drop(futures[2]);
    netobj_release(leaked);
    assert_true(has_said("not finished or dropped at netobj_close: 2 futures of t::Labelled._get_label"));
    assert_true(has_said(format_text("misuse.c:%d", start_line)));
    assert_true(has_said(format_text("misuse.c:%d from ", line_in_wrapper)));
    assert_true(has_said(format_text("misuse.c:%d", hold_line)));
}
