#include "runtime/connections/connections.h"

#include <stdio.h>
#include <stdlib.h>

enum { TICK_MS = 25 };

static struct map *map_for(struct warm_targets *warm, const struct handle *handle) {
    return handle->gc.owner ? &warm->surrogates : &warm->concrete;
}

/* ---- Using */

struct warm_target *warm_find_surrogate(const struct handle *surrogate) {
    const struct connection *connection = peer_of(surrogate->gc.owner)->warm_connection;
    struct warm_target *target =
        connection ? map_get(&connection->warm.surrogates, surrogate->gc.index) : NULL;
    return target && target->handle == surrogate ? target : NULL;
}

struct warm_target *warm_find_concrete(const struct connection *connection, uint64_t index, gc_Tag tag) {
    struct warm_target *target = map_get(&connection->warm.concrete, index);
    return target && same_tag(target->handle->gc.tag, tag) ? target : NULL;
}

void warm_unuse(struct warm_target *target) {
    poller_join(target->connection->poller);
    if (!--target->calls && target->is_cold)
        deferred_post(target->connection->space, &target->release);
}

/* ---- Cooling */

static void release(netobj_space *space, struct deferred *deferred) {
    struct warm_target *target = CONTAINER_OF(deferred, struct warm_target, release);
    gc_release(gc_of(space), &target->handle->gc);
    gc_unhold(gc_of(space), &target->handle->gc);
    gc_peer_unuse(&target->connection->met->gc);
    connection_unref(target->connection);
    free(target);
}

static void cool(struct warm_target *target) {
    struct connection *connection = target->connection;
    struct warm_targets *warm = &connection->warm;
    map_remove(map_for(warm, target->handle), target->handle->gc.index);
    list_remove(&target->node);
    target->is_cold = true;
    if (!target->calls)
        deferred_post(connection->space, &target->release);
    if (!warm->surrogates.count && connection->met->warm_connection == connection)
        connection->met->warm_connection = NULL;
}

void warm_cool_connection(struct connection *connection) {
    struct warm_targets *warm = &connection->warm;
    if (!warm->has_timer)
        return;
    poller_join(connection->poller);
    LIST_EACH (struct warm_target, target, &warm->all, node)
        cool(target);
    map_free(&warm->concrete);
    map_free(&warm->surrogates);
    timer_stop(&warm->timer);
    warm->has_timer = false;
}

void warm_cool_all(netobj_space *space) {
    LIST_EACH (struct connection, connection, &space->network->connections, node)
        warm_cool_connection(connection);
}

static void cool_on(struct connection *connection, const struct handle *handle) {
    if (!connection || !connection->warm.has_timer)
        return;
    poller_join(connection->poller);
    struct warm_target *target = map_get(map_for(&connection->warm, handle), handle->gc.index);
    if (target && target->handle == handle)
        cool(target);
}

void warm_cool_handle(struct handle *handle) {
    if (!handle->gc.holds)
        return;
    if (handle->gc.owner)
        cool_on(peer_of(handle->gc.owner)->warm_connection, handle);
    else if (concrete_of(handle))
        LIST_EACH (struct connection, connection, &handle->space->network->connections, node)
            cool_on(connection, handle);
}

/* ---- Warming */

static bool may_be_warm(const struct connection *connection) {
    const netobj_space *space = connection->space;
    return space->state == SPACE_OPEN && !space->debugs && connection->state == CONNECTION_READY &&
           !connection->depth && !connection_is_stalled(connection) &&
           !gc_peer_is_behind(gc_of(space), &connection->peer->gc);
}

/* All connections tick at the same times, so one wake of the timers' thread serves them all. */
static void tick_after(struct connection *connection, uint64_t now_ms) {
    timer_start_on(connection->poller, &connection->warm.timer, (now_ms / TICK_MS + 1) * TICK_MS);
    connection->warm.has_timer = true;
}

static void on_tick(netobj_space *space, struct deferred *deferred) {
    struct connection *connection = CONTAINER_OF(deferred, struct connection, warm.timer.deferred);
    struct warm_targets *warm = &connection->warm;
    (void)space;

    bool is_preferred = peer_connection(connection->peer) == connection;
    LIST_EACH (struct warm_target, target, &warm->all, node) {
        bool was_used = target->was_used;
        target->was_used = false;
        if (!was_used || (target->handle->gc.owner && !is_preferred))
            cool(target);
    }
    if (list_is_empty(&warm->all) || !may_be_warm(connection))
        warm_cool_connection(connection);
    else
        tick_after(connection, monotonic_ms());
    if (atomic_exchange(&warm->was_heard, false))
        connection_note_life(connection);
    connection_offer_ride(connection);
}

void warm_targets_init(struct warm_targets *warm) {
    list_init(&warm->all);
    warm->timer.deferred.run = on_tick;
}

static bool is_plain(struct handle *handle) {
    const struct concrete *object = concrete_of(handle);
    return !handle->gc.loss && gc_is_alive(&handle->gc) && !handle->gc.is_borrowed &&
           (!object || !(object->placement || object->is_built_in || object->is_hidden));
}

/* Without memory the calls just stay heavy. */
void warm_up(struct connection *connection, struct handle *target) {
    struct warm_targets *warm = &connection->warm;
    struct peer *peer = connection->peer;
    uint64_t now_ms = monotonic_ms(), before_ms = warm->last_heavy_call_ms;
    poller_join(connection->poller);
    warm->last_heavy_call_ms = now_ms;
    if ((!warm->has_timer && now_ms > before_ms + TICK_MS) || !may_be_warm(connection) || !is_plain(target) ||
        map_get(map_for(warm, target), target->gc.index) ||
        (target->gc.owner && peer->warm_connection && peer->warm_connection != connection))
        return;
    struct warm_target *made = malloc(sizeof *made);
    if (!made || !map_put(map_for(warm, target), target->gc.index, made)) {
        free(made);
        return;
    }
    *made =
        (struct warm_target){target, connection_ref(connection), .was_used = true, .release.run = release};
    list_append(&warm->all, &made->node);
    gc_retain(gc_of(connection->space), &target->gc);
    gc_hold(&target->gc);
    gc_peer_use(&peer->gc);
    if (target->gc.owner)
        peer->warm_connection = connection;
    if (warm->has_timer)
        return;
    snprintf(warm->peer_name, sizeof warm->peer_name, "%s", peer_name(peer));
    tick_after(connection, now_ms);
}
