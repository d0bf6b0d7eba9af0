/* Two homes, each behind a router that translates addresses, and a public network between them:
 *
 *   10.1.0.2 -- 198.51.100.2 -- 192.0.2.1 -- 198.51.100.6 -- 10.2.0.2
 *
 * A packet for the other home's private address vanishes, as on the internet. */
#include "graphs.h"
#include "netns.h"

#include <netinet/in.h>
#include <poll.h>
#include <sys/un.h>
#include <unistd.h>

#define SECRET "secret-file=" SECRET_PATH " "

static int public, routers[2], homes[2];

static void forward_packets(void) {
    FILE *setting = fopen("/proc/sys/net/ipv4/ip_forward", "w");
    assert_true(setting && fputs("1", setting) >= 0 && fclose(setting) == 0);
}

static void build_home(int i) {
    routers[i] = netns_new();
    forward_packets();
    run_command("ip link add name wan up type veth peer name to%d netns /proc/%d/fd/%d", i, (int)getpid(),
                public);
    run_command("ip address add 198.51.100.%d/30 dev wan", 4 * i + 2);
    run_command("ip route add default via 198.51.100.%d", 4 * i + 1);
    run_command("nft add table nat ; add chain nat out { type nat hook postrouting priority 100 ; } ; "
                "add rule nat out oifname wan masquerade");
    run_command("nft add chain nat in { type nat hook prerouting priority 0 ; }");
    homes[i] = netns_new();
    run_command("ip link add name wire up type veth peer name lan netns /proc/%d/fd/%d", (int)getpid(),
                routers[i]);
    run_command("ip address add 10.%d.0.2/24 dev wire", i + 1);
    run_command("ip route add default via 10.%d.0.1", i + 1);
    netns_enter(routers[i]);
    run_command("ip address add 10.%d.0.1/24 dev lan", i + 1);
    run_command("ip link set dev lan up");
    netns_enter(public);
    run_command("ip address add 198.51.100.%d/30 dev to%d", 4 * i + 1, i);
    run_command("ip link set dev to%d up", i);
}

static int close_network(void) {
    return close(public) | close(routers[0]) | close(routers[1]) | close(homes[0]) | close(homes[1]);
}

static void build_network(void) {
    netns_require();
    public = netns_new();
    forward_packets();
    run_command("ip address add 192.0.2.1/32 dev lo");
    run_command("ip route add blackhole 10.0.0.0/8");
    build_home(0);
    build_home(1);
    after_test(close_network);
}

static void forward_port(int port) {
    netns_enter(routers[0]);
    run_command("nft add rule nat in tcp dport %d dnat to 10.1.0.2:7000", port);
}

static struct agent *start_at(int namespace, const char *host, const char *options) {
    netns_enter(namespace);
    return agent_start(host ? format_text("listen=%s://%s:7000 %s", host_scheme(), host, options) : options);
}

static void hand_over(struct agent *owner, struct agent *broker, struct agent *consumer) {
    introduce(owner, "broker", broker);
    introduce(consumer, "broker", broker);
    order(owner, "new x");
    order(owner, "give broker x");
    order(consumer, "fetch broker x");
    assert_int_equal(pid_behind(consumer, "x"), owner->pid);
}

TEST(spaces_behind_two_nats_call_each_other_and_their_cycle_goes) {
    build_network();
    struct agent *broker = start_at(public, "192.0.2.1", SECRET);
    struct agent *owner = start_at(homes[0], "10.1.0.2", SECRET "cycles=trace");
    struct agent *consumer = start_at(homes[1], "10.2.0.2", SECRET "cycles=trace");
    hand_over(owner, broker, consumer);
    order(consumer, "new y");
    order(consumer, "give x y");
    assert_int_equal(pid_behind(owner, "y"), consumer->pid);
    assert_int_equal(count(consumer, NETOBJ_COUNT_RELAYED), 1);

    order(owner, "link x y");
    order(consumer, "link y x");
    order(broker, "release x");
    order(owner, "release x y");
    order(consumer, "release x y");
    EVENTUALLY(is_at(owner, 0, 1) && is_at(consumer, 0, 1));
}

TEST(calls_go_directly_and_in_order_once_a_port_is_forwarded) {
    build_network();
    struct agent *broker = start_at(public, "192.0.2.1", SECRET),
                 *consumer = start_at(homes[1], NULL, SECRET);
    struct agent *owner =
        start_at(homes[0], "0.0.0.0", format_text(SECRET "advertise=%s://198.51.100.2:7001", host_scheme()));
    hand_over(owner, broker, consumer);
    order(consumer, "note x 0 100");
    assert_int_equal(count(consumer, NETOBJ_COUNT_RELAYED), 1);
    forward_port(7001);
    long sent = 100;
    EVENTUALLY(
        (order(consumer, "note x %ld 100", sent), sent += 100, count(consumer, NETOBJ_COUNT_RELAYED) == 0));
    agent_kill(broker);
    assert_int_equal(strtol(order(consumer, "notes x"), NULL, 10), sent);
}

TEST(an_owner_behind_a_forwarder_is_called_by_the_open_route_or_the_error_names_advertise) {
    build_network();
    forward_port(7001);
    struct agent *owner = start_at(homes[0], "10.1.0.2", "insecure");
    struct agent *client = start_at(homes[1], NULL, ""),
                 *stranger = start_at(homes[1], NULL, "handshake-timeout=500ms");
    order(client, "import door %s://198.51.100.2:7001/door", host_scheme());
    order(client, "make door x");
    assert_int_equal(pid_behind(client, "x"), owner->pid);
    assert_error(attempt(stranger, "import x %s", order(client, "text x")), NETOBJ_UNREACHABLE,
                 "`advertise`");
    assert_non_null(strstr(stranger->answer, "10.1.0.2:7000"));
}

TEST(without_security_a_remote_holder_counts_as_a_root) {
    build_network();
    struct agent *broker = start_at(public, "192.0.2.1", "insecure cycles=trace");
    struct agent *owner = start_at(public, NULL, "cycles=trace"),
                 *consumer = start_at(homes[1], NULL, "cycles=trace");
    hand_over(owner, broker, consumer);
    order(consumer, "new y");
    order(consumer, "give x y");
    order(owner, "link x y");
    order(consumer, "link y x");
    order(broker, "release x");
    order(consumer, "release x y");
    order(owner, "release y");
    EVENTUALLY(is_at(broker, 0, 0) && is_at(owner, 1, 2) && is_at(consumer, 1, 2));
    release_and_trace(owner, "x");
    assert_true(is_at(owner, 1, 2) && is_at(consumer, 1, 2));
}

static int start_canary(int family, const void *address, socklen_t size) {
    int canary = socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_true(bind(canary, address, size) == 0 && listen(canary, 64) == 0);
    return canary;
}

static bool was_dialled(int canary) {
    return poll(&(struct pollfd){canary, POLLIN, 0}, 1, 0) == 1;
}

TEST(a_remote_peer_cannot_make_a_space_or_its_neighbours_dial_their_own_machine) {
    build_network();
    const char *scheme = host_scheme();
    struct agent *owner = start_at(
        public, "192.0.2.1",
        format_text("insecure advertise=unix:@canary,%s://127.0.0.1:9,%s://localhost:9,%s://0x7f.1:9,"
                    "%s://[::ffff:127.0.0.1]:9",
                    scheme, scheme, scheme, scheme));
    netns_enter(public);
    struct agent *broker = agent_start(format_text("insecure listen=%s://192.0.2.1:7002", scheme));
    struct agent *victim = start_at(homes[0], "127.0.0.1", ""), *neighbour = start_at(homes[0], NULL, "");
    int port = start_canary(AF_INET, &(struct sockaddr_in){AF_INET, htons(9), {htonl(INADDR_ANY)}, {0}},
                            sizeof(struct sockaddr_in));
    int path = start_canary(AF_UNIX, &(struct sockaddr_un){AF_UNIX, "\0canary"}, sizeof(sa_family_t) + 7);
    hand_over(owner, broker, victim);
    introduce(neighbour, "victim", victim);
    order(neighbour, "fetch victim x");
    assert_int_equal(pid_behind(neighbour, "x"), owner->pid);
    struct agent *reader = start_at(homes[0], NULL, "");
    assert_error(attempt(reader, "import x %s", order(victim, "text x")), NETOBJ_UNREACHABLE, "`dial=any`");
    introduce(reader, "door", owner);
    assert_false(was_dialled(port) || was_dialled(path));

    struct agent *credulous = start_at(homes[0], NULL, "dial=any handshake-timeout=1s");
    introduce(credulous, "broker", broker);
    order(credulous, "fetch broker x");
    EVENTUALLY(was_dialled(port) && was_dialled(path));
    close(port);
    close(path);
}
