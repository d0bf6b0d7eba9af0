/* TLS from certificates: whom it lets in, and what it tells of them. */
#include "graphs.h"
#include "keys.h"

#include <unistd.h>

static netobj_error *visit(const char *options, const struct agent *owner) {
    struct agent *client = agent_start(options);
    netobj_error *error = attempt(client, "import x %s/door", owner->address);
    agent_stop(client);
    return error;
}

/* As the owner sees it. */
static const char *name_of(struct agent *client, const struct agent *owner) {
    static char name[256];
    introduce(client, "x", owner);
    assert_int_equal(sscanf(order(client, "who x"), "%*s %255s", name), 1);
    return name;
}

TEST(a_server_with_only_a_certificate_serves_any_client_that_believes_it) {
    make_usual_keys("server");
    struct agent *owner = agent_start(with_keys(LISTEN, "server", NULL));
    assert_string_equal(name_of(agent_start(with_keys("", NULL, "ca")), owner), "-");
    make_authority("other");
    assert_error(visit(with_keys("", NULL, "other"), owner), NETOBJ_UNREACHABLE, "`tls-ca`");
    assert_error(visit("tls-ca=system", owner), NETOBJ_UNREACHABLE, "`tls-ca`");
    assert_error(visit("", owner), NETOBJ_UNREACHABLE, "`tls-ca`");
}

TEST(a_certificate_may_come_with_those_that_lead_to_the_authority) {
    make_authority("ca");
    make_certificate_chain("server", "ca");
    make_certificate_chain("ann", "ca");
    make_certificate("bare", "between", "bare", "IP:127.0.0.1", 2);
    struct agent *owner = agent_start(with_keys(LISTEN, "server", "ca"));
    assert_string_equal(name_of(agent_start(with_keys("", "ann", "ca")), owner), "ann");
    assert_error(visit(with_keys("", "bare", "ca"), owner), NETOBJ_UNREACHABLE, "`tls-cert`");
}

TEST(an_intermediate_authority_is_believed_without_its_root_and_vouches_only_for_its_own) {
    make_usual_keys("bob");
    make_certificate_chain("server", "ca");
    make_certificate("ann", "between", "ann", "IP:127.0.0.1", 2);
    struct agent *owner = agent_start(with_keys(LISTEN, "server", "between"));
    assert_string_equal(name_of(agent_start(with_keys("", "ann", "between")), owner), "ann");
    assert_error(visit(with_keys("", "bob", "between"), owner), NETOBJ_UNREACHABLE, "`tls-cert`");
    assert_error(visit(with_keys("", NULL, "between"), agent_start(with_keys(LISTEN, "bob", NULL))),
                 NETOBJ_UNREACHABLE, "`tls-ca`");
}

TEST(a_host_must_be_named_in_the_right_place) {
    static const struct {
        const char *common_name, *other_names, *host;
        bool is_good;
    } cases[] = {{"localhost", NULL, "localhost", true},
                 {"localhost", "IP:127.0.0.1", "localhost", false},
                 {"localhost", "URI:spiffe://example.org/arm", "localhost", false},
                 {"localhost", "RID:1.2.3", "localhost", false},
                 {"server", "DNS:LocalHost", "localhost", true},
                 {"127.0.0.1", NULL, "127.0.0.1", false},
                 {"server", "DNS:127.0.0.1", "127.0.0.1", false},
                 {"server", "URI:127.0.0.1", "127.0.0.1", false},
                 {"server", "email:localhost", "localhost", false},
                 {"server", "IP:127.0.0.1", "127.1", true}};
    make_authority("ca");
    struct agent *client = agent_start(with_keys("", NULL, "ca"));
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        make_certificate("server", "ca", cases[i].common_name, cases[i].other_names, 2);
        struct agent *owner = agent_start(with_keys(LISTEN, "server", NULL));
        netobj_error *error = attempt(client, "import x %s://%s%s/door", host_scheme(), cases[i].host,
                                      strrchr(owner->address, ':'));
        check_error(error, cases[i].is_good ? NETOBJ_OK : NETOBJ_UNREACHABLE,
                    cases[i].is_good ? "" : "host's name", "case", (int)i);
        agent_stop(owner);
    }
}

static int forget_system_authorities(void) {
    return unsetenv("SSL_CERT_FILE");
}

TEST(the_systems_authorities_vouch_for_a_host_and_for_no_caller) {
    make_usual_keys("server client");
    after_test(forget_system_authorities);
    setenv("SSL_CERT_FILE", key_path("ca.pem"), 1);
    struct agent *owner = agent_start(with_keys(LISTEN "tls-ca=system", "server", NULL));
    assert_string_equal(name_of(agent_start(with_keys("", "client", NULL)), owner), "-");
    assert_ok(visit("tls-ca=system", owner));
}

TEST(the_hosts_name_and_the_date_are_checked) {
    make_authority("ca");
    make_certificate("named", "ca", "127.0.0.1", "DNS:localhost", 2);
    make_certificate("expired", "ca", "expired", "IP:127.0.0.1", -1);
    struct agent *owner = agent_start(with_keys(LISTEN, "named", NULL));
    struct agent *client = agent_start(with_keys("", NULL, "ca"));
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_UNREACHABLE, "host's name");
    order(client, "import x %s://localhost%s/door", host_scheme(), strrchr(owner->address, ':'));

    owner = agent_start(with_keys(LISTEN, "expired", NULL));
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_UNREACHABLE, "`tls-cert`");
    make_certificate("elsewhere", "ca", "localhost", "DNS:example.org,IP:127.0.0.1", 2);
    owner = agent_start(with_keys(LISTEN, "elsewhere", NULL));
    assert_error(
        attempt(client, "import x %s://localhost%s/door", host_scheme(), strrchr(owner->address, ':')),
        NETOBJ_UNREACHABLE, "host's name");
}

TEST(a_listener_with_authorities_requires_a_certificate_unless_told_otherwise) {
    make_usual_keys("server ann");
    make_authority("other");
    make_certificate("forged", "other", "ann", "IP:127.0.0.1", 2);
    struct agent *strict = agent_start(with_keys(LISTEN, "server", "ca"));
    struct agent *open = agent_start(with_keys(LISTEN "tls-clients=any", "server", "ca"));
    struct agent *ann = agent_start(with_keys("", "ann", "ca"));
    assert_string_equal(name_of(ann, strict), "ann");
    assert_string_equal(name_of(ann, open), "ann");
    assert_string_equal(name_of(agent_start(with_keys("", NULL, "ca")), open), "-");
    assert_error(visit(with_keys("", NULL, "ca"), strict), NETOBJ_UNREACHABLE, "`tls-cert`");
    assert_error(visit(with_keys("", "forged", "ca"), strict), NETOBJ_UNREACHABLE, "`tls-cert`");
    assert_error(visit(with_keys("", "forged", "ca"), open), NETOBJ_UNREACHABLE, "`tls-cert`");

    order(ann, "new callback");
    order(ann, "give x callback");
    assert_non_null(strstr(order(open, "who callback"), " server -1"));
}

TEST(a_name_is_the_common_one_or_else_the_first_and_is_never_mended) {
    make_usual_keys("server");
    make_certificate("workload", "ca", "", "IP:127.0.0.1,URI:spiffe://example.org/arm,DNS:arm", 2);
    make_certificate("sly", "ca", "root\033[2K", "DNS:sly", 2);
    struct agent *owner = agent_start(with_keys(LISTEN, "server", "ca"));
    assert_string_equal(name_of(agent_start(with_keys("", "workload", "ca")), owner),
                        "spiffe://example.org/arm");
    assert_string_equal(name_of(agent_start(with_keys("", "sly", "ca")), owner), "-");
}

static void replace_file(const char *file, const char *by) {
    run_command("cp %s %s", key_path(by), key_path(file));
}

TEST(renewed_files_are_taken_up_once_they_fit_and_old_connections_go_on) {
    make_usual_keys("server ann");
    make_authority("ca2");
    make_certificate("server2", "ca2", "server2", "IP:127.0.0.1", 2);
    make_certificate("ann2", "ca2", "ann2", "IP:127.0.0.1", 2);
    replace_file("trusted.pem", "ca.pem");
    struct agent *owner = agent_start(with_keys(LISTEN, "server", "trusted"));
    struct agent *early = agent_start(with_keys("", "ann", "trusted")),
                 *late = agent_start(with_keys("", "ann", "trusted"));
    assert_string_equal(name_of(early, owner), "ann");

    replace_file("server.pem", "server2.pem");
    assert_ok(visit(with_keys("", "ann", "ca"), owner));
    write_key_file("server.key", "-----BEGIN PRIVATE KEY-----\nMIG");
    assert_ok(visit(with_keys("", "ann", "ca"), owner));

    replace_file("server.key", "server2.key");
    replace_file("trusted.pem", "ca2.pem");
    assert_error(visit(with_keys("", "ann", "ca2"), owner), NETOBJ_UNREACHABLE, "");
    replace_file("ann.pem", "ann2.pem");
    replace_file("ann.key", "ann2.key");
    assert_string_equal(name_of(late, owner), "ann2");
    assert_int_equal(pid_behind(early, "x"), owner->pid);
}

TEST(cycles_are_traced_among_certified_spaces) {
    make_usual_keys("a");
    struct agent *ring[3];
    for (size_t i = 0; i < 3; i++)
        ring[i] = agent_start(with_keys(LISTEN "cycles=trace", "a", "ca"));
    assert_ring_stays_until_its_last_root_goes(ring, 3);
}

TEST(a_client_with_no_certificate_counts_as_a_root_even_on_loopback) {
    make_usual_keys("server");
    struct agent *owner = agent_start(with_keys(LISTEN "cycles=trace tls-clients=any", "server", "ca"));
    struct agent *client = agent_start(with_keys("cycles=trace", NULL, "ca"));
    introduce(client, "door", owner);
    order(client, "new mine");
    order(owner, "new theirs");
    order(client, "give door mine");
    order(client, "fetch door theirs");
    order(client, "link mine theirs");
    order(owner, "link theirs mine");
    EVENTUALLY(is_at(owner, 1, 1) && is_at(client, 1, 2)); /* no pin is left to keep the cycle */
    order(client, "release mine theirs");
    order(owner, "release mine");
    release_and_trace(owner, "theirs");
    assert_true(is_at(owner, 1, 1) && is_at(client, 1, 2));
    agent_stop(client);
    EVENTUALLY(is_at(owner, 0, 0));
}

TEST(bad_files_and_options_are_named_and_no_key_is_repeated) {
    make_usual_keys("a b");
    const char *cases[][2] = {
        {"tls-cert=a.pem", "need each other"},
        {"tls-cert=a.pem tls-key=b.key", "`tls-key`: the key does not belong"},
        {"tls-cert=a.key tls-key=a.key", "`tls-cert`: the file has no certificate"},
        {"tls-cert=a.pem tls-key=a.pem", "`tls-key`: the file has no private key"},
        {"tls-cert=a.pem tls-key=locked.key", "needs a password"},
        {"tls-ca=cut.pem", "`tls-ca`: the file has no certificate in PEM, or a damaged one"},
        {"tls-ca=empty.pem", "`tls-ca`: the file has no certificate"},
        {"tls-ca=missing.pem", "missing.pem: No such file"},
        {"tls-ca=.", "Is a directory"},
        {"tls-ca=/dev/zero", "too large"},
        {"tls-ca=ca.pem tls-crl=ca.pem", "`tls-crl`: the file has no revocation list"},
        {"tls-ca=ca.pem tls-crl=empty.pem", "`tls-crl`: the file has no revocation list"},
        {"tls-ca=ca.pem tls-crl=missing.crl", "missing.crl: No such file"},
        {"tls-crl=ca.pem", "`tls-crl` needs the option `tls-ca`"},
        {"tls-crl=ca.pem secret-file=ca.key", "goes with no option"},
        {"tls-ca=", "it needs the path of a file"},
        {"tls-ca=ca.pem secret-file=ca.key", "goes with no option"},
        {"tls-clients=certified tls-ca=system", "needs a file as `tls-ca`"},
        {"tls-clients=some", "\"certified\" or \"any\""},
        {"tls-ca=ca.pem listen=tcp://127.0.0.1:0", "needs the options `tls-cert` and `tls-key`"}};
    char *home = getcwd(NULL, 0);
    assert_int_equal(chdir(key_path("")), 0);
    run_command("openssl pkey -in a.key -aes256 -passout pass:word -out locked.key");
    run_command("dd if=ca.pem of=cut.pem bs=200 count=1 status=none");
    write_key_file("empty.pem", "");
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        netobj_error *error = try_options(cases[i][0]);
        assert_null(strstr(netobj_error_message(error), "MIG")); /* how each of these keys starts */
        assert_error(error, NETOBJ_INVALID, cases[i][1]);
    }
    assert_int_equal(chdir(home), 0);
    free(home);
}

TEST(only_grpc_takes_tls_1_2) {
    make_usual_keys("server");
    const char *host = strstr(agent_start(with_keys(LISTEN, "server", NULL))->address, "//") + 2;
    write_key_file("client.sh",
                   format_text("openssl s_client -connect %s -alpn h2 $1 </dev/null >/dev/null 2>&1", host));
    assert_true(command_succeeds(format_text("sh %s -tls1_3", key_path("client.sh"))));
    assert_int_equal(command_succeeds(format_text("sh %s -tls1_2", key_path("client.sh"))),
                     transport_is("grpc"));
}
