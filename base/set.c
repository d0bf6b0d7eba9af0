#include "base/set.h"

#include "base/map.h"

#include <stdlib.h>

enum { INDEXED_FROM = 16 };

static bool index_entry(struct set *set, uint32_t position) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the map only stores it
    return map_put(set->index, (uintptr_t)set->many[position].key, (void *)((uintptr_t)position + 1));
}

static void drop_index(struct set *set) {
    if (set->index)
        map_free(set->index);
    free(set->index);
    set->index = NULL;
}

/* The index only saves time, so a set that has no memory for it goes without. */
static void index_last(struct set *set) {
    uint32_t from = set->index ? set->count - 1 : 0;
    if (!set->index)
        set->index = calloc(1, sizeof *set->index);
    for (uint32_t i = from; set->index && i < set->count; i++)
        if (!index_entry(set, i))
            drop_index(set);
}

static bool grow(struct set *set) {
    if (set->capacity > UINT32_MAX / 2 / sizeof *set->many)
        return false;
    uint32_t capacity = set->capacity ? set->capacity * 2 : 2;
    struct set_entry *many = realloc(set->capacity ? set->many : NULL, capacity * sizeof *many);
    if (!many)
        return false;
    if (!set->capacity) {
        many[0] = set->one;
        set->index = NULL;
    }
    set->many = many;
    set->capacity = capacity;
    return true;
}

struct set_entry *set_find(struct set *set, const void *key) {
    if (set->capacity && set->index) {
        uintptr_t found = (uintptr_t)map_get(set->index, (uintptr_t)key);
        return found ? &set->many[found - 1] : NULL;
    }
    for (uint32_t i = 0; i < set->count; i++)
        if (set_at(set, i)->key == key)
            return set_at(set, i);
    return NULL;
}

struct set_entry *set_add(struct set *set, void *key) {
    struct set_entry *entry = set_find(set, key);
    if (entry)
        return entry;
    if (set->count && set->count >= set->capacity && !grow(set))
        return NULL;
    entry = set_at(set, set->count++);
    *entry = (struct set_entry){key, 0};
    if (set->capacity && (set->index || set->count >= INDEXED_FROM))
        index_last(set);
    return entry;
}

void set_remove(struct set *set, struct set_entry *entry) {
    if (--set->count == 0) {
        set_free(set);
        return;
    }
    if (set->index)
        map_remove(set->index, (uintptr_t)entry->key);
    *entry = set->many[set->count];
    if (set->index && entry != &set->many[set->count])
        index_entry(set, (uint32_t)(entry - set->many));
}

void set_free(struct set *set) {
    if (set->capacity) {
        drop_index(set);
        free(set->many);
    }
    *set = (struct set){0};
}

bool set_count_up(struct set *set, void *key) {
    struct set_entry *entry = set_add(set, key);
    if (entry)
        entry->value++;
    return entry != NULL;
}

void set_count_down(struct set *set, const void *key) {
    struct set_entry *entry = set_find(set, key);
    if (--entry->value == 0)
        set_remove(set, entry);
}
