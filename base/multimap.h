/* A hash map from 64-bit keys to any number of items each, in the order of adding. An item has a list node
 * for each multimap that it is in. The nodes of one key form a ring with no head, so that adding and
 * removing take constant time, and only a new key takes memory. Zeroed is empty. */
#ifndef BASE_MULTIMAP_H
#define BASE_MULTIMAP_H

#include "base/list.h"
#include "base/map.h"

struct multimap {
    struct map firsts; /* key -> the first node of its ring */
};

/* NULL if the key has no items. */
static inline struct list *multimap_first(const struct multimap *multimap, uint64_t key) {
    return map_get(&multimap->firsts, key);
}

/* NULL after the key's last item. */
static inline struct list *multimap_next(const struct multimap *multimap, uint64_t key,
                                         const struct list *node) {
    return node->next == multimap_first(multimap, key) ? NULL : node->next;
}

/* False if memory ran out. */
static inline bool multimap_add(struct multimap *multimap, uint64_t key, struct list *node) {
    struct list *first = multimap_first(multimap, key);
    if (first)
        list_append(first, node);
    else if (map_put(&multimap->firsts, key, node))
        list_init(node);
    return list_is_linked(node);
}

/* Does nothing if the node was not added. */
static inline void multimap_remove(struct multimap *multimap, uint64_t key, struct list *node) {
    if (node->next == node)
        map_remove(&multimap->firsts, key);
    else if (multimap_first(multimap, key) == node)
        map_put(&multimap->firsts, key, node->next);
    list_remove(node);
}

static inline void multimap_free(struct multimap *multimap) {
    map_free(&multimap->firsts);
}

#endif
