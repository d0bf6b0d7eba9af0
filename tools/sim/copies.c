/* What a program can do with replicas. The state that the collector holds for a replica is the replica's
 * entry in the world's `objects`. */
#include "tools/sim/world.h"

int copies_holder(const struct world *world, struct reference at) {
    if (world->oracle.objects[at.object].owner == at.space)
        return at.object;
    int replica = world->oracle.replicas[at.object][at.space];
    return replica ? replica : -1;
}

bool copies_make(struct space *space, struct reference of) {
    struct world *world = space->world;
    struct gc_object *surrogate = of.handle;
    int replica = copies_holder(world, of);
    if (!oracle_has_room(&world->oracle, 1))
        return false;
    gc_retain(&space->gc, surrogate);
    bool is_made = gc_replicate(&space->gc, surrogate, &world->objects[world->oracle.object_count]);
    gc_release(&space->gc, surrogate);
    if (!is_made)
        return false;
    *(replica < 0 ? &world->counters.replicas : &world->counters.replicas_refreshed) += 1;
    if (replica < 0)
        replica = oracle_add_replica(&world->oracle, of.object, space->id);
    world->objects[replica].surrogate = surrogate;
    world->oracle.objects[replica].is_orphan = surrogate->owner->left;
    NOTE(world, space->id, "has o%d as a replica of o%d", replica, of.object);
    return true;
}

void copies_discard(struct space *space, struct reference of) {
    struct world *world = space->world;
    int replica = copies_holder(world, of);
    NOTE(world, space->id, "discards its replica of o%d", of.object);
    world->counters.replicas_discarded++;
    oracle_end_replica(&world->oracle, replica, FINALIZED);
    gc_retain(&space->gc, of.handle);
    gc_discard(&space->gc, of.handle);
    gc_release(&space->gc, of.handle);
}

/* ---- Propagation */

bool copies_send(struct space *space, struct reference of, int to) {
    struct world *world = space->world;
    struct reference carried[MAX_CARRIED] = {of};
    int holder = copies_holder(world, of);
    size_t count = 1;
    for (int i = 0; holder >= 0 && i < world->oracle.reference_end && count < MAX_CARRIED; i++) {
        if (world->oracle.references[i].holder != holder ||
            world->objects[world->oracle.references[i].object].is_enclosure)
            continue;
        carried[count] = world->oracle.references[i];
        if (of.strength != FIRM)
            carried[count].strength = EXCUSED;
        count++;
    }
    bool is_back = to == world->oracle.objects[of.object].owner;
    struct transfer plan = {.to = to, .mode = is_back ? TWO_WAY : PASSING, .purpose = COPY, .count = count};
    if (holder < 0 || to == space->id || !program_send(space, plan, carried))
        return false;
    world->counters.replicas_sent_back += is_back;
    world->counters.replicas_from_replicas += !is_back && holder != of.object;
    return true;
}

void copies_take(struct space *space, struct reference *const *roots, size_t count) {
    struct world *world = space->world;
    if (world->oracle.objects[roots[0]->object].owner != space->id && !copies_make(space, *roots[0]))
        return;
    int holder = copies_holder(world, *roots[0]);
    for (int i = 0; roots[0]->strength == FIRM && i < world->oracle.reference_end; i++)
        if (world->oracle.references[i].holder == holder && chance(world, 700))
            program_unlink(space, &world->oracle.references[i]);
    for (size_t i = 1; i < count; i++)
        program_link(space, *roots[0], *roots[i]);
}

/* ---- What the collector does to replicas */

static void give_up(struct space *space, int replica) {
    struct world *world = space->world;
    NOTE(world, space->id, "gives up o%d", replica);
    trees_excuse_all(world);
    if (oracle_is_reachable(&world->oracle, replica))
        world_fail(world, "unsafe: the replica o%d of S%d is reachable, and was freed", replica, space->id);
    oracle_end_replica(&world->oracle, replica, FINALIZED);
}

void copies_observe(struct space *space) {
    struct world *world = space->world;
    for (int i = 0; space->gc.counts.replicas && !space->is_down && i < world->oracle.object_count; i++) {
        const struct gc_object *surrogate = world->objects[i].surrogate;
        if (!surrogate || world->oracle.objects[i].owner != space->id)
            continue;
        /* An owner reclaims a replica that it hears of between an object's end and its revival. */
        int original = world->oracle.objects[i].original;
        if (gc_is_orphan(surrogate) &&
            (world->objects[original].was_revived || world->oracle.objects[original].fate != ALIVE))
            world->oracle.objects[i].is_orphan = true;
        if (world->oracle.objects[i].fate == ALIVE && !gc_replica_of(surrogate)) {
            world->counters.replicas_swept++;
            world->counters.orphans_swept += gc_is_orphan(surrogate);
            give_up(space, i);
            world->oracle.objects[i].fate = CONDEMNED;
        }
    }
}

void copies_free(struct gc *gc, void *state) {
    struct space *space = CONTAINER_OF(gc, struct space, gc);
    struct world *world = space->world;
    int replica = (int)((size_t)((char *)state - (char *)world->objects) / sizeof *world->objects);
    if (world->oracle.objects[replica].fate == ALIVE)
        give_up(space, replica);
    oracle_end_replica(&world->oracle, replica, FINALIZED);
    world->objects[replica].surrogate = NULL;
    for (int i = 0; i < world->oracle.reference_end; i++)
        if (world->oracle.references[i].holder == replica)
            oracle_drop(&world->oracle, &world->oracle.references[i]);
}
