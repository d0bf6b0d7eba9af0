/* Certificates that expire or are revoked while their connections are open. */
#include "keys.h"

#include <stdatomic.h>

static struct agent *start(const char *options, const char *name) {
    return agent_start(with_keys(format_text("%s tls-crl=%s", options, key_path("ca.crl")), name, "ca"));
}

static void make_keys_and_empty_list(const char *names) {
    make_usual_keys(names);
    revoke_certificate(NULL, "ca");
}

static bool can_call(struct agent *client, const char *name) {
    return succeeds(attempt(client, "pid %s", name));
}

/* Whichever side has ended the connection, a new one is refused too. */
static void assert_cut_off(struct agent *client, const char *name, const char *why) {
    EVENTUALLY(!can_call(client, name) && strstr(client->answer, why));
    assert_error(attempt(client, "pid %s", name), NETOBJ_UNREACHABLE, "");
}

TEST(a_revoked_client_loses_its_connection_and_others_keep_theirs) {
    make_keys_and_empty_list("server ann bob");
    struct agent *owner = start(LISTEN, "server"), *ann = start("", "ann");
    introduce(ann, "x", owner);
    netobj_future *bobs_call;
    assert_ok(t_Node_wait_for_gate_start(door_of(space_start(with_keys("", "bob", "ca")), owner), &bobs_call,
                                         NULL));
    revoke_certificate("ann", "ca");
    assert_cut_off(ann, "x", "revoked");
    order(owner, "open-gate");
    assert_ok(t_Node_wait_for_gate_finish(bobs_call));
}

TEST(a_client_leaves_a_server_whose_intermediate_authority_is_revoked) {
    make_keys_and_empty_list("ann");
    make_certificate_chain("server", "ca");
    struct agent *owner = agent_start(with_keys(LISTEN, "server", "ca")), *ann = start("", "ann");
    introduce(ann, "x", owner);
    revoke_certificate("between", "ca");
    assert_cut_off(ann, "x", "revoked");
}

/* Only the relay listens. */
static void meet_through_relay(struct agent *hidden, struct agent *relay, struct agent *client) {
    introduce(hidden, "relay", relay);
    introduce(client, "relay", relay);
    order(hidden, "new far");
    order(hidden, "give relay far");
    order(client, "fetch relay far");
    assert_true(can_call(client, "far") && count(client, NETOBJ_COUNT_RELAYED) == 1);
}

TEST(either_end_of_a_relayed_connection_ends_it_for_a_revoked_certificate) {
    make_keys_and_empty_list("server ann bob");
    struct agent *revoked_client = agent_start(with_keys("", "ann", "ca")),
                 *wary_client = start("tls-clients=any", "bob");
    struct agent *broker = agent_start(with_keys(LISTEN, "server", "ca")); /* with no revocation list */
    meet_through_relay(start("tls-clients=any", "bob"), broker, revoked_client);
    meet_through_relay(agent_start(with_keys("", "ann", "ca")), broker, wary_client);
    revoke_certificate("ann", "ca");
    assert_cut_off(revoked_client, "far", "revoked");
    assert_cut_off(wary_client, "far", "revoked");
}

static void copy_keys(const char *from, const char *to) {
    run_command("cp %s.pem %s.pem", key_path(from), key_path(to));
    run_command("cp %s.key %s.key", key_path(from), key_path(to));
}

/* The cases share one wait. The agents start first, and take the brief certificate up as they connect. */
TEST(an_expired_certificate_ends_its_connections_and_a_renewed_one_takes_over) {
    keep_real_time(); /* certificates expire by the date, which the test clock does not move */
    make_keys_and_empty_list("server ann brief renewed renewal");
    struct agent *owner = start(LISTEN, "server"), *ann = start("", "ann"), *hidden = start("", "ann");
    /* A call that has lost only its relay waits for the lease. */
    struct agent *brief = start("lease=6s", "brief"), *brief_owner = start(LISTEN, "brief"),
                 *renewed = start("", "renewed");
    struct agent *diallers[] = {ann, hidden, brief, renewed}, *bystander = start(LISTEN, "server");
    for (size_t i = 0; i < sizeof diallers / sizeof diallers[0];
         i++) /* the first dial starts the transport */
        introduce(diallers[i], "bystander", bystander);
    make_brief_certificate("brief", "ca", 5);
    copy_keys("brief", "renewed");
    introduce(brief, "x", owner);
    introduce(renewed, "door", owner);
    order(renewed, "make door x");
    introduce(ann, "x", brief_owner);
    meet_through_relay(hidden, owner, brief);
    assert_non_null(strstr(order(renewed, "who x"), " brief "));
    copy_keys("renewal", "renewed");

    assert_cut_off(brief, "x", "`tls-cert`");
    assert_cut_off(brief, "far", "");
    assert_cut_off(ann, "x", "`tls-cert`");
    EVENTUALLY(succeeds(attempt(renewed, "who x")) && strstr(renewed->answer, " renewal "));
}

static atomic_bool has_warned;

static void note_warning(void *context, netobj_level level, const char *line) {
    (void)context;
    if (level == NETOBJ_LEVEL_WARNING && strstr(line, "`tls-crl`: the file has no revocation list"))
        has_warned = true;
}

TEST(a_damaged_list_is_logged_and_the_earlier_one_stands) {
    make_usual_keys("server ann bob");
    revoke_certificate("ann", "ca");
    netobj_space *space = space_start(
        with_keys(format_text(LISTEN "log=warning tls-crl=%s", key_path("ca.crl")), "server", "ca"));
    netobj_log_to(space, note_warning, NULL);
    assert_ok(netobj_export(space, "door", own(node_new(space, "door"))));
    write_key_file("ca.crl", "-----BEGIN X509 CRL-----\nMIH");
    EVENTUALLY(has_warned);
    assert_error(attempt(agent_start(with_keys("", "ann", "ca")), "import x %s/door", netobj_address(space)),
                 NETOBJ_UNREACHABLE, "revoked");
    struct agent *bob = agent_start(with_keys("", "bob", "ca"));
    order(bob, "import x %s/door", netobj_address(space));

    write_key_file("server.key", "half renewed");
    revoke_certificate("bob", "ca");
    assert_cut_off(bob, "x", "revoked");
}
