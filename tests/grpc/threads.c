/* grpc:// under a limit on processes. Root is exempt from that, so these run as a user who has no others. */
#include "harness.h"

#include <sys/wait.h>
#include <unistd.h>

static uid_t lone_user(void) {
    if (geteuid() != 0)
        skip();
    ignore_the_cycles_variable(); /* or the first dial would be to the service */
    return 3000000 + (uid_t)getpid();
}

TEST(opening_with_too_few_threads_is_an_error) {
    const char *script = "exec prlimit --nproc=8 \"$0\" listen=grpc://127.0.0.1:0 \"$1\" 2>&1 </dev/null";
    char *user = (char *)format_text("%u", lone_user()), said[512] = "";
    struct agent agent;
    int status;
    agent_spawn(&agent, (char *[]){"/bin/sh", "-c", (char *)script, AGENT_PATH, user, NULL});
    EVENTUALLY(waitpid(agent.pid, &status, WNOHANG) == agent.pid);
    assert_true(read(agent.socket, said, sizeof said - 1) > 0 && close(agent.socket) == 0);
    assert_true(WIFEXITED(status) && WEXITSTATUS(status) == 1);
    assert_non_null(strstr(said, "cannot start a thread"));
}

/* Only the same user may change a process's limits without a capability that containers often lack. */
static void limit_processes(const struct agent *agent, uid_t user, const char *most) {
    run_command("setpriv --reuid=%u prlimit --pid=%d --nproc=%s:", user, (int)agent->pid, most);
}

TEST(dialling_with_too_few_threads_is_an_error_and_a_later_dial_works) {
    uid_t user = lone_user();
    struct agent *owner = agent_start("listen=grpc://127.0.0.1:0"), *client = agent_start_as(user, "");
    limit_processes(client, user, "8");
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_LIMIT, "cannot start a thread");
    limit_processes(client, user, "200");
    introduce(client, "x", owner);
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}
