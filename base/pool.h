/* Spare blocks of one size, so that steady work allocates nothing. Zeroed is empty. */
#ifndef BASE_POOL_H
#define BASE_POOL_H

#include <stddef.h>

struct pool {
    struct spare *first;
    size_t count;
};

/* A zeroed block that may also go to `free`, or NULL. */
void *pool_take(struct pool *pool, size_t size);
void pool_give(struct pool *pool, void *block, size_t size);
void pool_free(struct pool *pool);

#endif
