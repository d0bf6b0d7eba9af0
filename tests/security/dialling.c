/* The option `dial`. What a remote peer may suggest is tested in tests/relays/nat.c, which has one. */
#include "harness.h"

static netobj_error *import_under(const char *rules, const char *address) {
    netobj_space *space;
    netobj_object *door;
    assert_ok(netobj_open(NULL, NULL, format_text("dial=%s", rules), &space));
    netobj_error *error = netobj_import(space, format_text("%s/door", address), &door);
    netobj_release(door);
    netobj_close(space);
    return error;
}

TEST(a_space_dials_only_what_its_rules_list) {
    const char *port = strrchr(agent_start(LISTEN)->address, ':');
    static const struct {
        const char *rules, *host;
        bool is_allowed;
    } cases[] = {{"any", "127.0.0.1", true},
                 {"none", "127.0.0.1", false},
                 {"unix", "127.0.0.1", false},
                 {"unix,loopback", "localhost", true},
                 {"127.0.0.1", "localhost", true},
                 {"127.0.0.0/31", "127.0.0.1", true},
                 {"127.0.0.2/31", "127.0.0.1", false},
                 {"127.0.0.2/31", "localhost", false},
                 {"127.0.0.2/31", "0x7f.1", false},
                 {"10.0.0.0/8,[fd00::]/8", "[::ffff:127.0.0.1]", false},
                 {"127.0.0.0/8", "[::ffff:127.0.0.1]", true},
                 {"LocalHost", "localhost", true},
                 {"localhost", "127.0.0.1", false},
                 {"*.localhost,host", "localhost", false}};
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        netobj_error *error =
            import_under(cases[i].rules, format_text("%s://%s%s", host_scheme(), cases[i].host, port));
        check_error(error, cases[i].is_allowed ? NETOBJ_OK : NETOBJ_UNREACHABLE,
                    cases[i].is_allowed ? "" : "the option `dial` does not allow it", cases[i].rules, (int)i);
    }
    const char *path = agent_start("listen=unix:@")->address;
    assert_ok(import_under("unix", path));
    assert_error(import_under("loopback", path), NETOBJ_UNREACHABLE, "`dial`");
}

TEST(a_reference_that_may_not_be_dialled_works_through_its_sender) {
    struct agent *owner = agent_start(format_text("listen=%s://127.0.0.2:0", host_scheme()));
    struct agent *broker = agent_start(LISTEN), *client = agent_start("dial=127.0.0.1");
    introduce(broker, "x", owner);
    introduce(client, "broker", broker);
    order(client, "fetch broker x");
    assert_int_equal(pid_behind(client, "x"), owner->pid);
    assert_int_equal(count(client, NETOBJ_COUNT_RELAYED), 1);
}

TEST(bad_rules_are_named) {
    const char *bad[] = {"10.0.0.0/33", "10.0.0.0/", "10.0.0",    "any,unix",
                         "unix,",       "tcp://a:1", "[::1]/129", "*"};
    for (size_t i = 0; i < sizeof bad / sizeof bad[0]; i++)
        assert_error(try_options(format_text("dial=%s", bad[i])), NETOBJ_INVALID, "such as 10.0.0.0/8");
    assert_error(try_options("dial=a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q"), NETOBJ_INVALID, "at most 16");
}
