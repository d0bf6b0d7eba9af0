/* Each user enters rising values for a key of its own, deletes it, and goes on to the next. It asks any
 * replica, and brings the timestamp of all that it has been told. */
#include "tools/sim/daemons.h"

#include <inttypes.h>

enum { IS_STALE = -2, IS_LOST = -1, ABSENT = 0 }; /* as answers */

#define DELETED INT64_MAX

static const char *key_text(int key, char text[KEY_SIZE]) {
    snprintf(text, KEY_SIZE, "k%d", key);
    return text;
}

/* A user that knows no timestamp asks for one first, as the library does. */
void users_act(struct world *world) {
    struct deployment *deployment = world->deployment;
    int id = (int)below(world, USERS), key = deployment->current_keys[id];
    struct caller *user = &deployment->users[id];
    if (user->request || key >= KEYS || !chance(world, 300))
        return;
    struct history *history = &deployment->keys[key];
    enum request_kind kind = chance(world, 400) || !user->seen.count          ? LOOKUP
                             : history->sent == DELETED || chance(world, 250) ? DELETE
                                                                              : ENTER;
    struct request *request = request_new(world, kind, id, (int)below(world, (uint64_t)deployment->count));
    request->key = request->kind == LOOKUP && key >= USERS && chance(world, 500) ? key - USERS : key;
    if (request->kind != LOOKUP)
        request->value = history->sent = request->kind == DELETE ? DELETED : history->sent + 1;
    request->seen = user->seen;
    user->request = request->number;
    request_send(world, request);
}

bool users_serve(struct daemon *daemon, struct request *request) {
    struct service *service = &daemon->service;
    service_Timestamp seen = timestamp_view(&request->seen);
    char key[KEY_SIZE];
    key_text(request->key, key);
    if (request->kind == DELETE) {
        map_delete(service, key);
    } else if (request->kind == ENTER) {
        request->value = map_enter(service, key, request->value, seen) ? request->value : IS_STALE;
    } else {
        enum readiness readiness = service_readiness(service, seen, &request->round);
        if (readiness == NOT_YET)
            return false;
        map_lookup(service, key, &request->value);
        request->value = readiness == LOST ? IS_LOST : request->value;
        if (readiness == READY && !timestamp_covers(&service->now, seen))
            world_fail(daemon->world, "unsafe: R%d answered from a state older than the timestamp",
                       daemon->id);
    }
    timestamp_set(&request->seen, timestamp_view(&service->now));
    return true;
}

static void check(struct world *world, int key, int64_t value) {
    const struct history *history = &world->deployment->keys[key];
    bool may_be_absent = !history->acknowledged || history->sent == DELETED;
    if (value == ABSENT ? !may_be_absent : value < history->acknowledged || value > history->sent)
        world_fail(world, "unsafe: k%d is %" PRId64 ", though %" PRId64 " was acknowledged", key, value,
                   history->acknowledged);
}

/* Once a user has been told of a loss, nothing that it did before is promised. */
static void forget_promises(struct world *world, int id) {
    struct deployment *deployment = world->deployment;
    if (!deployment->has_lost_updates)
        world_fail(world, "unsafe: a user was told of lost updates, though no disk was lost");
    for (int key = id; key < KEYS; key += USERS)
        deployment->keys[key].acknowledged = 0;
    deployment->users[id].seen.count = 0;
    world->counters.timestamps_lost++;
}

void users_on_answer(struct world *world, const struct request *answer) {
    struct deployment *deployment = world->deployment;
    struct caller *user = &deployment->users[answer->from];
    if (user->request != answer->number)
        return;
    user->request = 0;
    if (answer->has_failed)
        return;
    NOTE(world, 0, "-- R%d tells user %d that k%d %s %" PRId64, answer->to, answer->from, answer->key,
         answer->kind == LOOKUP ? "is" : "is now", answer->value);
    if (answer->value == IS_LOST)
        forget_promises(world, answer->from);
    else if (answer->kind == LOOKUP)
        check(world, answer->key, answer->value);
    if (answer->value > deployment->keys[answer->key].acknowledged) /* what it has read is promised too */
        deployment->keys[answer->key].acknowledged = answer->value;
    timestamp_merge(&user->seen, timestamp_view(&answer->seen));
    deployment->current_keys[answer->from] += answer->kind == DELETE ? USERS : 0;
    world->counters.map_lookups += answer->kind == LOOKUP;
    world->counters.map_updates += answer->kind != LOOKUP;
    world->counters.updates_stale += answer->value == IS_STALE;
}

void users_check(struct world *world, struct service *service) {
    const struct deployment *deployment = world->deployment;
    for (int key = 0; key < KEYS; key++) {
        char text[KEY_SIZE];
        int64_t value;
        if (!deployment->keys[key].sent ||
            !timestamp_covers(&service->now, timestamp_view(&deployment->users[key % USERS].seen)))
            continue;
        map_lookup(service, key_text(key, text), &value);
        check(world, key, value);
    }
}
