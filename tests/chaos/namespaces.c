/* Each seat is a network namespace, with a veth cable to a bridge in one more, the hub. A partition moves
 * some cables to a second bridge, so packets vanish and TCP itself has to cope. */
#include "ledger.h"
#include "netns.h"
#include "network.h"

#include <unistd.h>

static int hub, namespaces[SEATS];
static unsigned opened_count, struck_seats;

static const char *address_of(unsigned seat) {
    static char address[64];
    snprintf(address, sizeof address, "%s://192.0.2.%u:7000", host_scheme(), seat + 1);
    return address;
}

static const char *enter(unsigned seat) {
    run_command("ip link set dev seat%u nomaster", seat);
    netns_enter(namespaces[seat]);
    return address_of(seat);
}

static void leave(void) {
    netns_enter(hub);
}

static void plug(unsigned seat, const char *address) {
    if (address)
        run_command("ip link set dev seat%u master mainland up", seat);
}

static void open_namespaces(void) {
    hub = netns_new();
    run_command("ip link add name mainland up type bridge");
    run_command("ip link add name island up type bridge");
    for (unsigned seat = 0; seat < SEATS; seat++) {
        namespaces[seat] = netns_new();
        opened_count++;
        run_command("ip link add name wire up type veth peer name seat%u netns /proc/%d/fd/%d", seat,
                    (int)getpid(), hub);
        run_command("ip address add 192.0.2.%u/24 dev wire", seat + 1);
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
            run_command("ip link set dev seat%u %s", seat, setting);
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
                                        .options = "secret-file=" SECRET_PATH,
                                        .open = open_namespaces,
                                        .close = close_namespaces,
                                        .address_of = address_of,
                                        .enter = enter,
                                        .leave = leave,
                                        .plug = plug,
                                        .heal = heal};
