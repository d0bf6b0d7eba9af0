/* tcp://: hosts, and what goes wrong with them. */
#include "harness.h"

#include <netinet/in.h>
#include <sys/resource.h>
#include <unistd.h>

static const char *port_of(const struct agent *agent) {
    return strrchr(agent->address, ':') + 1;
}

static void assert_reaches(const char *host, const struct agent *owner) {
    struct agent *client = agent_start("");
    order(client, "import x tcp://%s:%s/door", host, port_of(owner));
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}

static bool has_ipv6(void) {
    struct sockaddr_in6 address = {.sin6_family = AF_INET6, .sin6_addr = in6addr_loopback};
    int probe = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool works = bind(probe, (struct sockaddr *)&address, sizeof address) == 0;
    close(probe);
    return works;
}

TEST(a_host_may_be_a_name) {
    struct agent *owner = agent_start("listen=tcp://localhost:0");
    assert_memory_equal(owner->address, "tcp://localhost:", 16);
    assert_reaches("localhost", owner);
    assert_reaches("127.0.0.1", owner);
}

TEST(a_host_may_be_an_ipv6_address) {
    if (!has_ipv6())
        skip();
    struct agent *owner = agent_start("listen=tcp://[::1]:0"), *client = agent_start("");
    assert_reaches("[::1]", owner);
    order(owner, "new x");
    order(client, "import x %s", order(owner, "text x"));
    assert_int_equal(pid_behind(client, "x"), owner->pid);
    assert_error(attempt(client, "import y tcp://127.0.0.1:%s/door", port_of(owner)), NETOBJ_UNREACHABLE,
                 "refused");
}

TEST(a_restarted_space_gets_its_port_back_at_once) {
    struct agent *first = agent_start("listen=tcp://127.0.0.1:0");
    char options[160];
    snprintf(options, sizeof options, "listen=%s", first->address);
    assert_reaches("127.0.0.1", first);
    agent_kill(first);
    assert_reaches("127.0.0.1", agent_start(options));
}

TEST(a_space_that_cannot_even_refuse_a_newcomer_does_not_spin) {
    struct agent *owner = agent_start("listen=tcp://127.0.0.1:0"), *client = agent_start("lease=1s");
    struct rlimit usual;
    assert_int_equal(prlimit(owner->pid, RLIMIT_NOFILE, NULL, &usual), 0);
    assert_int_equal(prlimit(owner->pid, RLIMIT_NOFILE, &(struct rlimit){3, usual.rlim_max}, NULL), 0);
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_UNREACHABLE, "no answer");
    EVENTUALLY(switches_of(owner->pid) >= 0);
    assert_int_equal(prlimit(owner->pid, RLIMIT_NOFILE, &usual, NULL), 0);
    introduce(client, "x", owner);
}
