/* A hash map from 64-bit keys to pointers that are not NULL. Zeroed is empty. */
#ifndef BASE_MAP_H
#define BASE_MAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct map_slot {
    uint64_t key;
    void *value; /* NULL: the slot is free */
};

struct map {
    struct map_slot *slots;
    size_t count, capacity;
};

/* One round of a hash. Its high bits are the good ones. */
static inline uint64_t hash_stir(uint64_t bits) {
    return (bits ^ bits >> 32) * 0x9e3779b97f4a7c15U;
}

/* A position above 0, as the value in a map or a dictionary, and back. */
static inline void *as_value(size_t position) {
    return (void *)(uintptr_t)position; // NOLINT(performance-no-int-to-ptr): it is only turned back
}

static inline uint32_t as_position(const void *value) {
    return (uint32_t)(uintptr_t)value;
}

void *map_get(const struct map *map, uint64_t key);

/* Adds or replaces. False if memory ran out, which replacing never does. */
bool map_put(struct map *map, uint64_t key, void *value);

/* Returns the value that the key had, or NULL. */
void *map_remove(struct map *map, uint64_t key);

/* The next value, or NULL at the end. `*cursor` starts at 0, and the map must not change meanwhile. */
void *map_next(const struct map *map, size_t *cursor);
void map_free(struct map *map);

#endif
