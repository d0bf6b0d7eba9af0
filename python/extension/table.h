/* A hash table from addresses to addresses. A zeroed one is empty. */
#ifndef PYTHON_EXTENSION_TABLE_H
#define PYTHON_EXTENSION_TABLE_H

#include "native.h"

struct table {
    struct table_slot {
        const void *key; /* It is NULL if the slot is free. */
        void *value;
    } * slots;
    size_t count, capacity;
};

/* Returns NULL if the key is not there, and raises nothing. */
void *table_get(const struct table *table, const void *key);

/* Adds or replaces. Replacing never fails. */
bool table_put(struct table *table, const void *key, void *value);

/* Removes the key if it has that value. */
void table_remove(struct table *table, const void *key, const void *value);

void table_free(struct table *table);

#endif
