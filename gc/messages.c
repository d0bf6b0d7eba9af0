/* The sequences inside messages: all that has to be counted, copied and freed. */
#include "gc/internal.h"

#include <stdlib.h>
#include <string.h>

#define PART(sequence)                                                                  \
    (struct gc_part) {                                                                  \
        (sequence).items, &(sequence).items, (sequence).count, sizeof *(sequence).items \
    }

size_t gc_parts_of(gc_Message *message, struct gc_part parts[GC_MOST_PARTS]) {
    size_t count = 0;
    if (message->kind == gc_Kind_TRACING) {
        parts[count++] = PART(message->tracing.entries);
    } else if (message->kind == gc_Kind_PROBE) {
        parts[count++] = PART(message->probe.stops);
        parts[count++] = PART(message->probe.dependencies);
        parts[count++] = PART(message->probe.targets);
        parts[count++] = PART(message->probe.needs);
    }
    return count;
}

void message_free(gc_Message *message) {
    struct gc_part parts[GC_MOST_PARTS];
    for (size_t i = gc_parts_of(message, parts); i-- > 0;)
        free(parts[i].items);
}

size_t message_weight(gc_Message *message) {
    struct gc_part parts[GC_MOST_PARTS];
    size_t weight = 1;
    for (size_t i = gc_parts_of(message, parts); i-- > 0;)
        weight += parts[i].count;
    return weight;
}

bool message_own_parts(gc_Message *message) {
    struct gc_part parts[GC_MOST_PARTS];
    bool has_all = true;
    for (size_t i = gc_parts_of(message, parts); i-- > 0;) {
        size_t size = parts[i].count * parts[i].item_size;
        void *items = size ? malloc(size) : NULL;
        if (items)
            memcpy(items, parts[i].items, size);
        has_all = has_all && (items || !size);
        memcpy(parts[i].address, &items, sizeof items);
    }
    if (!has_all)
        message_free(message);
    return has_all;
}
