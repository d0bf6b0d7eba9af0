/* These are the counters for the program and for inspectors. None needs a walk through the heap. */
#include "runtime/inspect/internal.h"
#include "runtime/service/client.h"

#include <stdlib.h>
#include <string.h>

void stats_on_eviction(struct gc *gc, struct gc_peer *evicted) {
    netobj_space *space = space_of(gc);
    struct peer *peer = peer_of(evicted);
    size_t held = evicted->left ? 0 : peer_holdings(space, evicted) + evicted->pins;
    space->inspector_state->evictions += held > 0;
    if (held && peer->has_died)
        LOG(space, WARNING, "evicted " PEER_FORMAT ", which held %zu reference%s: its process has ended",
            PEER_ARGUMENTS(peer), held, held == 1 ? "" : "s");
    else if (held)
        LOG(space, WARNING,
            "evicted " PEER_FORMAT
            ", which held %zu reference%s: it was silent for %u ms, which is the option `lease`",
            PEER_ARGUMENTS(peer), held, held == 1 ? "" : "s", (unsigned)gc->lease_ms);
}

static uint64_t count_relayed(const netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct connection, connection, &space->network->connections, node)
        count += connection->depth > 0;
    return count;
}

bool is_hidden_surrogate(const char *lineage) {
    return strcmp(lineage, netobj_Inspector_interface.lineage) == 0 ||
           strcmp(lineage, netobj_Service_interface.lineage) == 0;
}

/* An inspector that is a waypoint is left out twice, until its holder has called it. */
static uint64_t count_surrogates(netobj_space *space) {
    uint64_t left_out = gc_of(space)->counts.waypoints +
                        surrogates_of(space, netobj_Inspector_interface.lineage) +
                        surrogates_of(space, netobj_Service_interface.lineage);
    return gc_of(space)->counts.surrogates > left_out ? gc_of(space)->counts.surrogates - left_out : 0;
}

static bool knows_only_as_service(const netobj_space *space) {
    const struct handle *service =
        space->service_client ? (const struct handle *)space->service_client->service : NULL;
    const struct gc_peer *replica = service ? service->gc.owner : NULL;
    return replica && replica->surrogates.count == 1 && !replica->listed.count;
}

static uint64_t count_clients(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct gc_peer, peer, &gc_of(space)->peers, node)
        count += peer_holdings(space, peer) > 0;
    return count;
}

/* How much waits, or is under way. */
struct depths {
    uint64_t queued_jobs, running_jobs, pending_calls;
};

static struct depths sum_depths(netobj_space *space) {
    struct depths sum = {0};
    EACH_POLLER (poller, space) {
        poller_join(poller);
        sum.queued_jobs += poller->jobs.unfinished - poller->jobs.started_count;
        sum.running_jobs += poller->jobs.started_count;
        sum.pending_calls += client_shard(poller)->pending_calls;
    }
    return sum;
}

static uint64_t count_queued_bytes(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct session, session, &space->network->sessions, node) {
        poller_join(session->poller);
        const struct sender *sender = &session->sender;
        count += sender->outbox.queued + sender->outbox.run.size + sender_unacknowledged(sender);
    }
    return count;
}

static uint64_t read_counter(netobj_space *space, netobj_counter counter) {
    const struct gc_counts *counts = &gc_of(space)->counts;
    switch (counter) {
    case NETOBJ_COUNT_OBJECTS: return counts->objects - space->heap->hidden_object_count;
    case NETOBJ_COUNT_SURROGATES: return count_surrogates(space);
    case NETOBJ_COUNT_PINS: return counts->pins;
    case NETOBJ_COUNT_PEERS: return counts->peers - knows_only_as_service(space);
    case NETOBJ_COUNT_TRACES: return counts->traces;
    case NETOBJ_COUNT_SWEPT: return counts->swept;
    case NETOBJ_COUNT_MESSAGES: return counts->messages;
    case NETOBJ_COUNT_PACKETS: return counts->packets;
    case NETOBJ_COUNT_RELAYED: return count_relayed(space);
    case NETOBJ_COUNT_CIRCUITS: return space->network->circuits;
    case NETOBJ_COUNT_CLIENTS: return count_clients(space);
    case NETOBJ_COUNT_CALLS: return server_counts(space).calls;
    case NETOBJ_COUNT_ERRORS: return server_counts(space).errors;
    case NETOBJ_COUNT_ABANDONED: return counts->abandoned;
    case NETOBJ_COUNT_BORROWED: return gc_of(space)->trees.branches.count;
    case NETOBJ_COUNT_WAYPOINTS: return counts->waypoints;
    case NETOBJ_COUNT_REPLICAS: return counts->replicas;
    case NETOBJ_COUNT_EVICTIONS: return space->inspector_state->evictions;
    case NETOBJ_COUNT_DROPPED_FAILURES: return space->client->dropped_failures;
    case NETOBJ_COUNT_LOST_VALUES: return space->server->lost_values;
    case NETOBJ_COUNT_QUEUED_JOBS: return sum_depths(space).queued_jobs;
    case NETOBJ_COUNT_RUNNING_JOBS: return sum_depths(space).running_jobs;
    case NETOBJ_COUNT_PENDING_CALLS: return sum_depths(space).pending_calls;
    case NETOBJ_COUNT_QUEUED_BYTES: return count_queued_bytes(space);
    case NETOBJ_COUNT_DUE_FINALIZERS: return gc_of(space)->finalizing;
    case NETOBJ_COUNT_COLLECTOR_NS: return space->heap->collector_ns;
    case NETOBJ_COUNT_RECONNECTIONS: return space->network->reconnections;
    }
    return 0;
}

uint64_t netobj_count(netobj_space *space, netobj_counter counter) {
    if (!space || space_is_inherited(space))
        return 0;
    heap_lock(space);
    uint64_t count = read_counter(space, counter);
    heap_unlock(space);
    return count;
}

/* ---- For an inspector. It leaves out the counters that inspecting would mostly show. */

static const struct {
    const char *name, *meaning;
    netobj_counter counter;
    bool only_grows;
} shown[] = {
    {"objects", "concrete objects", NETOBJ_COUNT_OBJECTS, false},
    {"surrogates", "handles for other spaces' objects", NETOBJ_COUNT_SURROGATES, false},
    {"clients", "spaces that hold its objects", NETOBJ_COUNT_CLIENTS, false},
    {"replicas", "local copies of other spaces' objects", NETOBJ_COUNT_REPLICAS, false},
    {"borrowed", "surrogates that a third space keeps alive, under refs=indirect", NETOBJ_COUNT_BORROWED,
     false},
    {"waypoints", "references that it keeps only for those it lent them to", NETOBJ_COUNT_WAYPOINTS, false},
    {"calls", "calls from outside that have ended", NETOBJ_COUNT_CALLS, true},
    {"errors", "calls that were refused, failed or raised an exception", NETOBJ_COUNT_ERRORS, true},
    {"traces", "traces that it started and saw through", NETOBJ_COUNT_TRACES, true},
    {"swept", "objects that traces found to be garbage", NETOBJ_COUNT_SWEPT, true},
    {"abandoned", "traces that came to no verdict", NETOBJ_COUNT_ABANDONED, true},
    {"evictions", "silent or dead clients whose references were dropped", NETOBJ_COUNT_EVICTIONS, true},
    {"dropped_failures", "futures that it dropped and that failed", NETOBJ_COUNT_DROPPED_FAILURES, true},
    {"lost_values", "values of its ports that no receiver is known to have taken", NETOBJ_COUNT_LOST_VALUES,
     true},
    {"reconnections", "broken connections that were replaced", NETOBJ_COUNT_RECONNECTIONS, true},
    {"queued_jobs", "methods and callbacks that wait to start", NETOBJ_COUNT_QUEUED_JOBS, false},
    {"running_jobs", "methods and callbacks that are running", NETOBJ_COUNT_RUNNING_JOBS, false},
    {"pending_calls", "calls to other spaces that have yet to end", NETOBJ_COUNT_PENDING_CALLS, false},
    {"queued_bytes", "bytes for other spaces that are not yet written, or not acknowledged",
     NETOBJ_COUNT_QUEUED_BYTES, false},
    {"due_finalizers", "objects whose finalizers have yet to run or to return", NETOBJ_COUNT_DUE_FINALIZERS,
     false},
    {"collector_ns", "time for which the collector has run", NETOBJ_COUNT_COLLECTOR_NS, true},
};

static void add_surrogates(void *tally, const void *text, size_t size, void *value) {
    const struct lineage *lineage = value;
    (void)text, (void)size;
    if (lineage->surrogates && !is_hidden_surrogate(lineage->text))
        tally_add(tally, lineage->text, 0, lineage->surrogates);
}

static bool count_types(netobj_space *space, netobj_Inspector_TypeCount_seq *types) {
    struct tally tally = {0};
    for (uint32_t i = 0; i < space->heap->interfaces.count; i++) {
        const struct set_entry *entry = set_at(&space->heap->interfaces, i);
        tally_add(&tally, ((const netobj_interface *)entry->key)->name, entry->value, 0);
    }
    dict_each(&space->heap->lineages, add_surrogates, &tally);
    return tally_finish(&tally, types);
}

/* The inspector's own method is running, and is not the program's work. */
static uint64_t read_for_inspector(netobj_space *space, netobj_counter counter, const netobj_call *call) {
    bool counts_itself = counter == NETOBJ_COUNT_RUNNING_JOBS && call->server_call->job.place == JOB_STARTED;
    return read_counter(space, counter) - counts_itself;
}

netobj_error *inspector_stats(void *self, netobj_Inspector_Stats *result, netobj_call *call) {
    netobj_space *space = ((struct inspector *)self)->space;
    result->counters.items = calloc(LENGTH_OF(shown), sizeof *result->counters.items);
    result->latencies.items = malloc(LATENCY_STEPS * sizeof *result->latencies.items);
    if (!result->counters.items || !result->latencies.items)
        return error_no_memory();
    result->counters.count = LENGTH_OF(shown);
    result->latencies.count = LATENCY_STEPS;
    heap_lock(space);
    bool failed = !count_types(space, &result->types);
    for (size_t i = 0; i < LENGTH_OF(shown); i++)
        result->counters.items[i] = (netobj_Inspector_Counter){
            copy_text(shown[i].name, SIZE_MAX, &failed), copy_text(shown[i].meaning, SIZE_MAX, &failed),
            read_for_inspector(space, shown[i].counter, call), shown[i].only_grows};
    struct call_counts counts = server_counts(space);
    memcpy(result->latencies.items, counts.latencies, sizeof counts.latencies);
    result->latency_sum_ns = counts.latency_sum_ns;
    heap_unlock(space);
    return failed ? error_no_memory() : NULL;
}
