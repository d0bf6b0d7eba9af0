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
    atomic_bool has_said_ready;
    atomic_bool ends_process;  /* The service manager should hear when the space closes. */
    atomic_bool holds_signals; /* netobj_ready has caught the signals, and netobj_serve has yet to begin. */
};

bool stop_event_open(struct stop_event *event, struct fault *fault);

/* Gives up the open space's use of the event. */
void stop_event_close(struct stop_event *event);

/* Tells the service manager that the space is closing, if the process ends with it. */
void serve_note_closing(netobj_space *space);

/* Undoes what netobj_ready did to the signal handlers. */
void serve_release_signals(netobj_space *space);

/* ---- notify.c */

/* Unlocked. Sends a state such as "READY=1". It does nothing if the process has no service manager. */
bool notify_manager(const char *state, struct fault *fault);

#endif
