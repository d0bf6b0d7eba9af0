/* Each user enters rising values for a key of its own, and deletes it. Then it goes on to the next key, or
 * uses the same one again with lower values. It asks any replica, and brings the timestamp of all that it has
 * been told. */
#include "tools/sim/daemons.h"

#include <inttypes.h>

enum { IS_STALE = -2, IS_LOST = -1, ABSENT = 0 }; /* An answer may hold these in place of a value. */
enum {
    FIRST_FLOOR = 1000000000,
    VALUES_PER_USE = 100000,
    /* Waiting is scaled up, so that a replica stops waiting for its peers within one attempt. */
    PATIENCE_SCALE = 4
};

#define DELETED INT64_MAX

static const char *key_text(int key, char text[KEY_SIZE]) {
    snprintf(text, KEY_SIZE, "k%d", key);
    return text;
}

static int64_t floor_of(const struct history *history) {
    return FIRST_FLOOR - (int64_t)history->reuses * VALUES_PER_USE;
}

/* A user that knows no timestamp asks for one first, as the library does. */
void users_act(struct world *world) {
    struct deployment *deployment = world->deployment;
    int id = (int)random_below(world, USERS), key = deployment->current_keys[id];
    struct caller *user = &deployment->users[id];
    if (user->request || key >= KEYS || !chance(world, 500))
        return;
    struct history *history = &deployment->keys[key];
    enum request_kind kind = chance(world, 400) || !user->seen.count      ? LOOKUP
                             : history->is_deleting || chance(world, 250) ? DELETE
                                                                          : ENTER;
    struct request *request =
        request_new(world, kind, id, (int)random_below(world, (uint64_t)deployment->count));
    request->key = kind == LOOKUP && key >= USERS && chance(world, 500) ? key - USERS : key;
    if (kind == ENTER)
        history->sent = (history->sent ? history->sent : floor_of(history)) + 1;
    if (kind != LOOKUP)
        request->value = kind == DELETE ? DELETED : history->sent;
    history->is_deleting |= kind == DELETE;
    request->seen = user->seen;
    user->request = request->number;
    request_send(world, request);
}

static bool serve_update(struct daemon *daemon, struct request *request, const char *key) {
    struct map_update *update = &request->update;
    update->key = key;
    update->value = request->value;
    update->is_deletion = request->kind == DELETE;
    gc_ms waited = (daemon->world->now - request->arrived_at) / MS * PATIENCE_SCALE;
    enum map_outcome outcome = map_update(&daemon->service, update, &request->seen, waited);
    update->key = NULL;
    if (outcome == MAP_WAITS)
        return false;
    request->has_failed = outcome != MAP_DONE && outcome != MAP_OUTDATED;
    request->value = outcome == MAP_OUTDATED ? IS_STALE : request->value;
    request->seen = outcome == MAP_DONE ? update->made : daemon->service.now;
    return true;
}

bool users_serve(struct daemon *daemon, struct request *request) {
    struct service *service = &daemon->service;
    char key[KEY_SIZE];
    key_text(request->key, key);
    if (request->kind != LOOKUP)
        return serve_update(daemon, request, key);
    enum readiness readiness = map_readiness(service, &request->seen, &request->round);
    if (readiness == NOT_YET)
        return false;
    map_lookup(service, key, &request->value);
    request->value = readiness == LOST ? IS_LOST : request->value;
    for (const service_Part *part = request->seen.parts; part < request->seen.parts + request->seen.count;
         part++)
        if (readiness == READY &&
            !timestamp_has(&service->now, (service_Part){part->writer | 1, part->count}))
            world_fail(daemon->world, "unsafe: R%d answered from a state older than the timestamp",
                       daemon->id);
    request->seen = service->now;
    map_note_deletion(service, key, &request->seen);
    return true;
}

/* ---- The oracle */

static void check(struct world *world, int key, int64_t value) {
    const struct history *history = &world->deployment->keys[key];
    if (history->is_void)
        return;
    if (value == ABSENT ? history->known && !history->is_deleting : value < history->known)
        world_fail(world, "unsafe: k%d is %" PRId64 ", though %" PRId64 " was acknowledged or read", key,
                   value, history->known);
    else if (value > history->sent)
        world_fail(world, "unsafe: k%d is %" PRId64 ", which was deleted", key, value);
}

/* With two copies, an acknowledged update outlives the loss of any one disk. */
static bool are_updates_safe(const struct deployment *deployment) {
    return deployment->count > 1 && deployment->copies != 1 && deployment->losses <= 1;
}

/* Drops the guarantee for values that the user has only read. Its updates lose theirs too, unless they are
 * safe on a second disk. */
static void forget_guarantees(struct world *world, int id) {
    struct deployment *deployment = world->deployment;
    bool are_safe = are_updates_safe(deployment);
    for (int key = id; key < KEYS && key <= deployment->current_keys[id]; key += USERS) {
        deployment->keys[key].known = deployment->keys[key].acknowledged;
        deployment->keys[key].is_void |= !are_safe;
    }
    deployment->current_keys[id] += are_safe ? 0 : USERS;
    deployment->updates_seen[id].count = are_safe ? deployment->updates_seen[id].count : 0;
    deployment->users[id].seen = deployment->updates_seen[id];
    deployment->users[id].request = 0;
}

void users_forget_lost_timestamps(struct world *world) {
    for (int id = 0; id < USERS; id++)
        forget_guarantees(world, id);
}

static void on_loss(struct world *world, int id) {
    struct deployment *deployment = world->deployment;
    if (!deployment->losses)
        world_fail(world, "unsafe: a user was told of lost updates, though no disk was lost");
    else if (are_updates_safe(deployment) &&
             timestamp_covers(&deployment->updates_seen[id], timestamp_view(&deployment->users[id].seen)))
        world_fail(world, "unsafe: an acknowledged update was lost with one disk");
    forget_guarantees(world, id);
    world->counters.timestamps_lost++;
}

static void on_update(struct world *world, const struct request *answer) {
    struct deployment *deployment = world->deployment;
    struct history *history = &deployment->keys[answer->key];
    timestamp_merge(&deployment->updates_seen[answer->from], timestamp_view(&answer->seen));
    world->counters.map_updates++;
    if (answer->kind == ENTER) {
        history->known = history->acknowledged = answer->value;
        world->counters.keys_reused += history->reuses > 0;
        return;
    }
    *history = (struct history){.reuses = history->reuses + 1};
    deployment->current_keys[answer->from] += chance(world, 300) ? USERS : 0;
}

void users_on_answer(struct world *world, const struct request *answer) {
    struct deployment *deployment = world->deployment;
    struct caller *user = &deployment->users[answer->from];
    struct history *history = &deployment->keys[answer->key];
    if (user->request != answer->number)
        return;
    user->request = 0;
    if (answer->has_failed)
        return;
    NOTE(world, 0, "-- R%d tells user %d that k%d %s %" PRId64, answer->to, answer->from, answer->key,
         answer->kind == LOOKUP ? "is" : "is now", answer->value);
    if (answer->value == IS_LOST) {
        on_loss(world, answer->from);
    } else if (answer->value == IS_STALE) {
        world->counters.updates_stale++;
    } else if (answer->kind == LOOKUP) {
        check(world, answer->key, answer->value);
        history->known = answer->value > history->known ? answer->value : history->known;
        world->counters.map_lookups++;
    } else {
        on_update(world, answer);
    }
    timestamp_merge(&user->seen, timestamp_view(&answer->seen));
}

/* Once the replicas have converged, a timestamp that they lack is lost. */
void users_check(struct world *world, struct service *service) {
    const struct deployment *deployment = world->deployment;
    for (int id = 0; id < USERS; id++) {
        if (map_readiness(service, &deployment->users[id].seen, &(uint64_t){UINT64_MAX}) != READY)
            forget_guarantees(world, id);
        for (int key = id; key < KEYS; key += USERS) {
            char text[KEY_SIZE];
            int64_t value;
            map_lookup(service, key_text(key, text), &value);
            check(world, key, value);
        }
    }
}
