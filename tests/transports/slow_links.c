/* Transfers that take several leases, over a link that `tc` slows down. Each test has a network of its own:
 *
 *   far 10.9.0.2 -- 256 kbit/s in each direction -- near 10.9.0.1 */
#include "netns.h"

#include <unistd.h>

#define PLAIN "lease=2s insecure"
#define SECURED "lease=2s secret-file=" SECRET_PATH

/* At 256 kbit/s, these bytes take two and a half leases. */
enum { LONG_TRANSFER = 160000 };

static int near, far;

static int close_network(void) {
    return close(near) | close(far);
}

/* A large send buffer lets the kernel take the whole transfer at once, so pings must queue behind it. */
static void set_up_link(int namespace, const char *address) {
    netns_enter(namespace);
    run_command("ip address add %s/24 dev wire", address);
    run_command("ip link set dev wire up");
    run_command("tc qdisc add dev wire root tbf rate 256kbit burst 4k latency 100ms");
    FILE *setting = fopen("/proc/sys/net/ipv4/tcp_wmem", "w");
    assert_true(setting && fputs("4096 4194304 4194304", setting) >= 0 && fclose(setting) == 0);
}

static void build_network(void) {
    netns_require();
    near = netns_new();
    far = netns_new();
    after_test(close_network);
    run_command("ip link add name wire type veth peer name wire netns /proc/%d/fd/%d", (int)getpid(), near);
    set_up_link(near, "10.9.0.1");
    set_up_link(far, "10.9.0.2");
}

static struct agent *start_at(int namespace, const char *options) {
    netns_enter(namespace);
    return agent_start(options);
}

static struct agent *start_listener(const char *options) {
    return start_at(near, format_text("listen=%s://10.9.0.1:0 %s", host_scheme(), options));
}

/* Afterwards `client` has "theirs", and `owner` has "ours". Nothing else keeps either object. */
static void exchange_objects(struct agent *client, const char *door, struct agent *owner) {
    order(client, "make %s theirs", door);
    order(client, "new ours");
    order(client, "give %s ours", door);
    order(client, "release ours");
    assert_int_equal(pid_behind(owner, "ours"), client->pid);
}

static void assert_nothing_was_lost(struct agent *client, struct agent *owner) {
    assert_int_equal(count(owner, NETOBJ_COUNT_EVICTIONS), 0);
    assert_int_equal(count(client, NETOBJ_COUNT_EVICTIONS), 0);
    assert_int_equal(pid_behind(client, "theirs"), owner->pid);
    assert_int_equal(pid_behind(owner, "ours"), client->pid);
}

static void transfer_both_ways(struct agent *client, const char *target) {
    order(client, "transfer %s %d %d", target, LONG_TRANSFER, LONG_TRANSFER);
    assert_int_equal(strtol(client->answer, NULL, 10), LONG_TRANSFER);
}

static void transfer_directly(const char *options) {
    build_network();
    struct agent *owner = start_listener(options), *client = start_at(far, options);
    introduce(client, "door", owner);
    exchange_objects(client, "door", owner);
    transfer_both_ways(client, "door");
    assert_nothing_was_lost(client, owner);
}

TEST(plain_transfers_outlast_the_lease) {
    transfer_directly(PLAIN);
}

TEST(secured_transfers_outlast_the_lease) {
    transfer_directly(SECURED);
}

/* The client's own lease would allow a chunk that takes four seconds on this link. */
TEST(uploads_go_in_chunks_that_suit_the_receivers_shorter_lease) {
    build_network();
    struct agent *owner = start_listener(PLAIN), *client = start_at(far, "lease=30s insecure");
    run_command("tc qdisc change dev wire root tbf rate 64kbit burst 4k latency 100ms");
    introduce(client, "door", owner);
    exchange_objects(client, "door", owner);
    order(client, "transfer door 36000 0");
    assert_nothing_was_lost(client, owner);
}

/* The owner listens nowhere, so the client reaches it through the relay. */
static void transfer_with_relay(const char *target) {
    build_network();
    struct agent *relay = start_listener(SECURED), *owner = start_at(near, SECURED);
    struct agent *client = start_at(far, SECURED);
    introduce(owner, "relay", relay);
    introduce(client, "relay", relay);
    order(owner, "new relayed");
    order(owner, "give relay relayed");
    order(client, "fetch relay relayed");
    exchange_objects(client, "relayed", owner);
    transfer_both_ways(client, target);
    assert_nothing_was_lost(client, owner);
}

TEST(relayed_transfers_outlast_the_lease) {
    transfer_with_relay("relayed");
}

TEST(neighbouring_transfers_to_a_relay_cost_its_other_users_no_lease) {
    transfer_with_relay("relay");
}

TEST(handed_over_references_wait_for_a_dirty_call_that_queues_behind_a_transfer) {
    build_network();
    struct agent *owner = start_listener(SECURED), *broker = start_listener(SECURED);
    struct agent *client = start_at(far, SECURED);
    introduce(client, "door", owner);
    introduce(client, "broker", broker);
    introduce(broker, "door", owner);
    order(broker, "make door handed");
    order(client, "post door %d", LONG_TRANSFER);
    order(client, "fetch broker handed");
    assert_int_equal(pid_behind(client, "handed"), owner->pid);
}
