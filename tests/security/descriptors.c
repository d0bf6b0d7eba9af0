/* A space that runs out of descriptors. */
#include "harness.h"

#include <netinet/in.h>
#include <poll.h>
#include <sys/resource.h>
#include <unistd.h>

static struct rlimit usual;

static void leave_descriptors(const struct agent *agent, long spare) {
    if (transport_is("grpc"))
        keep_real_time(); /* gRPC and its watchdog recover on timers of their own */
    assert_int_equal(prlimit(agent->pid, RLIMIT_NOFILE, NULL, &usual), 0);
    struct rlimit tight = {all_descriptors_of(agent->pid) + spare, usual.rlim_max};
    assert_int_equal(prlimit(agent->pid, RLIMIT_NOFILE, &tight, NULL), 0);
}

/* A sanitizer needs some as the process ends. */
static void restore_descriptors(const struct agent *agent) {
    assert_int_equal(prlimit(agent->pid, RLIMIT_NOFILE, &usual, NULL), 0);
}

static int connect_to(const struct agent *owner) {
    struct sockaddr_in address = {
        AF_INET, htons(strtoul(strrchr(owner->address, ':') + 1, NULL, 10)), {htonl(INADDR_LOOPBACK)}, {0}};
    int connection = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_int_equal(connect(connection, (struct sockaddr *)&address, sizeof address), 0);
    return connection;
}

/* Rather than hung up on. */
static bool is_greeted(int connection) {
    assert_int_equal(poll(&(struct pollfd){connection, POLLIN, 0}, 1, PATIENCE_MS), 1);
    return read(connection, &(char){0}, 1) == 1;
}

TEST(it_refuses_newcomers_serves_the_rest_and_recovers) {
    enum { STRANGERS = 16 };
    struct agent *owner = agent_start(LISTEN), *client = agent_start("");
    introduce(client, "x", owner);
    netobj_space *space = space_start("");
    netobj_future *long_call;
    assert_ok(t_Node_wait_for_gate_start(door_of(space, owner), &long_call, NULL));
    leave_descriptors(owner, STRANGERS / 2);

    int connections[STRANGERS], greeted = 0;
    for (int i = 0; i < STRANGERS; i++)
        connections[i] = connect_to(owner);
    for (int i = 0; i < STRANGERS; i++)
        greeted += is_greeted(connections[i]);
    assert_in_range(greeted, 1, STRANGERS - 1);
    assert_int_equal(pid_behind(client, "x"), owner->pid);

    for (int i = 0; i < STRANGERS; i++)
        close(connections[i]);
    struct agent *newcomer = agent_start("");
    EVENTUALLY(succeeds(attempt(newcomer, "import x %s/door", owner->address)));
    order(owner, "open-gate");
    assert_ok(t_Node_wait_for_gate_finish(long_call));
    restore_descriptors(owner);
}

TEST(its_first_dial_fails_with_an_error_and_a_later_one_works) {
    ignore_the_cycles_variable(); /* or its first dial would be to the service */
    struct agent *owner = agent_start(LISTEN), *client = agent_start("");
    leave_descriptors(client, 3 - all_descriptors_of(client->pid));
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_LIMIT, "Too many open files");
    restore_descriptors(client);
    introduce(client, "x", owner);
}

TEST(strangers_who_use_them_up_and_say_nothing_make_way_for_a_member) {
    enum { STRANGERS = 12 };
    struct agent *owner = agent_start(LISTEN "handshake-timeout=5m secret-file=" SECRET_PATH);
    struct agent *member = agent_start("secret-file=" SECRET_PATH);
    leave_descriptors(owner, STRANGERS / 2);
    int connections[STRANGERS];
    for (int i = 0; i < STRANGERS; i++)
        connections[i] = connect_to(owner);
    EVENTUALLY(succeeds(attempt(member, "import x %s/door", owner->address)));
    for (int i = 0; i < STRANGERS; i++)
        close(connections[i]);
    restore_descriptors(owner);
}
