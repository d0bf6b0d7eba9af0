/* Growable arrays, as any struct with the members `items`, `count` and `capacity`. Zeroed is empty. */
#ifndef BASE_ARRAY_H
#define BASE_ARRAY_H

#include <stdbool.h>
#include <stddef.h>

#define ARRAY(type)             \
    struct {                    \
        type *items;            \
        size_t count, capacity; \
    }

#define LENGTH_OF(fixed_array) (sizeof(fixed_array) / sizeof((fixed_array)[0]))

/* Makes room for `more` further items. False, with nothing changed, if memory ran out. */
#define ARRAY_RESERVE(array, more) \
    array_reserve(&(array)->items, &(array)->capacity, (array)->count, (more), sizeof *(array)->items)

#define ARRAY_PUSH(array, item) (ARRAY_RESERVE(array, 1) && ((array)->items[(array)->count++] = (item), true))

bool array_reserve(void *items_address, size_t *capacity, size_t count, size_t more, size_t item_size);

#endif
