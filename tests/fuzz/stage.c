#include "stage.h"

#include "depot.netobj.h"
#include "runtime/calls/client/future.h"
#include "runtime/gateway/gateway.h"
#include "testing.netobj.h"

#include <stdatomic.h>
#include <sys/prctl.h>

enum { SHORTEST_PAUSE_US = 50, LONGEST_PAUSE_US = 2000, SETTLING_US = 3000 };

static netobj_space *space;
static atomic_int node_count;
static size_t stuck_jobs; /* These are mostly queued behind a blocked one, and not worth another wait. */

/* ---- The objects. Unlike those of tests/support/, they can't be made to wait or to take much memory. */

static t_Node *new_node(void);

static netobj_error *make(void *self, const char *label, t_Node **result, netobj_call *call) {
    (void)self, (void)call;
    *result = new_node();
    return *result ? t_Node_store_label(*result, label) : NULL;
}

static netobj_error *echo(void *self, t_Node *node, t_Node **result, netobj_call *call) {
    (void)self, (void)call;
    *result = netobj_retain(node);
    return NULL;
}

/* Calls back, with a second call pipelined on the first, so that there are replies to give. */
static netobj_error *pid_of(void *self, t_Node *node, int32_t *result, netobj_call *call) {
    (void)self;
    netobj_future *future = NULL;
    t_Node *echoed = NULL;
    netobj_error *error = t_Node_echo_start(node, netobj_call_target(call), &future, call);
    error = error ? error : t_Node_echo_pipeline(future, &echoed);
    error = error ? error : t_Node_pid(echoed, result, call);
    netobj_release(echoed);
    netobj_future_drop(future);
    return error;
}

static netobj_error *refuse(void *self, t_Node *evidence, t_Node **made, char **text, netobj_call *call) {
    (void)self;
    if (evidence && evidence != netobj_call_target(call))
        return t_Node_refuse(evidence, NULL, made, text, call);
    return t_Refused_raise(&(t_Refused){.why = *text, .evidence = evidence});
}

static netobj_error *note(void *self, int32_t number, netobj_call *call) {
    (void)self;
    return number == 1 ? netobj_revoke(netobj_call_target(call)) : NULL;
}

static void finalize(void *self) {
    (void)self;
    node_count--;
}

static t_Node *new_node(void) {
    static const t_Node_methods methods = {
        .make = make, .echo = echo, .pid_of = pid_of, .refuse = refuse, .note = note, .finalize = finalize};
    t_Node *node = t_Node_new(space, &methods, NULL);
    node_count += node != NULL;
    return node;
}

static netobj_error *echo_parcel(void *self, const fuzz_Parcel *parcel, fuzz_Parcel *result,
                                 netobj_call *call) {
    (void)self, (void)call;
    return fuzz_Parcel_copy(parcel, result);
}

struct bouncer {
    fuzz_Parcel_reader *reader;
    fuzz_Parcel_writer *writer;
};

static void bounce_parcel(void *context, const void *parcel, const netobj_error *error) {
    struct bouncer *bouncer = context;
    (void)error;
    if (parcel) {
        netobj_error_free(netobj_writer_write(bouncer->writer, parcel, NULL));
        return;
    }
    netobj_reader_free(bouncer->reader);
    netobj_writer_close(bouncer->writer, NULL);
    free(bouncer);
}

static netobj_error *bounce(void *self, fuzz_Parcel_stream *parcels, fuzz_Parcel_stream **result,
                            netobj_call *call) {
    static const netobj_stream_options options = {.depth = 4, .overflow = NETOBJ_OVERFLOW_DROP_OLDEST};
    struct bouncer *bouncer = calloc(1, sizeof *bouncer);
    (void)self, (void)call;
    REQUIRE(bouncer);
    netobj_error *error = fuzz_Parcel_stream_new(space, &options, result, &bouncer->writer);
    error = error ? error : fuzz_Parcel_stream_open(parcels, &bouncer->reader);
    error = error ? error : netobj_reader_each(bouncer->reader, NULL, bounce_parcel, bouncer);
    if (error)
        bounce_parcel(bouncer, NULL, error);
    return error;
}

/* ---- Waiting */

/* Counts the jobs that are not waiting for a reply. */
static size_t count_busy_jobs(void) {
    size_t blocked = 0, jobs = 0;
    heap_lock(space);
    EACH_POLLER (poller, space) {
        LIST_EACH (netobj_future, future, &client_shard(poller)->futures, node)
            blocked += !future->maker.is_followed;
        jobs += poller->jobs.unfinished;
    }
    heap_unlock(space);
    return jobs > blocked ? jobs - blocked : 0;
}

void stage_pause(uint64_t *waited_us) {
    uint64_t us = *waited_us < LONGEST_PAUSE_US ? *waited_us + SHORTEST_PAUSE_US : LONGEST_PAUSE_US;
    nanosleep(&(struct timespec){.tv_nsec = (long)us * 1000}, NULL);
    *waited_us += us;
    REQUIRE(*waited_us < (uint64_t)PATIENCE_MS * 1000);
}

void stage_settle(void) {
    uint64_t waited_us = 0;
    size_t busy;
    while ((busy = count_busy_jobs()) > stuck_jobs && waited_us < SETTLING_US)
        stage_pause(&waited_us);
    stuck_jobs = busy;
}

/* ---- Between two inputs */

static const char *const names[] = {"node", "mirror", "port", "placeholder", "depot"};

static void close_space(void) {
    netobj_close(space);
    space = NULL;
    for (uint64_t waited_us = 0; node_count;)
        stage_pause(&waited_us);
}

netobj_space *stage_begin(void) {
    static const t_Mirror_methods only_attributes = {0};
    static const fuzz_Depot_methods depot_methods = {.echo = echo_parcel, .bounce = bounce};
    static bool has_begun;
    REQUIRE(has_begun || (atexit(close_space) == 0 && prctl(PR_SET_TIMERSLACK, 1) == 0));
    has_begun = true;
    space = space ? space : offline_open();
    offline_restart_random();
    stuck_jobs = 0;
    netobj_object *objects[LENGTH_OF(names)];
    objects[NODE - 1] = new_node();
    objects[MIRROR - 1] = t_Mirror_new(space, &only_attributes, NULL);
    objects[PORT - 1] = netobj_port_new(space, 1);
    objects[PLACEHOLDER - 1] = netobj_placeholder_new(space);
    objects[DEPOT - 1] = fuzz_Depot_new(space, &depot_methods, NULL);
    for (size_t i = 0; i < LENGTH_OF(names); i++) {
        REQUIRE(objects[i] && !netobj_export(space, names[i], objects[i]));
        netobj_release(objects[i]);
    }
    return space;
}

/* Has the collector forget at once the peers that it would remember for a lease. */
static void forget_peers(struct gc *gc) {
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        peer->needed_at = peer->remembered_until = 0;
    gc->next_beat = 0;
    gc_run(gc, monotonic_ms(), GC_USUAL_BUDGET);
}

/* The input may have named any number of spaces, or have kept a peer from saying goodbye. */
static void dismiss_peers(void) {
    heap_lock(space);
    LIST_EACH (struct gc_peer, peer, &gc_of(space)->peers, node)
        gc_peer_left(gc_of(space), peer);
    leases_end_all(space);
    heap_unlock(space);
}

/* Returns whether the space has become as good as new. It gives up once the space has nothing to do. */
static bool renew(void) {
    for (uint64_t waited_us = 0;; stage_pause(&waited_us)) {
        dismiss_peers();
        bool is_busy = count_busy_jobs() > 0;
        heap_lock(space);
        struct gc *gc = gc_of(space);
        if (!is_busy && !gc->finalizing)
            forget_peers(gc);
        bool is_new = !is_busy && !gc->counts.allocated && !gc->counts.peers;
        if (is_new)
            gc->last_index = gc->last_number = 0;
        is_busy |= gc->finalizing > 0;
        heap_unlock(space);
        if (is_new || !is_busy)
            return is_new;
    }
}

void stage_end(bool must_close) {
    for (size_t i = 0; !must_close && i < LENGTH_OF(names); i++)
        REQUIRE(!netobj_export(space, names[i], NULL));
    if (must_close || !renew())
        close_space();
    REQUIRE(!node_count);
}
