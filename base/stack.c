#include "base/stack.h"

#include <pthread.h>
#include <stdint.h>

enum { LARGEST_RESERVE = 256 << 10 };

struct stack {
    uintptr_t lowest; /* address, or 0 until it has been looked up. Stacks grow downwards */
    size_t reserve;
};

static _Thread_local struct stack own_stack;

static struct stack look_up_stack(void) {
    pthread_attr_t attributes;
    void *lowest = NULL;
    size_t size = 0;
    if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
        pthread_attr_getstack(&attributes, &lowest, &size);
        pthread_attr_destroy(&attributes);
    }
    return (struct stack){lowest ? (uintptr_t)lowest : 1,
                          size / 4 < LARGEST_RESERVE ? size / 4 : LARGEST_RESERVE};
}

static const struct stack *this_stack(void) {
    if (!own_stack.lowest)
        own_stack = look_up_stack();
    return &own_stack;
}

bool stack_has_room(size_t bytes) {
    return (uintptr_t)__builtin_frame_address(0) - this_stack()->lowest >= bytes;
}

bool stack_is_nearly_full(void) {
    return !stack_has_room(this_stack()->reserve);
}
