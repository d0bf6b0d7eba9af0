/* What a program can do. Each action goes to the collector as the runtime would pass it on, and also to the
 * oracle. */
#include "gc/revival.h"
#include "tools/sim/world.h"

#include <stdlib.h>

/* The consequences of one action add at most this many references. */
enum { HEADROOM = 64 };

static gc_Tag tag_of(int object) {
    return (gc_Tag){(uint64_t)object, 1};
}

static int owner_of(const struct world *world, int object) {
    return world->oracle.objects[object].owner;
}

static bool is_freed(const struct world *world, int object) {
    return world->oracle.objects[object].fate == CONDEMNED || world->oracle.objects[object].fate == FINALIZED;
}

static bool is_revoked(const struct world *world, int object) {
    return world->oracle.objects[object].is_revoked;
}

static struct reference *add_root(struct space *space, int object, struct gc_object *handle,
                                  enum strength strength) {
    return oracle_add(&space->world->oracle,
                      (struct reference){object, space->id, ROOT, 0, strength, .handle = handle});
}

/* ---- Within a space */

struct reference *program_create(struct space *space) {
    struct world *world = space->world;
    struct sim_object *object = sim_allocate(sizeof *object);
    object->id = world->oracle.object_count;
    if (!oracle_has_room(&world->oracle, HEADROOM) ||
        !gc_create(&space->gc, &object->gc, tag_of(object->id))) {
        free(object);
        return NULL;
    }
    oracle_add_object(&world->oracle, space->id);
    world->objects[object->id].index = object->gc.index;
    world->objects[object->id].concrete = &object->gc;
    world->counters.objects++;
    NOTE(world, space->id, "creates o%d", object->id);
    if (chance(world, world->profile.revivable))
        gc_make_revivable(&object->gc);
    return add_root(space, object->id, &object->gc, FIRM);
}

struct reference *program_retain(struct space *space, struct reference from) {
    NOTE(space->world, space->id, "retains o%d", from.object);
    gc_retain(&space->gc, from.handle);
    return add_root(space, from.object, from.handle, from.strength);
}

void program_release(struct space *space, struct reference *root) {
    NOTE(space->world, space->id, "releases o%d", root->object);
    space->world->counters.changes++;
    oracle_drop(&space->world->oracle, root);
    if (!root->is_variable)
        gc_release(&space->gc, root->handle);
}

void program_link(struct space *space, struct reference holder, struct reference target) {
    target.holder = copies_holder(space->world, holder);
    target.is_variable = false;
    if (target.holder < 0 || !gc_is_alive(holder.handle) ||
        !gc_link(&space->gc, holder.handle, target.handle, GC_LINK_DECLARED))
        return;
    NOTE(space->world, space->id, "links o%d -> o%d", target.holder, target.object);
    oracle_add(&space->world->oracle, target);
}

void program_unlink(struct space *space, struct reference *link) {
    struct gc_object *holder = space->world->objects[link->holder].concrete;
    if (!holder)
        holder = space->world->objects[link->holder].surrogate;
    NOTE(space->world, space->id, "unlinks o%d -> o%d", link->holder, link->object);
    space->world->counters.changes++;
    oracle_drop(&space->world->oracle, link);
    gc_unlink(&space->gc, holder, link->handle, GC_LINK_DECLARED);
}

void program_revoke(struct space *space, struct reference it) {
    struct world *world = space->world;
    struct gc_object *handle = it.handle;
    NOTE(world, space->id, "revokes o%d", it.object);
    world->counters.revocations++;
    world->counters.revocations_in_traces += handle->is_marked;
    world->oracle.objects[it.object].is_revoked = true;
    gc_revoke(&space->gc, handle);
}

/* Calls an object that the finalized object links, and passes it another. Either may have been swept. */
static void call_from_finalizer(struct space *space, int object) {
    struct world *world = space->world;
    struct reference links[2];
    size_t count = 0;
    for (int i = 0; i < world->oracle.reference_end && count < 2; i++) {
        struct reference link = world->oracle.references[i];
        link.strength = EXCUSED;
        if (link.holder == object && !world->objects[link.object].is_enclosure &&
            (count || owner_of(world, link.object) != space->id))
            links[count++] = link;
    }
    if (count && program_send(space, (struct transfer){.mode = ONE_WAY, .count = count}, links))
        world->counters.finalizer_calls++;
}

/* Upgrades a weak reference, which may be a new one to something that the object links. */
static void upgrade_from_finalizer(struct space *space, int object) {
    struct world *world = space->world;
    for (int i = 0; i < world->oracle.reference_end; i++)
        if (world->oracle.references[i].holder == object &&
            !world->objects[world->oracle.references[i].object].is_enclosure && chance(world, 500))
            program_make_weak(space, world->oracle.references[i]);
    if (space->weak_count) {
        world->counters.finalizer_upgrades++;
        program_upgrade(space, space->weak_count - 1);
    }
}

void program_finalize(struct space *space, struct gc_object *handle) {
    struct world *world = space->world;
    int object = CONTAINER_OF(handle, struct sim_object, gc)->id;
    NOTE(world, space->id, "finalizes o%d", object);
    if (!space->is_down) {
        if (world->oracle.objects[object].fate != CONDEMNED)
            world_fail(world, "unsafe: o%d was finalized twice", object);
        world->oracle.objects[object].fate = FINALIZED;
        world->counters.finalized++;
        if (chance(world, world->conditions.finalizer_calls))
            call_from_finalizer(space, object);
        if (chance(world, world->conditions.finalizer_upgrades))
            upgrade_from_finalizer(space, object);
    }
    enclosures_before_finalizer_ends(space, object);
    for (int i = 0; i < world->oracle.reference_end; i++)
        if (world->oracle.references[i].holder == object)
            oracle_drop(&world->oracle, &world->oracle.references[i]);
    gc_finalized(&space->gc, handle);
}

/* ---- Sending */

static struct transfer *new_transfer(struct world *world, struct transfer plan,
                                     const struct reference *references) {
    struct transfer *transfer = sim_allocate(sizeof *transfer);
    *transfer = plan;
    for (size_t i = 0; i < plan.count; i++)
        transfer->carried[i] = oracle_add(
            &world->oracle,
            (struct reference){references[i].object, plan.from, IN_FLIGHT, plan.to,
                               references[i].strength == FIRM && plan.mode != GIVEN_UP ? FIRM : WEAK,
                               .handle = NULL});
    return transfer;
}

static bool protect(struct space *space, struct gc_peer *peer, struct transfer *plan,
                    struct gc_object **handles) {
    while (plan->mode == TWO_WAY && space->calling[plan->call])
        if (++plan->call == MAX_CALLS)
            return false;
    size_t unpinned = plan->mode >= TWO_WAY;
    if (plan->mode != PASSING)
        gc_note_call(&space->gc, handles[0]);
    if (plan->count > unpinned && !gc_depart(&space->gc, peer, handles + unpinned, plan->count - unpinned,
                                             plan->offers + unpinned, &plan->arrival.ticket))
        return false;
    if (plan->mode == TWO_WAY)
        gc_retain(&space->gc, space->calling[plan->call] = handles[0]);
    return true;
}

void program_end_call(struct space *space, int call) {
    if (!space->calling[call])
        return;
    NOTE(space->world, space->id, "returns from its call to o%d",
         CONTAINER_OF(space->calling[call], struct sim_object, gc)->id);
    gc_release(&space->gc, space->calling[call]);
    space->calling[call] = NULL;
}

bool program_send(struct space *space, struct transfer plan, const struct reference *references) {
    struct world *world = space->world;
    plan.from = space->id;
    plan.to = plan.mode != PASSING ? owner_of(world, references[0].object) : plan.to;
    struct gc_peer *peer = space_peer(space, plan.to, false);
    if (!space->paths[plan.to].connection && plan.to != space->id)
        network_want_dial(world, space->id, plan.to);
    if (!peer || !peer->their_epoch || !oracle_has_room(&world->oracle, HEADROOM))
        return false;
    plan.from_epoch = peer->epoch;
    plan.to_epoch = peer->their_epoch;
    struct gc_object *pins[MAX_CARRIED];
    for (size_t i = 0; i < plan.count; i++)
        if (!gc_is_alive(pins[i] = references[i].handle))
            return false;
    if (!protect(space, peer, &plan, pins))
        return false;
    for (size_t i = 0; i < plan.count; i++)
        NOTE(world, space->id, "%s o%d, in #%u to S%d", plan.mode != PASSING && !i ? "calls" : "passes",
             references[i].object, (unsigned)plan.arrival.ticket.number, plan.to);
    world->counters.transfers++;
    world->counters.calls_given_up += plan.mode == GIVEN_UP;
    session_send(world, new_transfer(world, plan, references));
    return true;
}

void program_import(struct space *space, int object) {
    struct world *world = space->world;
    NOTE(world, space->id, "imports o%d from text", object);
    world->counters.text_imports++;
    program_receive(world, new_transfer(world, (struct transfer){.from = -1, .to = space->id, .count = 1},
                                        &(struct reference){.object = object, .strength = WEAK}));
}

/* Ends a transfer. The reply, or the news that none will come, bypasses the collector's channel. */
void program_drop_transfer(struct world *world, struct transfer *transfer) {
    if (transfer->mode == TWO_WAY)
        schedule(world, 1 + random_below(world, 2 * world->conditions.delay),
                 (struct event){.kind = REPLY, .space = transfer->from, .other = transfer->call});
    for (size_t i = 0; i < transfer->count; i++)
        oracle_drop(&world->oracle, transfer->carried[i]);
    list_remove(&transfer->node);
    free(transfer);
}

/* ---- Weak references. The collector hears of one only when it is upgraded. */

#define WEAK_COUNTER(space, object, what)                                                               \
    (*(owner_of((space)->world, object) == (space)->id ? &(space)->world->counters.weak_concrete_##what \
                                                       : &(space)->world->counters.weak_surrogate_##what))

void program_make_weak(struct space *space, struct reference from) {
    if (space->weak_count == MAX_WEAK)
        program_drop_weak(space, (int)random_below(space->world, MAX_WEAK));
    NOTE(space->world, space->id, "makes a weak reference to o%d", from.object);
    WEAK_COUNTER(space, from.object, made)++;
    space->weak[space->weak_count++] = from.object;
}

void program_drop_weak(struct space *space, int at) {
    NOTE(space->world, space->id, "drops a weak reference to o%d", space->weak[at]);
    space->world->counters.weak_dropped++;
    space->weak[at] = space->weak[--space->weak_count];
}

void program_upgrade(struct space *space, int at) {
    struct world *world = space->world;
    if (!oracle_has_room(&world->oracle, HEADROOM))
        return;
    NOTE(world, space->id, "upgrades a weak reference to o%d", space->weak[at]);
    struct transfer plan = {.from = -1, .to = space->id, .is_upgrade = true, .count = 1};
    program_receive(
        world, new_transfer(world, plan, &(struct reference){.object = space->weak[at], .strength = WEAK}));
}

/* Checks that an upgrade gave no freed object. The check for any new root finds a link to a swept object. */
static void check_upgrade(struct space *space, const struct transfer *transfer) {
    struct world *world = space->world;
    const struct reference *carried = transfer->carried[0];
    enum gc_outcome outcome = transfer->arrival.outcome;
    WEAK_COUNTER(space, carried->object, upgraded) += outcome == GC_ARRIVED;
    WEAK_COUNTER(space, carried->object, gone) += outcome == GC_REFUSED;
    WEAK_COUNTER(space, carried->object, waited) += transfer->has_waited;
    if (outcome == GC_ARRIVED && carried->strength != EXCUSED && is_freed(world, carried->object) &&
        !trees_excuse(world, transfer->slots[0].object) && !is_revoked(world, carried->object))
        world_fail(world, "unsafe: S%d upgraded a weak reference to o%d, which was freed", space->id,
                   carried->object);
}

/* ---- Receiving */

static void note_refusal(struct world *world, const struct reference *carried) {
    NOTE(world, carried->receiver, "is refused o%d", carried->object);
    if (is_revoked(world, carried->object)) {
        world->counters.revoked_refused++;
        return;
    }
    if (world->oracle.objects[carried->object].fate == ALIVE || revivals_may_return(world, carried->object))
        world_fail(world, "unsafe: S%d was told that o%d is gone, and it is not", carried->receiver,
                   carried->object);
    if (carried->strength == FIRM && world->oracle.objects[carried->object].fate != CRASHED)
        world_fail(world, "unsafe: o%d was refused to S%d, though S%d had a root on it", carried->object,
                   carried->receiver, carried->space);
}

/* Weakens the guarantee of each reference that arrives after its receiver was evicted. */
static void weaken_on_arrival(struct world *world, const struct transfer *transfer) {
    for (size_t i = 0; i < transfer->count; i++) {
        struct reference *carried = transfer->carried[i];
        bool is_lent_anew =
            transfer->offers[i].depth && !surrogate_in(&world->spaces[transfer->to], carried->object);
        if (world->oracle.unaware_of_eviction[owner_of(world, carried->object)] >> transfer->to & 1 &&
            !is_lent_anew)
            carried->strength = EXCUSED;
    }
}

/* Returns whether the receiver must refuse the reference, because it knows that the object is lost. A
 * reference from the owner itself is always taken. */
static bool is_barred(const struct world *world, const struct reference *carried) {
    int owner = owner_of(world, carried->object);
    bool knows = carried->receiver == owner ? is_revoked(world, carried->object)
                                            : world->objects[carried->object].told >> carried->receiver & 1;
    return knows && carried->space != owner;
}

static void check_admission(struct world *world, const struct transfer *transfer, size_t i) {
    const struct reference *carried = transfer->carried[i];
    if (transfer->is_barred[i])
        world_fail(world, "unsafe: S%d took o%d, which it knew to be lost", transfer->to, carried->object);
    if (carried->strength == FIRM && transfer->from == owner_of(world, carried->object) &&
        is_freed(world, carried->object))
        world_fail(world, "unsafe: o%d was freed while its owner pinned it", carried->object);
}

static bool fill_slots(struct space *space, struct transfer *transfer) {
    transfer->arrival.slots = transfer->slots;
    for (size_t i = 0; i < transfer->count; i++) {
        struct reference *carried = transfer->carried[i];
        int owner = owner_of(space->world, carried->object);
        struct gc_peer *peer = owner == space->id ? NULL : space_peer(space, owner, true);
        if (!peer && owner != space->id)
            return false;
        transfer->is_barred[i] = is_barred(space->world, carried);
        transfer->slots[transfer->arrival.count++] =
            (struct gc_slot){peer, space->world->objects[carried->object].index, tag_of(carried->object),
                             .hint = carried, .offer = transfer->offers[i]};
    }
    return true;
}

void program_receive(struct world *world, struct transfer *transfer) {
    struct space *space = &world->spaces[transfer->to];
    struct gc_peer *sender = transfer->from < 0 ? NULL : space_peer(space, transfer->from, false);
    if (transfer->from >= 0 && !sender) {
        program_drop_transfer(world, transfer);
        return;
    }
    weaken_on_arrival(world, transfer);
    transfer->arrival.sender = sender;
    if (fill_slots(space, transfer)) {
        gc_arrive(&space->gc, &transfer->arrival, space_clock_ms(space));
        if (transfer->is_upgrade && !transfer->slots[0].owner)
            transfer->has_waited = transfer->arrival.outcome == GC_PENDING;
        return;
    }
    if (sender)
        gc_decline(&space->gc, sender, transfer->arrival.ticket);
    program_drop_transfer(world, transfer);
}

/* A reference with no root behind it that arrives while its object lives is firm from then on. */
static enum strength strength_on_arrival(const struct world *world, const struct reference *carried) {
    if (carried->strength != WEAK)
        return carried->strength;
    return world->oracle.objects[carried->object].fate == ALIVE ? FIRM : EXCUSED;
}

static void grow_ring(struct space *space, const struct transfer *transfer, struct reference *const *roots) {
    struct world *world = space->world;
    struct reference *added = program_create(space);
    if (!added)
        return;
    program_link(space, *added, *roots[1]);
    if (chance(world, 2 * world->profile.weak_references)) {
        program_make_weak(space, *added);
        program_make_weak(space, *roots[1]);
    }
    struct reference both[] = {*roots[0], *added};
    struct transfer next = {.to = (space->id + 1) % world->space_count,
                            .purpose = GROW_RING,
                            .hops = transfer->hops - 1,
                            .count = 2};
    if (chance(world, world->profile.replicating) && owner_of(world, roots[1]->object) != space->id &&
        copies_make(space, *roots[1]))
        program_link(space, *roots[1], chance(world, 500) ? *added : *roots[0]);
    if (transfer->hops <= 0 || !program_send(space, next, both)) {
        if (owner_of(world, both[0].object) == space->id ||
            (chance(world, 2 * world->profile.replicating) && copies_make(space, both[0])))
            program_link(space, both[0], both[1]);
        else
            program_send(space, (struct transfer){.mode = ONE_WAY, .purpose = SET_LINK, .count = 2}, both);
    }
    program_release(space, added);
}

static void run_method(struct space *space, const struct transfer *transfer, struct reference *const *roots) {
    if (transfer->purpose == GROW_RING && transfer->count == 2)
        grow_ring(space, transfer, roots);
    for (size_t i = 1; transfer->purpose == SET_LINK && i < transfer->count; i++)
        program_link(space, *roots[0], *roots[i]);
    if (transfer->purpose == FETCH && transfer->count)
        copies_send(space, *roots[0], transfer->from);
    if (transfer->purpose == COPY)
        copies_take(space, roots, transfer->count);
    for (size_t i = transfer->purpose == COPY; transfer->purpose != KEEP && i < transfer->count; i++)
        program_release(space, roots[i]);
}

void program_conclude(struct world *world, struct transfer *transfer) {
    struct space *space = &world->spaces[transfer->to];
    const struct gc_arrival *arrival = &transfer->arrival;
    list_remove(&transfer->node);
    trees_excuse_all(world);
    if (transfer->is_upgrade && !space->is_down)
        check_upgrade(space, transfer);
    if (arrival->outcome != GC_ARRIVED) {
        NOTE(world, space->id, "fails to take #%u", (unsigned)arrival->ticket.number);
        if (!space->is_down && arrival->outcome == GC_REFUSED)
            note_refusal(world, arrival->slots[arrival->culprit].hint);
    } else {
        struct reference *roots[MAX_CARRIED] = {0};
        for (size_t i = 0; i < transfer->count; i++) {
            const struct reference *carried = transfer->carried[i];
            check_admission(world, transfer, i);
            roots[i] = add_root(space, carried->object, transfer->slots[i].object,
                                strength_on_arrival(world, carried));
            NOTE(world, space->id, "takes o%d%s", carried->object,
                 roots[i]->strength == FIRM ? "" : ", with no guarantee");
        }
        world_check_safety(world);
        if (!space->is_down)
            run_method(space, transfer, roots);
    }
    program_drop_transfer(world, transfer);
    space_observe(space);
}
