/* A proxy that serves only the server names that its certificate has. Port 443 needs a network of the test's
 * own. */
#include "fronts.h"
#include "netns.h"

static struct agent *start_strict(int port, const char *options) {
    return start_behind((struct front){.port = port, .old = "alpn h2", .by = "alpn h2 strict-sni"}, options);
}

TEST(a_space_with_a_secret_asks_for_the_host_on_port_443) {
    netns_require();
    struct agent *owner = start_strict(443, SECRET "behind-proxy=plain"), *client = agent_start(SECRET);
    assert_error(attempt(client, "import x grpc://127.0.0.1:443/door"), NETOBJ_UNREACHABLE,
                 "handshake failed");
    introduce(client, "x", owner);
}

TEST(a_space_with_authorities_asks_for_the_host_on_any_port) {
    make_authority("ca");
    make_certificate("server", "ca", "server", "DNS:localhost", 2);
    struct agent *owner = start_strict(0, with_keys("behind-proxy=plain", "server", NULL));
    introduce(agent_start(with_keys("", NULL, "ca")), "x", owner);
}
