#include "base/stack.h"

#include <pthread.h>
#include <stdint.h>

/* The lowest address of the thread's stack, or 0 until it has been looked up. Stacks grow downwards. */
static _Thread_local uintptr_t stack_limit;

static uintptr_t find_stack_limit(void) {
    pthread_attr_t attributes;
    void *lowest = NULL;
    size_t size;
    if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
        pthread_attr_getstack(&attributes, &lowest, &size);
        pthread_attr_destroy(&attributes);
    }
    return lowest ? (uintptr_t)lowest : 1;
}

bool stack_has_room(size_t bytes) {
    if (!stack_limit)
        stack_limit = find_stack_limit();
    return (uintptr_t)__builtin_frame_address(0) - stack_limit >= bytes;
}
