/* An inspector lists the sites where the program took its roots, under the option `debug`. */
#include "runtime/inspect/internal.h"

#include <stdlib.h>
#include <string.h>

void origins_list(const struct handle *handle, netobj_Inspector_Origin_seq *list, bool *failed) {
    struct origins *origins = map_get(&handle->space->heap->origins.by_handle, (uintptr_t)handle);
    if (!origins || !origins->sites.count)
        return;
    *failed |= !(list->items = calloc(origins->sites.count, sizeof *list->items));
    for (uint32_t i = 0; list->items && i < origins->sites.count; i++) {
        const struct set_entry *entry = set_at(&origins->sites, i);
        list->items[list->count++] =
            (netobj_Inspector_Origin){((struct site *)entry->key)->number, entry->value};
    }
}

netobj_error *inspector_place(void *self, uint32_t site, char **result, netobj_call *call) {
    netobj_space *space = ((struct inspector *)self)->space;
    (void)call;
    heap_lock(space);
    bool is_known = site < space->heap->origins.sites.count;
    if (is_known)
        *result = strdup(site_place(space, space->heap->origins.sites.items[site]));
    heap_unlock(space);
    return !is_known ? netobj_error_new(NETOBJ_NOT_FOUND, "there is no such site")
           : *result ? NULL
                     : error_no_memory();
}
