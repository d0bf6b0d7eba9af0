/* Allows something a number of times in each second. */
#ifndef BASE_RATE_LIMIT_H
#define BASE_RATE_LIMIT_H

#include "base/thread.h"

/* Zeroed is unused. */
struct rate_limit {
    uint64_t second, count; /* the latest second in which it was asked, and how often */
};

/* Counts one time, and says whether that is within the limit. */
static inline bool rate_limit_take(struct rate_limit *limit, uint64_t per_second) {
    uint64_t second = monotonic_ms() / 1000;
    if (second != limit->second)
        *limit = (struct rate_limit){second, 0};
    return ++limit->count <= per_second;
}

#endif
