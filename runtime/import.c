/* An import takes ADDRESS/NAME, a published name, or the text of a reference. */
#include "runtime/names/names.h"
#include "runtime/names/text.h"
#include "runtime/service/client.h"

#include <string.h>

static netobj_error *import_name(netobj_space *space, const char *where, void **object) {
    const char *slash = strrchr(where, '/');
    if (!slash || slash == where || slash[-1] == '/')
        return netobj_error_new(
            NETOBJ_INVALID,
            "expected ADDRESS/NAME, such as grpc://127.0.0.1:7000/bank or unix:/run/bank.sock/bank");
    struct address address;
    struct fault fault;
    if (!address_parse(where, (size_t)(slash - where), &address, &fault) || !names_check(slash + 1, &fault))
        return error_from(&fault);
    return names_import(space, &address, slash + 1, object, NULL);
}

/* The text of a reference is a right to call it, so no message repeats it. */
netobj_error *netobj_stub_import(netobj_space *space, const netobj_interface *interface, const char *where,
                                 void *result) {
    if (result)
        value_store_pointer(result, NULL);
    if (!space || !where || !result)
        return netobj_error_new(NETOBJ_INVALID, "cannot import: an argument is NULL");
    if (space_is_inherited(space))
        return space_inherited_error(space, "cannot import");
    void *object = NULL;
    bool is_published = strncmp(where, SERVICE_PREFIX, strlen(SERVICE_PREFIX)) == 0;
    bool is_text = !is_published && text_is_reference(where);
    space_ref(space);
    netobj_error *error = is_published ? claims_import(space, where + strlen(SERVICE_PREFIX), &object)
                          : is_text    ? text_import(space, where, &object, NULL)
                                       : import_name(space, where, &object);
    space_unref(space);
    struct fault fault;
    if (!error && interface && !handle_check_type(object, interface->name, &fault)) {
        netobj_release(object);
        error = error_from(&fault);
    }
    if (!error) {
        value_store_pointer(result, object);
        origin_note(object);
    }
    return error_within(error, "cannot import %.300s", is_text ? "a reference from its text" : where);
}

netobj_error *netobj_import(netobj_space *space, const char *where, netobj_object **object) {
    return netobj_stub_import(space, NULL, where, object);
}
