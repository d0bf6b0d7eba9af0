/* A weak reference is a reference's text. Importing that is already safe against every collector: it asks the
 * owner unless this space holds the object beyond doubt. */
#include "runtime/heap/heap.h"
#include "runtime/names/text.h"

#include <stdlib.h>

struct netobj_weak {
    netobj_space *space;
    char *text;
};

netobj_error *netobj_weak_new(netobj_object *object, netobj_weak **result) {
    if (result)
        *result = NULL;
    if (!object || !result)
        return netobj_error_new(NETOBJ_INVALID, "netobj_weak_new: an argument is NULL");
    netobj_weak *weak = malloc(sizeof *weak);
    if (!weak)
        return error_no_memory();
    netobj_error *error = netobj_to_text(object, &weak->text);
    if (error) {
        free(weak);
        return error_within(error, "netobj_weak_new");
    }
    weak->space = ((struct handle *)object)->space;
    space_ref(weak->space);
    *result = weak;
    return NULL;
}

netobj_error *netobj_weak_get(const netobj_weak *weak, void *handle, netobj_call *call) {
    void *object = NULL;
    struct fault fault = {NETOBJ_INVALID, "an argument is NULL"};
    netobj_error *error = weak && handle && space_check_process(weak->space, &fault)
                              ? text_import(weak->space, weak->text, &object, call)
                              : error_from(&fault);
    if (handle)
        value_store_pointer(handle, object);
    origin_note(object);
    return error_within(error, "netobj_weak_get");
}

void netobj_weak_free(netobj_weak *weak) {
    if (!weak || space_is_inherited(weak->space))
        return;
    space_unref(weak->space);
    free(weak->text);
    free(weak);
}
