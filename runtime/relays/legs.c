#include "rpc/encoding.h"
#include "runtime/relays/relays.h"

#include <stdio.h>

enum { LONGEST_REASON = 140 };

static void send_message(struct connection *connection, const wire_Relay *message) {
    if (connection->state != CONNECTION_READY)
        return;
    uint8_t room[256];
    struct buffer bytes = BUFFER_IN(room);
    encode_members(&(struct encoder){.out = &bytes}, &wire_Relay_type, message);
    connection_send_relayed(connection, message->leg, &bytes);
    buffer_free(&bytes);
}

bool leg_open(struct leg *leg, struct connection *connection, uint64_t number) {
    leg->number = number ? number : 2 * ++connection->last_leg + connection->mux.dialled;
    if (!map_put(&connection->legs, leg->number, leg))
        return false;
    leg->connection = connection;
    gc_peer_use(&connection->met->gc);
    return true;
}

static void detach(struct leg *leg) {
    map_remove(&leg->connection->legs, leg->number);
    gc_peer_unuse(&leg->connection->met->gc);
    leg->connection = NULL;
}

void leg_send(struct leg *leg, wire_Relay message) {
    message.leg = leg->number;
    if (leg->connection)
        send_message(leg->connection, &message);
}

static void send_close(struct leg *leg, const char *reason, bool is_broken) {
    char text[LONGEST_REASON + 1]; /* The reason may be another space's, and must fit in one frame. */
    snprintf(text, sizeof text, "%.*s", LONGEST_REASON, reason);
    leg_send(leg, (wire_Relay){.signal = wire_Signal_CLOSE, .reason = text, .is_broken = is_broken});
    if (leg->connection)
        detach(leg);
}

void leg_close(struct leg *leg, const char *reason) {
    send_close(leg, reason, false);
}

void leg_break(struct leg *leg, const char *reason) {
    send_close(leg, reason, true);
}

void leg_refuse(struct connection *connection, uint64_t number, const char *reason, bool is_broken) {
    send_message(connection,
                 &(wire_Relay){number, wire_Signal_CLOSE, .reason = (char *)reason, .is_broken = is_broken});
}

/* A message may cross the CLOSE of its leg, and then finds none. */
static void dispatch(struct connection *connection, const wire_Relay *message) {
    struct leg *leg = map_get(&connection->legs, message->leg);
    if (message->signal == wire_Signal_DIAL || message->signal == wire_Signal_RING) {
        if (leg || !message->leg || message->leg == ORDER_AMONG_ALL ||
            message->leg % 2 == connection->mux.dialled)
            connection_reject(
                connection, &(struct fault){NETOBJ_PROTOCOL, "malformed message: a leg has a wrong number"});
        else
            (message->signal == wire_Signal_DIAL ? circuit_on_dial : tunnel_on_ring)(connection, message);
    } else if (leg && message->signal == wire_Signal_CLOSE) {
        detach(leg);
        leg->on_end(leg, message);
    } else if (leg) {
        leg->on_message(leg, message);
    }
}

void legs_on_message(struct connection *connection, struct span bytes) {
    wire_Relay message;
    struct fault fault;
    bool is_decoded = decode_members(&(struct decoder){.fault = &fault}, &wire_Relay_type, bytes, &message);
    heap_lock(connection->space);
    this_thread()->reader.heap_work += 1 + bytes.size / 1024;
    if (connection->state == CONNECTION_READY && is_decoded)
        dispatch(connection, &message);
    else if (connection->state <= CONNECTION_READY)
        connection_reject(connection, is_decoded ? &(struct fault){NETOBJ_PROTOCOL, NO_PACKET_YET} : &fault);
    heap_unlock(connection->space);
    value_clear(&wire_Relay_type, &message);
}

void legs_note_life(struct connection *connection) {
    gc_ms now = gc_of(connection->space)->now;
    if (now - connection->legs_told_at < SHORTEST_LEASE_MS / 8)
        return;
    connection->legs_told_at = now;
    size_t cursor = 0;
    for (struct leg *leg; (leg = map_next(&connection->legs, &cursor));)
        leg->on_life(leg);
}

/* Removing a leg may move others behind the cursor, so the loop starts over. */
void legs_end_all(struct connection *connection) {
    for (size_t cursor = 0; connection->legs.count;) {
        struct leg *leg = map_next(&connection->legs, &cursor);
        if (!leg) {
            cursor = 0;
            continue;
        }
        detach(leg);
        leg->on_end(leg, NULL);
    }
    map_free(&connection->legs);
}
