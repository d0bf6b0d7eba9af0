/* An inspector lists the counts of calls by operation, summed over the pollers. */
#include "runtime/inspect/internal.h"

#include <stdlib.h>
#include <string.h>

struct listing {
    netobj_Inspector_Operations *list;
    bool failed;
};

static void add_operation(struct listing *listing, const char *interface, const char *name,
                          const struct call_counts *counts) {
    uint64_t *latencies = malloc(sizeof counts->latencies);
    if (latencies)
        memcpy(latencies, counts->latencies, sizeof counts->latencies);
    listing->failed |= !latencies;
    listing->list->items[listing->list->count++] =
        (netobj_Inspector_Operation){.declarer = copy_text(interface, SIZE_MAX, &listing->failed),
                                     .name = copy_text(name, SIZE_MAX, &listing->failed),
                                     .calls = counts->calls,
                                     .errors = counts->errors,
                                     .bytes_sent = counts->bytes_sent,
                                     .bytes_received = counts->bytes_received,
                                     .latencies = {latencies, latencies ? LATENCY_STEPS : 0},
                                     .latency_sum_ns = counts->latency_sum_ns};
}

static void add_entry(void *listing, const void *key, size_t key_size, void *value) {
    const struct operation_counts *entry = value;
    (void)key, (void)key_size;
    add_operation(listing, entry->interface, entry->operation, &entry->counts);
}

static int compare_operations(const void *a, const void *b) {
    const netobj_Inspector_Operation *first = a, *second = b;
    int order = strcmp(first->declarer, second->declarer);
    return order ? order : strcmp(first->name, second->name);
}

/* Frees the table. Returns false if memory ran out. */
static bool list_table(struct call_table *table, netobj_Inspector_Operations *list) {
    struct listing listing = {list, !(list->items = calloc(table->count + 1, sizeof *list->items))};
    if (list->items)
        dict_each(&table->by_name, add_entry, &listing);
    if (list->items && table->other.calls)
        add_operation(&listing, "", "", &table->other);
    if (list->items && !listing.failed)
        qsort(list->items, list->count, sizeof *list->items, compare_operations);
    call_table_free(table);
    return !listing.failed;
}

/* Each poller is held up only while its own tables are read. */
netobj_error *inspector_operations(void *self, netobj_Inspector_Operations *served,
                                   netobj_Inspector_Operations *made, netobj_call *call) {
    netobj_space *space = ((struct inspector *)self)->space;
    struct call_table all_served = {0}, all_made = {0};
    (void)call;
    EACH_POLLER (poller, space) {
        poller_lock(poller);
        call_table_merge(&all_served, &server_shard(poller)->served);
        call_table_merge(&all_made, &client_shard(poller)->made);
        poller_unlock(poller);
    }
    bool has_served = list_table(&all_served, served), has_made = list_table(&all_made, made);
    return has_served && has_made ? NULL : error_no_memory();
}
