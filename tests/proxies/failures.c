/* What a caller is told when the proxy does not let it through. */
#include "fronts.h"

static netobj_error *visit(const struct agent *owner, const char *options) {
    netobj_error *error = attempt(agent_start(options), "import x %s/door", owner->address);
    assert_null(strstr(netobj_error_message(error), "secret-file"));
    return error;
}

static const char *bad_gateway(void) {
    return front_is("nginx") ? "HTTP status 502 (Bad Gateway): is the space behind it up"
                             : "HTTP status 503 (Service Unavailable): is the space behind it up";
}

TEST(with_the_space_down_the_error_gives_the_proxys_status) {
    struct agent *owner = start_behind((struct front){.is_plain = true}, "");
    agent_stop(owner);
    assert_error(visit(owner, ""), NETOBJ_UNREACHABLE, bad_gateway());
}

TEST(with_a_secured_space_down_the_error_gives_the_proxys_status) {
    struct agent *owner = start_behind((struct front){0}, SECRET "behind-proxy=plain");
    agent_stop(owner);
    assert_error(visit(owner, SECRET), NETOBJ_UNREACHABLE, bad_gateway());
}

TEST(a_call_that_gives_up_on_a_space_behind_a_proxy_gives_the_proxys_status) {
    struct agent *owner = start_behind((struct front){.is_plain = true}, ""),
                 *client = agent_start("lease=7s");
    introduce(client, "door", owner);
    agent_kill(owner);
    netobj_error *error = attempt(client, "pid door");
    assert_error(error, NETOBJ_UNREACHABLE, bad_gateway());
}

TEST(by_default_a_secured_space_admits_no_proxy_and_the_error_names_the_option) {
    struct agent *owner = start_behind((struct front){.speaks_tls = true}, SECRET);
    assert_error(visit(owner, SECRET), NETOBJ_UNREACHABLE, "`behind-proxy`");
}

/* The front answers every request itself, as these directives of nginx or of HAProxy say. */
static struct agent *start_refusing(const char *by_nginx, const char *by_haproxy) {
    static char rule[256];
    const char *old = front_is("nginx") ? "grpc_pass" : "server space";
    snprintf(rule, sizeof rule, "%s\n%s", front_is("nginx") ? by_nginx : by_haproxy, old);
    return start_behind((struct front){.is_plain = true, .old = old, .by = rule}, "");
}

TEST(a_route_that_the_proxy_lacks_is_not_taken_for_another_grpc_server) {
    struct agent *owner = start_refusing("return 404;", "http-request deny deny_status 404");
    assert_error(visit(owner, ""), NETOBJ_UNREACHABLE, "HTTP status 404 (Not Found)");
}

/* HAProxy resets the stream after such an answer, and then gRPC keeps only the reset. */
TEST(a_proxys_own_grpc_status_is_quoted_whole) {
    if (!front_is("nginx"))
        skip();
    struct agent *owner = start_refusing("default_type application/grpc; add_header grpc-status 14;"
                                         "add_header grpc-message 'no upstream: reset by peer'; return 200;",
                                         NULL);
    assert_error(visit(owner, ""), NETOBJ_UNREACHABLE, "gRPC status 14: no upstream: reset by peer");
}
