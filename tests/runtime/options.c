/* Where options come from, and which are refused. */
#include "harness.h"

static int forget_variable(void) {
    return unsetenv("NETOBJ_LISTEN");
}

/* The host that the space listens on tells where its option came from. */
static void check_host(int argc, char **argv, const char *host) {
    netobj_space *space;
    assert_ok(netobj_open(&argc, argv, "listen=grpc://127.0.0.1:0", &space));
    assert_memory_equal(netobj_address(space), host, strlen(host));
    assert_int_not_equal(strtol(netobj_address(space) + strlen(host), NULL, 10), 0);
    netobj_close(space);
}

TEST(a_flag_beats_a_variable_which_beats_the_defaults) {
    after_test(forget_variable);
    check_host(1, (char *[]){"program", NULL}, "grpc://127.0.0.1:");
    setenv("NETOBJ_LISTEN", "grpc://127.0.0.2:0", 1);
    check_host(1, (char *[]){"program", NULL}, "grpc://127.0.0.2:");
    check_host(2, (char *[]){"program", "--netobj-listen=grpc://127.0.0.3:0", NULL}, "grpc://127.0.0.3:");
    setenv("NETOBJ_LISTEN", "nowhere", 1);
    assert_error(try_options(""), NETOBJ_INVALID, "NETOBJ_LISTEN: \"nowhere\" is not an address");
}

TEST(flags_are_removed_and_the_rest_is_left) {
    char *argv[] = {"program", "--netobj-cycles",  "-v", "--netobj-lease=1.5s",
                    "--",      "--netobj-lease=x", NULL};
    int argc = 6;
    netobj_space *space;
    assert_ok(netobj_open(&argc, argv, NULL, &space));
    netobj_close(space);
    assert_int_equal(argc, 4);
    assert_string_equal(argv[1], "-v");
    assert_string_equal(argv[3], "--netobj-lease=x");
    assert_null(argv[4]);

    char *bad[] = {"program", "--netobj-cycles", "--netobj-leash=5s", NULL};
    argc = 3;
    assert_error(netobj_open(&argc, bad, NULL, &space), NETOBJ_INVALID,
                 "--netobj-leash: no such option; did you mean lease?");
    assert_int_equal(argc, 3);
}

TEST(a_bad_option_is_named_with_what_it_takes) {
    assert_ok(try_options(" lease=500ms\trefs=listing cycles=off listen= "));
    assert_error(try_options("lease=499ms"), NETOBJ_INVALID, "lease: \"499ms\" is not a time from 500ms");
    assert_error(try_options("lease=5"), NETOBJ_INVALID, "such as 5s");
    assert_error(try_options("lease=99999999999999999999h"), NETOBJ_INVALID, "lease");
    assert_error(try_options("lease"), NETOBJ_INVALID, "needs \"=\"");
    assert_error(try_options("cycles=yes"), NETOBJ_INVALID, "\"off\", \"trace\", \"probe\" or \"service\"");
    assert_error(try_options("shared-memory=maybe"), NETOBJ_INVALID, "\"on\" or \"off\"");
    assert_error(try_options("log=loud"), NETOBJ_INVALID, "\"warning\" or \"info\"");
    assert_error(try_options("refs=counted"), NETOBJ_INVALID, "\"listing\"");
    assert_error(try_options("listen=grpc://127.0.0.1:65536"), NETOBJ_INVALID, "0 to 65535");
    assert_error(try_options("listen=grpc://:80"), NETOBJ_INVALID, "host");
    assert_error(try_options("listen=grpc://[fe80::1%]:80"), NETOBJ_INVALID, "host");
    assert_error(try_options("listen=grpc://127.0.0.1:0,"), NETOBJ_INVALID, "not an address");
    assert_error(try_options("advertise=grpc://127.0.0.1:1"), NETOBJ_INVALID, "needs the option `listen`");
}

TEST(the_address_for_clients_is_the_first_that_is_advertised) {
    netobj_space *space = space_start("listen=grpc://127.0.0.1:0 advertise=grpc://localhost:0,unix:@other");
    const char *port = strrchr(netobj_listen_address(space), ':');
    assert_string_equal(netobj_listen_address(space), format_text("grpc://127.0.0.1%s", port));
    assert_string_equal(netobj_address(space), format_text("grpc://localhost%s", port));
    assert_ok(netobj_export(space, "door", own(node_new(space, "door"))));
    order(agent_start(""), "import x %s/door", netobj_address(space));
    assert_null(netobj_listen_address(space_start("")));
}
