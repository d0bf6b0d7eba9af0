/* A proxy that ends TLS: who gets through it, and what it sees. */
#include "fronts.h"
#include "graphs.h"

#include <netinet/in.h>
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#define WORDS "the safe's combination is 31-41-59"

/* The tap passes one connection on from the proxy to the space, and keeps what the proxy has seen of it. */
static struct {
    int listener;
    pthread_t thread;
    char bytes[1 << 20];
    size_t size;
} tap;

static bool pass_on(int from, int to) {
    ssize_t got = read(from, tap.bytes + tap.size, sizeof tap.bytes - tap.size);
    if (got <= 0)
        return false;
    tap.size += (size_t)got;
    return send(to, tap.bytes + tap.size - got, (size_t)got, MSG_NOSIGNAL) == got;
}

static void *run_tap(void *unused) {
    struct sockaddr_in space = {AF_INET, htons(front_back_port()), {htonl(INADDR_LOOPBACK)}, {0}};
    struct pollfd ends[] = {{accept4(tap.listener, NULL, NULL, SOCK_CLOEXEC), POLLIN, 0},
                            {socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), POLLIN, 0}};
    bool is_open = ends[0].fd >= 0 && connect(ends[1].fd, (struct sockaddr *)&space, sizeof space) == 0;
    while (is_open && poll(ends, 2, PATIENCE_MS) > 0)
        is_open = ends[0].revents ? pass_on(ends[0].fd, ends[1].fd) : pass_on(ends[1].fd, ends[0].fd);
    close(ends[0].fd);
    close(ends[1].fd);
    return unused;
}

/* Says whether the proxy sees the words, as they go to the space and come back. */
static bool is_overheard(struct front front, const char *owners_options, const char *clients_options) {
    int port;
    struct agent *owner = front_prepare(front, owners_options);
    tap.size = 0;
    tap.listener = bind_loopback(&port);
    assert_int_equal(listen(tap.listener, 1) | pthread_create(&tap.thread, NULL, run_tap, NULL), 0);
    front_start(port);
    t_Bytes back, words = {(uint8_t *)WORDS, sizeof WORDS};
    assert_ok(t_Mirror_echo(mirror_of(space_start(clients_options), owner), &words, &back, NULL));
    assert_string_equal((char *)back.items, WORDS);
    t_Bytes_clear(&back);
    agent_stop(owner);
    assert_int_equal(pthread_join(tap.thread, NULL) | close(tap.listener), 0);
    assert_true(tap.size > 2 * sizeof WORDS);
    return memmem(tap.bytes, tap.size, WORDS, sizeof WORDS);
}

TEST(a_proxy_reads_the_calls_of_spaces_with_no_security) {
    assert_true(is_overheard((struct front){.is_plain = true}, "", ""));
}

TEST(a_proxy_that_ends_tls_reads_nothing_of_secured_spaces) {
    assert_false(is_overheard((struct front){0}, SECRET "behind-proxy=plain", SECRET));
}

TEST(spaces_that_share_a_secret_trust_each_other_through_a_proxy) {
    struct agent *ring[] = {start_behind((struct front){0}, SECRET "behind-proxy=plain cycles=trace"),
                            agent_start(LISTEN SECRET "cycles=trace")};
    assert_ring_stays_until_its_last_root_goes(ring, 2);
}

static void assert_only_the_secret_gets_in(const char *address) {
    order(agent_start(SECRET), "import x %s/door", address);
    write_key_file("other", "k9bW3xq7Lr0ZpVt5Yh2NcJ8sMd4FgA6u");
    struct agent *other = agent_start(format_text("secret-file=%s", key_path("other")));
    assert_error(attempt(other, "import x %s/door", address), NETOBJ_UNREACHABLE, "same `secret-file`");
}

TEST(a_proxy_with_no_certificate_may_speak_tls_to_the_space_and_lets_no_stranger_in) {
    struct agent *owner = start_behind((struct front){.speaks_tls = true}, SECRET "behind-proxy=tls");
    assert_only_the_secret_gets_in(owner->address);
    char direct[64];
    snprintf(direct, sizeof direct, "grpc://127.0.0.1:%d", front_back_port());
    assert_only_the_secret_gets_in(direct);
}

TEST(a_listener_with_no_tls_of_its_own_lets_no_stranger_in) {
    struct agent *owner = start_behind((struct front){0}, SECRET "behind-proxy=plain");
    assert_error(attempt(agent_start(""), "import x grpc://127.0.0.1:%d/door", front_back_port()),
                 NETOBJ_UNREACHABLE, "it takes only TLS");
    assert_int_equal(count(owner, NETOBJ_COUNT_PEERS), 0);
    assert_only_the_secret_gets_in(owner->address);
}

TEST(each_end_sees_the_others_certificate_and_not_the_proxys) {
    make_usual_keys("ann");
    make_certificate("server", "ca", "server", "DNS:localhost", 2);
    make_authority("other");
    make_certificate("forged", "other", "ann", "IP:127.0.0.1", 2);
    struct agent *owner =
        start_behind((struct front){.speaks_tls = true}, with_keys("behind-proxy=tls", "server", "ca"));
    struct agent *ann = agent_start(with_keys("", "ann", "ca"));
    introduce(ann, "x", owner);
    assert_non_null(strstr(order(ann, "who x"), " ann -1"));
    order(ann, "new callback");
    order(ann, "give x callback");
    assert_non_null(strstr(order(owner, "who callback"), " server -1"));

    const char *strangers[][2] = {{NULL, "ca"}, {"forged", "ca"}, {"ann", "public"}};
    for (size_t i = 0; i < 3; i++)
        assert_error(attempt(agent_start(with_keys("", strangers[i][0], strangers[i][1])), "import x %s/door",
                             owner->address),
                     NETOBJ_UNREACHABLE, "`tls-cert`");
}

TEST(the_spaces_certificate_must_name_the_proxys_host) {
    make_usual_keys("server");
    struct agent *owner = start_behind((struct front){0}, with_keys("behind-proxy=plain", "server", NULL));
    assert_error(attempt(agent_start(with_keys("", NULL, "ca")), "import x %s/door", owner->address),
                 NETOBJ_UNREACHABLE, "hostname mismatch");
}

TEST(a_secured_space_refuses_a_space_with_no_security_behind_a_proxy_that_has_tls) {
    struct agent *owner = start_behind((struct front){0}, "");
    assert_error(attempt(agent_start(SECRET), "import x %s/door", owner->address), NETOBJ_UNREACHABLE,
                 "does not speak TLS");
    assert_int_equal(count(owner, NETOBJ_COUNT_PEERS), 0);
}

/* To the space, the proxy is on loopback. */
TEST(a_client_behind_a_proxy_cannot_make_the_space_dial_its_own_machine) {
    struct agent *owner = start_behind((struct front){0}, SECRET "behind-proxy=plain");
    struct agent *client = agent_start(SECRET "relay=off"), *third = agent_start(LISTEN SECRET);
    introduce(client, "door", owner);
    introduce(client, "third", third);
    assert_error(attempt(client, "give door third"), NETOBJ_UNREACHABLE,
                 "a remote peer named this local address");
}

TEST(behind_proxy_needs_security_and_a_known_value) {
    assert_error(try_options("behind-proxy=plain"), NETOBJ_INVALID,
                 "needs the option `secret-file` or `tls-cert`");
    assert_error(try_options(SECRET "behind-proxy=on"), NETOBJ_INVALID, "\"tls\", \"plain\" or \"off\"");
    assert_ok(try_options("behind-proxy=off"));
}
