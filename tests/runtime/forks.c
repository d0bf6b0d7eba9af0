/* What a fork does to the spaces of a process, and to those that its child opens. */
#include "harness.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

static atomic_bool has_served;

static void *serve(void *space) {
    netobj_error_free(netobj_serve(space));
    has_served = true;
    return NULL;
}

static bool handles(int number) {
    struct sigaction action;
    return sigaction(number, NULL, &action) == 0 && action.sa_handler != SIG_DFL;
}

/* Its status, as waitpid gives it. */
static int in_a_child(int (*act)(netobj_space *), netobj_space *space) {
    int status;
    pid_t child = fork();
    if (!child) {
        alarm(PATIENCE_MS / 1000);
        _exit(act(space));
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    return status;
}

static int check_that_the_parent_goes_on_after(int (*act)(netobj_space *)) {
    netobj_space *space = space_start(LISTEN);
    struct agent *client = agent_start("");
    pthread_t server;
    assert_ok(netobj_export(space, "node", own(node_new(space, "node"))));
    order(client, "import node %s/node", netobj_address(space));
    has_served = false;
    assert_int_equal(pthread_create(&server, NULL, serve, space), 0);
    EVENTUALLY(handles(SIGTERM));

    int status = in_a_child(act, space);
    assert_int_equal(pid_behind(client, "node"), getpid());
    assert_false(has_served);
    netobj_stop(space);
    pthread_join(server, NULL);
    return status;
}

static int stop_and_close(netobj_space *space) {
    netobj_stop(space);
    netobj_close(space);
    return 0;
}

TEST(a_child_that_closes_its_parents_space_does_no_harm) {
    assert_int_equal(check_that_the_parent_goes_on_after(stop_and_close), 0);
}

static int get_sigterm(netobj_space *space) {
    (void)space;
    return raise(SIGTERM);
}

TEST(sigterm_ends_the_child_and_not_the_parents_serving) {
    int status = check_that_the_parent_goes_on_after(get_sigterm);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM);
}

static const char *listening(void) {
    return transport_is("grpc")  ? "listen=grpc://127.0.0.1:0"
           : transport_is("tcp") ? "listen=tcp://127.0.0.1:0"
                                 : "listen=unix:@";
}

static int open_another(netobj_space *space) {
    (void)space;
    netobj_error *error = try_options(listening());
    return error && !strstr(netobj_error_message(error), "before a fork") ? -1
                                                                          : (int)netobj_error_code(error);
}

TEST(a_child_can_open_spaces_but_for_grpc_which_says_so) {
    if (IS_SANITIZED) /* the sanitizers' own locks don't survive a fork */
        skip();
    assert_ok(try_options(listening()));
    assert_int_equal(in_a_child(open_another, NULL) >> 8, transport_is("grpc") ? NETOBJ_INVALID : NETOBJ_OK);
}

/* ---- What a child inherits */

static struct {
    t_Node *concrete, *surrogate;
    netobj_future *future;
    netobj_domain *domain;
    netobj_weak *weak;
} inherited;

static void never_called(void *context UNUSED, netobj_future *future UNUSED) {
    abort();
}

static void never_told(void *context UNUSED, netobj_reason reason UNUSED) {
    abort();
}

/* Returns 0, or the position from 1 of the first use that did not say why it failed. */
static int use_everything(netobj_space *space) {
    netobj_future *future;
    netobj_domain *domain;
    netobj_Inspector *inspector;
    t_Node *node;
    char *text;
    if (netobj_future_wait_any(&inherited.future, 1, -1) != 0 ||
        !netobj_future_wait_all(&inherited.future, 1, -1) || netobj_count(space, NETOBJ_COUNT_OBJECTS) ||
        t_Node_new(space, NULL, NULL) || netobj_port_new(space, 1) || netobj_domain_fd(inherited.domain) >= 0)
        return 100;
    netobj_log_to(space, NULL, NULL);
    netobj_future_cancel(inherited.future);
    netobj_domain_run(inherited.domain);
    netobj_release(netobj_retain(inherited.surrogate));
    netobj_error *errors[] = {netobj_serve(space),
                              t_Node_pid(inherited.surrogate, NULL, NULL),
                              t_Node_pid(inherited.concrete, NULL, NULL),
                              t_Node_pid_start(inherited.surrogate, &future, NULL),
                              netobj_future_then(inherited.future, NULL, never_called, NULL),
                              t_Node_store_label(inherited.concrete, "label"),
                              t_Node_import(space, "unix:@nobody/door", &node),
                              netobj_export(space, "node", inherited.concrete),
                              netobj_export(space, "node", NULL),
                              netobj_to_text(inherited.concrete, &text),
                              netobj_link(inherited.concrete, inherited.surrogate),
                              netobj_revoke(inherited.concrete),
                              netobj_watch(inherited.surrogate, NULL, never_told, NULL),
                              netobj_weak_get(inherited.weak, &node, NULL),
                              netobj_domain_new(space, &domain),
                              netobj_domain_add(inherited.domain, inherited.concrete),
                              netobj_add_hooks(space, NETOBJ_SIDE_OWNER, NULL, NULL, NULL),
                              netobj_collect(space),
                              netobj_inspect(space, &inspector),
                              netobj_publish(space, "node", NULL, NULL),
                              netobj_map_lookup(space, "key", NULL, NULL, NULL),
                              t_Node_wait_for_gate_finish(inherited.future)};
    netobj_weak_free(inherited.weak);
    netobj_domain_free(inherited.domain);
    netobj_close(space);
    for (int i = 0; i < (int)(sizeof errors / sizeof(void *)); i++)
        if (netobj_error_code(errors[i]) != NETOBJ_INVALID ||
            !strstr(netobj_error_message(errors[i]), "opened before a fork"))
            return i + 1;
    return 0;
}

TEST(every_use_of_a_parents_space_fails_and_says_why) {
    if (IS_SANITIZED) /* the sanitizers' own locks don't survive a fork */
        skip();
    netobj_space *space = space_start(LISTEN);
    struct agent *owner = agent_start(LISTEN);
    inherited.concrete = own(node_new(space, "node"));
    inherited.surrogate = door_of(space, owner);
    assert_ok(t_Node_wait_for_gate_start(inherited.surrogate, &inherited.future, NULL));
    assert_ok(netobj_domain_new_for_loop(space, &inherited.domain));
    assert_ok(netobj_weak_new(inherited.surrogate, &inherited.weak));
    int status = in_a_child(use_everything, space);
    order(owner, "open-gate");
    assert_ok(t_Node_wait_for_gate_finish(inherited.future));
    netobj_weak_free(inherited.weak);
    netobj_domain_free(inherited.domain);
    assert_true(WIFEXITED(status));
    assert_int_equal(WEXITSTATUS(status), 0);
}

static atomic_bool is_second_call_queued, has_second_call_run;

static netobj_error *note_second_call(SELF, CALL) {
    has_second_call_run = true;
    return NULL;
}

/* The exit status says whether the child has run a call of its parent's. */
static int wait_in_a_new_space(netobj_space *parents UNUSED) {
    bool had_run = has_second_call_run;
    netobj_space *space;
    netobj_future *future;
    if (netobj_open(NULL, NULL, "", &space) ||
        t_Node_wait_for_gate_start(node_new(space, "gate"), &future, NULL))
        return 2;
    netobj_future_wait_all(&future, 1, 200);
    return has_second_call_run && !had_run;
}

static netobj_error *fork_before_second_call(SELF, int32_t *status, CALL) {
    while (!is_second_call_queued)
        sched_yield();
    *status = in_a_child(wait_in_a_new_space, NULL);
    return NULL;
}

TEST(a_child_that_a_method_forks_runs_none_of_its_parents_calls) {
    static const t_Node_methods methods = {.pid = fork_before_second_call, .open_gate = note_second_call};
    if (IS_SANITIZED)
        skip();
    t_Node *node = own(t_Node_new(space_start(""), &methods, NULL));
    netobj_future *first, *second;
    int32_t status;
    assert_ok(t_Node_pid_start(node, &first, NULL));
    assert_ok(t_Node_open_gate_start(node, &second, NULL));
    is_second_call_queued = true;
    assert_ok(t_Node_pid_finish(first, &status));
    assert_ok(t_Node_open_gate_finish(second));
    assert_int_equal(status, 0);
}
