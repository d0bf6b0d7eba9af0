/* The checks on completeness, once faults have healed and the program has stopped. */
#include "tools/sim/world.h"

enum {
    QUIET_MS = 2600,      /* This is longer than any lease. */
    PATIENCE_MS = 120000, /* Suspects may wait for nearly half a minute. */
    CHECK_INTERVAL_MS = 200,
    SEARCHED_PER_CAUSE = 25, /* This is a quarter of the largest shape, with its surrogates. */
    FREE_CAUSES = 10
};

static void heal(struct world *world) {
    NOTE(world, 0, "-- all faults heal");
    world->interleave = NULL;
    world->filter_packet = NULL;
    world->conditions =
        (struct conditions){.delay = MS, .slice_time = 100, .slice_budget = world->conditions.slice_budget};
    for (int a = 0; a < world->space_count; a++)
        for (int b = 0; b < world->space_count; b++)
            world->spaces[a].paths[b].cut_until = world->spaces[a].paths[b].stalled_until = 0;
    for (int i = 0; i < world->space_count; i++)
        if (!world->spaces[i].is_down && !space_is_running(&world->spaces[i]))
            world_run_for(world, world->spaces[i].paused_until - world->now);
    if (world->deployment)
        daemons_heal(world);
    world->last_message_at = world->now;
}

static uint64_t surrogates_needed(const struct world *world, int space) {
    bool is_held[MAX_OBJECTS] = {0};
    uint64_t count = 0;
    for (int i = 0; i < world->oracle.reference_end; i++) {
        const struct reference *each = &world->oracle.references[i];
        if (each->holder >= ROOT && each->space == space &&
            world->oracle.objects[each->object].owner != space) {
            count += !is_held[each->object];
            is_held[each->object] = true;
        }
    }
    for (int i = 0; i < world->oracle.object_count; i++) {
        int replica = world->oracle.replicas[i][space];
        count += replica && !is_held[i] && !world->objects[replica].surrogate->is_waypoint;
    }
    return count;
}

/* Returns whether a holder has yet to be told of a loss. It must be told if the object is revoked, or was
 * freed while the owner did not list the holder's space. */
static bool awaits_news(const struct world *world, const struct reference *held) {
    const struct space *owner = &world->spaces[world->oracle.objects[held->object].owner];
    if (owner->is_down || (owner->id != held->space && !owner->listens &&
                           !world->spaces[held->space].paths[owner->id].connection))
        return false;
    const struct gc_object *handle = held->handle;
    if (handle->loss && world->objects[held->object].told >> held->space & 1)
        return false;
    if (world->oracle.objects[held->object].is_revoked)
        return true;
    struct gc_object *concrete = world->objects[held->object].concrete;
    struct gc_peer *client = owner->paths[held->space].peer;
    bool is_listed = concrete && client && set_find(&concrete->client_set, client);
    return handle->owner && world->oracle.objects[held->object].fate != ALIVE && !is_listed;
}

/* Records which spaces can't reach an owner. A real space would ask for a relay. In the simulation, only a
 * lent reference can lead to such an owner. */
static void note_who_is_out_of_reach(struct world *world) {
    for (const struct space *owner = world->spaces; owner < world->spaces + world->space_count; owner++) {
        world->oracle.out_of_reach[owner->id] = 0;
        for (const struct space *space = world->spaces; space < world->spaces + world->space_count; space++)
            if (space != owner && space->gc.trees.branches.count && !owner->listens &&
                !space->paths[owner->id].connection)
                world->oracle.out_of_reach[owner->id] |= (uint64_t)1 << space->id;
    }
}

/* Returns a description of something that has yet to settle, or NULL. `*culprit` completes the
 * description. */
static const char *find_unsettled(struct world *world, int *culprit) {
    note_who_is_out_of_reach(world);
    if ((*culprit = oracle_find_leak(&world->oracle)) >= 0)
        return "garbage stays: o";
    for (int i = 0; i < world->oracle.reference_end; i++) {
        const struct reference *each = &world->oracle.references[i];
        *culprit = each->object;
        if (each->holder >= ROOT && awaits_news(world, each))
            return "a holder never hears of the loss of o";
    }
    for (*culprit = 0; *culprit < world->oracle.object_count; ++*culprit)
        if (world->objects[*culprit].concrete && world->objects[*culprit].concrete->is_marked)
            return "a search never lets go of o";
    for (*culprit = 0; *culprit < world->space_count; ++*culprit) {
        const struct space *space = &world->spaces[*culprit];
        if (space->is_down)
            continue;
        if (space->gc.counts.pins || !list_is_empty(&space->gc.arrivals))
            return "a transfer never ends at S";
        if (space->gc.counts.surrogates - space->gc.counts.waypoints != surrogates_needed(world, space->id))
            return "a surrogate stays at S";
        if (trees_are_unsettled(space))
            return "an orphan stays at S";
        if (!world->oracle.reference_end && (space->gc.counts.peers || space->gc.counts.allocated))
            return "the tables are not empty at S";
    }
    *culprit = (int)(world->last_message_at / MS);
    if (world->now - world->last_message_at < QUIET_MS * MS)
        return "traffic goes on, last at ";
    return world->deployment ? daemons_find_unsettled(world, culprit) : NULL;
}

static void await_quiescence(struct world *world) {
    int culprit = 0;
    const char *unsettled = NULL;
    for (unsigned waited = 0; !*world->failure && (unsettled = find_unsettled(world, &culprit));
         waited += CHECK_INTERVAL_MS) {
        if (waited >= PATIENCE_MS)
            world_fail(world, "incomplete: %s%d", unsettled, culprit);
        for (struct space *space = world->spaces; space < world->spaces + world->space_count; space++) {
            if (!world->oracle.reference_end)
                revivals_forget_all(space);
            if (space->is_down || !world->counters.enclosures)
                continue;
            enclosures_walk(space);
            space_observe(space);
        }
        world_run_for(world, CHECK_INTERVAL_MS * MS);
    }
}

/* A client that was evicted and is back in touch holds again whatever is still there. */
static void restore_guarantees(struct world *world) {
    for (int i = 0; i < world->oracle.reference_end; i++) {
        struct reference *each = &world->oracle.references[i];
        if (each->holder >= ROOT && world->oracle.objects[each->object].fate == ALIVE &&
            world->spaces[each->space].paths[world->oracle.objects[each->object].owner].connection)
            each->strength = FIRM;
    }
    world_check_safety(world);
}

/* A space's work counts even if it has crashed since. */
static void check_work(struct world *world) {
    const struct counters *counters = &world->counters;
    uint64_t searched = 0, causes = counters->finalized + counters->changes;
    for (int i = 0; i < world->space_count; i++) {
        searched += world->spaces[i].gc.counts.searched;
        causes += world->spaces[i].gc.counts.abandoned;
    }
    causes += counters->peers_evicted + counters->renewals;
    if (searched > SEARCHED_PER_CAUSE * (causes + FREE_CAUSES))
        world_fail(world, "wasteful: searches looked at %u objects, for %u that went, changes and faults",
                   (unsigned)searched, (unsigned)causes);
}

void verdict_reach(struct world *world) {
    if (*world->failure)
        return;
    heal(world);
    await_quiescence(world);
    trees_check_all(world);
    trees_excuse_all(world);
    world->is_fault_free = true;
    restore_guarantees(world);
    NOTE(world, 0, "-- all roots go");
    for (int i = 0; i < world->oracle.reference_end && !*world->failure; i++) {
        struct reference *each = &world->oracle.references[i];
        if (each->holder != ROOT || each->is_leftover)
            continue;
        struct space *space = &world->spaces[each->space];
        program_release(space, each);
        space_observe(space);
        world_run_for(world, random_below(world, 200 * MS));
    }
    await_quiescence(world);
    check_work(world);
}
