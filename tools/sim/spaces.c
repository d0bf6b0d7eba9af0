/* Hosts the collector in the simulation. A space's id is its number. */
#include "tools/sim/world.h"

#include <stdlib.h>

static struct space *space_of(struct gc *gc) {
    return CONTAINER_OF(gc, struct space, gc);
}

static int id_of(const struct gc_object *object) {
    return CONTAINER_OF(object, const struct sim_object, gc)->id;
}

gc_ms space_clock_ms(const struct space *space) {
    return space->world->now * space->clock_percent / 100 / MS;
}

/* Returns the time that counts towards a client's silence. It includes short pauses, since a space can't tell
 * those from a slow thread. */
gc_ms space_awake_ms(const struct space *space) {
    return space_clock_ms(space) - space->slept_ms;
}

bool space_is_running(const struct space *space) {
    return !space->is_down && space->paused_until <= space->world->now;
}

void space_pause(struct space *space, sim_us time) {
    gc_ms felt = time * space->clock_percent / 100 / MS, unnoticed = space->gc.lease_ms / 4 + 2;
    NOTE(space->world, space->id, "is paused for %u ms", (unsigned)(time / MS));
    trees_note_pause(space, time);
    space->paused_until = space->world->now + time;
    space->slept_ms += felt > unnoticed ? felt - unnoticed : 0;
}

struct gc_peer *space_peer(struct space *space, int other, bool add) {
    struct path *path = &space->paths[other];
    if (path->peer || !add)
        return path->peer;
    struct gc_peer *peer = sim_allocate(sizeof *peer);
    /* The runtime lends nothing of an owner that listens nowhere. Lending it anyway is a fault, which stands
     * for an owner that the sender can reach and the borrower can't. */
    peer->tree.is_hard_to_reach = space->world->is_fault_free && !space->world->spaces[other].listens;
    if (gc_add_peer(&space->gc, peer, space->world->spaces[other].gc.id))
        return path->peer = peer;
    free(peer);
    return NULL;
}

/* ---- The host */

static void run_within(struct space *space, sim_us delay) {
    if (space->run_at <= space->world->now + delay)
        return;
    space->run_at = space->world->now + delay;
    schedule(space->world, delay, (struct event){.kind = RUN, .space = space->id, .token = space->run_at});
}

static void wake(struct gc *gc) {
    struct space *space = space_of(gc);
    if (space->run_at > space->world->now + space->world->conditions.slice_time)
        run_within(space, 1 + random_below(space->world, space->world->conditions.slice_time));
}

static void wake_to_flush(struct gc *gc, struct gc_peer *peer, gc_ms delay) {
    (void)peer;
    if (delay)
        run_within(space_of(gc), delay * MS);
    else
        wake(gc);
}

static void wake_finalizer(struct gc *gc) {
    struct space *space = space_of(gc);
    if (!space->is_finalizing)
        schedule(space->world, 1 + random_below(space->world, 2 * space->world->conditions.delay),
                 (struct event){.kind = FINALIZE, .space = space->id});
    space->is_finalizing = true;
}

static void send(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet) {
    if (!space_of(gc)->is_down)
        network_send_packet(space_of(gc)->world, space_of(gc)->id, (int)peer->id.high, packet);
}

static void arrived(struct gc *gc, struct gc_arrival *arrival) {
    list_append(&space_of(gc)->world->concluded, &CONTAINER_OF(arrival, struct transfer, arrival)->node);
}

static struct gc_object *new_surrogate(struct gc *gc, void *hint) {
    struct sim_object *surrogate = calloc(1, sizeof *surrogate);
    if (!surrogate)
        return NULL;
    surrogate->id = ((const struct reference *)hint)->object;
    list_append(&space_of(gc)->surrogates, &surrogate->node);
    return &surrogate->gc;
}

static void check_clients(struct space *space, int id) {
    struct world *world = space->world;
    bool has_clients = world->objects[id].concrete->client_set.count > 0;
    if (world->objects[id].has_clients && !has_clients)
        world_fail(world, "incomplete: S%d was not told that the last client of o%d left", space->id, id);
    if (has_clients && world->oracle.objects[id].is_revoked)
        world_fail(world, "unsafe: o%d is revoked, and has a client", id);
    world->objects[id].has_clients = has_clients;
    world->objects[id].dirties = 0;
}

static void free_object(struct gc *gc, struct gc_object *object) {
    struct world *world = space_of(gc)->world;
    for (int i = 0; i < world->oracle.reference_end; i++) {
        const struct reference *reference = &world->oracle.references[i];
        if (reference->handle == object && reference->holder >= ROOT)
            world_fail(world, "unsafe: S%d freed its handle for o%d while holding it", reference->space,
                       id_of(object));
    }
    if (object->is_marked)
        world_fail(world, "unsafe: S%d freed o%d while a trace points at it", space_of(gc)->id,
                   id_of(object));
    if (!object->owner) {
        check_clients(space_of(gc), id_of(object));
        world->objects[id_of(object)].concrete = NULL;
    }
    world->objects[id_of(object)].told &= ~((uint64_t)1 << space_of(gc)->id);
    list_remove(&CONTAINER_OF(object, struct sim_object, gc)->node);
    if (!*world->failure)
        free(object);
}

/* The oracle excuses the peer's references only if the simulation has itself seen the peer stay silent. */
static void epoch_ended(struct gc *gc, struct gc_peer *peer) {
    struct space *space = space_of(gc);
    struct world *world = space->world;
    int other = (int)peer->id.high;
    struct path *path = &space->paths[other];
    if (space->is_down)
        return;
    bool was_silent = !space->is_restarting && space_awake_ms(space) - path->heard_at >= gc->lease_ms;
    if (!space->is_restarting && (path->connection || peer->listed.count))
        NOTE(world, space->id, "ends its epoch with S%d, %s", other,
             was_silent ? "which was silent" : "which was heard");
    network_break(world, space->id, other);
    path->connection = 0;
    network_end_handshake(path);
    session_review_soon(space, other);
    if (!was_silent)
        return;
    path->evicted_epoch = path->epoch_sent;
    trees_note_borrowed(world, other, peer);
    int losses = oracle_evict(&world->oracle, space->id, other);
    world->counters.evictions += losses > 0;
    if (losses && world->is_fault_free)
        world_fail(world, "unsafe: S%d evicted S%d with no fault to cause it", space->id, other);
}

static void free_peer(struct gc *gc, struct gc_peer *peer) {
    space_of(gc)->paths[peer->id.high].peer = NULL;
    free(peer);
}

static void lost(struct gc *gc, struct gc_object *object) {
    struct space *space = space_of(gc);
    struct world *world = space->world;
    int id = id_of(object);
    bool is_revoked = object->loss == GC_REVOKED;
    NOTE(world, space->id, "is told that o%d %s", id, is_revoked ? "is revoked" : "has expired");
    if (world->objects[id].told >> space->id & 1)
        world_fail(world, "unsafe: S%d was told twice that o%d is lost", space->id, id);
    if (is_revoked ? !world->oracle.objects[id].is_revoked
                   : object->loss != GC_EXPIRED || world->oracle.objects[id].fate == ALIVE)
        world_fail(world, "unsafe: S%d was wrongly told that o%d is lost", space->id, id);
    world->objects[id].told |= (uint64_t)1 << space->id;
    world->counters.surrogates_revoked += object->owner && is_revoked;
    world->counters.surrogates_expired += !is_revoked;
}

/* One packet can fill and empty a client set several times before the simulation next checks it. */
static void deserted(struct gc *gc, struct gc_object *object) {
    struct world *world = space_of(gc)->world;
    int id = id_of(object);
    NOTE(world, space_of(gc)->id, "has no more clients for o%d", id);
    if (object->owner || object->client_set.count ||
        (!world->objects[id].has_clients && !world->objects[id].dirties))
        world_fail(world, "unsafe: S%d was wrongly told that the last client of o%d left", space_of(gc)->id,
                   id);
    else if (world->objects[id].has_clients)
        world->objects[id].has_clients = false;
    else
        world->objects[id].dirties--;
    world->counters.desertions += !space_of(gc)->is_down;
}

static void evicted(struct gc *gc, struct gc_peer *peer) {
    oracle_orphan(&space_of(gc)->world->oracle, space_of(gc)->id, (int)peer->id.high);
    space_of(gc)->world->counters.peers_evicted += !space_of(gc)->is_down;
}

void space_start(struct world *world, int id, gc_ms lease_ms, bool listens, enum collector collector) {
    static const char *const collectors[] = {"off", "trace", "probe", "service"};
    static const struct gc_host host = {.send = send,
                                        .wake = wake,
                                        .wake_finalizer = wake_finalizer,
                                        .wake_to_flush = wake_to_flush,
                                        .arrived = arrived,
                                        .new_surrogate = new_surrogate,
                                        .free_object = free_object,
                                        .epoch_ended = epoch_ended,
                                        .free_peer = free_peer,
                                        .free_replica = copies_free,
                                        .wake_service_client = service_clients_wake,
                                        .wanted = revivals_on_wanted,
                                        .lost = lost,
                                        .deserted = deserted,
                                        .evicted = evicted};
    struct space *space = &world->spaces[id];
    *space =
        (struct space){.world = world, .id = id, .listens = listens, .clock_percent = 100, .run_at = NEVER};
    list_init(&space->surrogates);
    for (int other = 0; other < world->space_count; other++)
        list_init(&space->paths[other].waiting);
    world->shortest_lease_ms = lease_ms < world->shortest_lease_ms ? lease_ms : world->shortest_lease_ms;
    gc_init(&space->gc, &host, (gc_SpaceId){(uint64_t)id, random_below(world, UINT64_MAX)}, lease_ms, 0);
    space->gc.limits = world->limits;
    if (collector == TRACE   ? !gc_use_tracing(&space->gc)
        : collector == PROBE ? !gc_use_probing(&space->gc)
                             : collector && !gc_use_service(&space->gc, daemons_piece_size(world)))
        world_fail(world, "out of memory");
    if (collector == SERVICE)
        service_clients_wake(&space->gc);
    world->oracle.collectors[id] = collector;
    NOTE(world, id, "starts, with a lease of %u ms and cycles=%s%s", (unsigned)lease_ms,
         collectors[collector], listens ? "" : ", listening nowhere");
}

/* ---- Events */

static void run_slice(struct space *space) {
    struct world *world = space->world;
    space->run_at = NEVER;
    gc_ms wait = gc_run(&space->gc, space_clock_ms(space), world->conditions.slice_budget);
    if (wait != GC_NEVER)
        run_within(space, wait ? wait * MS * 100 / space->clock_percent + 1
                               : 1 + random_below(world, world->conditions.slice_time));
}

static bool finalize_one(struct space *space) {
    struct gc_object *object = gc_next_to_finalize(&space->gc);
    if (object)
        program_finalize(space, object);
    return object != NULL;
}

void space_on_event(struct space *space, const struct event *event) {
    if (event->kind == RUN && event->token == space->run_at) {
        run_slice(space);
    } else if (event->kind == REVIVAL) {
        revivals_on_event(space, event->other);
    } else if (event->kind == FINALIZE) {
        space->is_finalizing = false;
        if (finalize_one(space))
            wake_finalizer(&space->gc);
    }
}

void space_observe(struct space *space) {
    struct world *world = space->world;
    bool any = false;
    trees_observe(space);
    for (int i = 0; !space->is_down && i < world->oracle.object_count; i++) {
        if (world->oracle.objects[i].owner != space->id || !world->objects[i].concrete)
            continue;
        check_clients(space, i);
        if (world->oracle.objects[i].fate != ALIVE)
            continue;
        if (world->objects[i].is_doubted && !world->objects[i].concrete->is_marked &&
            world->objects[i].concrete->state == GC_LIVE) {
            world->objects[i].is_doubted = false;
            world->counters.doubts_spared++;
        }
        if (gc_is_alive(world->objects[i].concrete))
            continue;
        NOTE(world, space->id, "gives up o%d", i);
        world->counters.doubts_swept += world->objects[i].is_doubted;
        world->oracle.objects[i].fate = CONDEMNED;
        trees_check_deadlines(world, i);
        any = true;
    }
    if (any)
        world_check_safety(world);
    copies_observe(space);
    while (!list_is_empty(&world->concluded) && !*world->failure)
        program_conclude(world, CONTAINER_OF(world->concluded.next, struct transfer, node));
}

/* Tears the space down as netobj_close does, so that all memory is freed, but sends nothing. */
static void tear_down(struct space *space) {
    struct world *world = space->world;
    struct gc *gc = &space->gc;
    gc_shut_down(gc);
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        gc_peer_left(gc, peer);
    LIST_EACH (struct gc_arrival, arrival, &gc->arrivals, node)
        gc_give_up(gc, arrival);
    space_observe(space);
    enclosures_walk(space);
    revivals_forget_all(space);
    for (int i = 0; i < MAX_CALLS; i++)
        program_end_call(space, i);
    for (int i = 0; i < world->oracle.reference_end; i++)
        if (world->oracle.references[i].holder == ROOT && world->oracle.references[i].space == space->id)
            program_release(space, &world->oracle.references[i]);
    while (finalize_one(space))
        continue;
    if (gc->counts.allocated)
        world_fail(world, "S%d closed with %u objects left", space->id, (unsigned)gc->counts.allocated);
    gc_destroy(gc);
}

void space_stop(struct space *space, bool says_goodbye) {
    struct world *world = space->world;
    if (space->is_down)
        return;
    NOTE(world, space->id, says_goodbye ? "closes" : "crashes");
    for (int other = 0; other < world->space_count; other++) {
        if (says_goodbye && space->paths[other].connection && !gc_loans_under(space->paths[other].peer))
            schedule(world, world->conditions.delay,
                     (struct event){.kind = GOODBYE, .space = other, .other = space->id});
        else if (space->gc.lends && space->paths[other].connection && chance(world, 500))
            schedule(world, world->conditions.delay,
                     (struct event){.kind = DEATH, .space = other, .other = space->id});
        network_break(world, space->id, other);
        space->paths[other].connection = 0;
        LIST_EACH (struct transfer, transfer, &space->paths[other].waiting, node)
            program_drop_transfer(world, transfer);
    }
    space->is_down = true;
    oracle_crash(&world->oracle, space->id);
    FILE *log = world->log;
    world->log = NULL;
    tear_down(space);
    world->log = log;
}
