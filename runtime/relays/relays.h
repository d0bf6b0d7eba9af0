/* Routes between two spaces that can't dial each other, through a third that is connected to both.
 *
 * The relay only passes bytes on. The two ends run TLS and the usual handshake over those, and so have a
 * route like any other: the collector needs to know nothing, and the relay can neither read the calls nor
 * speak for either end.
 *
 *   legs.c      the messages on a route that carries such bytes
 *   circuits.c  the relay's part: two legs, joined
 *   tunnels.c   an end's part: a leg as a pipe
 *   handover.c  moving to a direct route, with the calls in order */
#ifndef RUNTIME_RELAYS_RELAYS_H
#define RUNTIME_RELAYS_RELAYS_H

#include "base/fault.h"
#include "calls.netobj.h"
#include "runtime/threads/steps.h"

struct peer;
struct route;

/* How many bytes an end may have sent that the other has not credited, and may send at once. */
enum { CIRCUIT_WINDOW = 512 << 10, CIRCUIT_PIECE = 64 << 10 };

/* ---- legs.c. A leg keeps its route's peer in use, so that pings show whether it lives. */

struct leg {
    struct route *route; /* NULL once it has ended */
    uint64_t number;

    /* These may free it. After the second it has ended. */
    void (*on_message)(struct leg *leg, const wire_Relay *message);
    void (*on_end)(struct leg *leg, const char *reason);
    /* The other side of its route lives, though its bytes for this leg may be queued behind others. */
    void (*on_life)(struct leg *leg);
};

/* For a ready route. With the number 0 it takes a new one. False if memory ran out. */
bool leg_open(struct leg *leg, struct route *route, uint64_t number);

/* These do nothing if it has ended. The second tells the other side, and no event follows. */
void leg_send(struct leg *leg, wire_Relay message);
void leg_close(struct leg *leg, const char *reason);

/* Answers a DIAL or a RING for which there will be no leg. */
void leg_refuse(struct route *route, uint64_t number, const char *reason);

void legs_on_message(struct route *route, struct span bytes);
void legs_note_life(struct route *route);
void legs_end_all(struct route *route);

/* ---- circuits.c */

void circuit_on_dial(struct route *route, const wire_Relay *dial);

/* ---- tunnels.c */

/* NULL with a fault. */
struct route *tunnel_dial(struct route *carrier, gc_SpaceId target, uint64_t handshake_ms,
                          struct fault *fault);
void tunnel_on_ring(struct route *carrier, const wire_Relay *ring);

/* ---- handover.c */

struct handover {
    bool has_calls;   /* of ours, which later ones could overtake by another route */
    bool is_fenced;   /* we have asked whether they still could, and send none until we know */
    size_t unstarted; /* their calls that have no place in line yet */
    struct alarm alarm;
};

/* If the peer has a direct route, this sees to the end of its relayed ones. */
void handover_start(struct peer *peer);
void handover_on_notice(struct route *route, wire_News news);

/* Whether it is too late for a call to join those that went by this route. */
bool handover_has_begun(const struct route *route);

#endif
