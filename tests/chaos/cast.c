#include "cast.h"

#include <unistd.h>

void cast_open(struct cast *cast, const struct network *network, unsigned lease_ms) {
    *cast = (struct cast){.network = network, .lease_ms = lease_ms};
    cast->ledger = ledger_new(&cast->ledger_descriptor);
    network->open();
    for (unsigned seat = 0; seat < SEATS; seat++)
        snprintf(cast->ledger->addresses[seat], sizeof cast->ledger->addresses[seat], "%s",
                 network->address_of(seat));
}

void cast_dismiss(struct cast *cast) {
    for (unsigned seat = 0; seat < SEATS; seat++)
        if (cast->members[seat].agent.pid)
            agent_kill(&cast->members[seat].agent);
}

void cast_close(struct cast *cast) {
    cast->network->close();
    ledger_unmap(cast->ledger);
    close(cast->ledger_descriptor);
    cast->ledger = NULL;
}

/* Cuts can fall within a frame on unix: only where there are no rings, so one seat does without. */
void cast_start(struct cast *cast, unsigned seat) {
    struct member *member = &cast->members[seat];
    member->number = ++cast->last_number;
    assert_in_range(member->number, 1, MAX_RUN_SPACES - 1);
    char descriptor[16], number[16], place[16], options[1024];
    snprintf(descriptor, sizeof descriptor, "%d", cast->ledger_descriptor);
    snprintf(number, sizeof number, "%u", member->number);
    snprintf(place, sizeof place, "%u", seat);
    snprintf(options, sizeof options, "listen=%s advertise=%s cycles=trace lease=%ums %s %s %s",
             cast->network->enter(seat), cast->ledger->addresses[seat], cast->lease_ms,
             cast->network->options ? cast->network->options : "", cast->options ? cast->options : "",
             cast->ledger->keeps_cast && seat == SEATS - 1 ? "shared-memory=off" : "");
    agent_spawn(&member->agent, (char *[]){ACTOR_PATH, descriptor, number, place, options, NULL});
    cast->network->leave();

    const char *address = order(&member->agent, "address");
    member->first_descriptors = descriptors_of(member->agent.pid);
    cast->network->plug(seat, address);
    cast->ledger->doors[seat] = strtoul(order(&member->agent, "door"), NULL, 10);
    ledger_add(cast->ledger, (struct event){REMARK, member->number,
                                            .text = ledger_add_text(cast->ledger, "takes seat %u", seat)});
}

static void note(struct cast *cast, enum event_kind kind, unsigned seat) {
    ledger_add(cast->ledger, (struct event){.kind = kind, .space = cast->members[seat].number});
}

void cast_kill(struct cast *cast, unsigned seat) {
    note(cast, KILLED, seat);
    cast->ledger->doors[seat] = 0;
    cast->network->plug(seat, NULL);
    order(&cast->members[seat].agent, "door"); /* the kill must not hide a crash */
    agent_kill(&cast->members[seat].agent);
}

void cast_stop(struct cast *cast, unsigned seat) {
    agent_pause(&cast->members[seat].agent);
    note(cast, STOPPED, seat);
}

void cast_resume(struct cast *cast, unsigned seat) {
    note(cast, RESUMED, seat);
    agent_resume(&cast->members[seat].agent);
}

long cast_order(struct cast *cast, const char *command) {
    long sum = 0;
    for (unsigned seat = 0; seat < SEATS; seat++)
        agent_send(&cast->members[seat].agent, "%s", command);
    for (unsigned seat = 0; seat < SEATS; seat++) {
        assert_ok(agent_receive(&cast->members[seat].agent));
        sum += strtol(cast->members[seat].agent.answer, NULL, 10);
    }
    return sum;
}

long cast_count(struct cast *cast, netobj_counter counter) {
    char command[32];
    snprintf(command, sizeof command, "count %d", counter);
    return cast_order(cast, command);
}
