/* Checks indirect references. The simulation reads each surrogate's parent, and measures for itself how long
 * a holder has had to reach the owner. */
#include "tools/sim/world.h"

enum { DRIFT_MS = 60 }; /* Uneven clocks can add this much to a deadline on its way down a tree. */

#define EACH_SURROGATE(space) LIST_EACH (struct sim_object, each, &(space)->surrogates, node)

struct sim_object *surrogate_in(struct space *space, int object) {
    EACH_SURROGATE(space)
    if (each->id == object)
        return each;
    return NULL;
}

/* Returns the surrogate's parent space, or -1 if that is the owner or the two no longer share an epoch. */
static int parent_of(struct space *space, const struct sim_object *surrogate) {
    struct gc_place place = gc_place_of(&space->gc, &surrogate->gc);
    const struct gc_peer *peer = place.parent;
    const struct space *parent = &space->world->spaces[peer->id.high];
    const struct gc_peer *back = parent->is_down ? NULL : parent->paths[space->id].peer;
    bool is_in_touch = back && back->epoch == peer->their_epoch && back->their_epoch == peer->epoch;
    return surrogate->gc.is_borrowed && is_in_touch && !place.is_rerooting ? parent->id : -1;
}

/* Checks that the chain of parents ends, and that each parent counts its child. */
static void check_ancestors(struct space *space, struct sim_object *surrogate) {
    struct world *world = space->world;
    int object = surrogate->id, steps = 0;
    for (int above; (above = parent_of(space, surrogate)) >= 0; space = &world->spaces[above]) {
        surrogate = surrogate_in(&world->spaces[above], object);
        if (!surrogate || !set_find(&surrogate->gc.client_set, world->spaces[above].paths[space->id].peer)) {
            world_fail(world, "unsafe: S%d has o%d from S%d, which does not count it", space->id, object,
                       above);
            return;
        }
        if (++steps > world->space_count) {
            world_fail(world, "loop: the parents of o%d do not form a tree", object);
            return;
        }
    }
    world->counters.deep_branches += steps > 1;
}

void trees_observe(struct space *space) {
    if (!space->gc.trees.branches.count || space->is_down)
        return;
    EACH_SURROGATE(space) {
        const struct gc_peer *parent = gc_place_of(&space->gc, &each->gc).parent;
        if (gc_place_of(&space->gc, &each->gc).is_rerooting && !each->rerooting_since)
            each->rerooting_since = space->world->now;
        if (each->gc.is_borrowed && parent != each->parent) {
            NOTE(space->world, space->id, "has o%d from S%d", each->id, (int)parent->id.high);
            *(each->parent ? &space->world->counters.parents_changed : &space->world->counters.borrowed) += 1;
            each->parent = parent;
            check_ancestors(space, each);
        }
    }
}

void trees_check_all(struct world *world) {
    for (struct space *space = world->spaces; space < world->spaces + world->space_count; space++)
        if (!space->is_down)
            EACH_SURROGATE(space)
    check_ancestors(space, each);
}

void trees_check_deadlines(struct world *world, int object) {
    for (struct space *space = world->spaces; space < world->spaces + world->space_count; space++) {
        const struct sim_object *surrogate = space->is_down ? NULL : surrogate_in(space, object);
        if (surrogate && surrogate->gc.is_borrowed && !world->oracle.objects[object].is_revoked &&
            gc_place_of(&space->gc, &surrogate->gc).until > space_clock_ms(space) + DRIFT_MS)
            world_fail(world, "unsafe: o%d was freed before the time that S%d was granted", object,
                       space->id);
    }
}

void trees_note_pause(struct space *space, sim_us time) {
    EACH_SURROGATE(space)
    each->paused += each->gc.is_borrowed && !each->rerooting_since ? time : 0;
}

/* A holder is granted a quarter of the shortest lease. Uneven clocks may take a little of that. */
bool trees_excuse(const struct world *world, const struct gc_object *handle) {
    const struct sim_object *surrogate = CONTAINER_OF(handle, const struct sim_object, gc);
    sim_us hindered =
        surrogate->paused + (surrogate->rerooting_since ? world->now - surrogate->rerooting_since : 0);
    return handle->is_borrowed && hindered >= world->shortest_lease_ms * MS / 5;
}

void trees_note_borrowed(struct world *world, int space, const struct gc_peer *as_client) {
    struct oracle *oracle = &world->oracle;
    for (struct reference *each = oracle->references; each < oracle->references + oracle->reference_end;
         each++) {
        if (each->holder < ROOT || each->space != space)
            continue;
        struct gc_object *concrete = world->objects[each->object].concrete;
        each->is_borrowed = ((struct gc_object *)each->handle)->is_borrowed &&
                            !(concrete && set_find(&concrete->client_set, as_client));
    }
}

void trees_excuse_all(struct world *world) {
    for (struct space *space = world->spaces; space < world->spaces + world->space_count; space++)
        if (!space->is_down && space->gc.trees.branches.count)
            EACH_SURROGATE(space)
    if (trees_excuse(world, &each->gc) && !world->is_fault_free)
        world->counters.orphans_late += oracle_excuse(&world->oracle, each->id, space->id) > 0;
}

/* An answer ends a re-rooting, and with it the evidence that it was too late. So late borrowers are excused
 * before the answer is delivered. */
void trees_before_packet(struct space *space, const gc_Packet *packet) {
    for (size_t i = 0; space->gc.trees.branches.count && i < packet->messages.count; i++) {
        const gc_Message *message = &packet->messages.items[i];
        if (message->kind == gc_Kind_DIRTY_ACK && message->dirty_ack.answer != gc_Answer_ADMITTED)
            trees_excuse_all(space->world);
    }
}

bool trees_are_unsettled(const struct space *space) {
    EACH_SURROGATE(space)
    if (each->gc.is_borrowed && each->rerooting_since && space->paths[each->gc.owner->id.high].connection)
        return true;
    return false;
}
