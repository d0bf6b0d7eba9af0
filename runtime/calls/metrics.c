#include "runtime/calls/metrics.h"

#include "base/buffer.h"

#include <stdlib.h>
#include <string.h>

enum { USUAL_NAMES_SIZE = 256, MOST_ADDRESSES = 4 * MOST_COUNTED_OPERATIONS };

static struct operation_counts *add_entry(struct call_table *table, struct span names) {
    struct operation_counts *entry =
        table->count < MOST_COUNTED_OPERATIONS ? calloc(1, sizeof *entry + names.size) : NULL;
    if (!entry || !dict_put(&table->by_name, names.bytes, names.size, entry)) {
        free(entry);
        return NULL;
    }
    memcpy(entry->interface, names.bytes, names.size);
    entry->operation = entry->interface + strlen(entry->interface) + 1;
    table->count++;
    return entry;
}

/* Finds or adds an entry. Returns NULL if the table is full, or memory ran out. */
static struct operation_counts *entry_named(struct call_table *table, const char *interface,
                                            const char *operation) {
    uint8_t room[USUAL_NAMES_SIZE];
    struct buffer names = BUFFER_IN(room);
    buffer_append(&names, interface, strlen(interface) + 1);
    buffer_append(&names, operation, strlen(operation) + 1);
    struct operation_counts *entry = names.failed ? NULL : dict_get(&table->by_name, names.bytes, names.size);
    if (!entry && !names.failed)
        entry = add_entry(table, buffer_span(&names));
    buffer_free(&names);
    return entry;
}

/* The names are compared, since another plug-in's tables may have come to lie at the same address. */
static struct call_counts *counts_for(struct call_table *table, const netobj_interface *declarer,
                                      const netobj_operation *operation) {
    struct operation_counts *entry = map_get(&table->by_address, (uintptr_t)operation);
    if (entry && strcmp(entry->operation, operation->name) == 0 &&
        strcmp(entry->interface, declarer->name) == 0)
        return &entry->counts;
    if (!(entry = entry_named(table, declarer->name, operation->name)))
        return &table->other;
    if (table->by_address.count >= MOST_ADDRESSES)
        map_free(&table->by_address);
    map_put(&table->by_address, (uintptr_t)operation, entry); /* Without memory, it is found by name again. */
    return &entry->counts;
}

void call_table_count(struct call_table *table, const struct call_record *record) {
    struct call_counts *counts =
        record->declarer ? counts_for(table, record->declarer, record->operation) : &table->other;
    uint64_t ns = record->duration_ns;
    size_t step = ns <= 1000 ? 0 : (size_t)(64 - __builtin_clzll((ns - 1) / 1000));
    counts->latencies[step < LATENCY_STEPS ? step : LATENCY_STEPS - 1]++;
    counts->latency_sum_ns += ns;
    counts->calls++;
    counts->errors += record->has_failed;
    counts->bytes_sent += record->bytes_sent;
    counts->bytes_received += record->bytes_received;
}

/* ---- Reading */

static void add_counts(struct call_counts *sum, const struct call_counts *counts) {
    sum->calls += counts->calls;
    sum->errors += counts->errors;
    sum->bytes_sent += counts->bytes_sent;
    sum->bytes_received += counts->bytes_received;
    sum->latency_sum_ns += counts->latency_sum_ns;
    for (size_t i = 0; i < LATENCY_STEPS; i++)
        sum->latencies[i] += counts->latencies[i];
}

static void merge_entry(void *context, const void *key, size_t key_size, void *value) {
    struct call_table *sum = context;
    const struct operation_counts *entry = value;
    struct operation_counts *into = entry_named(sum, entry->interface, entry->operation);
    (void)key, (void)key_size;
    add_counts(into ? &into->counts : &sum->other, &entry->counts);
}

void call_table_merge(struct call_table *sum, const struct call_table *table) {
    dict_each(&table->by_name, merge_entry, sum);
    add_counts(&sum->other, &table->other);
}

static void add_entry_to_total(void *total, const void *key, size_t key_size, void *value) {
    (void)key, (void)key_size;
    add_counts(total, &((const struct operation_counts *)value)->counts);
}

void call_table_total(const struct call_table *table, struct call_counts *total) {
    dict_each(&table->by_name, add_entry_to_total, total);
    add_counts(total, &table->other);
}

void call_table_free(struct call_table *table) {
    dict_free(&table->by_name, free);
    map_free(&table->by_address);
}
