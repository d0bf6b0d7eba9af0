/* A binding that revives objects and forgets them (gc/revival.h), and the runtime's share of that. */
#include "gc/revival.h"

#include "tools/sim/world.h"

/* A revival keeps its root for a random time up to this, so the next request may find it gone again. */
enum { LONGEST_ROOT_MS = 200 };

bool revivals_may_return(const struct world *world, int object) {
    const struct gc_object *concrete = world->objects[object].concrete;
    return concrete && gc_is_revivable(&world->spaces[world->oracle.objects[object].owner].gc, concrete);
}

/* Returns whether the object is alive now, and has a new root that the oracle has not been told of. */
static bool revive(struct space *space, int object) {
    struct world *world = space->world;
    struct gc_object *concrete = world->objects[object].concrete;
    enum fate fate = world->oracle.objects[object].fate;
    if (fate == ALIVE || !revivals_may_return(world, object) ||
        !gc_revive(&space->gc, concrete, fate == FINALIZED))
        return false;
    NOTE(world, space->id, "revives o%d", object);
    *(fate == FINALIZED ? &world->counters.revived_late : &world->counters.revived_early) += 1;
    world->oracle.objects[object].fate = ALIVE;
    world->objects[object].was_revived = true;
    world->objects[object].is_doubted = false;
    gc_retain(&space->gc, concrete);
    return true;
}

static void forget(struct space *space, int object) {
    struct gc_object *concrete = space->world->objects[object].concrete;
    if (!concrete || !concrete->is_remembered)
        return;
    NOTE(space->world, space->id, "forgets o%d", object);
    space->world->counters.forgotten += !space->is_down;
    gc_forget(&space->gc, concrete);
}

static void come_back(struct space *space, int object, sim_us longest) {
    schedule(space->world, 1 + random_below(space->world, longest),
             (struct event){.kind = REVIVAL, .space = space->id, .other = object});
}

bool revivals_on_wanted(struct gc *gc, struct gc_object *concrete, bool is_for_client) {
    struct space *space = CONTAINER_OF(gc, struct space, gc);
    struct world *world = space->world;
    int object = CONTAINER_OF(concrete, struct sim_object, gc)->id;
    (void)is_for_client;
    if (world->objects[object].revival == NO_REVIVAL) {
        world->objects[object].revival = REVIVAL_HOLDS;
        world->counters.wanted++;
        gc_hold(concrete);
        come_back(space, object, 2 * world->conditions.delay);
    }
    return true;
}

void revivals_on_event(struct space *space, int object) {
    struct world *world = space->world;
    struct gc_object *concrete = world->objects[object].concrete;
    bool has_root = world->objects[object].revival == REVIVAL_ROOTS;
    world->objects[object].revival = NO_REVIVAL;
    if (has_root) {
        NOTE(world, space->id, "ends the revival of o%d", object);
        world->counters.changes++;
        gc_release(&space->gc, concrete);
        return;
    }
    if (space->is_down || chance(world, world->profile.forgetting)) {
        forget(space, object);
    } else if (revive(space, object)) {
        world->objects[object].revival = REVIVAL_ROOTS;
        come_back(space, object, LONGEST_ROOT_MS * MS);
    }
    gc_unhold(&space->gc, concrete);
}

void revivals_act(struct space *space) {
    struct world *world = space->world;
    int picked = -1;
    uint64_t count = 0;
    for (int i = 0; i < world->oracle.object_count; i++)
        if (world->oracle.objects[i].owner == space->id && world->oracle.objects[i].fate != ALIVE &&
            revivals_may_return(world, i) && !world->objects[i].is_enclosure &&
            !world->objects[i].was_enclosure && random_below(world, ++count) == 0)
            picked = i;
    if (picked < 0)
        return;
    struct reference it = {picked, space->id, ROOT, .strength = FIRM,
                           .handle = world->objects[picked].concrete};
    if (chance(world, world->profile.forgetting))
        forget(space, picked);
    else if (chance(world, world->profile.revoking))
        program_revoke(space, it);
    else if (revive(space, picked))
        oracle_add(&world->oracle, it);
    world_check_safety(world);
    space_observe(space);
}

void revivals_forget_all(struct space *space) {
    struct world *world = space->world;
    for (int i = 0; i < world->oracle.object_count; i++) {
        if (world->oracle.objects[i].owner != space->id)
            continue;
        if (space->is_down && world->objects[i].revival != NO_REVIVAL)
            revivals_on_event(space, i);
        forget(space, i);
    }
}
