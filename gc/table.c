/* Objects by index, in a hash table that gains or loses a bucket at a time (Litwin's linear hashing). So no
 * step rehashes a large table while the space is locked. */
#include "gc/internal.h"

/* The bucket that `bucket` was split from: the same without its highest bit. */
static size_t parent_of(size_t bucket) {
    return bucket ^ (size_t)1 << (63 - __builtin_clzll(bucket));
}

static uint64_t hash_for(const struct gc_table *table, uint64_t index, gc_Tag tag) {
    uint64_t hash = hash_stir(index + table->salt);
    if (table->salt)
        hash = hash_stir(hash_stir(hash_stir(hash_stir(hash_stir(hash) + tag.high)) + tag.low));
    return hash ^ hash >> 32;
}

static uint64_t widest_mask(const struct gc_table *table) {
    return UINT64_MAX >> __builtin_clzll(table->buckets.count);
}

static size_t position_for(const struct gc_table *table, uint64_t index, gc_Tag tag) {
    size_t bucket = (size_t)(hash_for(table, index, tag) & widest_mask(table));
    return bucket < table->buckets.count ? bucket : parent_of(bucket);
}

static struct gc_object **bucket_for(const struct gc_table *table, uint64_t index, gc_Tag tag) {
    return vector_at(&table->buckets, position_for(table, index, tag));
}

static void insert_chain(struct gc_table *table, struct gc_object *chain) {
    while (chain) {
        struct gc_object *object = chain, **bucket = bucket_for(table, object->index, object->tag);
        chain = object->next_in_bucket;
        object->next_in_bucket = *bucket;
        *bucket = object;
    }
}

static void add_bucket(struct gc_table *table) {
    if (!vector_reserve(&table->buckets))
        return;
    size_t added = table->buckets.count++;
    *vector_at(&table->buckets, added) = NULL;
    struct gc_object **parent = vector_at(&table->buckets, added ? parent_of(added) : 0), *chain = *parent;
    *parent = NULL;
    insert_chain(table, chain);
}

struct gc_object *table_get(const struct gc_table *table, uint64_t index) {
    struct gc_object *object = table->count ? *bucket_for(table, index, (gc_Tag){0}) : NULL;
    while (object && object->index != index)
        object = object->next_in_bucket;
    return object;
}

struct gc_object *table_find(const struct gc_table *table, uint64_t index, gc_Tag tag) {
    struct gc_object *object = table->count ? *bucket_for(table, index, tag) : NULL;
    while (object && (object->index != index || !same_tag(object->tag, tag)))
        object = object->next_in_bucket;
    return object && !object->is_private ? object : NULL;
}

bool table_add(struct gc_table *table, struct gc_object *object) {
    if (table->count >= table->buckets.count)
        add_bucket(table);
    if (!table->buckets.count)
        return false;
    object->next_in_bucket = NULL;
    insert_chain(table, object);
    table->count++;
    return true;
}

void table_remove(struct gc_table *table, struct gc_object *object) {
    struct gc_object **place = bucket_for(table, object->index, object->tag);
    while (*place != object)
        place = &(*place)->next_in_bucket;
    *place = object->next_in_bucket;
    table->count--;
    while (table->buckets.count > 2 * table->count + 1)
        insert_chain(table, vector_pop(&table->buckets));
}

struct gc_object *table_next(const struct gc_table *table, const struct gc_object *after) {
    if (after && after->next_in_bucket)
        return after->next_in_bucket;
    size_t bucket = after ? position_for(table, after->index, after->tag) + 1 : 0;
    while (bucket < table->buckets.count && !*vector_at(&table->buckets, bucket))
        bucket++;
    return bucket < table->buckets.count ? *vector_at(&table->buckets, bucket) : NULL;
}

static uint64_t reversed(uint64_t bits) {
    bits = (bits & 0x5555555555555555U) << 1 | (bits >> 1 & 0x5555555555555555U);
    bits = (bits & 0x3333333333333333U) << 2 | (bits >> 2 & 0x3333333333333333U);
    bits = (bits & 0x0f0f0f0f0f0f0f0fU) << 4 | (bits >> 4 & 0x0f0f0f0f0f0f0f0fU);
    return __builtin_bswap64(bits);
}

/* A bucket has the hashes that end in its number. Read backwards they are one range, which a split halves and
 * a merge doubles. So the cursor is a hash read backwards, and all below it have been visited. */
uint64_t table_scan(const struct gc_table *table, uint64_t cursor, gc_visitor *visit, void *context) {
    if (!table->count)
        return 0;
    uint64_t mask = widest_mask(table), hash = reversed(cursor);
    if (((hash & mask) | (mask / 2 + 1)) >= table->buckets.count) /* it has not been split that far */
        mask /= 2;
    for (struct gc_object *object = *vector_at(&table->buckets, (size_t)(hash & mask)); object;
         object = object->next_in_bucket)
        if (reversed(hash_for(table, object->index, object->tag)) >= cursor)
            visit(context, object);
    return (cursor | ~reversed(mask)) + 1;
}

void table_free(struct gc_table *table) {
    vector_free(&table->buckets);
}
