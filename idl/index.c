/* The index: a hash table with linear probing. Its slots hold each key's hash, so a probe rarely touches a
 * key. */
#include "idl/index.h"

#include <stdlib.h>
#include <string.h>

struct entry {
    const void *owner;
    void *value;
    char name[];
};

struct slot {
    uint64_t hash;
    struct entry *entry; /* NULL if the slot is free. A removed entry stays, with a NULL value */
};

struct idl_index {
    struct idl_arena *arena;
    struct slot *slots;
    size_t count, capacity; /* a power of two, and never full */
};

static void dispose_index(void *memory) {
    free(((struct idl_index *)memory)->slots);
}

static void resize(struct idl_index *index, size_t capacity) {
    struct slot *slots = calloc(capacity, sizeof *slots);
    if (!slots)
        idl_fail_no_memory(index->arena);
    idl_prefer_huge_pages(slots, capacity * sizeof *slots);
    for (size_t i = 0; i < index->capacity; i++) {
        if (!index->slots[i].entry)
            continue;
        size_t at = (size_t)index->slots[i].hash & (capacity - 1);
        while (slots[at].entry)
            at = (at + 1) & (capacity - 1);
        slots[at] = index->slots[i];
    }
    free(index->slots);
    index->slots = slots;
    index->capacity = capacity;
}

struct idl_index *idl_index_new(struct idl_arena *arena) {
    struct idl_index *index = idl_allocate_with(arena, sizeof *index, dispose_index);
    index->arena = arena;
    resize(index, 16);
    return index;
}

/* FNV-1a, whose high bits are then folded into the low ones. */
static uint64_t hash_of(const void *owner, const char *name) {
    uint64_t hash = ((uintptr_t)owner + UINT64_C(1)) * 0x9e3779b97f4a7c15U;
    for (; *name; name++)
        hash = (hash ^ (unsigned char)*name) * 0x100000001b3U;
    hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15U;
    return hash ^ hash >> 32;
}

/* The key's slot, or the free one where it belongs. */
static struct slot *find(const struct idl_index *index, uint64_t hash, const void *owner, const char *name) {
    idl_spend(index->arena, strlen(name));
    for (size_t at = (size_t)hash;; at++) {
        idl_spend(index->arena, 1);
        struct slot *slot = &index->slots[at & (index->capacity - 1)];
        if (!slot->entry ||
            (slot->hash == hash && slot->entry->owner == owner && strcmp(slot->entry->name, name) == 0))
            return slot;
    }
}

void *idl_index_get(struct idl_index *index, const void *owner, const char *name) {
    const struct entry *entry = find(index, hash_of(owner, name), owner, name)->entry;
    return entry ? entry->value : NULL;
}

void idl_index_put(struct idl_index *index, const void *owner, const char *name, void *value) {
    if (index->count >= index->capacity / 4 * 3)
        resize(index, 2 * index->capacity);
    uint64_t hash = hash_of(owner, name);
    struct slot *slot = find(index, hash, owner, name);
    struct entry *entry = slot->entry;
    if (!entry) {
        size_t size = strlen(name) + 1;
        entry = idl_allocate(index->arena, sizeof *entry + size);
        entry->owner = owner;
        memcpy(entry->name, name, size);
        *slot = (struct slot){hash, entry};
        index->count++;
    }
    entry->value = value;
}

bool idl_index_add(struct idl_index *index, const void *owner, const char *name) {
    if (idl_index_get(index, owner, name))
        return false;
    idl_index_put(index, owner, name, index);
    return true;
}
