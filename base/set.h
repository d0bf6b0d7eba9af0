/* A set of pointers, each with a number, for sets that are nearly always tiny and now and then huge: one
 * entry takes no allocation, and a large set gets a hash index. Zeroed is empty.
 *
 * Entries have positions from 0 to count - 1. Adding goes last, and removing moves the last entry into the
 * hole. So a walk from the last position down to 0 misses nothing, even if the set changes on the way. */
#ifndef BASE_SET_H
#define BASE_SET_H

#include <stdbool.h>
#include <stdint.h>

struct set_entry {
    void *key;
    uint64_t value;
};

struct set {
    uint32_t count;
    uint32_t capacity; /* of `many`; 0 while `one` is in use */
    union {
        struct set_entry one;
        struct {
            struct set_entry *many;
            struct map *index; /* key -> position + 1, or NULL */
        };
    };
};

/* Entries returned by these three are valid until the set next changes. */
static inline struct set_entry *set_at(struct set *set, uint32_t position) {
    return set->capacity ? &set->many[position] : &set->one;
}
struct set_entry *set_find(struct set *set, const void *key);

/* The key's entry, with the value 0 if it is new. NULL if memory ran out. */
struct set_entry *set_add(struct set *set, void *key);

void set_remove(struct set *set, struct set_entry *entry);
void set_free(struct set *set);

/* For a set whose numbers are counts. The first is false if memory ran out, and the second removes at 0. */
bool set_count_up(struct set *set, void *key);
void set_count_down(struct set *set, const void *key);

#endif
