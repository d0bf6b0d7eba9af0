/* The counters of calls between this space and the outside, by operation. Each poller has a table for each
 * side, under its own lock, so counting a call touches nothing that pollers share.
 *
 * Only the names in this program's own type tables get an entry, never those that a peer sends. */
#ifndef RUNTIME_CALLS_METRICS_H
#define RUNTIME_CALLS_METRICS_H

#include "base/dict.h"

#include <netobj/tables.h>

enum { LATENCY_STEPS = 26, MOST_COUNTED_OPERATIONS = 1024 };

struct call_counts {
    uint64_t calls, errors;
    uint64_t bytes_sent, bytes_received; /* These count encoded values, without headers or frames. */
    uint64_t latency_sum_ns;
    uint64_t latencies[LATENCY_STEPS]; /* netobj/inspector.idl gives the bounds. */
};

/* The names are copies, since a plug-in may take its tables away. */
struct operation_counts {
    struct call_counts counts;
    const char *operation;
    char interface[];
};

/* A zeroed table is empty. */
struct call_table {
    struct dict by_name;      /* This owns the entries. */
    struct map by_address;    /* This remembers which entry each netobj_operation led to. */
    size_t count;             /* It is at most MOST_COUNTED_OPERATIONS. */
    struct call_counts other; /* These calls named no operation of ours, or found no room for an entry. */
};

/* What is counted of one call that has ended. */
struct call_record {
    const netobj_interface *declarer; /* It is NULL if the call's operation is unknown. */
    const netobj_operation *operation;
    uint64_t duration_ns;
    size_t bytes_sent, bytes_received;
    bool has_failed;
};

void call_table_count(struct call_table *table, const struct call_record *record);

/* Adds each of the table's counts to `sum`. */
void call_table_merge(struct call_table *sum, const struct call_table *table);

/* Adds the counts of all the table's operations to `total`. */
void call_table_total(const struct call_table *table, struct call_counts *total);
void call_table_free(struct call_table *table);

#endif
