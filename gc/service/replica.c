/* A replica's state is the winning record for each key. Those are its gossip log too: one that has been
 * beaten need never be sent. */
#include "gc/service/internal.h"

#include <stdlib.h>
#include <string.h>

enum { USUAL_BATCH_SIZE = 1 << 18, LONGEST_STEP_MS = 2 * TICK_MS };

bool replica_must(struct service *service, bool has_worked) {
    if (!has_worked && !service->fate)
        service->fate = SERVICE_OUT_OF_ROOM;
    return has_worked;
}

/* ---- Entries */

struct entry *replica_find(const struct service *service, service_Table table, const char *key) {
    return dict_get(&service->by_key[table], key, strlen(key));
}

struct entry *replica_find_live(const struct service *service, service_Table table, const char *key) {
    struct entry *entry = replica_find(service, table, key);
    return entry && !entry->record.is_deleted ? entry : NULL;
}

/* It stays in the dictionary. */
static void unlist(struct service *service, struct entry *entry) {
    for (size_t i = 0; i < service->neighbour_count; i++) {
        struct neighbour *neighbour = &service->neighbours[i];
        neighbour->taken = neighbour->taken == &entry->log_node ? entry->log_node.prev : neighbour->taken;
        neighbour->sent = neighbour->sent == &entry->log_node ? entry->log_node.prev : neighbour->sent;
    }
    list_remove(&entry->log_node);
    list_remove(&entry->table_node);
    service->entry_count--;
    service->deletion_count -= entry->record.is_deleted;
    free(entry);
}

static void drop(struct service *service, struct entry *entry) {
    dict_remove(&service->by_key[entry->record.value.kind], entry->record.key, strlen(entry->record.key));
    unlist(service, entry);
}

/* NULL if memory ran out. The record may point into the one that it replaces. */
static const struct entry *put(struct service *service, const service_Record *record) {
    service_Table table = record->value.kind;
    struct entry *old = replica_find(service, table, record->key), *entry = entry_for_record(record);
    if (!entry || !dict_put(&service->by_key[table], record->key, strlen(record->key), entry)) {
        replica_must(service, false);
        free(entry);
        return NULL;
    }
    entry->heard_at = service->clock;
    list_append(&service->log, &entry->log_node);
    list_append(entry->record.is_deleted ? &service->deletions : &service->tables[table], &entry->table_node);
    service->entry_count++;
    service->deletion_count += entry->record.is_deleted;
    if (table == service_Table_REPORTS)
        marking_on_record(service, &entry->record, old ? &old->record : NULL);
    if (old)
        unlist(service, old);
    if (table == service_Table_MEMBERS)
        members_on_record(service, &entry->record);
    return entry;
}

static const struct entry *put_and_store(struct service *service, const service_Record *record) {
    const struct entry *entry = put(service, record);
    service->changes++;
    if (entry)
        service->host->store(service, &entry->record);
    return entry;
}

/* ---- Updates */

/* Below 0 if the record would lose, whatever its stamp, and above 0 if it would win. */
static int compare(const service_Record *record, const struct entry *rival) {
    if (!rival || record->rank != rival->record.rank)
        return !rival || record->rank > rival->record.rank ? 1 : -1;
    if (record->is_deleted != rival->record.is_deleted)
        return record->is_deleted - rival->record.is_deleted;
    return (record->repeats > rival->record.repeats) - (record->repeats < rival->record.repeats);
}

static bool stamp(struct service *service, service_Record *record) {
    record->stamp = (service_Part){service->writer, timestamp_part(&service->now, service->writer) + 1};
    gossip_hurry(service);
    return replica_must(service, timestamp_raise(&service->now, record->stamp));
}

void replica_tick(struct service *service) {
    stamp(service, &(service_Record){0});
    service->changes++;
}

/* A record can come ahead of the timestamp that stands for it. Stamping it anew makes it this replica's own.
 *
 * A deletion then beats its original everywhere. Otherwise a replica could trim the original and take a new
 * value, which the deletion that is still here would swallow. */
const struct entry *replica_vouch_for(struct service *service, const struct entry *entry) {
    service_Record record = entry ? entry->record : (service_Record){0};
    record.repeats += record.is_deleted;
    return timestamp_has(&service->now, record.stamp) || !stamp(service, &record)
               ? entry
               : put_and_store(service, &record);
}

void replica_update(struct service *service, service_Record record) {
    const struct entry *rival = replica_find(service, record.value.kind, record.key);
    if (compare(&record, rival) <= 0)
        replica_vouch_for(service, rival);
    else if (stamp(service, &record))
        put_and_store(service, &record);
}

void replica_delete(struct service *service, const struct entry *entry) {
    const service_Record *old = &entry->record;
    replica_update(
        service, (service_Record){
                     .key = old->key, .rank = old->rank, .is_deleted = true, .value.kind = old->value.kind});
}

static bool is_later(service_Part a, service_Part b) {
    return a.writer != b.writer ? a.writer > b.writer : a.count > b.count;
}

void replica_merge(struct service *service, const service_Record *record) {
    if ((size_t)record->value.kind >= TABLES || timestamp_has(&service->now, record->stamp) ||
        (record->is_deleted && timestamp_has(&service->trimmed, record->stamp)))
        return;
    const struct entry *rival = replica_find(service, record->value.kind, record->key);
    int order = compare(record, rival);
    if (order > 0 || (order == 0 && is_later(record->stamp, rival->record.stamp)))
        put_and_store(service, record);
}

/* ---- Trimming (section 2.3) */

void replica_trim_to(struct service *service, service_Timestamp trimmed) {
    if (timestamp_covers(&service->trimmed, trimmed) ||
        !replica_must(service, timestamp_merge(&service->trimmed, trimmed)))
        return;
    service->changes++;
    LIST_EACH (struct entry, entry, &service->deletions, table_node) {
        const service_Record *record = &entry->record;
        if (timestamp_has(&service->trimmed, record->stamp)) {
            service->host->erase(service, record);
            drop(service, entry);
        }
    }
}

/* One that came just before its writer was sealed may be beyond every timestamp for good. */
static void adopt_orphans(struct service *service) {
    LIST_EACH (struct entry, entry, &service->deletions, table_node)
        if (!timestamp_has(&service->now, entry->record.stamp) &&
            service_is_sealed(service, entry->record.stamp.writer))
            replica_vouch_for(service, entry);
}

void replica_trim(struct service *service) {
    struct timestamp trimmed;
    trimmed.count = 0;
    LIST_EACH (struct entry, entry, &service->deletions, table_node) {
        if (!service_is_stable(service, (service_Timestamp){&entry->record.stamp, 1}))
            break;
        timestamp_raise(&trimmed, entry->record.stamp);
    }
    replica_trim_to(service, timestamp_view(&trimmed));
}

/* ---- Life */

static void take_standing(struct service *service, const service_Standing *standing) {
    replica_must(service, timestamp_set(&service->now, standing->now) &&
                              timestamp_set(&service->trimmed, standing->trimmed));
    service->has_joined = standing->has_joined || !service->neighbour_count;
    service->copied_at = standing->copied_at;

    /* So no answer has an empty timestamp, and each disk has its place in those of the others. */
    timestamp_raise(&service->now, (service_Part){service->writer, 1});
}

void service_init(struct service *service, const struct service_host *host, const service_Standing *standing,
                  const char *const *peers, size_t peer_count, gc_ms now) {
    *service = (struct service){.host = host,
                                .writer = standing->writer,
                                .neighbour_count = peer_count,
                                .batch_size = USUAL_BATCH_SIZE,
                                .host_clock = now};
    take_standing(service, standing);
    service->sent_count = timestamp_part(&service->now, service->writer);
    list_init(&service->log);
    list_init(&service->deletions);
    for (size_t i = 0; i < TABLES; i++)
        list_init(&service->tables[i]);
    for (size_t i = 0; i < peer_count; i++) {
        service->neighbours[i].address = peers[i];
        service->neighbours[i].taken = service->neighbours[i].sent = &service->log;
    }
}

void service_load(struct service *service, const service_Record *stored) {
    put(service, stored);
}

/* What the replica had caught up with may be gone again, and so may the renewals of leases. */
void service_revert(struct service *service, const service_Standing *stored) {
    take_standing(service, stored);
    service->in_touch_since = service->clock;
    EACH_NEIGHBOUR (, each, service) {
        each->known.count = 0;
        timestamp_set(&each->pending, timestamp_view(&each->told));
        each->is_called = false;
        each->round_asked = each->round_told;
    }
}

/* A neighbour gets records only while it is a member here, so each must be met again. */
void service_unload(struct service *service, service_Table table, const char *key) {
    struct entry *entry = replica_find(service, table, key);
    if (table == service_Table_REPORTS)
        marking_forget(service);
    if (entry)
        drop(service, entry);
    if (table != service_Table_MEMBERS)
        return;
    EACH_NEIGHBOUR (, each, service)
        each->writer = each->writer == service->writer ? each->writer : 0;
    members_note_retirements(service);
}

void service_free(struct service *service) {
    marking_forget(service);
    for (size_t i = 0; i < TABLES; i++)
        dict_free(&service->by_key[i], free);
}

service_Standing service_standing(const struct service *service) {
    return (service_Standing){service->writer, timestamp_view(&service->now),
                              timestamp_view(&service->trimmed), service->has_joined,
                              .copied_at = service->copied_at};
}

/* A replica that has been paused or cut off has missed renewals, so that time uses up no lease. */
gc_ms service_run(struct service *service, gc_ms now) {
    gc_ms step = now > service->host_clock ? now - service->host_clock : 0;
    service->host_clock = now;
    service->clock += step < LONGEST_STEP_MS ? step : LONGEST_STEP_MS;
    if (step >= LONGEST_STEP_MS || !gossip_has_majority(service))
        service->in_touch_since = service->clock;
    rollback_try_to_pass(service);
    members_try_to_join(service);
    members_forget_address_if_alone(service);
    if (service->next_tick <= service->clock) {
        service->next_tick = service->clock + TICK_MS;
        members_correct_own_address(service);
        adopt_orphans(service);
        replica_trim(service);
        names_lapse(service);
        references_lapse(service);
    }
    gc_ms next = service->next_tick;
    if (service->marks_again_at > service->clock && service->marks_again_at < next)
        next = service->marks_again_at;
    EACH_NEIGHBOUR (const, each, service)
        if (each->due_at > service->clock && each->due_at < next)
            next = each->due_at;
    return next - service->clock;
}
