/* The top of the runtime joins its parts, and may call any of them. */
#ifndef RUNTIME_PARTS_H
#define RUNTIME_PARTS_H

#include "runtime/calls/client/future.h"

/* ---- wiring.c. These tables send each event of a lower layer to a higher one. */

extern const struct gc_host collector_host;
extern const struct heap_events heap_events;
extern const struct network_events network_events;
extern const struct server_events server_events;
extern const struct client_events client_events;

/* ---- serve.c. All unlocked. */

/* This is the eventfd that netobj_stop raises. It closes when the space has closed and no thread serves
 * it. */
struct stop_event {
    atomic_int fd; /* It is -1 once the event has closed. */
    atomic_size_t users;
    atomic_size_t raisers; /* So many calls of netobj_stop are using the descriptor. */
};

bool stop_event_open(struct stop_event *event, struct fault *fault);

/* Gives up the open space's use of the event. */
void stop_event_close(struct stop_event *event);

#endif
