#include "runtime/scheduling/order.h"

#include "base/map.h"
#include "runtime/scheduling/threads.h"

#include <assert.h>
#include <stdlib.h>

static struct turn **bucket_for(struct order *order, struct order_key key) {
    if (!order->buckets)
        return &order->only_bucket;
    uint64_t hash = hash_stir(hash_stir(hash_stir(order->salt ^ key.sender) ^ key.thread) ^ key.target);
    return &order->buckets[(hash >> 32) & (order->bucket_count - 1)];
}

/* Returns the pointer that leads to the key's queue, or the one that ends its bucket. */
static struct turn **link_to(struct order *order, struct order_key key) {
    struct turn **link = bucket_for(order, key);
    while (*link && memcmp(&(*link)->key, &key, sizeof key) != 0)
        link = &(*link)->next_queue;
    return link;
}

/* Without memory the buckets just get longer. The salt is secret, since peers choose parts of the keys. */
static void grow(struct order *order) {
    struct order old = *order;
    size_t count = 2 * (old.bucket_count ? old.bucket_count : 8);
    struct turn **buckets = calloc(count, sizeof(struct turn *));
    if (!buckets)
        return;
    *order = (struct order){buckets, NULL, count, old.queue_count, random_bits()};
    for (size_t i = 0; i < (old.buckets ? old.bucket_count : 1); i++) {
        for (struct turn *first = old.buckets ? old.buckets[i] : old.only_bucket, *next; first;
             first = next) {
            struct turn **bucket = bucket_for(order, first->key);
            next = first->next_queue;
            first->next_queue = *bucket;
            *bucket = first;
        }
    }
    free(old.buckets);
}

/* Makes `queue`, which may be empty, the one at the link, in place of the queue that was there. */
static struct turn *replace_queue(struct turn **link, struct turn *rest, struct priority_entry *queue) {
    struct turn *first = queue ? CONTAINER_OF(queue, struct turn, entry) : NULL;
    if (first)
        first->next_queue = rest;
    *link = first ? first : rest;
    return first;
}

struct turn *order_first(struct order *order, struct order_key key) {
    return order->queue_count ? *link_to(order, key) : NULL;
}

void order_enter(struct order *order, struct turn *turn, struct order_key key, uint64_t number) {
    if (order->queue_count > order->bucket_count + 2)
        grow(order);
    struct turn **link = link_to(order, key), *rest = *link ? (*link)->next_queue : NULL;
    struct priority_entry *queue = *link ? &(*link)->entry : NULL;
    order->queue_count += !queue;
    turn->key = key;
    turn->is_queued = true;
    priority_queue_add(&queue, &turn->entry, number);
    replace_queue(link, rest, queue);
}

struct turn *order_leave(struct order *order, struct turn *turn) {
    if (!turn->is_queued)
        return NULL;
    struct turn **link = link_to(order, turn->key), *old_first = *link;
    assert(old_first);
    struct priority_entry *queue = &old_first->entry;
    turn->is_queued = false;
    priority_queue_remove(&queue, &turn->entry);
    order->queue_count -= !queue;
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a queued turn's key has a queue
    struct turn *first = replace_queue(link, old_first->next_queue, queue);
    return first == old_first ? NULL : first;
}

void order_free(struct order *order) {
    free(order->buckets);
}
