/* Spaces on several transports at once. */
#include "graphs.h"

#include <glob.h>
#include <unistd.h>

#define ON_UNIX "unix:@"
#define ON_TCP "tcp://127.0.0.1:0"
#define ON_GRPC "grpc://127.0.0.1:0"

static bool has_line(const char *path, const char *words) {
    char line[512];
    bool is_there = false;
    FILE *file = fopen(path, "r");
    while (file && fgets(line, sizeof line, file))
        is_there |= strstr(line, words) != NULL;
    if (file)
        fclose(file);
    return is_there;
}

static bool proc_says(pid_t pid, const char *pattern, const char *words) {
    char path[64];
    glob_t found;
    bool is_there = false;
    snprintf(path, sizeof path, "/proc/%d/%s", (int)pid, pattern);
    assert_int_equal(glob(path, 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++)
        is_there |= has_line(found.gl_pathv[i], words);
    globfree(&found);
    return is_there;
}

static bool uses_rings(const struct agent *agent) {
    return proc_says(agent->pid, "maps", "/memfd:netobj");
}

static bool has_started_grpc(const struct agent *agent) {
    return proc_says(agent->pid, "task/*/comm", "netobj-grpc");
}

static struct agent *client_by_text(struct agent *owner) {
    struct agent *client = agent_start("");
    order(owner, "new x");
    order(client, "import x %s", order(owner, "text x"));
    assert_int_equal(pid_behind(client, "x"), owner->pid);
    return client;
}

TEST(a_reference_is_dialled_on_the_fastest_transport_whatever_the_order) {
    struct agent *client = client_by_text(agent_start("listen=" ON_GRPC "," ON_TCP "," ON_UNIX));
    assert_true(uses_rings(client) && !has_started_grpc(client));
    client = client_by_text(agent_start("listen=" ON_GRPC "," ON_TCP));
    assert_false(has_started_grpc(client));
    assert_true(has_started_grpc(client_by_text(agent_start("listen=" ON_GRPC))));
}

TEST(an_import_moves_to_a_faster_transport_and_the_next_finds_it) {
    struct agent *owner = agent_start("listen=" ON_GRPC "," ON_UNIX), *client = agent_start("");
    introduce(client, "x", owner);
    assert_true(uses_rings(client));
    introduce(client, "y", owner);
    assert_int_equal(pid_behind(client, "y"), owner->pid);
    assert_int_equal(count(client, NETOBJ_COUNT_SURROGATES), 1);
}

/* As when the owner is on another machine, where its socket's name means nothing, or something else. */
TEST(a_faster_address_that_leads_nowhere_or_to_a_stranger_is_passed_over) {
    struct agent *stranger = agent_start("listen=" ON_UNIX), *stopped = agent_start("listen=" ON_UNIX);
    agent_pause(stopped);
    const char *decoys[] = {"unix:/nonexistent/s", stranger->address, stopped->address};
    for (size_t i = 0; i < 3; i++) {
        char options[256];
        snprintf(options, sizeof options, "listen=" ON_TCP " advertise=%s," ON_TCP, decoys[i]);
        struct agent *owner = agent_start(options), *importer = agent_start("");
        agent_send(importer, "import x %s/door", owner->address);
        client_by_text(owner);
        assert_ok(agent_receive(importer));
        assert_int_equal(pid_behind(importer, "x"), owner->pid);
    }
}

static void start_one_on_each(struct agent *agents[3]) {
    agents[0] = agent_start("cycles=trace listen=" ON_UNIX);
    agents[1] = agent_start("cycles=trace listen=" ON_TCP);
    agents[2] = agent_start("cycles=trace listen=" ON_GRPC);
}

TEST(a_reference_is_handed_on_across_transports) {
    struct agent *agents[3];
    start_one_on_each(agents);
    for (size_t i = 0; i < 3; i++) {
        struct agent *owner = agents[i], *broker = agents[(i + 1) % 3], *receiver = agents[(i + 2) % 3];
        introduce(broker, "owner", owner);
        introduce(broker, "receiver", receiver);
        order(broker, "make owner x");
        order(broker, "give receiver x");
        order(broker, "release x owner receiver");
        EVENTUALLY(is_at(broker, 0, 0));
        assert_int_equal(pid_behind(receiver, "x"), owner->pid);
        order(receiver, "release x");
        EVENTUALLY(is_at(owner, 0, 0) && events(owner, "finalized:x") == 1);
    }
}

TEST(a_cycle_across_transports_stays_until_its_last_root_goes) {
    struct agent *ring[3];
    start_one_on_each(ring);
    assert_ring_stays_until_its_last_root_goes(ring, 3);
}

TEST(a_call_may_come_on_one_transport_and_call_out_on_another) {
    struct agent *agents[3];
    start_one_on_each(agents);
    netobj_space *space = space_start("");
    t_Node *doors[] = {door_of(space, agents[0]), door_of(space, agents[1]), door_of(space, agents[2])};
    for (int round = 0; round < 90; round++) {
        int32_t bounces;
        assert_ok(t_Node_bounce(doors[round % 3], doors[round / 3 % 3], 5, &bounces, NULL));
        assert_int_equal(bounces, 6);
    }
}

TEST(the_wrong_scheme_is_an_error_and_harms_nobody) {
    struct agent *plain = agent_start("listen=" ON_TCP), *grpc = agent_start("listen=" ON_GRPC);
    struct agent *client = agent_start("");
    netobj_error *errors[] = {
        attempt(client, "import x tcp://127.0.0.1%s/door", strrchr(grpc->address, ':')),
        attempt(client, "import x grpc://127.0.0.1%s/door", strrchr(plain->address, ':'))};
    assert_error(errors[0], NETOBJ_PROTOCOL, "with one scheme?");
    assert_error(errors[1], NETOBJ_UNREACHABLE, "does it listen on grpc://?");
    introduce(client, "x", plain);
    introduce(client, "y", grpc);
}
