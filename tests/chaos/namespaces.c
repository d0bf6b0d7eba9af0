/* Each seat is a network namespace, with a veth cable to a bridge in one more, the hub. A partition moves
 * some cables to a second bridge, so packets vanish and TCP itself has to cope.
 *
 * The namespaces have no names. Only descriptors and processes keep them, so the kernel removes them and
 * their devices however the test ends. The test leaves the machine's own namespace before it runs any
 * command. */
#include "harness.h"
#include "ledger.h"
#include "network.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

static int hub, namespaces[SEATS];
static unsigned opened_count, struck_seats;

static bool try_ip(char *line) {
    char *words[16] = {"ip"}, *rest = NULL;
    for (size_t i = 1; i < 15; i++)
        words[i] = strtok_r(i == 1 ? line : NULL, " ", &rest);
    pid_t pid;
    int status;
    return posix_spawnp(&pid, "ip", NULL, NULL, words, environ) == 0 && waitpid(pid, &status, 0) == pid &&
           status == 0;
}

FORMAT(1) static void ip(const char *format, ...) {
    char line[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    if (!try_ip(line))
        fail_msg("this failed: ip %s", format);
}

const char *namespaces_obstacle(void) {
    if (unshare(CLONE_NEWNET) != 0)
        return errno == EPERM ? "making a network namespace needs root"
                              : "the kernel makes no network namespaces";
    if (!try_ip((char[]){"link set dev lo up"}))
        return "the command `ip` of iproute2 is missing, or may not change a device";
    if (!try_ip((char[]){"link add name trial type bridge"}) || !try_ip((char[]){"link add type veth"}))
        return "the kernel has no bridge or no veth devices";
    return NULL;
}

static int enter_new_namespace(void) {
    assert_int_equal(unshare(CLONE_NEWNET), 0);
    int descriptor = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);
    assert_true(descriptor >= 0);
    return descriptor;
}

static const char *address_of(unsigned seat) {
    static char address[64];
    snprintf(address, sizeof address, "%s://192.0.2.%u:7000", host_scheme(), seat + 1);
    return address;
}

static const char *enter(unsigned seat) {
    ip("link set dev seat%u nomaster", seat);
    assert_int_equal(setns(namespaces[seat], CLONE_NEWNET), 0);
    return address_of(seat);
}

static void leave(void) {
    assert_int_equal(setns(hub, CLONE_NEWNET), 0);
}

static void plug(unsigned seat, const char *address) {
    if (address)
        ip("link set dev seat%u master mainland up", seat);
}

static void open_namespaces(void) {
    hub = enter_new_namespace();
    ip("link add name mainland up type bridge");
    ip("link add name island up type bridge");
    for (unsigned seat = 0; seat < SEATS; seat++) {
        namespaces[seat] = enter_new_namespace();
        opened_count++;
        ip("link add name wire up type veth peer name seat%u netns /proc/%d/fd/%d", seat, (int)getpid(), hub);
        ip("address add 192.0.2.%u/24 dev wire", seat + 1);
        ip("link set dev lo up");
        leave();
    }
}

static void close_namespaces(void) {
    while (opened_count)
        close(namespaces[--opened_count]);
    if (hub)
        close(hub);
    hub = 0;
    struck_seats = 0;
}

static void set_cables(unsigned seats, const char *setting) {
    for (unsigned seat = 0; seat < SEATS; seat++)
        if (seats >> seat & 1)
            ip("link set dev seat%u %s", seat, setting);
}

static void partition(unsigned seats) {
    struck_seats |= seats;
    set_cables(seats, "master island");
}

/* The seats see their carrier go. */
static void unplug(unsigned seats) {
    struck_seats |= seats;
    set_cables(seats, "down");
}

/* The seats lose each other, and all still reach the rest. */
static void estrange(unsigned seats) {
    struck_seats |= seats;
    set_cables(seats, "type bridge_slave isolated on");
}

static void heal(void) {
    set_cables(struck_seats, "master mainland up");
    set_cables(struck_seats, "type bridge_slave isolated off");
    struck_seats = 0;
}

static const struct network_fault faults[] = {
    {"partition", partition}, {"unplugging", unplug}, {"partial partition", estrange}};

const struct network bridged_network = {.faults = faults,
                                        .fault_count = sizeof faults / sizeof faults[0],
                                        .open = open_namespaces,
                                        .close = close_namespaces,
                                        .address_of = address_of,
                                        .enter = enter,
                                        .leave = leave,
                                        .plug = plug,
                                        .heal = heal};
