#include "stage.h"

#include "depot.netobj.h"
#include "runtime/calls/client/future.h"
#include "runtime/gateway/gateway.h"
#include "testing.netobj.h"

enum { SHORTEST_PAUSE_US = 50, LONGEST_PAUSE_US = 2000 };

/* An input's waits get so much time in all. The longer time outlasts a lease. */
enum { USUAL_TIME_MS = 64, LONG_TIME_MS = 100000 };

static netobj_space *space;
static bool gets_long_time;
static uint64_t time_left_ms;
static int node_count;

/* ---- The objects. Unlike those of tests/support/, they can't be made to take much memory. */

static t_Node *new_node(void);

/* A label makes this method slow, so that the next steps find it running. */
static netobj_error *make(void *self, const char *label, t_Node **result, netobj_call *call) {
    (void)self, (void)call;
    if (label && *label)
        sleep_us(LONGEST_PAUSE_US);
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
    sleep_us(us);
    *waited_us += us;
    REQUIRE(*waited_us < (uint64_t)PATIENCE_MS * 1000);
}

void stage_settle(void) {
    if (gets_long_time)
        offline_end_poll(space);
    sleep_us(SHORTEST_PAUSE_US);
}

void stage_wait(uint64_t exponent) {
    uint64_t ms = (uint64_t)1 << exponent % (LONGEST_WAIT + 1);
    ms = ms < time_left_ms ? ms : time_left_ms;
    time_left_ms -= ms;
    sleep_us(ms * 1000);
}

bool stage_picks(struct span input, enum rarity rarity) {
    uint32_t sum = 1;
    for (size_t i = 0; i < input.size; i++)
        sum = sum * 31 + input.bytes[i];
    return sum % rarity == 0;
}

void stage_seed_picked(struct buffer *input, enum rarity rarity) {
    size_t size = input->size;
    for (uint32_t padding = 0; !stage_picks(buffer_span(input), rarity); padding++) {
        input->size = size;
        buffer_append(input, "", 1); /* No field has the key 0. */
        buffer_append(input, &padding, sizeof padding);
    }
    seed(input);
}

/* ---- Between two inputs */

static const char *const names[] = {[NODE] = "node", "mirror", "port", "placeholder", "depot", "vertex"};
static bool is_exported[LENGTH_OF(names)];

static size_t references_when_new;

/* Whatever an input makes has a reference to the space, or belongs to something that has. So this count shows
 * a leak at once, where LeakSanitizer could not tell which input it came from. */
static size_t count_references(void) {
    return space->memory.count - space->scheduler->worker_count;
}

static void open_space(void) {
    space = offline_open();
    stage_settle();
    references_when_new = count_references();
}

static void close_space(void) {
    if (!space)
        return;
    space_ref(space);
    netobj_close(space);
    for (uint64_t waited_us = 0; node_count || space->memory.count > 1;)
        stage_pause(&waited_us);
    space_unref(space);
    space = NULL;
}

static netobj_object *new_object(size_t index) {
    static const t_Mirror_methods only_attributes = {0};
    static const t_Vertex_methods vertex_methods = {0};
    static const fuzz_Depot_methods depot_methods = {.echo = echo_parcel, .bounce = bounce};
    switch (index) {
    case NODE: return new_node();
    case MIRROR: return t_Mirror_new(space, &only_attributes, NULL);
    case PORT: return netobj_port_new(space, 1);
    case PLACEHOLDER: return netobj_placeholder_new(space);
    case DEPOT: return fuzz_Depot_new(space, &depot_methods, NULL);
    default: return t_Vertex_new(space, &vertex_methods, NULL);
    }
}

static void set_last_index(uint64_t index) {
    heap_lock(space);
    gc_of(space)->last_index = index;
    heap_unlock(space);
}

/* An object's name and its interface's differ only in the case of the first letter. */
static bool mentions(struct span input, const char *name) {
    return input.size && memmem(input.bytes, input.size, name + 1, strlen(name + 1));
}

netobj_space *stage_begin(struct span input) {
    static bool has_begun;
    REQUIRE(has_begun || atexit(close_space) == 0);
    has_begun = true;
    if (!space)
        open_space();
    gets_long_time = stage_picks(input, GETS_LONG_TIME);
    time_left_ms = gets_long_time ? LONG_TIME_MS : USUAL_TIME_MS;
    offline_restart_random();
    sleep_us(1000 - monotonic_ns() / 1000 % 1000); /* Each input starts as a millisecond does. */
    for (size_t index = NODE; index < FIRST_MADE; index++) {
        is_exported[index] = index == NODE || mentions(input, names[index]);
        if (!is_exported[index])
            continue;
        set_last_index(index - 1);
        netobj_object *object = new_object(index);
        REQUIRE(object && !netobj_export(space, names[index], object));
        netobj_release(object);
    }
    set_last_index(FIRST_MADE - 1);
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
            gc->last_number = 0;
        is_busy |= gc->finalizing > 0;
        heap_unlock(space);
        if (is_new || !is_busy)
            return is_new && count_references() == references_when_new;
    }
}

/* Gives the cycle collector time for what is left, and returns what `renew` then does. */
static bool collect_cycles(void) {
    sleep_us((uint64_t)PATIENCE_MS * 1000);
    return renew();
}

void stage_end(bool must_close) {
    for (size_t index = NODE; !must_close && index < FIRST_MADE; index++)
        REQUIRE(!is_exported[index] || !netobj_export(space, names[index], NULL));
    stage_settle();
    if (must_close || !(renew() || collect_cycles()))
        close_space();
    REQUIRE(!node_count);
}
