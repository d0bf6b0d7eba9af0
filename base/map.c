/* Open addressing with linear probing. Removal shifts entries back, so there are no tombstones. */
#include "base/map.h"

#include <stdlib.h>

enum { SMALLEST_CAPACITY = 8 };

/* A peer may choose the keys. It can't aim them at one slot without knowing where the slots lie. */
static size_t home_of(const struct map *map, uint64_t key) {
    key = hash_stir(hash_stir(key) + (uintptr_t)map->slots);
    return (size_t)(key ^ key >> 32) & (map->capacity - 1);
}

/* The slot that holds the key, or the free one where it would go. */
static struct map_slot *slot_for(const struct map *map, uint64_t key) {
    size_t at = home_of(map, key);
    while (map->slots[at].value && map->slots[at].key != key)
        at = (at + 1) & (map->capacity - 1);
    return &map->slots[at];
}

static bool grow(struct map *map) {
    struct map grown = {.count = map->count,
                        .capacity = map->capacity ? map->capacity * 2 : SMALLEST_CAPACITY};
    grown.slots = calloc(grown.capacity, sizeof *grown.slots);
    if (!grown.slots)
        return false;
    for (size_t i = 0; i < map->capacity; i++)
        if (map->slots[i].value)
            *slot_for(&grown, map->slots[i].key) = map->slots[i];
    free(map->slots);
    *map = grown;
    return true;
}

void *map_get(const struct map *map, uint64_t key) {
    return map->count ? slot_for(map, key)->value : NULL;
}

bool map_put(struct map *map, uint64_t key, void *value) {
    if (!map_get(map, key)) {
        if (map->count >= map->capacity / 4 * 3 && !grow(map))
            return false;
        map->count++;
    }
    *slot_for(map, key) = (struct map_slot){key, value};
    return true;
}

void *map_remove(struct map *map, uint64_t key) {
    void *value = map_get(map, key);
    if (!value)
        return NULL;
    size_t mask = map->capacity - 1;
    size_t hole = (size_t)(slot_for(map, key) - map->slots);
    for (size_t at = (hole + 1) & mask; map->slots[at].value; at = (at + 1) & mask) {
        if (((at - home_of(map, map->slots[at].key)) & mask) >= ((at - hole) & mask)) {
            map->slots[hole] = map->slots[at];
            hole = at;
        }
    }
    map->slots[hole].value = NULL;
    if (--map->count == 0 && map->capacity > SMALLEST_CAPACITY)
        map_free(map);
    return value;
}

void *map_next(const struct map *map, size_t *cursor) {
    while (*cursor < map->capacity) {
        void *value = map->slots[(*cursor)++].value;
        if (value)
            return value;
    }
    return NULL;
}

void map_free(struct map *map) {
    free(map->slots);
    *map = (struct map){0};
}
