/* Timers, in a binary heap by the time that they are due. Zeroed is empty, or stopped. */
#ifndef BASE_TIMERS_H
#define BASE_TIMERS_H

#include "base/array.h"

#include <stdint.h>

struct timer_entry {
    uint64_t due;
    size_t position; /* in the heap, from 1 */
};

typedef ARRAY(struct timer_entry *) timer_heap;

/* Starts the timer, or moves it. False if memory ran out. */
bool timers_set(timer_heap *heap, struct timer_entry *timer, uint64_t due);
void timers_stop(timer_heap *heap, struct timer_entry *timer);

/* The one that is due first, or NULL. */
static inline struct timer_entry *timers_first(const timer_heap *heap) {
    return heap->count ? heap->items[0] : NULL;
}

#endif
