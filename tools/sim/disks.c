/* The replicas' disks. A write takes no time, so nothing that a replica says is ahead of its disk. */
#include "tools/sim/daemons.h"

#include <stdlib.h>
#include <string.h>

typedef ARRAY(service_Record) record_list;

static void put(struct disk *disk, const service_Record *record) {
    struct dict *records = &disk->records[record->value.kind];
    free(dict_get(records, record->key, strlen(record->key)));
    dict_put(records, record->key, strlen(record->key), entry_for_record(record));
}

/* Returns whether the disk is full, in which case the change is only listed for disk_revert. */
static bool note_if_full(struct daemon *daemon, const service_Record *record) {
    if (daemon->is_disk_full)
        sim_must_have(ARRAY_PUSH(&daemon->unstored, entry_for_record(record)) ? daemon : NULL);
    return daemon->is_disk_full;
}

static void store(struct service *service, const service_Record *record) {
    struct daemon *daemon = CONTAINER_OF(service, struct daemon, service);
    if (!note_if_full(daemon, record))
        put(&daemon->disk, record);
}

static void erase(struct service *service, const service_Record *record) {
    struct daemon *daemon = CONTAINER_OF(service, struct daemon, service);
    if (note_if_full(daemon, record))
        return;
    free(dict_remove(&daemon->disk.records[record->value.kind], record->key, strlen(record->key)));
    daemon->world->counters.deletions_trimmed++;
}

const struct service_host disk_host = {store, erase};

service_Standing disk_standing(const struct disk *disk) {
    return (service_Standing){disk->writer, timestamp_view(&disk->now), timestamp_view(&disk->trimmed),
                              disk->has_joined, .copied_at = disk->copied_at};
}

void disk_store_standing(struct daemon *daemon) {
    const struct service *service = &daemon->service;
    daemon->disk.now = service->now;
    daemon->disk.trimmed = service->trimmed;
    daemon->disk.has_joined = service->has_joined;
    daemon->disk.copied_at = service->copied_at;
}

static void add_record(void *all, const void *key, size_t key_size, void *entry) {
    (void)key, (void)key_size;
    sim_must_have(ARRAY_PUSH((record_list *)all, ((struct entry *)entry)->record) ? all : NULL);
}

static int by_key(const void *one, const void *other) {
    const service_Record *a = one, *b = other;
    return a->value.kind != b->value.kind ? (int)a->value.kind - (int)b->value.kind : strcmp(a->key, b->key);
}

/* Lists the records by key, as the real store does. A dictionary's own order would differ between runs of a
 * seed. */
static record_list list_records(const struct disk *disk) {
    record_list all = {0};
    for (size_t i = 0; i < TABLES; i++)
        dict_each(&disk->records[i], add_record, &all);
    if (all.count)
        qsort(all.items, all.count, sizeof *all.items, by_key);
    return all;
}

void disk_load(struct daemon *daemon) {
    record_list all = list_records(&daemon->disk);
    for (size_t i = 0; i < all.count; i++)
        service_load(&daemon->service, &all.items[i]);
    free(all.items);
}

void disk_revert(struct daemon *daemon) {
    service_Standing standing = disk_standing(&daemon->disk);
    service_revert(&daemon->service, &standing);
    while (daemon->unstored.count) {
        struct entry *change = daemon->unstored.items[--daemon->unstored.count];
        const char *key = change->record.key;
        const struct entry *stored =
            dict_get(&daemon->disk.records[change->record.value.kind], key, strlen(key));
        service_unload(&daemon->service, change->record.value.kind, key);
        if (stored)
            service_load(&daemon->service, &stored->record);
        free(change);
    }
    free(daemon->unstored.items);
    daemon->unstored.items = NULL;
    daemon->unstored.capacity = 0;
    daemon->is_disk_full = false;
}

void disk_clear(struct disk *disk) {
    for (size_t i = 0; i < TABLES; i++)
        dict_free(&disk->records[i], free);
    *disk = (struct disk){0};
}

void disk_copy(const struct disk *original, struct disk *copy) {
    record_list all = list_records(original);
    disk_clear(copy);
    *copy = *original;
    memset(copy->records, 0, sizeof copy->records);
    copy->is_backup = true;
    copy->copied_at =
        original->copied_at ? original->copied_at : timestamp_part(&original->now, original->writer);
    for (size_t i = 0; i < all.count; i++)
        put(copy, &all.items[i]);
    free(all.items);
}
