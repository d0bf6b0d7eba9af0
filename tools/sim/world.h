/* A simulated world of spaces, each with the real collector. Everything follows from one seed.
 *
 *   world.c    time, events, randomness and the log
 *   network.c  connections, and what becomes of packets
 *   describe.c the collector's messages, counted and in words
 *   spaces.c   the collector's host: slices, finalizers, pauses and crashes
 *   program.c  what a program can do, told to the collector and to the oracle
 *   copies.c   what a program can do with replicas
 *   trees.c    the trees of indirect references
 *   daemons.h  the service
 *   shapes.c   trees, lists, hubs and other structures to start from
 *   workload.c a random program, and random faults
 *   verdict.c  the checks after the faults have healed */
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

/* What the runs exercised. */
// clang-format off
#define COUNTERS(X) \
    X(steps) X(shapes) X(changes) X(searched) X(objects) X(finalized) X(swept) X(traces) X(transfers) X(third_party_dirties) X(text_imports) \
    X(finalizer_calls) X(calls_given_up) X(revivals_put_off) X(doubts) X(doubts_spared) X(doubts_swept) \
    X(packets) X(packets_lost) \
    X(packets_duplicated) X(connections_broken) X(partitions) X(pauses) X(crashes) X(evictions) X(renewals) \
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
#define ALL_COUNTERS(X) COUNTERS(X) TRACE_COUNTERS(X) PROBE_COUNTERS(X) SERVICE_COUNTERS(X) TREE_COUNTERS(X)
// clang-format on

struct counters {
#define X(name) uint64_t name;
    ALL_COUNTERS(X)
#undef X
};

struct sim_object {
    struct gc_object gc;
    int id;
    struct list node; /* among its space's surrogates */

    /* While it is borrowed. */
    const struct gc_peer *parent;
    sim_us paused, rerooting_since;
};

/* What one space knows, and the network does, about its way to another. */
struct path {
    struct gc_peer *peer;
    uint64_t route; /* 0: not connected */
    bool is_dialling;
    bool is_greeting; /* the connection uses the peer until its epoch is known */
    sim_us stalled_until, cut_until;
    uint64_t epoch_sent, epoch_seen; /* read off the packets */
    uint64_t evicted_epoch;          /* the last one that we had sent before an eviction */
    gc_ms heard_at;                  /* by the clock of space_awake_ms */
};

struct space {
    struct gc gc;
    struct world *world;
    int id;
    bool listens, is_down, is_finalizing;
    bool heard_late_wave; /* in the last event: a trace is close to its verdict */
    bool has_new_doubt;   /* likewise: it has reported quiet, or lost a verdict */
    unsigned clock_percent;
    gc_ms slept_ms;
    sim_us paused_until, run_at;
    struct gc_object *calling[MAX_CALLS]; /* the targets of calls that await a reply, each with a root */
    int weak[MAX_WEAK], weak_count;       /* objects. The oracle's graph leaves these out */
    struct list surrogates;
    struct path paths[MAX_SPACES];
};

/* What the receiver does with the references. */
enum purpose {
    KEEP,      /* as roots */
    SET_LINK,  /* links the others to the first, which is its own, and lets go */
    GROW_RING, /* the first is the ring's start, and the second its end so far */
    FETCH,     /* sends the first back, as a copy */
    COPY       /* makes the others the links of the first, or of a replica of it. It keeps a root on that */
};

/* What keeps the first reference alive on its way. */
enum manner {
    PASSING, /* it is pinned like the others */
    ONE_WAY, /* likewise, and it is the target of a call */
    TWO_WAY, /* it is a target, and the caller keeps a root until the reply */
    GIVEN_UP /* it is a target, and the caller has stopped waiting */
};

/* A call, a reply, a text on its way to be imported, or a weak reference that is being upgraded. */
struct transfer {
    int from, to;                /* `from` is -1 for the last two */
    bool is_upgrade, has_waited; /* the latter: for a verdict */
    uint64_t route;
    enum manner manner;
    int call; /* TWO_WAY: its place in the sender's `calling` */
    enum purpose purpose;
    int hops;
    size_t count;
    struct reference *carried[MAX_CARRIED];
    bool is_barred[MAX_CARRIED]; /* when it began to arrive, the receiver knew that it must be refused */
    gc_Offer offers[MAX_CARRIED];
    struct gc_slot slots[MAX_CARRIED];
    struct gc_arrival arrival;
    struct list node;
};

enum event_kind {
    RUN,
    FINALIZE,
    PACKET,
    TRANSFER,
    REPLY,
    DIAL,
    BREAK,
    GOODBYE,
    DEATH,
    COURIER,
    DAEMON,
    REQUEST
};

struct event {
    sim_us at;
    uint64_t order;
    enum event_kind kind;
    int space, other;
    uint64_t route;
    void *payload;
};

/* Chances are in thousandths. */
struct weather {
    sim_us delay, slice_time;
    size_t slice_budget;
    unsigned straggling, loss, duplication, failing_allocations, finalizer_calls, finalizer_upgrades;
};

/* The program's ways, and how often faults come. All but the first are chances. */
struct habits {
    int roots; /* it releases some when it has more */
    unsigned building, dropping, text_imports, interjecting, giving_up, handing_on, weak_references, revoking;
    unsigned replicating;
    unsigned stalls, breaks, partitions, pauses, crashes, strikes, losing_verdicts;
};

struct world {
    uint64_t random;
    sim_us now;
    ARRAY(struct event) events; /* a binary heap */
    uint64_t last_order, last_route;
    struct weather weather;
    struct habits habits;
    struct gc_limits limits;
    bool is_calm;           /* no fault has happened for long enough that nobody may be evicted */
    sim_us last_message_at; /* pings don't count */
    gc_ms shortest_lease_ms;
    int space_count;
    struct space *spaces;
    struct list concluded;         /* transfers whose outcome the program has yet to see */
    struct deployment *deployment; /* NULL unless there is a service */
    struct oracle oracle;
    struct {
        uint64_t index;
        struct gc_object *concrete;  /* until it is freed */
        struct gc_object *surrogate; /* of a replica, likewise */
        bool is_doubted;             /* its space has asked about it, and it is still held */
        bool has_clients;            /* when last seen, and no desertion has been reported since */
        unsigned dirties;            /* in this event: each may be followed by a desertion */
        uint64_t told;               /* a bit for each space whose present handle has been reported lost */
    } objects[MAX_OBJECTS];

    /* For directed schedules: says how many of a packet's messages get through. */
    size_t (*lets_through)(int from, int to, const gc_Packet *packet);
    /* Lets the program act in the middle of the collector's work. */
    void (*interject)(struct world *world, int space);

    struct counters counters;
    FILE *log; /* NULL: quiet */
    char failure[200];
};

/* ---- world.c */

struct world *world_new(uint64_t seed, FILE *log);

/* Once, and then space_start for each. */
void world_make_room(struct world *world, int space_count);
void world_free(struct world *world);
uint64_t below(struct world *world, uint64_t limit);
bool chance(struct world *world, unsigned thousandths);
void schedule(struct world *world, sim_us delay, struct event event);

/* Lets time pass, until the first failure. */
void world_run_for(struct world *world, sim_us time);
void world_note(struct world *world, int space, const char *format, ...) PRINTF_LIKE(3, 4);
void world_fail(struct world *world, const char *format, ...) PRINTF_LIKE(2, 3);
void world_check_safety(struct world *world);

/* The simulator's own memory, which never runs out by chance. */
void *sim_allocate(size_t size);
void *sim_must_have(void *memory); /* it exits if that is NULL */

/* Makes the collector's allocations fail by chance, or stops that if given NULL. Returns what it was given
 * before. */
struct world *sim_fail_allocations(struct world *world);

#define NOTE(world, ...) ((world)->log ? world_note(world, __VA_ARGS__) : (void)0)

/* ---- network.c */

void network_connect(struct world *world, int a, int b);
void network_break(struct world *world, int a, int b);
void network_end_greeting(struct path *way);
void network_send_packet(struct world *world, int from, int to, const gc_Packet *packet);
/* The first `count` messages, as the payload of a PACKET event. */
gc_Packet *network_copy_packet(const gc_Packet *packet, size_t count);
void network_send_transfer(struct world *world, struct transfer *transfer);
void network_want_dial(struct world *world, int from, int to);
void network_on_event(struct world *world, const struct event *event);
void network_drop_event(struct world *world, const struct event *event);

/* ---- describe.c */

/* -1 if the owner has made none with that index. */
int object_at(const struct world *world, int owner, uint64_t index);

/* Notes the objects that a packet asks about, since their space has lost a verdict. */
void describe_doubts(struct world *world, int from, const gc_Packet *packet);
void describe_message(struct world *world, int from, int to, const gc_Message *message);

/* ---- spaces.c */

void space_start(struct world *world, int id, gc_ms lease_ms, bool listens, enum collector collector);
gc_ms space_clock_ms(const struct space *space);
gc_ms space_awake_ms(const struct space *space);
bool space_is_running(const struct space *space);

/* NULL if the space has no record of the other, and `add` is false or memory ran out. */
struct gc_peer *space_peer(struct space *space, int other, bool add);
void space_on_event(struct space *space, const struct event *event);

/* Tells the oracle of objects that the collector has given up, and the program of transfers that
 * have ended. */
void space_observe(struct space *space);
void space_pause(struct space *space, sim_us time);
void space_stop(struct space *space, bool says_goodbye);

/* ---- program.c. A `struct reference *` that is passed in is one that the program can get at. */

struct reference *program_create(struct space *space);
struct reference *program_retain(struct space *space, struct reference from);
void program_release(struct space *space, struct reference *root);
void program_link(struct space *space, struct reference holder, struct reference target);
void program_unlink(struct space *space, struct reference *link);

/* The space must be its owner. */
void program_revoke(struct space *space, struct reference it);

/* Drops another if the space has no room for it. */
void program_make_weak(struct space *space, struct reference from);

/* `at` is a position in the space's `weak`. */
void program_upgrade(struct space *space, int at);
void program_drop_weak(struct space *space, int at);

/* False if there is no connection. A call goes to the owner of the first reference. */
bool program_send(struct space *space, struct transfer plan, const struct reference *references);
void program_import(struct space *space, int object);
void program_receive(struct world *world, struct transfer *transfer);
void program_conclude(struct world *world, struct transfer *transfer);
void program_drop_transfer(struct world *world, struct transfer *transfer);
void program_end_call(struct space *space, int call);
void program_finalize(struct space *space, struct gc_object *handle);

/* ---- copies.c */

/* What has the links that the program finds at the reference: the object if it is here, its replica, or -1.
 */
int copies_holder(const struct world *world, struct reference at);

/* Makes or refreshes one, which has the links that it had. False if memory ran out. */
bool copies_make(struct space *space, struct reference of);
void copies_discard(struct space *space, struct reference of);

/* Sends the object's or the replica's first links to another space. */
bool copies_send(struct space *space, struct reference of, int to);
void copies_take(struct space *space, struct reference *const *roots, size_t count);
void copies_observe(struct space *space);
void copies_free(struct gc *gc, void *state);

/* ---- trees.c */

/* These check that parents form a tree: those that have changed, and all. */
void trees_observe(struct space *space);
void trees_check_all(struct world *world);

/* The object has been given up. That may surprise a late borrower, but never one whose deadline is still to
 * come. */
void trees_check_promises(struct world *world, int object);

/* NULL if it has none. */
struct sim_object *surrogate_in(struct space *space, int object);

/* Before an eviction: which references of the space do not depend on its lease with the evictor. */
void trees_note_borrowed(struct world *world, int space, const struct gc_peer *as_client);
void trees_note_pause(struct space *space, sim_us time);

/* Whether a borrower has been kept from the owner for longer than it is promised. The second tells the
 * oracle. */
bool trees_excuse(const struct world *world, const struct gc_object *handle);
void trees_excuse_all(struct world *world);
void trees_before_packet(struct space *space, const gc_Packet *packet);

/* Whether something waits to be re-rooted though its owner can be reached. */
bool trees_have_unrest(const struct space *space);

/* ---- daemons.c and couriers.c */

/* Before the spaces start. */
void daemons_start(struct world *world, int count, size_t piece_size, bool has_faults);
size_t daemons_piece_size(const struct world *world);
void daemons_on_event(struct world *world, const struct event *event);
void daemons_drop_event(const struct event *event);

/* Uses the map, and maybe causes a fault. */
void daemons_act(struct world *world);
void daemons_crash(struct world *world, int id, sim_us time, bool loses_disk);
void daemons_heal(struct world *world);

/* What is not yet as it should be, or NULL. */
const char *daemons_find_unrest(struct world *world, int *culprit);
void daemons_free(struct world *world);

void couriers_wake(struct gc *gc);
void couriers_on_event(struct space *space, const struct event *event);

/* ---- shapes.c */

/* Builds one in a world that has no objects yet, and leaves a single root on it. */
void shapes_build(struct world *world);

/* ---- workload.c */

struct workload_options {
    enum { REFS_LISTING, REFS_INDIRECT, REFS_MIXED } refs;
    enum collector collector;
    bool mixes_collectors;
    bool weak_only; /* no text, no calls from finalizers and none given up: only upgrades revive on purpose */
};

/* Runs one seed from start to end. The caller looks at `failure` and frees the world. */
struct world *workload_run(uint64_t seed, struct workload_options options, FILE *log);

/* ---- verdict.c */

/* Heals all faults; then all garbage must go, first with the program's roots and then without them. The
 * searches must have been in proportion to the garbage, the changes and the faults. */
void verdict_reach(struct world *world);

#endif
