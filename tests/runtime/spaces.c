/* Listening and serving. */
#include "harness.h"

#include <pthread.h>
#include <signal.h>
#include <unistd.h>

TEST(two_spaces_cannot_share_an_address) {
    char options[256];
    snprintf(options, sizeof options, "listen=%s,%s", any_address(), agent_start(LISTEN)->address);
    assert_error(try_options(options), NETOBJ_FAILED, "Address already in use");
}

TEST(a_reference_is_dialled_at_the_first_of_its_addresses_that_works) {
    struct agent *dead = agent_start(LISTEN), *client = agent_start("");
    char options[256];
    snprintf(options, sizeof options, "listen=%s://127.0.0.2:0 advertise=%s,%s://127.0.0.2:0", host_scheme(),
             dead->address, host_scheme());
    struct agent *owner = agent_start(options);
    agent_stop(dead);
    order(owner, "new x");
    order(client, "import x %s", order(owner, "text x"));
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}

/* Whether the process has a handler for SIGTERM. */
static bool is_serving(pid_t pid) {
    char path[64], line[256];
    snprintf(path, sizeof path, "/proc/%d/status", (int)pid);
    FILE *status = fopen(path, "r");
    unsigned long long caught = 0;
    while (status && fgets(line, sizeof line, status))
        if (strncmp(line, "SigCgt:", 7) == 0)
            caught = strtoull(line + 7, NULL, 16);
    assert_true(status && fclose(status) == 0);
    return caught >> (SIGTERM - 1) & 1;
}

TEST(serving_ends_with_a_signal_and_puts_the_handlers_back) {
    struct agent *agent = agent_start(LISTEN);
    const int signals[] = {SIGINT, SIGTERM};
    for (size_t i = 0; i < 2; i++) {
        agent_send(agent, "serve");
        EVENTUALLY(is_serving(agent->pid));
        kill(agent->pid, signals[i]);
        assert_ok(agent_receive(agent));
        assert_false(is_serving(agent->pid));
    }
}

static void *serve(void *space) {
    return netobj_serve(space);
}

TEST(serving_ends_with_a_stop) {
    netobj_space *space = space_start("");
    pthread_t server;
    void *error;
    assert_int_equal(pthread_create(&server, NULL, serve, space), 0);
    netobj_stop(space);
    pthread_join(server, &error);
    assert_ok(error);
}

TEST(the_library_knows_its_version) {
    assert_string_equal(netobj_version(), PROJECT_VERSION);
}
