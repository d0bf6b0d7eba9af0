/* Wildcard and link-local addresses, between two machines. The wire between them is "west" on one and "east"
 * on the other, which has two more links that lead nowhere. */
#include "keys.h"
#include "netns.h"

#include <net/if.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define SECRET "secret-file=" SECRET_PATH

static int west, east;

static void add_link_local(const char *device, const char *address) {
    run_command("ip link set dev %s addrgenmode none", device);
    run_command("ip address add %s/64 dev %s nodad", address, device);
    run_command("ip link set dev %s up", device);
}

static bool is_running(const char *device) {
    struct ifreq request = {0};
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", device);
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    assert_true(ioctl(fd, SIOCGIFFLAGS, &request) == 0 && close(fd) == 0);
    return request.ifr_flags & IFF_RUNNING;
}

static int close_network(void) {
    return close(west) | close(east);
}

static void build_network(void) {
    netns_require();
    ignore_the_cycles_variable(); /* the service is out of reach */
    west = netns_new();
    east = netns_new();
    after_test(close_network);
    run_command("ip link add name idle0 type veth peer name idle1");
    add_link_local("idle0", "fe80::a");
    add_link_local("idle1", "fe80::b");
    run_command("ip link add name east type veth peer name west netns /proc/%d/fd/%d", (int)getpid(), west);
    add_link_local("east", "fe80::2");
    run_command("ip address add 10.0.0.2/24 dev east");
    netns_enter(west);
    add_link_local("west", "fe80::1");
    run_command("ip address add 10.0.0.1/24 dev west");
    EVENTUALLY(is_running("west"));
    netns_enter(east);
    EVENTUALLY(is_running("east"));
}

/* Its address is the one that netobj_address gives. */
static struct agent *start_at(int machine, const char *host, const char *options) {
    netns_enter(machine);
    if (!host)
        return agent_start(options);
    struct agent *owner = agent_start(format_text("listen=%s://%s:0 %s", host_scheme(), host, options));
    snprintf(owner->address, sizeof owner->address, "%.100s", order(owner, "public-address"));
    return owner;
}

static const char *at_host(const char *host, const struct agent *owner) {
    return format_text("%s://%s%s", host_scheme(), host, strrchr(owner->address, ':'));
}

static netobj_error *import_at(struct agent *client, const char *host, const struct agent *owner) {
    return attempt(client, "import x %s/door", at_host(host, owner));
}

TEST(the_ipv4_wildcard_takes_no_ipv6_however_it_is_spelled) {
    build_network();
    const char *wildcards[] = {"0.0.0.0", "0", "[::ffff:0.0.0.0]"};
    struct agent *client = start_at(west, NULL, "");
    for (size_t i = 0; i < sizeof wildcards / sizeof wildcards[0]; i++) {
        struct agent *owner = start_at(west, wildcards[i], "insecure");
        assert_error(import_at(client, "[::1]", owner), NETOBJ_UNREACHABLE, "refused");
        assert_error(import_at(client, "[fe80::1%west]", owner), NETOBJ_UNREACHABLE, "refused");
        assert_ok(import_at(client, "127.0.0.1", owner));
        assert_ok(try_options(format_text("listen=%s", at_host("[::1]", owner))));
    }
}

TEST(the_ipv6_wildcard_takes_both) {
    build_network();
    struct agent *owner = start_at(west, "[::]", "insecure");
    assert_ok(import_at(start_at(west, NULL, ""), "[::1]", owner));
    assert_ok(import_at(start_at(east, NULL, ""), "10.0.0.1", owner));
}

static void assert_reaches_by_address_and_text(struct agent *owner, const char *options) {
    introduce(start_at(east, NULL, options), "x", owner);
    struct agent *reader = start_at(east, NULL, options);
    order(owner, "new x");
    order(reader, "import x %s", order(owner, "text x"));
    assert_int_equal(pid_behind(reader, "x"), owner->pid);
}

TEST(another_machine_can_dial_the_address_and_the_references_of_a_wildcard_listener) {
    build_network();
    const char *wildcards[] = {"0.0.0.0", "[::]"};
    for (size_t i = 0; i < sizeof wildcards / sizeof wildcards[0]; i++) {
        struct agent *owner = start_at(west, wildcards[i], SECRET);
        assert_string_equal(owner->address, at_host("10.0.0.1", owner));
        assert_reaches_by_address_and_text(owner, SECRET);
    }
    netns_enter(west);
    run_command("ip address delete 10.0.0.1/24 dev west");
    assert_reaches_by_address_and_text(start_at(west, "[::]", SECRET), SECRET);
    struct agent *alone = start_at(west, "0.0.0.0", SECRET);
    assert_string_equal(alone->address, at_host("127.0.0.1", alone));
}

TEST(a_wildcard_listener_goes_by_a_host_that_its_certificate_names) {
    build_network();
    char name[256] = "";
    assert_int_equal(gethostname(name, sizeof name - 1), 0);
    make_authority("ca");
    make_certificate("named", "ca", "", format_text("DNS:bank.example.org,DNS:%s", name), 2);
    make_certificate("numbered", "ca", "", "DNS:bank.example.org,IP:10.0.0.1", 2);
    make_certificate("public", "ca", "", "DNS:bank.example.org", 2);
    struct agent *named = start_at(west, "0.0.0.0", with_keys("", "named", NULL));
    assert_string_equal(named->address, at_host(name, named));
    struct agent *public = start_at(west, "0.0.0.0", with_keys("", "public", NULL));
    assert_string_equal(public->address, at_host("bank.example.org", public));
    struct agent *numbered = start_at(west, "0.0.0.0", with_keys("", "numbered", NULL));
    introduce(start_at(east, NULL, with_keys("", NULL, "ca")), "x", numbered);
}

TEST(a_link_local_address_is_dialled_on_the_link_that_it_names) {
    build_network();
    make_authority("ca");
    make_certificate("server", "ca", "", "IP:fe80::1", 2);
    struct agent *owner = start_at(west, "[fe80::1%west]", with_keys("", "server", NULL));
    assert_ok(import_at(start_at(west, NULL, with_keys("", NULL, "ca")), "[FE80:0::1%west]", owner));
    struct agent *client = start_at(east, NULL, with_keys("", NULL, "ca"));
    assert_error(import_at(client, "[fe80::1%west]", owner), NETOBJ_UNREACHABLE,
                 "no interface of this machine");
    assert_ok(import_at(client, "[fe80::1%east]", owner));
    client = start_at(east, NULL, with_keys("handshake-timeout=300ms", NULL, "ca"));
    assert_error(import_at(client, "[fe80::1%idle0]", owner), NETOBJ_UNREACHABLE, "no answer");
    assert_error(try_options(format_text("insecure listen=%s://[fe80::2]:0", host_scheme())), NETOBJ_FAILED,
                 "needs its interface");
}

TEST(a_zone_stays_on_its_machine_and_others_find_the_link) {
    build_network();
    struct agent *owner = start_at(west, "[fe80::1%west]", "insecure");
    assert_string_equal(owner->address, at_host("[fe80::1]", owner));
    assert_reaches_by_address_and_text(owner, "");
    introduce(start_at(west, NULL, ""), "x", owner);
    assert_error(import_at(start_at(east, NULL, "dial=10.0.0.0/8"), "[fe80::1]", owner), NETOBJ_UNREACHABLE,
                 "`dial`");
}
