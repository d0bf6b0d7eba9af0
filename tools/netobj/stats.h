/* The files of `netobj stats` share these declarations. */
#ifndef TOOLS_NETOBJ_STATS_H
#define TOOLS_NETOBJ_STATS_H

#include "tools/netobj/command.h"

/* One reading of a space's counters. */
struct snapshot {
    const netobj_Inspector_About *about;
    netobj_Inspector_Stats *stats;
    const netobj_Inspector_Operations *served, *made;
};

/* Returns the upper bound of a histogram's bucket. */
static inline double bound_us(size_t bucket) {
    double bound = 1;
    while (bucket--)
        bound *= 2;
    return bound;
}

/* ---- prometheus.c */

/* Writes the snapshot in Prometheus's text format, version 0.0.4. */
void write_for_prometheus(struct session *session, const struct snapshot *snapshot, FILE *out);

/* ---- http.c */

/* Writes a page, and says whether it could. */
typedef bool page_writer(struct session *session, FILE *out);

/* Answers GET /metrics at HOST:PORT with a fresh page, until SIGINT or SIGTERM. It prints the URL first. */
void serve_metrics(struct session *session, const char *address, page_writer *write_page);

#endif
