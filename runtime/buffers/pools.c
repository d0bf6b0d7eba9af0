/* Each slot of a pool is a region of its own, so that a process that gets one buffer can't reach the others,
 * and so that one slot's memory can be replaced. */
#include "base/clock.h"
#include "runtime/buffers/regions.h"
#include "runtime/core/errors.h"
#include "runtime/core/forks.h"

#include <netobj/buffer.h>
#include <stdlib.h>

struct slot {
    struct region_use use;
    struct region *region; /* It is NULL from when it was spoiled until the slot is next taken. */
    netobj_pool *pool;
    struct slot *next;
};

struct netobj_pool {
    size_t size, count;
    pid_t process;

    /* The lock guards the rest. No other lock is taken under it. */
    pthread_mutex_t lock;
    pthread_cond_t has_idle;
    struct slot *idle; /* The latest to return is first, since peers and caches still know its memory. */
    size_t idle_count;
    bool is_freed;

    /* netobj_pool_free puts this extra slot back. So the pool is destroyed with the last slot that returns.
     */
    struct slot own;
    struct slot slots[];
};

static void drop_region(struct slot *slot) {
    if (slot->region)
        ref_drop(&slot->region->ref);
    slot->region = NULL;
}

static void destroy(netobj_pool *pool) {
    pthread_cond_destroy(&pool->has_idle);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}

static void put_back(struct slot *slot) {
    netobj_pool *pool = slot->pool;
    pthread_mutex_lock(&pool->lock);
    struct region *unwanted = pool->is_freed ? slot->region : NULL;
    slot->next = pool->idle;
    pool->idle = slot;
    bool is_last = ++pool->idle_count == pool->count + 1;
    pthread_cond_signal(&pool->has_idle);
    pthread_mutex_unlock(&pool->lock);
    if (unwanted)
        ref_drop(&unwanted->ref);
    if (is_last)
        destroy(pool);
}

static void on_released(struct task *task) {
    struct slot *slot = CONTAINER_OF(task, struct slot, use.attachment.ref.destroy);
    if (region_use_is_spoiled(&slot->use))
        drop_region(slot);
    if (slot->pool->process == forks_watch())
        put_back(slot);
}

netobj_error *netobj_pool_new(size_t size, size_t count, netobj_pool **pool) {
    if (pool)
        *pool = NULL;
    if (!pool || !size || !count)
        return netobj_error_new(NETOBJ_INVALID, "netobj_pool_new: an argument is NULL or 0");
    netobj_pool *made = count < PTRDIFF_MAX / sizeof(struct slot) - sizeof *made
                            ? malloc(sizeof *made + count * sizeof(struct slot))
                            : NULL;
    if (!made)
        return error_no_memory();
    *made = (netobj_pool){size, 0, forks_watch(), PTHREAD_MUTEX_INITIALIZER,
                          .has_idle = PTHREAD_COND_INITIALIZER};
    while (made->count < count) {
        struct fault fault;
        struct slot *slot = &made->slots[made->count];
        *slot = (struct slot){.region = region_new(size, &fault), .pool = made, .next = made->idle};
        if (!slot->region) {
            netobj_pool_free(made);
            return error_within(error_from(&fault), "netobj_pool_new");
        }
        made->idle = slot;
        made->idle_count = ++made->count;
    }
    *pool = made;
    return NULL;
}

/* Returns NULL if none came in time. */
static struct slot *take_slot(netobj_pool *pool, int64_t timeout_ms) {
    pthread_mutex_lock(&pool->lock);
    if (!pool->idle && timeout_ms) {
        uint64_t deadline_ms = timeout_ms < 0 ? UINT64_MAX : monotonic_ms() + (uint64_t)timeout_ms + 1;
        while (!pool->idle && monotonic_ms() < deadline_ms)
            condition_wait_until(&pool->has_idle, &pool->lock, deadline_ms);
    }
    struct slot *slot = pool->idle;
    if (slot) {
        pool->idle = slot->next;
        pool->idle_count--;
    }
    pthread_mutex_unlock(&pool->lock);
    return slot;
}

static bool take(netobj_pool *pool, int64_t timeout_ms, netobj_buffer *buffer, struct fault *fault) {
    if (pool->process != forks_watch())
        return fault_set(fault, NETOBJ_INVALID, "the pool was made before a fork, and belongs to process %d",
                         (int)pool->process);
    struct slot *slot = take_slot(pool, timeout_ms);
    if (!slot)
        return fault_set(fault, NETOBJ_TIMEOUT, "all %zu buffers of the pool are in use", pool->count);
    if (!slot->region && !(slot->region = region_new(pool->size, fault))) {
        put_back(slot);
        return false;
    }
    region_use_init(&slot->use, slot->region, on_released);
    slot->use.attachment.pool_count = pool->count;
    *buffer = (netobj_buffer){slot->region->bytes.bytes, pool->size, &slot->use.attachment};
    return true;
}

netobj_error *netobj_pool_take(netobj_pool *pool, int64_t timeout_ms, netobj_buffer *buffer, void **bytes) {
    struct fault fault;
    if (buffer)
        *buffer = (netobj_buffer){0};
    if (bytes)
        *bytes = NULL;
    if (!pool || !buffer || !bytes)
        return netobj_error_new(NETOBJ_INVALID, "netobj_pool_take: an argument is NULL");
    if (!take(pool, timeout_ms, buffer, &fault))
        return error_within(error_from(&fault), "netobj_pool_take");
    *bytes = (void *)buffer->bytes;
    return NULL;
}

size_t netobj_pool_available(netobj_pool *pool) {
    if (!pool || pool->process != forks_watch())
        return 0;
    pthread_mutex_lock(&pool->lock);
    size_t count = pool->idle_count;
    pthread_mutex_unlock(&pool->lock);
    return count;
}

void netobj_pool_free(netobj_pool *pool) {
    if (!pool || pool->process != forks_watch())
        return;
    pthread_mutex_lock(&pool->lock);
    pool->is_freed = true;
    struct slot *idle = pool->idle;
    pthread_mutex_unlock(&pool->lock);
    for (; idle; idle = idle->next)
        drop_region(idle);
    pool->own.pool = pool;
    put_back(&pool->own);
}
