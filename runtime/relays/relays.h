/* This folder connects two spaces that can't dial each other, through a third that is connected to both. It
 * owns legs, circuits and tunnels, and calls the connections. The heap's lock guards it, but for a tunnel's
 * pipe, which runs under the general poller's I/O lock.
 *
 * The relay only passes bytes on. The two ends run TLS and the usual handshake over those, and so have a
 * connection like any other. The collector needs to know nothing, and the relay can neither read the calls
 * nor speak for either end. */
#ifndef RUNTIME_RELAYS_RELAYS_H
#define RUNTIME_RELAYS_RELAYS_H

#include "runtime/calls/messages.h"

/* An end may have a window of bytes that the other has not credited, and may send a piece at a time. */
enum { CIRCUIT_WINDOW = 512 << 10, CIRCUIT_PIECE = 64 << 10 };

/* ---- legs.c. A leg is a stream of relayed bytes on one connection. It keeps that connection's peer in use,
 * so that pings show whether the peer lives. */

struct leg {
    struct connection *connection; /* This is NULL once the leg has ended. */
    uint64_t number;

    /* A message has come. The callback may free the leg. */
    void (*on_message)(struct leg *leg, const wire_Relay *message);
    /* The leg has ended by this CLOSE, or with its connection if that is NULL. The callback may free it. */
    void (*on_end)(struct leg *leg, const wire_Relay *close);
    /* The connection's other side lives, though its bytes for this leg may be queued behind others. */
    void (*on_life)(struct leg *leg);
};

/* Opens a leg on a ready connection, with a new number if that is 0. Returns false if memory ran out. */
bool leg_open(struct leg *leg, struct connection *connection, uint64_t number);

/* Sends a message, unless the leg has ended. */
void leg_send(struct leg *leg, wire_Relay message);
/* Ends the leg and tells the other side, unless it has ended already. No event follows. */
void leg_close(struct leg *leg, const char *reason);

/* Does what leg_close does, and says that a new circuit may work once a broken connection is back. */
void leg_break(struct leg *leg, const char *reason);

/* Answers a DIAL or a RING for which there will be no leg. `is_broken` says what leg_break does. */
void leg_refuse(struct connection *connection, uint64_t number, const char *reason, bool is_broken);

/* The caller holds only the I/O lock. */
void legs_on_message(struct connection *connection, struct span bytes);
void legs_note_life(struct connection *connection);
void legs_end_all(struct connection *connection);

/* ---- circuits.c. A circuit is the relay's part, and joins two legs. */

void circuit_on_dial(struct connection *connection, const wire_Relay *dial);

/* ---- tunnels.c. A tunnel is an end's part, and makes a leg into a pipe. */

/* Starts a connection to `target` through the carrier's other side, or returns NULL with an error. */
struct connection *tunnel_dial(struct connection *carrier, gc_SpaceId target, uint64_t handshake_ms,
                               struct fault *fault);
void tunnel_on_ring(struct connection *carrier, const wire_Relay *ring);

#endif
