/* A relay dials nobody. It makes a circuit by joining two connections that it has. */
#include "runtime/relays/relays.h"

#include <stdlib.h>

#define BACKLOGGED "too much waits to be passed on: see its option `max-backlog`"

struct circuit {
    netobj_space *space;
    struct side {
        struct leg leg;
        struct circuit *circuit;
        size_t uncredited; /* So many bytes have come by this leg and are not credited yet. */
        gc_ms passed_at;   /* The relay last passed this leg's bytes on then. */
    } sides[2];
};

static struct side *side_of(struct leg *leg) {
    return CONTAINER_OF(leg, struct side, leg);
}

static struct side *opposite(struct side *side) {
    return &side->circuit->sides[side == side->circuit->sides];
}

static void end(struct circuit *circuit, const char *reason) {
    leg_close(&circuit->sides[0].leg, reason);
    leg_close(&circuit->sides[1].leg, reason);
    circuit->space->network->accepted_count--;
    circuit->space->network->circuits--;
    free(circuit);
}

static void on_end(struct leg *leg, const wire_Relay *close) {
    const char *reason = close ? close->reason : "it has lost its connection to the other side";
    if (!close)
        leg_break(&opposite(side_of(leg))->leg, reason);
    end(side_of(leg)->circuit, reason);
}

/* The window bounds what waits here for an honest receiver. This check is for a receiver that gives credit
 * and reads nothing, and for many circuits at once. It leaves room for the relay's own replies. */
static bool is_backlogged(const struct connection *connection) {
    return connection_unread(connection) > connection->space->limits.backlog;
}

static void pass_on(struct side *from, wire_Relay data) {
    data.signal = wire_Signal_DATA;
    from->uncredited += data.bytes.count;
    from->passed_at = gc_of(from->circuit->space)->now;
    leg_send(&opposite(from)->leg, data);
}

/* Data with no bytes tells the far end that this end lives. */
static void on_life(struct leg *leg) {
    struct side *from = side_of(leg);
    const struct connection *onward = opposite(from)->leg.connection;
    if (gc_of(from->circuit->space)->now - from->passed_at > onward->met->gc.lease_ms / 8 &&
        !is_backlogged(onward))
        pass_on(from, (wire_Relay){0});
}

static void on_message(struct leg *leg, const wire_Relay *message) {
    struct side *from = side_of(leg), *to = opposite(from);
    if (is_backlogged(to->leg.connection)) {
        end(from->circuit, BACKLOGGED);
    } else if (message->signal == wire_Signal_DATA && message->bytes.count <= CIRCUIT_PIECE &&
               message->bytes.count <= CIRCUIT_WINDOW - from->uncredited) {
        pass_on(from, (wire_Relay){.bytes = message->bytes});
    } else if (message->signal == wire_Signal_CREDIT && message->credit <= to->uncredited) {
        to->uncredited -= message->credit;
        leg_send(&to->leg, (wire_Relay){.signal = wire_Signal_CREDIT, .credit = message->credit});
    } else {
        end(from->circuit, "one side broke the protocol");
    }
}

static void announce(struct side *side, wire_Signal signal) {
    const struct connection *far = opposite(side)->leg.connection;
    leg_send(&side->leg, (wire_Relay){.signal = signal,
                                      .depth = far->depth,
                                      .is_trusted = far->mux.principal.is_trusted,
                                      .is_neighbour = far->mux.principal.is_neighbour});
}

static const char *objection_to(const struct connection *from, const struct connection *to) {
    const netobj_space *space = from->space;
    return !space->network->relays         ? "it has the option `relay=off`"
           : !to || to->peer == from->peer ? "it has no connection to that space"
           : connection_is_stalled(to)     ? "that space does not answer it"
           : is_backlogged(to)             ? BACKLOGGED
           : space->network->accepted_count >= space->limits.connections
               ? "it has as many as its option `max-connections` allows"
               : NULL;
}

void circuit_on_dial(struct connection *connection, const wire_Relay *dial) {
    netobj_space *space = connection->space;
    struct peer *target = peer_find(space, dial->space);
    struct connection *onward = target ? peer_direct_connection(target) : NULL;
    onward = onward || !target ? onward : peer_connection(target);
    const char *objection = objection_to(connection, onward);
    struct circuit *circuit = objection ? NULL : malloc(sizeof *circuit);
    if (!circuit) {
        bool is_broken =
            space->network->relays && target && target->session && (!onward || connection_is_stalled(onward));
        leg_refuse(connection, dial->leg, objection ? objection : "out of memory", is_broken);
        return;
    }
    struct side side = {{.on_message = on_message, .on_end = on_end, .on_life = on_life},
                        .circuit = circuit,
                        .passed_at = gc_of(space)->now};
    *circuit = (struct circuit){space, {side, side}};
    space->network->accepted_count++;
    space->network->circuits++;
    if (leg_open(&circuit->sides[0].leg, connection, dial->leg) &&
        leg_open(&circuit->sides[1].leg, onward, 0)) {
        announce(&circuit->sides[1], wire_Signal_RING);
        announce(&circuit->sides[0], wire_Signal_ANSWER);
        return;
    }
    if (!circuit->sides[0].leg.connection)
        leg_refuse(connection, dial->leg, "out of memory", false);
    end(circuit, "out of memory");
}
