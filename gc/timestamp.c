#include "gc/timestamp.h"

static size_t position_of(const struct timestamp *timestamp, uint64_t writer) {
    size_t at = 0;
    while (at < timestamp->count && timestamp->parts[at].writer != writer)
        at++;
    return at;
}

uint64_t timestamp_part(const struct timestamp *timestamp, uint64_t writer) {
    size_t at = position_of(timestamp, writer);
    return at < timestamp->count ? timestamp->parts[at].count : 0;
}

bool timestamp_has(const struct timestamp *timestamp, service_Part part) {
    return timestamp_part(timestamp, part.writer) >= part.count;
}

bool timestamp_covers(const struct timestamp *timestamp, service_Timestamp other) {
    for (size_t i = 0; i < other.count; i++)
        if (!timestamp_has(timestamp, other.items[i]))
            return false;
    return true;
}

bool timestamp_raise(struct timestamp *timestamp, service_Part part) {
    size_t at = position_of(timestamp, part.writer);
    if (timestamp_has(timestamp, part))
        return true;
    if (at == MOST_WRITERS)
        return false;
    timestamp->parts[at] = part;
    timestamp->count += at == timestamp->count;
    return true;
}

bool timestamp_merge(struct timestamp *timestamp, service_Timestamp other) {
    bool has_room = true;
    for (size_t i = 0; i < other.count && has_room; i++)
        has_room = timestamp_raise(timestamp, other.items[i]);
    return has_room;
}

bool timestamp_set(struct timestamp *timestamp, service_Timestamp other) {
    timestamp->count = 0;
    return timestamp_merge(timestamp, other);
}
