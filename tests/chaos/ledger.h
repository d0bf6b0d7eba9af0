/* What happened in a run, in one order, in memory that all its processes share. Writing takes no lock, so a
 * process can be stopped or killed at any point.
 *
 * A root or link is recorded after it is made, and its end before it is dropped. So at every point the ledger
 * shows only references that really exist, and what it shows as reachable really is. */
#ifndef CHAOS_LEDGER_H
#define CHAOS_LEDGER_H

#include <netobj/netobj.h>

#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>

/* A seat is a place in the network. When its process is killed, a new space takes it. */
enum { SEATS = 4, MAX_RUN_SPACES = 16, LINK_SLOTS = 2, NOTICES = 8 };
enum { MAX_EVENTS = 1 << 21, MAX_TEXTS = 1 << 17, TEXT_SIZE = 512 };

/* An object is known by the position of its CREATED event, and a call by that of its CALLED. 0 is none. */
enum event_kind {
    UNWRITTEN, /* its writer was killed */
    REMARK,    /* text */
    KILLED,    /* recorded before the signal */
    STOPPED,   /* once it has stopped */
    RESUMED,   /* before the signal */
    CONTACT,   /* a call to the space `other`, begun at `since_ms`, was answered */
    CREATED,
    FINALIZED, /* object */
    HELD,      /* object: one more root */
    RELEASED,  /* object */
    LINKED,    /* `slot` of `object` now holds `other` */
    /* `object` is asked for the action in `slot`, with the argument `other` and `size` bytes of ballast. The
     * target may be the pipelined result of `call`. The call must start in order with the call `queue`, if
     * that is set, and with all others that name it. */
    CALLED,
    STARTED,       /* `call` has reached the owner's before-hook */
    CANCELLED,     /* call: recorded before the caller cancels it */
    NOTICED,       /* call: its method, which lingered, has seen the cancellation */
    DAMAGED,       /* call: its ballast, or the echo of that, is not what was sent */
    SENT,          /* a value goes to the one port that this space fills */
    RECEIVED,      /* `call` is the SENT event of the value */
    PORT_FAILED,   /* code, text */
    WRITTEN,       /* an item with `size` bytes of ballast goes to this space's one stream */
    READ,          /* `call` is the WRITTEN event of the item */
    STREAM_FAILED, /* code, text */
    RAN,           /* `call` ran on `object`, with the result `other` */
    RETURNED,      /* call, code, ran, text */
    NOT_IMPORTED   /* object, code, text: the object's text was refused */
};

enum action { TOUCH, MAKE, KEEP, FETCH, TAKE, LINK, FOLLOW, DETACH, LINGER, ACTIONS };
enum ran { RAN_PERHAPS, RAN_SURELY, RAN_NEVER };

struct event {
    uint8_t kind, space, slot, code, ran;
    uint32_t object, other, call, queue, size, text, since_ms, at_ms;
};

struct ledger {
    long long started_ms;
    atomic_uint event_count, text_count;
    bool keeps_cast; /* nobody is killed or evicted, so actors keep each other's doors and use ports and
                        streams */
    char addresses[SEATS][192];
    atomic_uint doors[SEATS];     /* the object that each seat exports as "door"; 0 while the seat is empty */
    atomic_uint notices[NOTICES]; /* texts of references, each as "OBJECT TEXT" */
    struct event events[MAX_EVENTS];
    char texts[MAX_TEXTS][TEXT_SIZE];
};

/* These two abort on failure. The descriptor is inherited by child processes. */
struct ledger *ledger_new(int *descriptor);
struct ledger *ledger_map(int descriptor);
void ledger_unmap(struct ledger *ledger);

uint32_t ledger_now_ms(const struct ledger *ledger);

/* Each returns the position of what it added. */
uint32_t ledger_add(struct ledger *ledger, struct event event);
uint32_t ledger_add_text(struct ledger *ledger, const char *format, ...) NETOBJ_PRINTF_LIKE(2, 3);

void ledger_print_event(const struct ledger *ledger, uint32_t position, FILE *out);

#endif
