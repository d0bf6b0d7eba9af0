/* One replica of the service (Liskov and Ladin), as a pure state machine. docs/internals/service-design.md
 * gives the argument.
 *
 * The method is written once, for records of any table:
 *
 *   records.c     copying one
 *   replica.c     the state: updates, merging and trimming
 *   gossip.c      what goes to the other replicas, and what is known of them
 *   members.c     who those are: joining, moving and sealing
 *   copies.c      which of them have an update
 *   retirement.c  when one may be retired
 *   rollback.c    noticing that a disk is an old copy
 *
 * The three services are on top of that:
 *
 *   map.c
 *   names.c       names, and the leases of spaces
 *   references.c  `info`, and `query`
 *   marking.c     the mark and sweep that a query is answered from
 *
 * The host serializes all calls. It lets no answer and no gossip out until it has on disk all that it has
 * been told to store, with the replica's standing. Only the answer to references_query may go at once. */
#ifndef GC_SERVICE_SERVICE_H
#define GC_SERVICE_SERVICE_H

#include "gc/gc.h"
#include "gc/timestamp.h"

enum { TABLES = service_Table_REPORTS + 1, TICK_MS = 1000, LONGEST_KEY = 1024, LONGEST_TEXT = 8192 };

/* How long a request waits for a peer that is down, before it goes on without or is refused. */
enum { PATIENCE_FOR_PEERS_MS = 1000 };

/* A record, with all that it points at in the same block. */
struct entry {
    struct list log_node, table_node; /* `table_node` may be among the deletions instead. */
    gc_ms heard_at;
    size_t size;
    service_Record record;
};

/* Another replica, by its address. */
struct neighbour {
    const char *address;
    uint64_t writer;                 /* that last answered there, or 0. It may be this replica's own */
    uint64_t start;                  /* of the replica that gave that answer */
    uint64_t replaced_start;         /* of a run whose disk has been replaced by a copy since, or 0 */
    struct timestamp told;           /* its timestamp in that answer */
    struct timestamp known, pending; /* earlier ones: the latest that ours has caught up with, and the next */
    struct list *taken, *sent;       /* how far in the log */
    uint64_t round_asked, round_told;
    gc_ms due_at, heard_at;
    bool is_called, is_failing, is_retired, is_joining;
    bool has_checked_us; /* an answer of its has shown no sign that this replica's disk is an old copy */
    bool is_refusing;    /* the host sets this: the last gossip reached it, and it answered with an error */
};

struct service;

struct service_host {
    /* The record is borrowed. Neither may call back into the replica. */
    void (*store)(struct service *service, const service_Record *record);
    void (*erase)(struct service *service, const service_Record *record);
};

enum service_fate {
    SERVICE_SOUND,
    SERVICE_OUT_OF_ROOM, /* of memory, or in a timestamp. The host must start again from its disk */
    SERVICE_SEALED,      /* the others have retired it, or taken its disk for lost */
    SERVICE_ROLLED_BACK, /* it has forgotten updates that it made or confirmed, so its disk is an old copy */
    SERVICE_DUPLICATED   /* another replica runs with the same writer */
};

struct service {
    const struct service_host *host;
    uint64_t start;  /* the host sets this to a random number */
    unsigned copies; /* the host may set this to 1 or 2. With 0, it is 2 while there is another member */

    enum service_fate fate;
    uint64_t writer;
    struct timestamp now, trimmed;
    bool has_joined;
    bool has_settled;    /* it has caught up with its peers since it started, or has given up on that */
    uint64_t copied_at;  /* as in the standing */
    uint64_t sent_count; /* the highest count of its own that a peer can have */
    uint64_t changes;    /* rises with whatever must be stored */

    struct list log; /* every entry, in the order that they came */
    struct dict by_key[TABLES];
    struct list tables[TABLES], deletions;
    size_t entry_count, deletion_count;

    struct neighbour neighbours[MOST_REPLICAS];
    size_t neighbour_count;
    size_t batch_size;             /* bytes of records in one gossip. The host may change it */
    uint64_t round, round_of_seal; /* `round_of_seal` began when the latest seal came. */
    uint64_t round_of_start;       /* in which it first asked around */
    uint64_t gossips;              /* sent */

    gc_ms marks_again_at;    /* by `clock`: the reports are marked afresh no sooner */
    gc_ms clock, host_clock; /* the former does not jump */
    gc_ms next_tick, next_early_trim, in_touch_since;
    struct marking *marking; /* NULL if the reports that count have changed since */
};

/* ---- replica.c */

/* The addresses are borrowed, and may include its own. A new disk has a random writer and empty timestamps.
 */
void service_init(struct service *service, const struct service_host *host, const service_Standing *standing,
                  const char *const *peers, size_t peer_count, gc_ms now);
void service_load(struct service *service, const service_Record *stored);
void service_free(struct service *service);

/* Takes the replica back to what is on disk, after a write has failed. Gossip that is under way is forgotten.
 * The host then unloads each key that it was told to store or erase since, and loads what the disk has for
 * it. */
void service_revert(struct service *service, const service_Standing *stored);
void service_unload(struct service *service, service_Table table, const char *key);

/* Valid until the replica is next called. */
service_Standing service_standing(const struct service *service);

/* Joins, trims, and ends leases. Returns how long it can wait for the next, unless some other call comes. */
gc_ms service_run(struct service *service, gc_ms now);

/* ---- gossip.c. A neighbour gets one gossip at a time. */

/* False if none is due. Otherwise the host sends it, frees `records.items`, and says how that went. The rest
 * is borrowed until the replica is next called. */
bool service_gossip(struct service *service, struct neighbour *neighbour, service_Gossip *gossip);
void service_on_receipt(struct service *service, struct neighbour *neighbour, const service_Receipt *or_null);

/* Why nothing of the sender's can ever be taken. The host then answers with an error, in place of the next.
 */
enum objection { NO_OBJECTION, TRIMMED_APART, TOO_MANY_DISKS };
enum objection service_objection(const struct service *service, const service_Standing *sender);

/* The receipt borrows from the replica, as the gossip from service_gossip does. */
service_Receipt service_on_gossip(struct service *service, const service_Gossip *gossip);

/* Whether every member has a state so recent. */
bool service_is_stable(const struct service *service, service_Timestamp timestamp);

enum readiness { READY, NOT_YET, LOST };

/* Whether a query that brings the timestamp can be answered. `*round` starts at 0, and is the query's while
 * it waits. */
enum readiness service_readiness(struct service *service, service_Timestamp timestamp, uint64_t *round);

/* Whether it has, since the query first asked, caught up with each replica that answers. */
bool service_has_asked_around(struct service *service, uint64_t *round);

/* ---- members.c */

/* A replica serves nothing until this is true. A new disk needs the state of another replica, and of all that
 * answer. If a member is down, and the map needs two copies, it needs the state of two. */
bool service_has_joined(const struct service *service);

/* Seals the peer at once. False if no other replica has, or has had, that address. */
bool service_retire(struct service *service, const char *address);

/* The next member after that one, or the first, that is neither this replica, nor sealed, nor a neighbour.
 * The record's key is its writer, in hexadecimal. */
const struct entry *service_next_stranger(const struct service *service, const struct entry *or_null);

/* Whether the address is a neighbour's, which has not answered yet. The member there is a stranger until
 * then. */
bool service_awaits_first_answer(const struct service *service, const char *address);
bool service_is_sealed(const struct service *service, uint64_t writer);

/* ---- retirement.c */

/* The host sets the first two members, and zeroes the rest. */
struct retirement {
    const char *address;
    bool is_forced;
    struct timestamp made; /* of a state that has the seal; empty before that */
    uint64_t round;
};

enum retirement_outcome {
    RETIREMENT_WAITS,
    RETIREMENT_DONE,
    RETIREMENT_OF_NO_PEER,
    RETIREMENT_OF_A_RUNNING_PEER, /* which acknowledges updates from its own disk alone */
    RETIREMENT_WITH_ANOTHER_DOWN  /* and the two may have the only copies of an update */
};

/* The host calls it again for as long as it waits. */
enum retirement_outcome retirement_advance(struct service *service, struct retirement *retirement);

/* ---- rollback.c */

/* Whether its disk is a copy, and some peer has yet to say if that is an old one. */
bool service_is_unchecked(const struct service *service);

/* Whether the neighbour answers. While the replica is unchecked, whether the neighbour has answered at all.
 */
bool service_is_up(const struct service *service, const struct neighbour *neighbour);

/* ---- map.c */

/* A client's update. The host sets the first three members, and zeroes the rest. */
struct map_update {
    const char *key;
    int64_t value;
    bool is_deletion;
    bool is_superseded;    /* an entry: a later deletion has removed its value */
    struct timestamp made; /* of a state that has it, which is the answer; empty before that */
    uint64_t round;
};

enum map_outcome {
    MAP_WAITS,
    MAP_DONE,
    MAP_OUTDATED,      /* `seen` is so old that a deletion may have overtaken the call */
    MAP_TOO_FEW_UP,    /* to confirm it */
    MAP_STILL_DELETED, /* a member is down, so the key's deletion can't be trimmed */
    MAP_UNCONFIRMED    /* it is made, but the members that would confirm it have gone down */
};

/* The host calls it again for as long as it waits, and says how long that has been. */
enum map_outcome map_update(struct service *service, struct map_update *update, const struct timestamp *seen,
                            gc_ms waited);

/* As service_readiness, for a timestamp that the map has given out. */
enum readiness map_readiness(struct service *service, const struct timestamp *seen, uint64_t *round);

/* The answer's timestamp is the replica's `now`, which this may raise, after map_note_deletion. */
bool map_lookup(struct service *service, const char *key, int64_t *value);

/* Makes an entry that brings the timestamp wait for the key's deletion, if it might miss that otherwise. */
void map_note_deletion(const struct service *service, const char *key, struct timestamp *answer);

/* ---- names.c */

/* Replaces what the space publishes, unless it has a later number already. A lease of 0 says that it is
 * leaving. Claims with the order 0 get the one that it returns. */
uint64_t names_renew(struct service *service, gc_SpaceId space, uint64_t number, service_Presence *presence,
                     service_Timestamp seen);

/* The claim that counts, and the id of its space as text; or NULL. */
const service_Claim *names_look_up(const struct service *service, const char *name, const char **space);

/* ---- references.c */

void references_info(struct service *service, const service_Report *piece);

/* The number of the space's latest report that has no gap, or 0. */
uint64_t references_number(const struct service *service, gc_SpaceId space);

/* How long a query should wait, so that the queries of many spaces share one marking of their reports. */
gc_ms references_query_delay(const struct service *service);

/* The answer is for gc_service_message_free. NULL if the question is malformed, or memory ran out. */
struct gc_service_message *references_query(struct service *service, const gc_Probe *question,
                                            service_Timestamp seen);

#endif
