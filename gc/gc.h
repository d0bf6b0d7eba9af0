/* The heap and the collectors of one space, as a pure state machine: events and the time go in, and packets
 * and "finalize this" come out. It has no thread, lock, socket, clock or random source.
 *
 * The host, which is the runtime or a simulation, serializes all calls. It allocates objects and peers with
 * the structs below inside its own, and may read their members but not change them.
 *
 * replicas.h has the host's functions for replicas, and tree/indirect.h those for indirect references. */
#ifndef GC_GC_H
#define GC_GC_H

#include "base/array.h"
#include "base/dict.h"
#include "base/list.h"
#include "base/map.h"
#include "base/set.h"
#include "base/timers.h"
#include "gc/replica_state.h"
#include "gc/tree/state.h"
#include "service.netobj.h"

typedef uint64_t gc_ms;
#define GC_NEVER UINT64_MAX

enum gc_state {
    GC_LIVE,
    GC_CONDEMNED,  /* swept or shut down, but a trace or a call still holds it */
    GC_FINALIZING, /* its finalizer is queued or running; its links still count */
    GC_DEAD        /* only its memory is left, for the handles that still point at it */
};

/* Why no call will reach an object again, though handles for it remain. */
enum gc_loss {
    GC_NOT_LOST,
    GC_REVOKED,
    GC_EXPIRED /* a surrogate: its object went while the owner did not list this space */
};

/* A concrete object or a surrogate. */
struct gc_object {
    struct gc_peer *owner; /* NULL for a concrete object */
    uint64_t index;
    gc_Tag tag;
    uint32_t roots;
    uint32_t link_count;     /* links to it */
    unsigned holds : 29;     /* put off finalizing and freeing, but don't make it reachable */
    unsigned is_private : 1; /* concrete: no wireRep names it, whatever its tag. The host sets this */
    bool is_remembered : 1;  /* concrete: its memory stays until the host forgets it */
    bool is_revivable : 1;   /* concrete: revival.h explains it */
    union {
        uint32_t
            listed_in; /* a surrogate: the owner's `session` in which we know that we are its client, or 0 */
        uint32_t pins; /* concrete: how many transfers have it on its way to other spaces */
    };
    unsigned state : 2; /* an enum gc_state */
    bool is_marked : 1; /* the cycle collector holds it */
    bool has_record : 1;
    bool is_replica : 1;   /* a surrogate: it has a copy of its object's state, and so links of its own */
    bool has_replicas : 1; /* concrete: other spaces have such copies */
    bool dirtied : 1;      /* a surrogate: a dirty call for it has been posted */
    bool is_borrowed : 1;  /* a surrogate: its parent is not the owner */
    bool is_waypoint : 1;  /* a surrogate: only its children keep it */
    bool is_withheld : 1;  /* a surrogate: it is not lent, since its object may be in doubt or lost */
    bool is_enclosure : 1; /* concrete: enclosures.h explains it */
    unsigned loss : 2;     /* an enum gc_loss */
    unsigned tier : 2;     /* a suspect: the gc_Tier of the search that it waits for */
    unsigned retries : 4;  /* a suspect: how many searches from it have failed in a row */
    unsigned searches : 3; /* how many it has survived, up to the most that this can count */
    bool is_in_large_structure : 1; /* a full search has met it, or a short one has run out there */
    bool is_taken : 1;              /* a suspect: a search that is under way answers for it */
    bool is_handed_over : 1;        /* a suspect: a search has stopped short at it, and relies on the next */
    bool is_unreported : 1;         /* a suspect: the service has yet to hear of the reference that it lost */
    bool has_young_roots : 1;       /* its roots are young references, which heap.c explains */
    unsigned young_clients : 5;     /* so many at the end of the client set are young */
    uint32_t for_host;              /* the host may change this one, which takes no room here */
    struct set links;               /* target -> counts, by enum gc_link_kind */
    struct set client_set;          /* peer -> position in its `listed`; for a surrogate, child -> loan */
    union {
        struct gc_mark *marks;    /* its colours in the traces that have painted it */
        struct gc_record *record; /* with `has_record`: what probes know of it, and those marks */
    };
    struct list node;      /* a surrogate: in a list of its owner. Concrete: in a queue of the heap */
    struct list suspicion; /* in a queue of the cycle collector */
    struct gc_object *next_in_bucket;
};

/* An array of objects. Zeroed is empty. */
struct gc_vector {
    size_t count, first_capacity;
    struct gc_object **first; /* chunk */
    ARRAY(struct gc_object **) rest;
};

/* Objects by index. Zeroed is empty. */
struct gc_table {
    struct gc_vector buckets;
    size_t count;
    uint64_t salt; /* if not 0, they go by their tags too, and no peer can tell which share a bucket */
};

/* Numbered messages to and from one peer, within one pair of epochs. */
struct gc_channel {
    ARRAY(gc_Message) outbox; /* acknowledged | sent | unsent */
    size_t acknowledged, sent;
    size_t ever_sent;  /* `sent` goes back for a resend, and this does not */
    uint64_t dropped;  /* how many messages came before outbox.items[0] */
    uint64_t received; /* the number of the last message that took effect here */
    gc_ms flush_at, resend_at;
    size_t answers; /* among the unacknowledged messages, those that the peer has called for */
    unsigned resends;
    bool wants_answer;
    bool broken; /* a message was lost for lack of memory or room, so the epoch must end */
};

/* Another space. */
struct gc_peer {
    gc_SpaceId id;
    uint64_t epoch, their_epoch; /* `their_epoch` is 0 until we hear from the peer in this epoch. */
    uint32_t session;            /* counts the pairs of epochs */
    uint32_t users;              /* gc_peer_use calls not yet undone */
    uint32_t traces;             /* that have it as a contact */
    bool may_trace;              /* it is trusted, and runs the same cycle collector */
    bool left;                   /* it said that it is closing */
    bool watched;                /* its lease is running */
    struct gc_channel channel;
    gc_ms lease_ms, patience_ms;
    gc_ms heard_at, sent_at, needed_at, remembered_until;
    gc_ms traced_at; /* when a trace last made it a contact */
    gc_ms asked_at;  /* of our oldest packet that is still unanswered, or GC_NEVER */

    /* As an owner. Each surrogate is in the table and in one of the lists. */
    struct gc_table surrogates;
    struct list current, to_renew, to_renew_later;
    gc_ms renew_later_at;
    bool renewing; /* we owe it RENEWED */

    /* As a client: the objects that have it in their client set. The first `stale` date from an earlier
     * epoch. */
    struct gc_vector listed;
    size_t stale;
    bool dropping_stale;

    /* As a receiver. */
    struct list departures;
    size_t pins; /* in those */
    struct map departures_by_ticket;
    uint64_t last_stale_ticket; /* departures up to this one date from an earlier epoch */

    /* As a sender. */
    struct list arrivals;

    struct set awaited_by; /* arrival -> how many of its slots wait for this owner to admit us */
    uint32_t to_ask_again; /* those below this position may have asked in an earlier epoch */

    struct gc_tree_state tree;
    struct gc_propagations propagations;
    struct map recorded; /* for probing: index -> a surrogate that has a record */
    struct list node, busy_node;
    struct timer_entry timer; /* runs while all its work lies in the future */
};

/* One wireRep of a transfer. The host sets the first five members, and zeroes the rest. */
struct gc_slot {
    struct gc_peer *owner; /* NULL: this space */
    uint64_t index;
    gc_Tag tag;
    void *hint; /* for gc_host.new_surrogate */
    gc_Offer offer;
    bool is_borrowed; /* the offer was taken */
    struct gc_object *object;
    enum { GC_SLOT_OPEN, GC_SLOT_ASKED, GC_SLOT_ROOTED } state;
    uint32_t asked_in; /* the owner's `session` when it was last asked, while it counts in `awaited_by` */
};

enum gc_outcome {
    GC_PENDING,
    GC_ARRIVED,     /* each slot's object has one root, which is now the host's */
    GC_REFUSED,     /* the culprit's object is gone, or never was */
    GC_TOO_MANY,    /* the culprit's owner lets this space hold no more */
    GC_CONGESTED,   /* the culprit's owner is far behind with its acknowledgements */
    GC_UNANSWERED,  /* the culprit's owner did not answer */
    GC_SENDER_LOST, /* the transfer's pair of epochs has ended */
    GC_NO_MEMORY
};

/* References on their way in, and the target of their call. The host sets the first four members, zeroes
 * the rest, and keeps it while it is pending. */
struct gc_arrival {
    struct gc_peer *sender; /* NULL: they come from text */
    gc_Ticket ticket;       /* zeroed if the sender has pinned nothing */
    struct gc_slot *slots;
    size_t count;
    enum gc_outcome outcome;
    bool is_internal; /* the collector has made it for itself, so it is not the host's */
    size_t culprit;
    size_t open;
    uint64_t first_number; /* slot i's dirty calls have this number + i */
    gc_ms deadline, retry_at;
    struct list node, sender_node, retry_node;
};

/* Why a trace came to no verdict here. */
enum gc_setback {
    GC_NO_SETBACK,
    GC_MEMBER_SILENT,
    GC_MEMBER_LOST,    /* its epoch ended */
    GC_MEMBER_GAVE_UP, /* or would not join, or has itself lost the verdict */
    GC_OUT_OF_MEMORY,
    GC_SHUTTING_DOWN
};

/* How far the search has come that gc_force_search asked for. */
enum gc_forced_search { GC_FORCED_WAITING, GC_FORCED_RUNNING, GC_FORCED_WHOLE, GC_FORCED_CUT_SHORT };

struct gc;

/* What comes out. None of these may call back into the collector. */
struct gc_host {
    /* The packet is borrowed. It may be lost, delayed or duplicated. */
    void (*send)(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet);
    void (*wake)(struct gc *gc);           /* call gc_run soon */
    void (*wake_finalizer)(struct gc *gc); /* gc_next_to_finalize has something */
    void (*wake_to_flush)(struct gc *gc, struct gc_peer *peer, gc_ms delay); /* only a packet is due then */
    void (*arrived)(struct gc *gc, struct gc_arrival *arrival);
    struct gc_object *(*new_surrogate)(struct gc *gc, void *hint); /* zeroed; NULL if memory ran out */
    void (*free_object)(struct gc *gc, struct gc_object *object);
    void (*epoch_ended)(struct gc *gc, struct gc_peer *peer); /* by our own decision: drop its connections */
    void (*free_peer)(struct gc *gc, struct gc_peer *peer);
    void (*free_replica)(struct gc *gc, void *state); /* its links go next */

    void (*wake_service_client)(
        struct gc *gc); /* gc_next_service_message has something. Only for gc_use_service */

    /* A revivable object that is not alive has been asked for, by a peer or by an arrival here. It returns
     * whether the host will look into that, and may call gc_hold. Only revival.h needs it. */
    bool (*wanted)(struct gc *gc, struct gc_object *object, bool is_for_client);

    /* News that a program may be watching for. These may be NULL, and may call gc_hold. */
    void (*lost)(struct gc *gc, struct gc_object *object);     /* its `loss` has been set */
    void (*deserted)(struct gc *gc, struct gc_object *object); /* its last client has left */
    void (*evicted)(struct gc *gc, struct gc_peer *peer); /* it has left, or was silent for another lease */
    void (*dispossessing)(struct gc *gc,
                          struct gc_peer *peer); /* before that: what it holds is about to go */
    void (*let_go)(struct gc *gc, struct gc_object *surrogate); /* only children or its replica keep it */
    void (*abandoned)(struct gc *gc, enum gc_setback setback, const struct gc_peer *member); /* or NULL */
};

struct gc_counts {
    uint64_t objects; /* concrete, and not yet finalized */
    uint64_t surrogates, pins, peers, traces, abandoned, swept;
    uint64_t searched;            /* how often a search for cycles has looked at an object */
    uint64_t waypoints, replicas; /* among the surrogates */
    uint64_t messages, packets;   /* sent */
    uint64_t allocated;           /* objects of any kind that the host has not been told to free */
};

/* How far searches for cycles go. Only tests need other values than the usual ones. */
struct gc_limits {
    uint8_t allowance;     /* objects and links that a short search looks at in one space, for each suspect */
    uint8_t probe_spaces;  /* a detection that hears of more spaces leaves its suspects to a trace */
    uint32_t cheap_report; /* objects that may be reported to the service for the sake of any short search */
    uint32_t largest_report; /* a space with more objects reports none of them, and is traced instead */
};

#define GC_USUAL_LIMITS \
    ((struct gc_limits){.allowance = 64, .probe_spaces = 32, .cheap_report = 4096, .largest_report = 250000})

struct gc {
    const struct gc_host *host;
    struct gc_cycles *cycles; /* NULL: off */
    gc_SpaceId id;
    gc_ms lease_ms;

    /* The host may change these before there is any peer. */
    struct gc_limits limits;
    size_t max_held;    /* objects that one peer keeps alive here */
    size_t max_backlog; /* messages that one peer has yet to acknowledge */
    uint64_t salt;      /* a secret, for tables whose keys a peer chooses */
    bool lends;         /* it has indirect references */

    gc_ms now; /* runs only while the space does, so that a pause uses up nobody's lease */
    gc_ms host_now, born_at, next_beat;
    uint64_t last_index, last_number;
    struct gc_table objects; /* the concrete ones */
    struct list to_finalize, to_unlink;
    size_t finalizing; /* objects in that state */
    struct dict peers_by_id;
    struct list peers, busy_peers;
    timer_heap peer_timers;
    struct list arrivals, arrivals_to_retry; /* by deadline, and by `retry_at` */
    struct map arrivals_by_number;           /* of their dirty calls */
    struct gc_trees trees;
    struct gc_replicas replicas;
    struct gc_counts counts;
    enum gc_forced_search forced;
    bool shut_down;
};

/* In constant time. */
static inline bool same_tag(gc_Tag a, gc_Tag b) {
    return ((a.high ^ b.high) | (a.low ^ b.low)) == 0;
}

static inline bool same_space(gc_SpaceId a, gc_SpaceId b) {
    return a.high == b.high && a.low == b.low;
}

/* ---- Life */

void gc_init(struct gc *gc, const struct gc_host *host, gc_SpaceId id, gc_ms lease_ms, gc_ms now);

/* Turns on partial tracing. False if memory ran out. */
bool gc_use_tracing(struct gc *gc);

/* Turns on cycle detection by probes, before there is any object. False if memory ran out. */
bool gc_use_probing(struct gc *gc);

/* Does a slice of work, on about `budget` objects and links. Returns how long it can wait for the next,
 * unless woken: maybe 0 or GC_NEVER. */
gc_ms gc_run(struct gc *gc, gc_ms now, size_t budget);
enum { GC_USUAL_BUDGET = 500 };

/* The time by a clock that stops while the space is paused. It keeps up only if gc_run is called every eighth
 * of a lease. */
gc_ms gc_time(struct gc *gc, gc_ms now);

/* Stops collecting cycles and has every concrete object finalized, holders first; no more may be created.
 * Surrogates still work. */
void gc_shut_down(struct gc *gc);

/* Frees the rest, once `counts.allocated` is 0. */
void gc_destroy(struct gc *gc);

/* ---- The program's events */

/* Adds a zeroed concrete object with one root, under the index `last_index` + 1. False if memory ran out. */
bool gc_create(struct gc *gc, struct gc_object *object, gc_Tag tag);

void gc_retain(struct gc *gc, struct gc_object *object);
void gc_release(struct gc *gc, struct gc_object *object);
void gc_hold(struct gc_object *object);
void gc_unhold(struct gc *gc, struct gc_object *object);

/* Links are counted apart by kind, so that the program cannot drop one that an attribute needs. */
enum gc_link_kind { GC_LINK_DECLARED, GC_LINK_STORED };
bool gc_link(struct gc *gc, struct gc_object *holder, struct gc_object *target, enum gc_link_kind kind);
void gc_unlink(struct gc *gc, struct gc_object *holder, struct gc_object *target, enum gc_link_kind kind);

/* False for a concrete object that was swept or finalized. */
bool gc_is_alive(const struct gc_object *object);

/* Says whether a concrete object that has no root may get one now, later, or never. */
gc_Answer gc_may_revive(const struct gc_object *object);

/* Drops a concrete object's clients, tells them, and admits none again. Its roots and links still keep it. */
void gc_revoke(struct gc *gc, struct gc_object *object);

/* The host runs the finalizer of each object that it takes, then calls gc_finalized. */
struct gc_object *gc_next_to_finalize(struct gc *gc);
void gc_finalized(struct gc *gc, struct gc_object *object);

/* ---- The reference service. The host carries messages to it, one at a time and in order. */

enum { GC_USUAL_PIECE_SIZE = 8192 }; /* entries */

/* Turns on cycle detection through the service, before there is any object. False if memory ran out. */
bool gc_use_service(struct gc *gc, size_t piece_size);

/* A piece of a report for `info`, or else a question for `query` or its answer. */
struct gc_service_message {
    struct list node;
    const gc_Probe *probe; /* NULL for a report */
    service_Report report;
    size_t room[4];
};

/* NULL if there is none. It is the host's until gc_service_message_done, and may be read without the lock. */
struct gc_service_message *gc_next_service_message(struct gc *gc);

/* A report that was not delivered comes again, and a question does not. `answer` is NULL for a report. */
void gc_service_message_done(struct gc *gc, struct gc_service_message *message, bool is_delivered,
                             const gc_Probe *answer);
void gc_service_message_free(struct gc_service_message *message);

/* The service has the whole report with that number, or none if it is 0. If that is not the latest, the space
 * reports afresh. So it does if it has moved to another replica, since the last one may be gone with its
 * disk. */
void gc_service_has(struct gc *gc, uint64_t number, bool has_moved);

/* ---- Peers. One that nothing needs is forgotten after a while, in gc_run. */

struct gc_peer *gc_find_peer(const struct gc *gc, gc_SpaceId id);
bool gc_add_peer(struct gc *gc, struct gc_peer *zeroed, gc_SpaceId id);
void gc_peer_use(struct gc_peer *peer);
void gc_peer_unuse(struct gc_peer *peer);

/* It is not forgotten for a lease from now, though it is not pinged for that. */
void gc_peer_remember(struct gc *gc, struct gc_peer *peer);
void gc_peer_allow_tracing(struct gc_peer *peer);

/* There is a new way to the peer: sends what it may have missed. */
void gc_peer_connected(struct gc *gc, struct gc_peer *peer);

/* The peer's connection shows that it lives, though its packets may be queued behind other bytes. That renews
 * its lease. With `is_sending`, a message of its is on the way, so it is told that this space lives too. */
void gc_peer_heard(struct gc *gc, struct gc_peer *peer, bool is_sending, gc_ms now);

/* There is no way to the peer at present: arrivals stop waiting for it. */
void gc_peer_unreachable(struct gc *gc, struct gc_peer *peer);

/* Takes a new epoch, because a transfer to or from the peer may have been lost. Each side keeps what it
 * holds, if they are back in touch within the lease. */
void gc_peer_restart(struct gc *gc, struct gc_peer *peer);

/* The peer will never speak or listen again: all that it held is dropped at once. */
void gc_peer_left(struct gc *gc, struct gc_peer *peer);

/* The peer is surely dead, so its lease need not run out, unless it may have lent what it held. */
void gc_peer_died(struct gc *gc, struct gc_peer *peer);

/* Messages and indices in one packet, so that receiving it is one bounded slice. */
enum { GC_PACKET_WEIGHT = 1024 };

/* One of a message's sequences. */
struct gc_part {
    void *items, *address; /* The message stores the pointer `items` at `address`. */
    size_t count, item_size;
};

enum { GC_MOST_PARTS = 4 };

/* Returns how many it has. */
size_t gc_parts_of(gc_Message *message, struct gc_part parts[GC_MOST_PARTS]);

void gc_receive(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet, gc_ms now);

/* Sends what is waiting for the peer, so that it can ride on other traffic. */
void gc_flush(struct gc *gc, struct gc_peer *peer);

/* ---- Surveys, and collecting on request */

/* How far a survey has come. It holds no object. Zeroed has ended. */
struct gc_survey {
    ARRAY(gc_SpaceId) owners; /* whose objects are still to come, the next one last */
    uint64_t cursor;
};

/* It may not add or free objects. */
typedef void gc_visitor(void *context, struct gc_object *object);

/* Starts at the beginning, for the surrogates and maybe the concrete objects. False if memory ran out. */
bool gc_survey_start(const struct gc *gc, struct gc_survey *survey, bool has_concrete);

/* Visits a few objects, or none; false if it has ended. However the heap changes between the steps, no object
 * comes twice, and none that was there all along is missed. */
bool gc_survey_step(const struct gc *gc, struct gc_survey *survey, gc_visitor *visit, void *context);
void gc_survey_free(struct gc_survey *survey);

/* A concrete object or a replica. */
struct gc_object *gc_find_holder(const struct gc *gc, gc_SpaceId owner, uint64_t index);

/* Has each peer send what it was saving up. The second says whether that has come, and all other work is
 * done, but for peers that are silent and suspects that wait. */
void gc_poll_peers(struct gc *gc);
bool gc_is_at_rest(const struct gc *gc);

/* Makes a surrogate a suspect, if only links keep it. */
void gc_suspect(struct gc *gc, struct gc_object *surrogate);

/* Starts a trace from all suspects, with no limit. `forced` tells how it goes. */
void gc_force_search(struct gc *gc);

/* ---- Transfers */

/* Whether the peer may keep these alive too, within `max_held`. */
bool gc_may_hold(const struct gc *gc, const struct gc_peer *receiver, struct gc_object *const *objects,
                 size_t count);

/* Whether the peer is so far behind with its acknowledgements that it should be served nothing new. */
bool gc_peer_is_behind(const struct gc *gc, const struct gc_peer *peer);

/* Pins objects that are about to be sent, until the receiver has them safe. The peer's epoch must be known.
 * The ticket, and an offer for each object, must go with them. The transfer must then reach gc_arrive or
 * gc_decline exactly once, however late, unless gc_stay undoes it or either epoch ends. False if memory ran
 * out. */
bool gc_depart(struct gc *gc, struct gc_peer *receiver, struct gc_object *const *objects, size_t count,
               gc_Offer *offers, gc_Ticket *ticket);

/* Undoes a gc_depart, if nothing was sent after all. */
void gc_stay(struct gc *gc, struct gc_peer *receiver, gc_Ticket ticket);

/* Starts to take references in; gc_host.arrived follows, maybe before this returns. */
void gc_arrive(struct gc *gc, struct gc_arrival *arrival, gc_ms now);

/* Ends a pending arrival as unanswered. */
void gc_give_up(struct gc *gc, struct gc_arrival *arrival);

/* Acknowledges a transfer without taking its references. */
void gc_decline(struct gc *gc, struct gc_peer *sender, gc_Ticket ticket);

#endif
