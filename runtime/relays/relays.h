/* Connections between two spaces that can't dial each other, through a third that is connected to both.
 *
 * The relay only passes bytes on. The two ends run TLS and the usual handshake over those, and so have a
 * connection like any other: the collector needs to know nothing, and the relay can neither read the calls
 * nor speak for either end.
 *
 *   legs.c      the messages on a connection that carries such bytes
 *   circuits.c  the relay's part: two legs, joined
 *   tunnels.c   an end's part: a leg as a pipe
 *   handover.c  moving to a direct connection, with the calls in order */
#ifndef RUNTIME_RELAYS_RELAYS_H
#define RUNTIME_RELAYS_RELAYS_H

#include "runtime/calls/messages.h"

/* How many bytes an end may have sent that the other has not credited, and may send at once. */
enum { CIRCUIT_WINDOW = 512 << 10, CIRCUIT_PIECE = 64 << 10 };

/* ---- legs.c. A leg keeps its connection's peer in use, so that pings show whether it lives. */

struct leg {
    struct connection *connection; /* NULL once it has ended */
    uint64_t number;

    /* These may free it. After the second it has ended. */
    void (*on_message)(struct leg *leg, const wire_Relay *message);
    void (*on_end)(struct leg *leg, const char *reason);
    /* The other side of its connection lives, though its bytes for this leg may be queued behind others. */
    void (*on_life)(struct leg *leg);
};

/* For a ready connection. With the number 0 it takes a new one. False if memory ran out. */
bool leg_open(struct leg *leg, struct connection *connection, uint64_t number);

/* These do nothing if it has ended. The second tells the other side, and no event follows. */
void leg_send(struct leg *leg, wire_Relay message);
void leg_close(struct leg *leg, const char *reason);

/* Answers a DIAL or a RING for which there will be no leg. */
void leg_refuse(struct connection *connection, uint64_t number, const char *reason);

/* Unlocked, but for the I/O lock. */
void legs_on_message(struct connection *connection, struct span bytes);
void legs_note_life(struct connection *connection);
void legs_end_all(struct connection *connection);

/* ---- circuits.c */

void circuit_on_dial(struct connection *connection, const wire_Relay *dial);

/* ---- tunnels.c */

/* NULL with a fault. */
struct connection *tunnel_dial(struct connection *carrier, gc_SpaceId target, uint64_t handshake_ms,
                               struct fault *fault);
void tunnel_on_ring(struct connection *carrier, const wire_Relay *ring);

/* ---- handover.c */

/* If the connection's peer has a direct connection, this sees to the end of its relayed ones. */
void handover_start(struct connection *ready);
void handover_on_notice(struct connection *connection, wire_News news);

#endif
