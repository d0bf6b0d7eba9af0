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
