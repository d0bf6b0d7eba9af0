/* A simulated world of spaces, each with the real collector. Everything follows from one seed.
 *
 *   world.c     keeps the time, the events, the random numbers and the log
 *   network.c   simulates connections, and delays, loses and duplicates packets
 *   sessions.c  carries transfers across broken connections, until an epoch ends
 *   describe.c  counts the collector's messages, and describes them in the log
 *   spaces.c    hosts the collector, with its slices and finalizers, and pauses and crashes it
 *   program.c   reports each action of a program to the collector and to the oracle
 *   copies.c    does the same for actions on replicas
 *   enclosures.c does the same for a program in a language with a collector
 *   revivals.c  does the same for a binding that revives objects
 *   trees.c     checks the trees of indirect references
 *   daemons.h   simulates the service
 *   shapes.c    builds trees, lists, hubs and other structures to start from
 *   workload.c  runs a random program, and injects random faults
 *   verdict.c   checks the outcome after the faults have healed */
#ifndef SIM_WORLD_H
#define SIM_WORLD_H

#include "base/buffer.h"
#include "gc/gc.h"
#include "gc/replicas.h"
#include "gc/tree/indirect.h"
#include "tools/sim/oracle.h"

#include <stdio.h>

typedef uint64_t sim_us;
#define MS ((sim_us)1000)
#define NEVER UINT64_MAX

enum { MAX_CARRIED = 3, MAX_CALLS = 4, MAX_WEAK = 16 };

/* These counters show what the runs have exercised. */
// clang-format off
#define COUNTERS(X) \
    X(steps) X(shapes) X(changes) X(searched) X(objects) X(finalized) X(swept) X(traces) X(transfers) X(third_party_dirties) X(text_imports) \
    X(finalizer_calls) X(calls_given_up) X(revivals_put_off) X(doubts) X(doubts_spared) X(doubts_swept) \
    X(packets) X(packets_lost) \
    X(packets_duplicated) X(connections_broken) X(partitions) X(pauses) X(crashes) X(evictions) X(renewals) \
    X(restarts) X(transfers_delayed) X(transfers_taken_back) X(transfers_lost) X(transfers_stale) \
    X(allocations_failed) \
    X(weak_concrete_made) X(weak_concrete_upgraded) X(weak_concrete_gone) X(weak_concrete_waited) \
    X(weak_surrogate_made) X(weak_surrogate_upgraded) X(weak_surrogate_gone) X(weak_surrogate_waited) \
    X(weak_dropped) X(finalizer_upgrades) \
    X(revocations) X(revocations_in_traces) X(revoked_refused) X(surrogates_revoked) X(surrogates_expired) \
    X(desertions) X(peers_evicted) \
    X(replicas) X(replicas_refreshed) X(replicas_from_replicas) X(replicas_sent_back) X(replicas_discarded) \
    X(replicas_unreachable) X(replicas_reclaimed) X(replicas_swept) X(orphans_swept)
#define TRACE_COUNTERS(X) X(scan_requests) X(partial_reports) X(traces_abandoned) X(verdicts_lost)
#define PROBE_COUNTERS(X) X(probes) X(probes_passed_on) X(probes_unsure) X(probes_too_wide) X(votes) X(votes_failed) X(votes_aborted)
#define SERVICE_COUNTERS(X) \
    X(reports) X(reports_with_gaps) X(queries) X(queries_that_waited) X(answers_unsure) X(gossips) X(map_updates) \
    X(map_lookups) X(updates_stale) X(timestamps_lost) X(deletions_trimmed) X(daemons_crashed) X(daemons_cut_off) \
    X(clock_jumps) X(disks_lost) X(daemons_retired) X(keys_reused) X(writes_failed) X(addresses_swapped) \
    X(copies_put_back) X(copies_refused)
#define TREE_COUNTERS(X) \
    X(borrowed) X(deep_branches) X(parents_changed) X(decrements) X(weighted_decrements) X(rerootings) X(recalls) \
    X(receipts_out_of_turn) X(orphans_late)
#define ENCLOSURE_COUNTERS(X) X(enclosures) X(variables)
#define REVIVAL_COUNTERS(X) X(wanted) X(revived_early) X(revived_late) X(forgotten)
#define ALL_COUNTERS(X) \
    COUNTERS(X) TRACE_COUNTERS(X) PROBE_COUNTERS(X) SERVICE_COUNTERS(X) TREE_COUNTERS(X) ENCLOSURE_COUNTERS(X) \
    REVIVAL_COUNTERS(X)
// clang-format on

struct counters {
#define X(name) uint64_t name;
    ALL_COUNTERS(X)
#undef X
};

struct sim_object {
    struct gc_object gc;
    int id;
    struct list node; /* A surrogate is in its space's `surrogates`. */

    /* These members apply while the surrogate is borrowed. */
    const struct gc_peer *parent;
    sim_us paused, rerooting_since;
};

/* The state of the link from one space to another, as the space and the network see it. */
struct path {
    struct gc_peer *peer;
    uint64_t connection; /* This is the connection's number, or 0 if there is none. */
    bool is_dialling;
    bool is_handshaking; /* The connection holds on to the peer until the peer's epoch is known. */
    struct list waiting; /* These transfers wait for a connection. */
    sim_us stalled_until, cut_until;
    uint64_t epoch_sent, epoch_seen; /* These epochs are read from the packets. */
    uint64_t evicted_epoch;          /* This is the last epoch that the space sent before an eviction. */
    gc_ms heard_at;                  /* This time is a reading of space_awake_ms. */
};

struct space {
    struct gc gc;
    struct world *world;
    int id;
    bool listens, is_down, is_finalizing;
    bool is_restarting;   /* The space is in gc_peer_restart, which excuses no loss. */
    bool heard_late_wave; /* The last event showed that a trace is close to its verdict. */
    bool has_new_doubt;   /* In the last event, the space reported quiet or lost a verdict. */
    unsigned clock_percent;
    gc_ms slept_ms;
    sim_us paused_until, run_at;
    struct gc_object *calling[MAX_CALLS]; /* Each target of a call that awaits its reply has a root here. */
    /* These are the objects of the space's weak references. The oracle's graph leaves them out. */
    int weak[MAX_WEAK], weak_count;
    struct list surrogates;
    struct path paths[MAX_SPACES];
};

/* What the receiver does with the references. */
enum purpose {
    KEEP,      /* The receiver keeps them as roots. */
    SET_LINK,  /* It links the others from the first, which it owns, and releases them all. */
    GROW_RING, /* It extends a ring, which starts at the first reference and so far ends at the second. */
    FETCH,     /* It sends a copy of the first object back. */
    /* It makes the others the links of the first object or of its replica, and keeps a root on the first. */
    COPY
};

/* How the first reference travels, which decides what keeps it alive on its way. */
enum transfer_mode {
    PASSING, /* The reference is an argument, and is pinned like the others. */
    ONE_WAY, /* The reference is the target of a one-way call, and is pinned like the others. */
    TWO_WAY, /* The reference is the target of a call, and the caller keeps a root until the reply. */
    GIVEN_UP /* The reference is the target of a call that the caller has stopped waiting for. */
};

/* A call, a reply, a text on its way to be imported, or a weak reference that is being upgraded. */
struct transfer {
    int from, to; /* `from` is -1 for a text or an upgrade. */
    bool is_upgrade;
    bool has_waited;               /* The transfer has had to wait for the verdict of a search. */
    bool is_written;               /* A connection has had the transfer, so it can't be taken back. */
    uint64_t from_epoch, to_epoch; /* These name the transfer's session, even if it has no ticket. */
    enum transfer_mode mode;
    int call; /* For TWO_WAY, this is the call's index in the sender's `calling`. */
    enum purpose purpose;
    int hops;
    size_t count;
    struct reference *carried[MAX_CARRIED];
    /* When the reference began to arrive, the receiver already knew that it must be refused. */
    bool is_barred[MAX_CARRIED];
    gc_Offer offers[MAX_CARRIED];
    struct gc_slot slots[MAX_CARRIED];
    struct gc_arrival arrival;
    struct list node;
};

enum event_kind {
    RUN,
    REVIVAL,
    FINALIZE,
    PACKET,
    TRANSFER,
    REPLY,
    DIAL,
    BREAK,
    REVIEW,
    GOODBYE,
    DEATH,
    SERVICE_CLIENT,
    DAEMON,
    REQUEST
};

struct event {
    sim_us at;
    uint64_t order;
    enum event_kind kind;
    int space, other;
    /* This is a connection's number or a timer's due time. A stale event no longer matches it. */
    uint64_t token;
    void *payload;
};

/* How the network, the allocator and the finalizers behave. Chances are in thousandths. */
struct conditions {
    sim_us delay, slice_time;
    size_t slice_budget;
    unsigned delay_spikes, loss, duplication, failing_allocations, finalizer_calls, finalizer_upgrades;
    unsigned finalizer_variables; /* A finalizer reads a reference from its object's enclosure. */
    unsigned stale_loss;          /* A transfer whose session ends on its way is lost, and not late. */
    unsigned taking_back; /* A transfer that has waited for its first connection is not sent after all. */
};

/* How the random program behaves, and how often faults come. Every member but `roots` is a chance in
 * thousandths. */
struct profile {
    int roots; /* The program releases roots when it has more than this. */
    unsigned building, dropping, text_imports, interleaving, giving_up, handing_on, weak_references, revoking;
    unsigned replicating, enclosing, revivable, reviving, forgetting;
    unsigned stalls, breaks, partitions, pauses, crashes, targeted_faults, losing_verdicts, restarts;
};

struct world {
    uint64_t random;
    sim_us now;
    ARRAY(struct event) events; /* The events form a binary heap, ordered by time. */
    uint64_t last_order, last_connection;
    struct conditions conditions;
    struct profile profile;
    struct gc_limits limits;
    bool is_fault_free;     /* No fault has lasted long enough to justify an eviction. */
    sim_us last_message_at; /* Pings do not count as messages. */
    gc_ms shortest_lease_ms;
    int space_count;
    struct space *spaces;
    struct list concluded;         /* These transfers have an outcome that the program has yet to see. */
    struct deployment *deployment; /* This is NULL unless the world has a service. */
    struct oracle oracle;
    struct {
        uint64_t index;
        struct gc_object *concrete; /* This is NULL once the object is freed. */
        /* For a replica, this is the surrogate that holds it, until it is freed. */
        struct gc_object *surrogate;
        /* The owner has asked about the object after a lost verdict, and has no answer yet. */
        bool is_doubted;
        /* The object had clients when last seen, and no desertion has been reported since. */
        bool has_clients;
        bool is_enclosure, was_enclosure; /* The random program never gets such an object. */
        bool was_revived;
        /* A request for a revivable object holds it until the binding answers, and then may root it. */
        enum { NO_REVIVAL, REVIVAL_HOLDS, REVIVAL_ROOTS } revival;
        unsigned dirties; /* This counts the dirty calls in this event. A desertion may follow each. */
        uint64_t told;    /* Each space whose present handle has been reported lost has a bit here. */
    } objects[MAX_OBJECTS];

    /* A directed schedule sets this to say how many of a packet's messages get through. */
    size_t (*filter_packet)(int from, int to, const gc_Packet *packet);
    /* This hook lets the program act in the middle of the collector's work. */
    void (*interleave)(struct world *world, int space);

    struct counters counters;
    FILE *log; /* Nothing is logged if this is NULL. */
    char failure[200];
};

/* ---- world.c */

struct world *world_new(uint64_t seed, FILE *log);

/* Allocates the spaces. The caller does this once, and then calls space_start for each space. */
void world_allocate_spaces(struct world *world, int space_count);

void world_free(struct world *world);

/* Returns a random number that is less than `limit`. */
uint64_t random_below(struct world *world, uint64_t limit);

bool chance(struct world *world, unsigned thousandths);
void schedule(struct world *world, sim_us delay, struct event event);

/* Lets time pass, but stops at the first failure. */
void world_run_for(struct world *world, sim_us time);

void world_note(struct world *world, int space, const char *format, ...) PRINTF_LIKE(3, 4);
void world_fail(struct world *world, const char *format, ...) PRINTF_LIKE(2, 3);
void world_check_safety(struct world *world);

/* Allocates zeroed memory for the simulator itself. Injected failures do not affect it. */
void *sim_allocate(size_t size);

/* Returns its argument, or exits if that is NULL. */
void *sim_must_have(void *memory);

/* Makes the collector's allocations fail at random, or stops doing so if `world` is NULL. Returns the
 * previous setting. */
struct world *sim_fail_allocations(struct world *world);

#define NOTE(world, ...) ((world)->log ? world_note(world, __VA_ARGS__) : (void)0)

/* ---- network.c */

void network_connect(struct world *world, int a, int b);
void network_break(struct world *world, int a, int b);
void network_end_handshake(struct path *way);
void network_send_packet(struct world *world, int from, int to, const gc_Packet *packet);

/* Copies a packet with its first `count` messages, as the payload of a PACKET event. */
gc_Packet *network_copy_packet(const gc_Packet *packet, size_t count);

/* Returns false if the connection breaks instead. The transfer then stays with the caller. */
bool network_send_transfer(struct world *world, struct transfer *transfer);

void network_want_dial(struct world *world, int from, int to);
void network_on_event(struct world *world, const struct event *event);
void network_drop_event(struct world *world, const struct event *event);

/* ---- sessions.c */

/* Sends a transfer, or keeps it for the next connection. */
void session_send(struct world *world, struct transfer *transfer);

/* Hands a transfer to its receiver, or may lose it if its session has ended. */
void session_deliver(struct world *world, struct transfer *transfer);

/* Sends the transfers that wait for the other space, or drops them if their session has ended. */
void session_review(struct space *space, int other);

/* Schedules session_review. The collector's callbacks may use this. */
void session_review_soon(struct space *space, int other);

/* Gives up on the session with the other space, by gc_peer_restart. */
void session_restart(struct space *space, int other);

/* ---- describe.c */

/* Returns the number of the owner's object with that index, or -1 if there is none. */
int object_at(const struct world *world, int owner, uint64_t index);

/* Records the objects that a packet asks about because their space has lost a verdict. */
void describe_doubts(struct world *world, int from, const gc_Packet *packet);

/* Counts a message that is being delivered, and logs it. */
void describe_message(struct world *world, int from, int to, const gc_Message *message);

/* ---- spaces.c */

void space_start(struct world *world, int id, gc_ms lease_ms, bool listens, enum collector collector);
gc_ms space_clock_ms(const struct space *space);
gc_ms space_awake_ms(const struct space *space);
bool space_is_running(const struct space *space);

/* Returns the space's record of another space. Returns NULL if there is none and `add` is false, or if memory
 * ran out. */
struct gc_peer *space_peer(struct space *space, int other, bool add);

void space_on_event(struct space *space, const struct event *event);

/* Tells the oracle of objects that the collector has given up, and the program of transfers that
 * have ended. */
void space_observe(struct space *space);

void space_pause(struct space *space, sim_us time);
void space_stop(struct space *space, bool says_goodbye);

/* ---- program.c. Each reference that is passed in must be one that the program can reach. */

struct reference *program_create(struct space *space);
struct reference *program_retain(struct space *space, struct reference from);
void program_release(struct space *space, struct reference *root);
void program_link(struct space *space, struct reference holder, struct reference target);
void program_unlink(struct space *space, struct reference *link);

/* Revokes an object, which the space must own. */
void program_revoke(struct space *space, struct reference it);

/* Makes a weak reference. If the space has no room for it, another one is dropped. */
void program_make_weak(struct space *space, struct reference from);

/* Upgrades the weak reference at index `at` of the space's `weak`. */
void program_upgrade(struct space *space, int at);

/* Drops the weak reference at index `at` of the space's `weak`. */
void program_drop_weak(struct space *space, int at);

/* Sends references, or returns false if there is no session. A call goes to the owner of the first one. */
bool program_send(struct space *space, struct transfer plan, const struct reference *references);

void program_import(struct space *space, int object);
void program_receive(struct world *world, struct transfer *transfer);
void program_conclude(struct world *world, struct transfer *transfer);
void program_drop_transfer(struct world *world, struct transfer *transfer);
void program_end_call(struct space *space, int call);
void program_finalize(struct space *space, struct gc_object *handle);

/* ---- copies.c */

/* Returns the object whose links the program sees through the reference. That is the object itself in its
 * owner, and the space's replica elsewhere. Returns -1 if the space has no replica. */
int copies_holder(const struct world *world, struct reference at);

/* Makes a replica, or refreshes one and leaves its links as they were. Returns false if memory ran out. */
bool copies_make(struct space *space, struct reference of);

void copies_discard(struct space *space, struct reference of);

/* Sends the first few links of an object or a replica to another space. */
bool copies_send(struct space *space, struct reference of, int to);

void copies_take(struct space *space, struct reference *const *roots, size_t count);
void copies_observe(struct space *space);
void copies_free(struct gc *gc, void *state);

/* ---- enclosures.c. Each holder is a concrete object that the program can reach. */

/* Moves the root into a new, open enclosure of the holder's. Returns its number, or -1. */
int enclosures_make(struct space *space, struct reference holder, struct reference *root);

/* Links an enclosure of the other object's from the holder, or from an enclosure of the holder's. */
void enclosures_share(struct space *space, struct reference holder, struct reference other);

/* Opens an enclosure of the holder's. Returns a variable with a reference from under it, or NULL. */
struct reference *enclosures_enter(struct space *space, struct reference holder);

/* The object's links are about to go. */
void enclosures_before_finalizer_ends(struct space *space, int object);

/* Makes roots of the variables, and closes each enclosure. One that cannot close is emptied and freed. */
void enclosures_walk(struct space *space);

/* ---- revivals.c */

/* Returns whether the object is revivable, so that nobody may be told that it is gone. */
bool revivals_may_return(const struct world *world, int object);

/* This is the host's `wanted`. It schedules the binding's answer. */
bool revivals_on_wanted(struct gc *gc, struct gc_object *concrete, bool is_for_client);

/* Lets the binding answer a request for the object, or drops the root that its answer has left. */
void revivals_on_event(struct space *space, int object);

/* Revives, revokes or forgets an object that nobody has asked for. The program gets a root if it revives. */
void revivals_act(struct space *space);

/* Forgets all the space's objects. If the space is down, it also ends their revivals. */
void revivals_forget_all(struct space *space);

/* ---- trees.c */

/* Checks that the parents form a tree above each of the space's surrogates whose parent has changed. */
void trees_observe(struct space *space);

/* Checks that the parents form a tree above every surrogate. */
void trees_check_all(struct world *world);

/* Checks an object that the collector has just given up. A borrower may lose an object after its deadline,
 * but never before. */
void trees_check_deadlines(struct world *world, int object);

/* Returns the space's surrogate for the object, or NULL. */
struct sim_object *surrogate_in(struct space *space, int object);

/* Before an eviction, records which of the space's references do not depend on its lease with the evictor. */
void trees_note_borrowed(struct world *world, int space, const struct gc_peer *as_client);

void trees_note_pause(struct space *space, sim_us time);

/* Returns whether a borrower has been kept from the owner for longer than its lease grant allows for. */
bool trees_excuse(const struct world *world, const struct gc_object *handle);

/* Tells the oracle of every borrower that trees_excuse excuses. */
void trees_excuse_all(struct world *world);

void trees_before_packet(struct space *space, const gc_Packet *packet);

/* Returns whether a surrogate still waits to be re-rooted, though its owner can be reached. */
bool trees_are_unsettled(const struct space *space);

/* ---- daemons.c and service_clients.c */

/* Starts the service. The caller does this before it starts the spaces. */
void daemons_start(struct world *world, int count, size_t piece_size, bool has_faults);

size_t daemons_piece_size(const struct world *world);
void daemons_on_event(struct world *world, const struct event *event);
void daemons_drop_event(const struct event *event);

/* Lets a user act on the map, and may inject a fault. */
void daemons_act(struct world *world);

void daemons_crash(struct world *world, int id, sim_us time, bool loses_disk);
void daemons_heal(struct world *world);

/* Returns a description of something that has yet to converge, or NULL. `*culprit` is then the replica. */
const char *daemons_find_unsettled(struct world *world, int *culprit);

void daemons_free(struct world *world);

void service_clients_wake(struct gc *gc);
void service_clients_on_event(struct space *space, const struct event *event);

/* ---- shapes.c */

/* Builds a random structure in a world that has no objects yet, and leaves a single root on it. */
void shapes_build(struct world *world);

/* ---- workload.c */

struct workload_options {
    enum { REFS_LISTING, REFS_INDIRECT, REFS_MIXED } refs;
    enum collector collector;
    bool mixes_collectors;
    /* Only upgrades revive objects on purpose. There are no imports from text, no calls from finalizers, and
     * no calls that are given up. */
    bool weak_only;
    bool has_enclosures, has_revivals;
};

/* Runs one seed from start to end. The caller looks at `failure` and frees the world. */
struct world *workload_run(uint64_t seed, struct workload_options options, FILE *log);

/* ---- verdict.c */

/* Heals all faults, and checks that all garbage goes, first with the program's roots and then without them.
 * It also checks that the searches were in proportion to the garbage, the changes and the faults. */
void verdict_reach(struct world *world);

#endif
