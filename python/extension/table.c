/* The table probes linearly, and is between an eighth and a half full. */
#include "table.h"

enum { SMALLEST = 16 };

static size_t home_of(const struct table *table, const void *key) {
    return (size_t)((uint64_t)(uintptr_t)key * 0x9e3779b97f4a7c15U >> 32) & (table->capacity - 1);
}

/* Returns the key's slot, or the free one where it belongs. */
static struct table_slot *find(const struct table *table, const void *key) {
    size_t at = home_of(table, key);
    while (table->slots[at].key && table->slots[at].key != key)
        at = (at + 1) & (table->capacity - 1);
    return &table->slots[at];
}

static bool resize(struct table *table, size_t capacity) {
    struct table resized = {PyMem_Calloc(capacity, sizeof *resized.slots), table->count, capacity};
    if (!resized.slots)
        return false;
    for (size_t i = 0; i < table->capacity; i++)
        if (table->slots[i].key)
            *find(&resized, table->slots[i].key) = table->slots[i];
    PyMem_Free(table->slots);
    *table = resized;
    return true;
}

void *table_get(const struct table *table, const void *key) {
    return table->count ? find(table, key)->value : NULL;
}

bool table_put(struct table *table, const void *key, void *value) {
    bool is_new = !table_get(table, key);
    if (is_new && table->count >= table->capacity / 2 &&
        !resize(table, table->capacity ? 2 * table->capacity : SMALLEST)) {
        PyErr_NoMemory();
        return false;
    }
    *find(table, key) = (struct table_slot){key, value};
    table->count += is_new;
    return true;
}

/* Later keys move back into the gap, unless that would put them before their home. */
void table_remove(struct table *table, const void *key, const void *value) {
    if (table_get(table, key) != value)
        return;
    size_t mask = table->capacity - 1, gap = (size_t)(find(table, key) - table->slots);
    for (size_t at = (gap + 1) & mask; table->slots[at].key; at = (at + 1) & mask) {
        if (((at - home_of(table, table->slots[at].key)) & mask) >= ((at - gap) & mask)) {
            table->slots[gap] = table->slots[at];
            gap = at;
        }
    }
    table->slots[gap] = (struct table_slot){0};
    if (--table->count < table->capacity / 8 && table->capacity > SMALLEST)
        resize(table, table->capacity / 2);
}

void table_free(struct table *table) {
    PyMem_Free(table->slots);
    *table = (struct table){0};
}
