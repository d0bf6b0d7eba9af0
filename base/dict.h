/* A hash map from byte strings, which it copies, to pointers that are not NULL. Zeroed is empty. */
#ifndef BASE_DICT_H
#define BASE_DICT_H

#include "base/map.h"

struct dict {
    struct map chains; /* hash -> the entries that have it */
};

void *dict_get(const struct dict *dict, const void *key, size_t key_size);

/* Adds or replaces. False if memory ran out, which replacing never does. */
bool dict_put(struct dict *dict, const void *key, size_t key_size, void *value);

/* Returns the value that the key had, or NULL. */
void *dict_remove(struct dict *dict, const void *key, size_t key_size);

/* Removes one key that has the value, and says whether there was one. It may look at every key. */
bool dict_remove_value(struct dict *dict, const void *value);

/* The dictionary must not change meanwhile. */
void dict_each(const struct dict *dict,
               void (*visit)(void *context, const void *key, size_t key_size, void *value), void *context);

/* Empties the dictionary, passing each value to `dispose` unless that is NULL. */
void dict_free(struct dict *dict, void (*dispose)(void *value));

#endif
