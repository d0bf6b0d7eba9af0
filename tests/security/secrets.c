/* The option `secret-file`, and what holds for any secured space. */
#include "graphs.h"
#include "keys.h"
#include "proxy.h"

#define SECRET "secret-file=" SECRET_PATH " "
#define WORDS "k9bW3xq7Lr0ZpVt5Yh2NcJ8sMd4FgA6u"

static const char *with_secret(const char *options, const char *file, const char *text) {
    write_key_file(file, text);
    return format_text("%s secret-file=%s", options, key_path(file));
}

TEST(spaces_that_share_a_secret_exchange_large_values_and_trace_cycles) {
    struct agent *ring[3];
    for (size_t i = 0; i < 3; i++)
        ring[i] = agent_start(LISTEN SECRET "cycles=trace");
    assert_ring_stays_until_its_last_root_goes(ring, 3);

    t_Mirror *mirror = mirror_of(space_start(SECRET), ring[0]);
    for (size_t size = 1; size < 20 << 20; size = size * 3 + 1)
        assert_echoes(mirror, size, size);
}

TEST(spaces_that_share_a_secret_tell_each_other_their_program_and_pid) {
    struct agent *owner = agent_start(LISTEN SECRET);
    assert_error(t_Node_give_up(door_of(space_start(SECRET), owner), NULL, NULL), NETOBJ_FAILED,
                 format_text(": test-agent, pid %d, at %s: ", owner->pid, owner->address));
}

TEST(only_the_same_secret_gets_in_however_its_line_ends) {
    struct agent *owner = agent_start(with_secret(LISTEN, "a", WORDS "\n"));
    introduce(agent_start(with_secret("", "b", WORDS)), "x", owner);
    introduce(agent_start(with_secret("", "c", WORDS "\r\n")), "x", owner);
    struct agent *other = agent_start(with_secret("", "d", WORDS "x")), *plain = agent_start("");
    assert_error(attempt(other, "import x %s/door", owner->address), NETOBJ_UNREACHABLE,
                 "same `secret-file`");
    assert_null(strstr(other->answer, "k9bW"));
    assert_error(attempt(plain, "import x %s/door", owner->address), NETOBJ_UNREACHABLE, "`secret-file`");
}

TEST(dialling_a_secured_grpc_listener_as_tcp_suggests_the_other_scheme) {
    if (!transport_is("grpc"))
        skip();
    struct agent *owner = agent_start(LISTEN SECRET), *client = agent_start(SECRET);
    keep_real_time();
    assert_error(attempt(client, "import x tcp://127.0.0.1%s/door", strrchr(owner->address, ':')),
                 NETOBJ_UNREACHABLE, "does it listen on tcp://, and not on grpc://?");
}

TEST(a_new_secret_is_taken_up_without_a_restart) {
    struct agent *owner = agent_start(with_secret(LISTEN, "a", WORDS));
    struct agent *early = agent_start(with_secret("", "b", WORDS)),
                 *late = agent_start(with_secret("", "b", WORDS));
    introduce(early, "x", owner);
    write_key_file("a", WORDS "2");
    assert_error(attempt(late, "import x %s/door", owner->address), NETOBJ_UNREACHABLE, "same `secret-file`");
    write_key_file("b", WORDS "2");
    introduce(late, "x", owner);
    assert_int_equal(pid_behind(early, "x"), owner->pid);
}

TEST(a_short_secret_is_refused) {
    assert_error(try_options(with_secret("", "a", "hunter2\n")), NETOBJ_INVALID, "32 random bytes");
    assert_error(try_options(with_secret("", "a", "")), NETOBJ_INVALID, "32 random bytes");
    assert_error(try_options("secret-file="), NETOBJ_INVALID, "path of a file");
}

TEST(a_secured_space_follows_no_reference_into_plain_text) {
    struct agent *plain = agent_start(format_text("listen=%s,unix:@", any_address()));
    struct agent *secured = agent_start(SECRET);
    order(plain, "new x");
    assert_error(attempt(secured, "import x %s", order(plain, "text x")), NETOBJ_UNREACHABLE,
                 "same `secret-file`");
    assert_error(attempt(secured, "import x %s/door", plain->address), NETOBJ_UNREACHABLE,
                 "same `secret-file`");

    struct agent *local = agent_start("listen=unix:@");
    order(local, "new x");
    const char *text = format_text("%s", order(local, "text x"));
    assert_error(attempt(secured, "import x %s", text), NETOBJ_UNREACHABLE, "`dial` lists unix");
    order(agent_start(SECRET "dial=unix"), "import x %s", text);
    introduce(secured, "door", local);
}

TEST(one_who_has_the_secret_cannot_pass_a_handshake_on) {
    struct agent *owner = proxy_start_within_tls(), *client = agent_start(SECRET);
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_PROTOCOL,
                 "passes the handshake on");
    assert_int_equal(count(owner, NETOBJ_COUNT_PEERS) + count(client, NETOBJ_COUNT_PEERS), 0);
}

TEST(a_listener_outside_loopback_needs_security_or_the_option_insecure) {
    const char *hosts[] = {"0.0.0.0", "[::]", "192.0.2.1", "0"};
    for (size_t i = 0; i < sizeof hosts / sizeof hosts[0]; i++)
        assert_error(try_options(format_text("listen=unix:@,%s://%s:0", host_scheme(), hosts[i])),
                     NETOBJ_INVALID,
                     "Set the option `secret-file`, or `tls-cert` and `tls-key`; or listen on 127.0.0.1; or "
                     "set `insecure`");
    assert_ok(try_options(format_text("listen=%s://localhost:0", host_scheme())));
}
