/* Usage: actor LEDGER_DESCRIPTOR NUMBER SEAT OPTIONS. It takes orders as an agent does, so the harness can
 * talk to it: a line in, and a line back with an error code and a value. */
#include "../clock/preload.h"
#include "actor.h"

#include <netobj/ports.h>

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

struct actor actor;

uint32_t record(struct event event) {
    event.space = actor.number;
    return ledger_add(actor.ledger, event);
}

/* A skip of the clock may pass the end of a nap by a few milliseconds. The next naps make up for that, or
 * else the actors would do less work between two faults. */
void nap_ms(long ms) {
    enum { NS_PER_MS = 1000000, MOST_OVERSLEPT_NS = 10 * NS_PER_MS };
    static _Thread_local uint64_t overslept_ns;
    uint64_t due_ns = test_clock_now_ns() + (uint64_t)ms * NS_PER_MS - overslept_ns;
    test_clock_sleep_until(due_ns);
    overslept_ns = test_clock_now_ns() - due_ns;
    if (overslept_ns > MOST_OVERSLEPT_NS)
        overslept_ns = MOST_OVERSLEPT_NS;
}

void require_ok(netobj_error *error) {
    if (!error)
        return;
    fprintf(stderr, "actor: %s\n", netobj_error_message(error));
    abort();
}

static chaos_Ref import_door(unsigned seat) {
    const char *addresses = actor.ledger->addresses[seat];
    char where[128];
    snprintf(where, sizeof where, "%.*s/door", (int)strcspn(addresses, ","), addresses);
    chaos_Ref door = {.id = actor.ledger->doors[seat]};
    if (door.id)
        netobj_error_free(chaos_Node_import(actor.space, where, &door.node));
    if (door.node && door.id == actor.ledger->doors[seat])
        return hold(door);
    netobj_release(door.node); /* the seat has changed hands, so it could be either space's */
    return (chaos_Ref){0};
}

/* A cast that stays the same imports only the first seat's door, and gets the rest from there. So its other
 * first contacts are dirty calls, which must not fail. */
chaos_Ref door_at(unsigned seat) {
    if (seat == actor.seat)
        return hold((chaos_Ref){actor.door.id, netobj_retain(actor.door.node)});
    if (!actor.ledger->keeps_cast)
        return import_door(seat);
    chaos_Ref door = root_copy(ROOT_SLOTS + seat);
    if (door.node)
        return door;
    chaos_Ref first = seat ? door_at(0) : (chaos_Ref){0};
    door = seat ? errand_run((struct errand){.target = first, .action = FETCH, .slot = ROOT_SLOTS + seat})
                : import_door(0);
    drop(first);
    if (door.node)
        root_put(ROOT_SLOTS + seat, door);
    return root_copy(ROOT_SLOTS + seat);
}

static void enrol_at_first_seat(void) {
    chaos_Ref first;
    while (!(first = door_at(0)).node)
        nap_ms(5);
    errand_run((struct errand){
        .target = first, .argument = actor.door, .action = KEEP, .slot = ROOT_SLOTS + actor.seat});
    drop(first);
}

static unsigned count_doors_that_answer(void) {
    unsigned count = 0;
    for (unsigned seat = 0; seat < SEATS; seat++) {
        chaos_Ref door = door_at(seat);
        netobj_error *error = chaos_Node_pulse(door.node, NULL);
        count += !error;
        netobj_error_free(error);
        drop(door);
    }
    return count;
}

static void obey(const char *command, uint64_t number) {
    unsigned long long answer = 0;
    if (strcmp(command, "address") == 0) {
        printf("0 %s\n", netobj_listen_address(actor.space));
        return;
    }
    if (strcmp(command, "door") == 0)
        answer = actor.door.id;
    else if (strcmp(command, "count") == 0)
        answer = netobj_count(actor.space, (netobj_counter)number);
    else if (strcmp(command, "greet") == 0)
        answer = count_doors_that_answer();
    else if (strcmp(command, "lingering") == 0)
        answer = actor.lingering;
    else if (strcmp(command, "enrol") == 0)
        enrol_at_first_seat();
    else if (strcmp(command, "start-mail") == 0)
        mail_start();
    else if (strcmp(command, "stop-mail") == 0)
        mail_stop();
    else if (strcmp(command, "start-conveyor") == 0)
        conveyor_start();
    else if (strcmp(command, "stop-conveyor") == 0)
        conveyor_stop();
    else if (strcmp(command, "work") == 0)
        workload_start(number);
    else if (strcmp(command, "rest") == 0)
        workload_stop();
    else if (strcmp(command, "start-pulses") == 0)
        pulses_start();
    else if (strcmp(command, "stop-pulses") == 0)
        pulses_stop();
    else if (strcmp(command, "drop-roots") == 0)
        nodes_drop_roots();
    else
        abort();
    printf("0 %llu\n", answer);
}

int main(int argc, char **argv) {
    if (argc != 5)
        return 2;
    prctl(PR_SET_PDEATHSIG, SIGKILL); /* a stopped actor would not see its input end */
    actor.ledger = ledger_map((int)strtol(argv[1], NULL, 10));
    actor.number = (uint8_t)strtol(argv[2], NULL, 10);
    actor.seat = (uint8_t)strtol(argv[3], NULL, 10);
    netobj_error *error = netobj_open(NULL, NULL, argv[4], &actor.space);
    if (!error && getenv("NETOBJ_SERVICE")) /* so that the first count of descriptors has that connection */
        netobj_error_free(netobj_map_lookup(actor.space, "anything", NULL, NULL, NULL));
    if (!error) {
        errands_init();
        actor.port = netobj_port_new(actor.space, 2);
        actor.door = hold(node_create());
        error = netobj_export(actor.space, "door", actor.door.node);
    }
    if (error) {
        fprintf(stderr, "actor: %s\n", netobj_error_message(error));
        return 1;
    }
    for (char line[128]; fgets(line, sizeof line, stdin); fflush(stdout)) {
        size_t length = strcspn(line, " \n");
        uint64_t number = strtoull(line + length, NULL, 10);
        line[length] = '\0';
        obey(line, number);
    }
    drop(actor.door);
    netobj_release(actor.port);
    netobj_close(actor.space);
    nodes_free();
    return 0;
}
