#include "runtime/bindings/description.h"

#include "base/layout.h"
#include "base/utf8.h"
#include "runtime/calls/client/future.h"
#include "runtime/core/errors.h"

#include <stdlib.h>
#include <string.h>

/* Comments may be in Latin-1, and a string must be in UTF-8. */
netobj_error *description_of(const struct concrete *object, char **type, char **text) {
    const netobj_file *file = object->interface->file;
    if (!file)
        return netobj_error_new(NETOBJ_UNIMPLEMENTED, "the object's table has no IDL");
    struct buffer joined = {0}, repaired = {0};
    pieces_join(file->idl, file->idl_size, &joined);
    char *raw = buffer_take_text(&joined);
    if (!raw)
        return error_no_memory();
    utf8_append_repaired(&repaired, raw);
    free(raw);
    *text = buffer_take_text(&repaired);
    *type = strdup(object->interface->name);
    return *text && *type ? NULL : error_no_memory();
}

static netobj_error *describe(void *self, char **type, char **result, netobj_call *call) {
    (void)self;
    return description_of(concrete_of(call->target), type, result);
}

const netobj_Description_methods description_methods = {.describe = describe};

netobj_error *netobj_describe(netobj_object *object, char **type, char **text, netobj_call *call) {
    if (!type || !text)
        return netobj_error_new(NETOBJ_INVALID, "netobj_describe: an argument is NULL");
    *type = *text = NULL;
    netobj_call attempt = call_attempt(call, call_deadline(call));
    struct handle *plain;
    netobj_error *error = handle_settle_to_object(object, "netobj_describe", call, &plain);
    if (!error)
        error = netobj_Description_describe((netobj_Description *)plain, type, text, &attempt);
    netobj_release(plain);
    call_clear(&attempt);
    return error;
}
