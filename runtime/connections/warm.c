#include "runtime/connections/connections.h"

#include <stdio.h>
#include <stdlib.h>

enum { TICK_MS = 25 };

static struct map *map_for(struct warm_targets *warm, const struct handle *handle) {
    return handle->gc.owner ? &warm->surrogates : &warm->concrete;
}

/* ---- Using */

struct warm_target *warm_find_surrogate(const struct handle *surrogate) {
    const struct session *session = peer_of(surrogate->gc.owner)->session;
    struct warm_target *target = session ? map_get(&session->warm.surrogates, surrogate->gc.index) : NULL;
    return target && target->handle == surrogate ? target : NULL;
}

struct warm_target *warm_find_concrete(const struct session *session, uint64_t index, gc_Tag tag) {
    struct warm_target *target = map_get(&session->warm.concrete, index);
    return target && same_tag(target->handle->gc.tag, tag) ? target : NULL;
}

void warm_unuse(struct warm_target *target) {
    poller_join(target->session->poller);
    if (!--target->calls && target->is_cold)
        deferred_post(target->session->space, &target->release);
}

/* ---- Cooling */

static void release(netobj_space *space, struct deferred *deferred) {
    struct warm_target *target = CONTAINER_OF(deferred, struct warm_target, release);
    gc_release(gc_of(space), &target->handle->gc);
    gc_unhold(gc_of(space), &target->handle->gc);
    gc_peer_unuse(&target->session->peer->gc);
    session_unref(target->session);
    free(target);
}

static void cool(struct warm_target *target) {
    struct session *session = target->session;
    struct warm_targets *warm = &session->warm;
    map_remove(map_for(warm, target->handle), target->handle->gc.index);
    list_remove(&target->node);
    target->is_cold = true;
    if (!target->calls)
        deferred_post(session->space, &target->release);
}

void warm_cool_session(struct session *session) {
    struct warm_targets *warm = &session->warm;
    if (!warm->has_timer)
        return;
    poller_join(session->poller);
    LIST_EACH (struct warm_target, target, &warm->all, node)
        cool(target);
    map_free(&warm->concrete);
    map_free(&warm->surrogates);
    timer_stop(&warm->timer);
    warm->has_timer = false;
}

void warm_cool_all(netobj_space *space) {
    LIST_EACH (struct session, session, &space->network->sessions, node)
        warm_cool_session(session);
}

static void cool_on(struct session *session, const struct handle *handle) {
    if (!session || !session->warm.has_timer)
        return;
    poller_join(session->poller);
    struct warm_target *target = map_get(map_for(&session->warm, handle), handle->gc.index);
    if (target && target->handle == handle)
        cool(target);
}

void warm_cool_handle(struct handle *handle) {
    if (!handle->gc.holds)
        return;
    if (handle->gc.owner)
        cool_on(peer_of(handle->gc.owner)->session, handle);
    else if (concrete_of(handle))
        LIST_EACH (struct session, session, &handle->space->network->sessions, node)
            cool_on(session, handle);
}

/* ---- Warming */

static bool may_be_warm(const struct session *session) {
    const netobj_space *space = session->space;
    return space->state == SPACE_OPEN && !space->debugs && session->carrier && !session->carrier->depth &&
           !connection_is_stalled(session->carrier) && !gc_peer_is_behind(gc_of(space), &session->peer->gc);
}

/* All sessions tick at the same times, so one wake of the timers' thread serves them all. */
static void tick_after(struct session *session, uint64_t now_ms) {
    timer_start_on(session->poller, &session->warm.timer, (now_ms / TICK_MS + 1) * TICK_MS);
    session->warm.has_timer = true;
}

static void on_tick(netobj_space *space, struct deferred *deferred) {
    struct session *session = CONTAINER_OF(deferred, struct session, warm.timer.deferred);
    struct warm_targets *warm = &session->warm;
    (void)space;

    LIST_EACH (struct warm_target, target, &warm->all, node) {
        bool was_used = target->was_used;
        target->was_used = false;
        if (!was_used)
            cool(target);
    }
    if (list_is_empty(&warm->all) || !may_be_warm(session))
        warm_cool_session(session);
    else
        tick_after(session, monotonic_ms());
    LIST_EACH (struct connection, connection, &session->peer->connections, peer_node)
        if (atomic_exchange(&connection->was_heard, false))
            connection_note_life(connection);
    session_offer_ride(session);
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
void warm_up(struct session *session, struct handle *target) {
    struct warm_targets *warm = &session->warm;
    struct peer *peer = session->peer;
    uint64_t now_ms = monotonic_ms(), before_ms = warm->last_heavy_call_ms;
    poller_join(session->poller);
    warm->last_heavy_call_ms = now_ms;
    if ((!warm->has_timer && now_ms > before_ms + TICK_MS) || !may_be_warm(session) || !is_plain(target) ||
        map_get(map_for(warm, target), target->gc.index))
        return;
    struct warm_target *made = malloc(sizeof *made);
    if (!made || !map_put(map_for(warm, target), target->gc.index, made)) {
        free(made);
        return;
    }
    *made = (struct warm_target){target, session_ref(session), .was_used = true, .release.run = release};
    list_append(&warm->all, &made->node);
    gc_retain(gc_of(session->space), &target->gc);
    gc_hold(&target->gc);
    gc_peer_use(&peer->gc);

    if (warm->has_timer)
        return;
    snprintf(warm->peer_name, sizeof warm->peer_name, "%s", peer_name(peer));
    tick_after(session, now_ms);
}
