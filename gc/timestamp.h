/* Multipart timestamps (Liskov and Ladin, section 2.2). A part that is missing is 0. */
#ifndef GC_TIMESTAMP_H
#define GC_TIMESTAMP_H

#include "service.netobj.h"

enum {
    MOST_REPLICAS = 7,
    MOST_DISKS = 64,                          /* that a service lets in */
    MOST_WRITERS = MOST_DISKS + MOST_REPLICAS /* since each replica may let in a last one of its own */
};

/* Zeroed is the earliest. */
struct timestamp {
    size_t count;
    service_Part parts[MOST_WRITERS];
};

/* Valid while it is not changed. */
static inline service_Timestamp timestamp_view(const struct timestamp *timestamp) {
    return (service_Timestamp){(service_Part *)timestamp->parts, timestamp->count};
}

uint64_t timestamp_part(const struct timestamp *timestamp, uint64_t writer);
bool timestamp_has(const struct timestamp *timestamp, service_Part part);
bool timestamp_covers(const struct timestamp *timestamp, service_Timestamp other);

/* These are false if some part has no room. */
bool timestamp_raise(struct timestamp *timestamp, service_Part part);
bool timestamp_merge(struct timestamp *timestamp, service_Timestamp other);
bool timestamp_set(struct timestamp *timestamp, service_Timestamp other);

#endif
