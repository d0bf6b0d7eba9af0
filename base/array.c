#include "base/array.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

bool array_reserve(void *items_address, size_t *capacity, size_t count, size_t more, size_t item_size) {
    if (more <= *capacity - count)
        return true;
    size_t most = SIZE_MAX / 2 / item_size;
    if (count > most || more > most - count)
        return false;
    size_t wanted = *capacity ? *capacity * 2 : 4;
    if (wanted < count + more)
        wanted = count + more;
    void *items;
    memcpy(&items, items_address, sizeof items);
    items = realloc(items, wanted * item_size);
    if (!items)
        return false;
    memcpy(items_address, &items, sizeof items);
    *capacity = wanted;
    return true;
}
