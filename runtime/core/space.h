/* A space is its settings and its parts. This folder owns the settings, which need no lock, and includes no
 * other of the runtime. Each part belongs to one folder, whose header says what it owns and which lock guards
 * it. docs/internals/architecture.md gives the folders' order, and wiring.c joins them.
 *
 * A function of the runtime is called with the heap's lock held, unless its comment says otherwise.
 * "Unlocked" means that the caller holds no lock. scheduling/scheduler.h explains the locks. */
#ifndef RUNTIME_CORE_SPACE_H
#define RUNTIME_CORE_SPACE_H

#include "base/lock.h"
#include "gc/ids.h"
#include "runtime/core/errors.h"
#include "runtime/core/forks.h"
#include "runtime/core/options.h"

#include <assert.h>
#include <netobj/netobj.h>
#include <signal.h>

enum space_state {
    SPACE_OPEN,
    SPACE_CLOSING, /* The space may still make calls, but takes only those that come back from them. */
    SPACE_LEAVING, /* The space is saying goodbye, and neither calls nor connects. */
    SPACE_CLOSED   /* What is left of the space waits for its last handle to be released. */
};

struct netobj_space {
    _Atomic enum space_state state; /* The state changes under the heap's lock. */

    /* Nothing below changes once the space is open. */
    struct limits limits;
    uint64_t lease_ms, grace_ms;
    enum cycles cycles;
    bool debugs;
    sigset_t signal_mask; /* Threads that run the program's code take on this mask of the opening thread. */
    pid_t process;        /* This process opened the space. */
    char id[ID_TEXT_SIZE];

    struct scheduler *scheduler;
    struct log *log;
    struct heap *heap;
    struct network *network;
    struct calls *calls;
    struct server *server;
    struct client *client;
    struct names *names;
    struct watches *watches;
    struct streams *streams;
    struct gateway *gateway;
    struct service_client *service_client; /* It is NULL without the option `service`. */
    struct imports *imports;
    struct inspector_state *inspector_state;
    struct stop_event *stop_event;

    struct ref memory;
};

/* Keeps the memory of the space and of all its parts, even past netobj_close. Any lock may be held. */
static inline void space_ref(netobj_space *space) {
    ref_take(&space->memory);
}

/* Undoes space_ref. Any lock may be held, and the memory stays for as long as one is. */
static inline void space_unref(netobj_space *space) {
    ref_drop_soon(&space->memory);
}

#endif
