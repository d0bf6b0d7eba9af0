/* The map of the paper's figure 1. A key's value only rises, and a deletion is above every value.
 *
 * The paper's clients never enter a key that they have deleted. Ours may, and a deletion would swallow the
 * new value. So an entry waits until the deletion is trimmed, and it must find the deletion first:
 *
 * - With two copies, a deletion is acknowledged once all members but one have it, and an entry once its
 * replica has caught up with a second that has it. One of those two has each deletion that was acknowledged
 * before.
 * - With one copy, a deletion is acknowledged once each member that is up has it. If some member lacks it
 * then, the client's timestamp gets a deletion part, which an entry waits for. */
#include "gc/service/internal.h"

#define SIGN ((uint64_t)1 << 63)

/* Each trim can outdate the updates that are on their way, so a waiting entry hastens only so many. */
enum { TRIM_GAP_MS = 100 };

/* ---- One replica's state */

static const service_Record *find_deletion(const struct service *service, const char *key) {
    const struct entry *entry = replica_find(service, service_Table_MAP, key);
    return entry && entry->record.is_deleted ? &entry->record : NULL;
}

void map_enter(struct service *service, const char *key, int64_t value) {
    replica_update(service, (service_Record){.key = (char *)key,
                                             .rank = (uint64_t)value ^ SIGN,
                                             .value.kind = service_Table_MAP});
}

/* Another replica may have trimmed the deletion that is here, and taken a new value. So this one beats it. */
void map_delete(struct service *service, const char *key) {
    const service_Record *earlier = find_deletion(service, key);
    struct timestamp before = service->now;
    replica_update(service, (service_Record){.key = (char *)key,
                                             .rank = UINT64_MAX,
                                             .is_deleted = true,
                                             .value.kind = service_Table_MAP,
                                             .repeats = earlier ? earlier->repeats + 1 : 0,
                                             .follows = timestamp_view(&before)});
}

bool map_lookup(struct service *service, const char *key, int64_t *value) {
    const struct entry *entry = replica_vouch_for(service, replica_find(service, service_Table_MAP, key));
    bool is_found = entry && !entry->record.is_deleted;
    *value = is_found ? (int64_t)(entry->record.rank ^ SIGN) : 0;
    return is_found;
}

/* ---- Clients' timestamps. Writers are odd, and a deletion part has the even number below its writer's. */

/* The deletion that is here may have come ahead of its timestamp, and beaten this replica's own. The
 * replica's own part then stands for it. */
void map_note_deletion(const struct service *service, const char *key, struct timestamp *answer) {
    const service_Record *deletion = find_deletion(service, key);
    service_Part stamp = deletion && timestamp_has(answer, deletion->stamp)
                             ? deletion->stamp
                             : (service_Part){service->writer, timestamp_part(answer, service->writer)};
    if (deletion && copies_needed(service) == 1 && copies_missing(service, (service_Timestamp){&stamp, 1}))
        timestamp_raise(answer, (service_Part){stamp.writer - 1, stamp.count});
}

/* Sorts the parts into those that stand for a state, and the stamps of the deletions. */
static void split(const struct timestamp *seen, struct timestamp *state, struct timestamp *deletions) {
    state->count = deletions->count = 0;
    for (const service_Part *part = seen->parts; part < seen->parts + seen->count; part++) {
        service_Part stamp = {part->writer | 1, part->count};
        if (part->writer != stamp.writer && timestamp_has(seen, stamp))
            timestamp_raise(deletions, stamp);
        else
            timestamp_raise(state, *part);
    }
}

enum readiness map_readiness(struct service *service, const struct timestamp *seen, uint64_t *round) {
    struct timestamp state, deletions;
    split(seen, &state, &deletions);
    return gossip_has_settled(service) ? service_readiness(service, timestamp_view(&state), round) : NOT_YET;
}

/* ---- Clients' updates */

/* A call that was long on its way must not undo what came after a deletion that its caller had not seen. */
static bool may_be_late(const struct service *service, const struct map_update *update,
                        const struct timestamp *seen) {
    const service_Record *deletion = update->is_deletion ? find_deletion(service, update->key) : NULL;
    return seen->count && (!timestamp_covers(seen, timestamp_view(&service->trimmed)) ||
                           (deletion && timestamp_has(&service->now, deletion->stamp) &&
                            !timestamp_has(seen, deletion->stamp)));
}

static bool lacks_a_deletion(struct service *service, struct map_update *update,
                             const struct timestamp *seen) {
    struct timestamp state, deletions;
    split(seen, &state, &deletions);
    return !update->is_deletion && service->neighbour_count &&
           service_readiness(service, timestamp_view(&deletions), &update->round) == NOT_YET;
}

static bool are_enough_up(const struct service *service, const struct map_update *update) {
    return copies_needed(service) == 1 ||
           (copies_have_witness(service, (service_Timestamp){0}) &&
            (!update->is_deletion || copies_missing(service, (service_Timestamp){0}) <= 1));
}

/* Whether the key is free of its deletion now. */
static bool trim_deletion(struct service *service, struct map_update *update) {
    gossip_ask_around(service, &update->round);
    if (service->clock >= service->next_early_trim) {
        service->next_early_trim = service->clock + TRIM_GAP_MS;
        replica_trim(service);
    }
    return !find_deletion(service, update->key);
}

/* MAP_DONE if the update may be made now. */
static enum map_outcome prepare(struct service *service, struct map_update *update,
                                const struct timestamp *seen, bool is_patient) {
    if (!gossip_has_settled(service) || lacks_a_deletion(service, update, seen))
        return MAP_WAITS;
    if (!are_enough_up(service, update)) {
        gossip_ask_around(service, &update->round);
        return is_patient ? MAP_WAITS : MAP_TOO_FEW_UP;
    }
    if (!update->is_deletion && find_deletion(service, update->key) && !trim_deletion(service, update))
        return is_patient || !copies_missing(service, (service_Timestamp){0}) ? MAP_WAITS : MAP_STILL_DELETED;
    return may_be_late(service, update, seen) ? MAP_OUTDATED : MAP_DONE;
}

/* An entry that changes nothing gets a new timestamp all the same, so that only a fresh answer confirms it.
 */
static void make(struct service *service, struct map_update *update) {
    uint64_t changes = service->changes;
    if (update->is_deletion)
        map_delete(service, update->key);
    else
        map_enter(service, update->key, update->value);
    if (service->changes == changes && copies_needed(service) > 1)
        replica_tick(service);
    timestamp_set(&update->made, timestamp_view(&service->now));
    update->round = 0;
}

static bool is_confirmed(const struct service *service, const struct map_update *update, bool is_patient) {
    service_Timestamp made = timestamp_view(&update->made);
    if (copies_needed(service) == 1)
        return !update->is_deletion || !is_patient || copies_are_on_all_that_are_up(service, made);
    return copies_have_witness(service, made) && (!update->is_deletion || copies_missing(service, made) <= 1);
}

/* Whether a deletion that did not know of the entry has beaten it, even one that has been trimmed since. A
 * deletion that knew of it simply came later, and its client may have read the value. */
static bool was_swallowed(const struct service *service, struct map_update *update) {
    const service_Record *deletion = find_deletion(service, update->key);
    struct timestamp follows;
    if (update->is_deletion || update->is_superseded)
        return false;
    if (!deletion)
        return !timestamp_covers(&update->made, timestamp_view(&service->trimmed));
    timestamp_set(&follows, deletion->follows);
    update->is_superseded = timestamp_covers(&follows, timestamp_view(&update->made));
    return !update->is_superseded;
}

enum map_outcome map_update(struct service *service, struct map_update *update, const struct timestamp *seen,
                            gc_ms waited) {
    bool is_patient = waited < PATIENCE_FOR_PEERS_MS;
    if (update->made.count && was_swallowed(service, update)) {
        update->made.count = 0;
        update->round = 0;
    }
    if (!update->made.count) {
        enum map_outcome outcome = prepare(service, update, seen, is_patient);
        if (outcome != MAP_DONE)
            return outcome;
        make(service, update);
    }
    if (is_confirmed(service, update, is_patient)) {
        map_note_deletion(service, update->key, &update->made);
        return MAP_DONE;
    }
    copies_hasten(service, timestamp_view(&update->made), &update->round);
    return is_patient || are_enough_up(service, update) ? MAP_WAITS : MAP_UNCONFIRMED;
}
