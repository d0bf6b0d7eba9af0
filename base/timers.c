#include "base/timers.h"

static struct timer_entry *at(const timer_heap *heap, size_t position) {
    return heap->items[position - 1];
}

static void place(timer_heap *heap, size_t position, struct timer_entry *timer) {
    heap->items[position - 1] = timer;
    timer->position = position;
}

/* Puts the timer in the hole at `position`, or as far up or down from there as it belongs. */
static void sift(timer_heap *heap, size_t position, struct timer_entry *timer) {
    for (; position > 1 && at(heap, position / 2)->due > timer->due; position /= 2)
        place(heap, position, at(heap, position / 2));
    for (size_t child; (child = 2 * position) <= heap->count; position = child) {
        if (child < heap->count && at(heap, child + 1)->due < at(heap, child)->due)
            child++;
        if (at(heap, child)->due >= timer->due)
            break;
        place(heap, position, at(heap, child));
    }
    place(heap, position, timer);
}

bool timers_set(timer_heap *heap, struct timer_entry *timer, uint64_t due) {
    if (!timer->position && !ARRAY_PUSH(heap, timer)) // NOLINT(bugprone-sizeof-expression): of a pointer
        return false;
    timer->due = due;
    sift(heap, timer->position ? timer->position : heap->count, timer);
    return true;
}

void timers_stop(timer_heap *heap, struct timer_entry *timer) {
    if (!timer->position)
        return;
    struct timer_entry *last = heap->items[--heap->count];
    if (last != timer)
        sift(heap, timer->position, last);
    timer->position = 0;
}
