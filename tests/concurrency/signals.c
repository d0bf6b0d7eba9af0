/* The signal mask that the program's code runs with. */
#include "places.h"

#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

static void set_blocked(int how, int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    assert_int_equal(pthread_sigmask(how, &set, NULL), 0);
}

static int unblock_sigusr1(void) {
    set_blocked(SIG_UNBLOCK, SIGUSR1);
    return 0;
}

static netobj_space *open_with_sigusr1_blocked(const char *options) {
    after_test(unblock_sigusr1);
    set_blocked(SIG_BLOCK, SIGUSR1);
    return space_start(options);
}

/* Counts the event "right:CODE" or "wrong:CODE". */
static void note_mask(const char *code) {
    sigset_t mask;
    char event[40];
    pthread_sigmask(SIG_BLOCK, NULL, &mask);
    bool is_right =
        sigismember(&mask, SIGUSR1) && !sigismember(&mask, SIGTERM) && !sigismember(&mask, SIGCHLD);
    snprintf(event, sizeof event, "%s:%s", is_right ? "right" : "wrong", code);
    events_add(event);
}

static void assert_ran_with_right_mask(const char *code) {
    EVENTUALLY(events_count(format_text("right:%s", code)) || events_count(format_text("wrong:%s", code)));
    assert_int_equal(events_count(format_text("wrong:%s", code)), 0);
}

static netobj_error *in_method(SELF, CALL) {
    note_mask("method");
    return NULL;
}

static void in_finalizer(SELF) {
    note_mask("finalizer");
}

static netobj_error *in_hook(void *context UNUSED, CALL, void **note UNUSED) {
    note_mask("hook");
    return NULL;
}

static void in_callback(void *context UNUSED, netobj_future *future) {
    note_mask("callback");
    netobj_future_drop(future);
}

static void in_watcher(void *context UNUSED, netobj_reason reason UNUSED) {
    note_mask("watcher");
}

static void in_logger(void *context UNUSED, netobj_level level UNUSED, const char *line UNUSED) {
    note_mask("logger");
}

TEST(all_of_the_programs_code_runs_with_the_mask_that_its_space_was_opened_with) {
    static const t_Node_methods methods = {.open_gate = in_method, .finalize = in_finalizer};
    netobj_space *space = open_with_sigusr1_blocked(LISTEN "log=info");
    unblock_sigusr1();
    netobj_log_to(space, in_logger, NULL);
    assert_ok(netobj_add_hooks(space, NETOBJ_SIDE_OWNER, in_hook, NULL, NULL));
    t_Node *node = t_Node_new(space, &methods, NULL), *surrogate = seen_from(space_start(""), node);
    netobj_future *future;
    assert_ok(netobj_watch_clients(node, NULL, in_watcher, NULL));
    assert_ok(t_Node_open_gate(surrogate, NULL));
    assert_ok(t_Node_open_gate_start(node, &future, NULL));
    assert_ok(netobj_future_then(future, NULL, in_callback, NULL));
    netobj_release(surrogate);
    netobj_release(node);
    const char *kinds[] = {"method", "hook", "callback", "watcher", "finalizer", "logger"};
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++)
        assert_ran_with_right_mask(kinds[i]);
}

static netobj_error *start_sleeper(SELF, int32_t *result, CALL) {
    pid_t child;
    if (posix_spawnp(&child, "sleep", NULL, NULL, (char *[]){"sleep", "10", NULL}, environ) != 0)
        return netobj_error_new(NETOBJ_FAILED, "cannot start sleep");
    *result = child;
    return NULL;
}

TEST(a_program_that_a_method_starts_ends_on_sigterm) {
    static const t_Node_methods methods = {.pid = start_sleeper};
    t_Node *node = own(t_Node_new(space_start(LISTEN), &methods, NULL));
    int32_t child;
    int status;
    assert_ok(t_Node_pid(own(seen_from(space_start(""), node)), &child, NULL));
    assert_int_equal(kill(child, SIGTERM), 0);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM);
}

TEST(a_signal_that_was_blocked_before_opening_reaches_a_signalfd) {
    netobj_space *space = open_with_sigusr1_blocked(LISTEN "log=info");
    netobj_log_to(space, in_logger, NULL);
    assert_ok(t_Node_pid(own(seen_from(space_start(""), own(node_new(space, "node")))), NULL, NULL));
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    int signals = signalfd(-1, &set, SFD_CLOEXEC);
    struct signalfd_siginfo taken;
    assert_int_equal(kill(getpid(), SIGUSR1), 0);
    assert_int_equal(read(signals, &taken, sizeof taken), sizeof taken);
    assert_int_equal(taken.ssi_signo, SIGUSR1);
    close(signals);
}

static _Atomic pid_t finalizers_thread;
static atomic_bool has_handled;

static void note_thread(SELF) {
    finalizers_thread = gettid();
}

static void note_signal(int number UNUSED) {
    has_handled = true;
}

static int forget_handler(void) {
    return signal(SIGUSR2, SIG_DFL) == SIG_ERR;
}

/* The kernel may give a process's signal to any thread that does not block it. */
TEST(a_handler_runs_when_its_signal_goes_to_an_idle_thread_of_the_library) {
    static const t_Node_methods methods = {.finalize = note_thread};
    after_test(forget_handler);
    sigaction(SIGUSR2, &(struct sigaction){.sa_handler = note_signal, .sa_flags = SA_RESTART}, NULL);
    netobj_release(t_Node_new(space_start(""), &methods, NULL));
    EVENTUALLY(finalizers_thread);
    await_idle();
    assert_int_equal(tgkill(getpid(), finalizers_thread, SIGUSR2), 0);
    EVENTUALLY(has_handled);
}
