#include "base/pool.h"

#include <stdlib.h>
#include <string.h>

/* So that AddressSanitizer still sees the use of a block that was given back. */
#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#endif

enum { MOST_SPARES = 80 };

struct spare {
    struct spare *next;
};

void *pool_take(struct pool *pool, size_t size) {
    struct spare *spare = pool->first;
    if (!spare)
        return calloc(1, size);
    pool->first = spare->next;
    pool->count--;
    ASAN_UNPOISON_MEMORY_REGION(spare, size);
    return memset(spare, 0, size);
}

void pool_give(struct pool *pool, void *block, size_t size) {
    struct spare *spare = block;
    if (pool->count == MOST_SPARES) {
        free(block);
        return;
    }
    spare->next = pool->first;
    pool->first = spare;
    pool->count++;
    ASAN_POISON_MEMORY_REGION(spare + 1, size - sizeof *spare);
}

void pool_free(struct pool *pool) {
    for (struct spare *spare = pool->first, *next; spare; spare = next) {
        next = spare->next;
        free(spare);
    }
    *pool = (struct pool){0};
}
