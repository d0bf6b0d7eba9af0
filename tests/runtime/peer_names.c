/* How logs and errors name a peer. */
#include "harness.h"

#include <netinet/in.h>
#include <pthread.h>
#include <unistd.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static char connected[512]; /* This is the latest line that tells of a new connection. */

static void take_line(void *context, netobj_level level, const char *line) {
    (void)context, (void)level;
    pthread_mutex_lock(&mutex);
    if (strstr(line, "connected with"))
        snprintf(connected, sizeof connected, "%s", line);
    pthread_mutex_unlock(&mutex);
}

static bool was_named(const char *words) {
    pthread_mutex_lock(&mutex);
    bool found = strstr(connected, words) != NULL;
    pthread_mutex_unlock(&mutex);
    return found;
}

static netobj_space *start_host(const char *options) {
    *connected = '\0';
    netobj_space *host = space_start(options);
    netobj_log_to(host, take_line, NULL);
    assert_ok(netobj_export(host, "door", own(node_new(host, "door"))));
    return host;
}

/* Returns the host's root on an object of the plug-in's. */
static t_Node *plug_in(netobj_space *host, struct agent *agent) {
    order(agent, "import host %s/door", netobj_address(host));
    order(agent, "new callback");
    netobj_object *callback;
    assert_ok(netobj_import(host, order(agent, "text callback"), &callback));
    return own(callback);
}

TEST(an_error_names_an_owner_by_program_pid_and_address) {
    struct agent *owner = agent_start(LISTEN);
    assert_error(t_Node_give_up(door_of(space_start(""), owner), NULL, NULL), NETOBJ_FAILED,
                 format_text("t::Node.give_up: test-agent, pid %d, at %s: ", owner->pid, owner->address));
}

TEST(a_plug_in_that_has_died_is_named_and_is_not_told_to_listen) {
    netobj_space *host = start_host(LISTEN "log=info");
    struct agent *agent = agent_start("");
    t_Node *callback = plug_in(host, agent);
    char name[100];
    snprintf(name, sizeof name, "test-agent, pid %d%s", agent->pid,
             transport_is("unix") ? "" : ", from 127.0.0.1:");
    EVENTUALLY(was_named(name));
    agent_kill(agent);
    for (int i = 0; i < 3; i++) {
        netobj_error *error = t_Node_pid(callback, NULL, NULL);
        assert_non_null(strstr(netobj_error_message(error), name));
        assert_null(strstr(netobj_error_message(error), "listen"));
        assert_error(error, NETOBJ_UNREACHABLE, "its process has ended");
    }
}

TEST(an_untrusted_peer_neither_learns_a_name_nor_chooses_its_own) {
    if (geteuid() != 0)
        skip();
    netobj_space *host = start_host(LISTEN "log=info users=any");
    struct agent *agent = agent_start_as(1234, LISTEN "users=any advertise=unix:/words-of-its-own");
    order(agent, "import host %s/door", netobj_address(host));
    EVENTUALLY(was_named(transport_is("unix") ? format_text("(user 1234, pid %d)", agent->pid)
                                              : "(a client from 127.0.0.1:"));
    netobj_object *door;
    assert_ok(netobj_import(host, format_text("%s/door", netobj_address(host)), &door));
    assert_ok(netobj_revoke(own(door)));
    assert_error(
        attempt(agent, "pid host"), NETOBJ_GONE,
        format_text("t::Node.pid: %s", transport_is("unix") ? "user 0, pid " : netobj_address(host)));
    assert_null(strstr(agent->answer, "test-"));
}

TEST(the_hello_to_a_stranger_does_not_name_the_program) {
    enum { HEADER_SIZE = 10 };
    struct agent *owner = agent_start("listen=tcp://127.0.0.1:0");
    uint16_t port = (uint16_t)strtoul(strrchr(owner->address, ':') + 1, NULL, 10);
    struct sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
    int stranger = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_int_equal(connect(stranger, (struct sockaddr *)&address, sizeof address), 0);
    uint8_t header[HEADER_SIZE], hello[1 << 16];
    assert_int_equal(recv(stranger, header, sizeof header, MSG_WAITALL), sizeof header);
    size_t size = header[0] | (size_t)header[1] << 8;
    assert_int_equal(recv(stranger, hello, size, MSG_WAITALL), size);
    close(stranger);
    assert_non_null(memmem(hello, size, owner->address, strlen(owner->address)));
    assert_null(memmem(hello, size, "test-agent", strlen("test-agent")));
}
