/* Exported names, and importing by ADDRESS/NAME. */
#include "runtime/names.h"

#include "runtime/calls/client/future.h"
#include "runtime/errors.h"
#include "runtime/service/client.h"
#include "runtime/text.h"

#include <string.h>

static const netobj_parameter lookup_result = {"result", RESULT_ID, NETOBJ_OUT, .type = &netobj_Object_type};
const netobj_operation lookup_operation = {
    .name = "lookup", .parameters = &lookup_result, .parameter_count = 1};

bool names_check(const char *name, struct fault *fault) {
    return (name && *name && strlen(name) <= LONGEST_NAME && !strchr(name, '/')) ||
           fault_set(fault, NETOBJ_INVALID, "a name has 1 to %d bytes, and no slash", LONGEST_NAME);
}

bool names_bind(netobj_space *space, const char *name, struct handle *handle, struct fault *fault) {
    if (inspector_is_named(name))
        return fault_set(fault, NETOBJ_INVALID, "that name belongs to the library");
    if (handle && handle->space != space)
        return fault_set(fault, NETOBJ_INVALID, "the handle belongs to another space of this process");
    if (handle && (space->state != SPACE_OPEN || handle->gc.loss || !gc_is_alive(&handle->gc)))
        return fault_set(fault, NETOBJ_GONE, "the object is gone, or its space is closing");
    struct handle *old = dict_get(&space->names, name, strlen(name));
    if (!handle)
        dict_remove(&space->names, name, strlen(name));
    else if (dict_put(&space->names, name, strlen(name), handle))
        gc_retain(&space->gc, &handle->gc);
    else
        return fault_no_memory(fault);
    if (old)
        gc_release(&space->gc, &old->gc);
    return true;
}

netobj_error *netobj_export(netobj_space *space, const char *name, netobj_object *object) {
    if (!space)
        return netobj_error_new(NETOBJ_INVALID, "cannot export \"%.80s\": the space is NULL",
                                name ? name : "");
    if (space_is_inherited(space))
        return space_inherited_error(space, "netobj_export");
    struct fault fault;
    struct handle *handle = NULL;
    netobj_error *error = names_check(name, &fault) ? NULL : error_from(&fault);
    if (!error && object)
        error = handle_settle_to_object(object, "netobj_export", NULL, &handle);
    if (!error) {
        space_lock(space);
        error = names_bind(space, name, handle, &fault) ? NULL : error_from(&fault);
        space_unlock(space);
    }
    netobj_release(handle);
    return error_within(error, "cannot export \"%.80s\"", name ? name : "");
}

struct handle *names_look_up(netobj_space *space, struct span name) {
    return !name.size || memchr(name.bytes, '/', name.size) ? NULL
                                                            : dict_get(&space->names, name.bytes, name.size);
}

struct handle *names_find(netobj_space *space, const char *name, struct fault *fault) {
    if (inspector_is_named(name))
        return inspector_new(space, fault);
    struct handle *handle = names_look_up(space, (struct span){(const uint8_t *)name, strlen(name)});
    if (handle)
        gc_retain(&space->gc, &handle->gc);
    else
        fault_set(fault, NETOBJ_NOT_FOUND, "nothing is exported under that name");
    return handle;
}

static void release_named(void *value) {
    struct handle *handle = value;
    gc_release(&handle->space->gc, &handle->gc);
}

void names_withdraw(struct handle *handle) {
    claims_withdraw(handle);
    while (dict_remove_value(&handle->space->names, handle))
        release_named(handle);
}

void names_withdraw_all(netobj_space *space) {
    dict_free(&space->names, release_named);
}

/* Unlocked. `*is_worth_retrying`: a connection that was already there turned out to be broken. */
static netobj_error *look_up(netobj_space *space, const struct address *address, const char *name,
                             void **object, netobj_call *call, bool *is_worth_retrying) {
    struct fault fault;
    netobj_error *error = NULL;
    space_lock(space);
    uint64_t last_connection = space->last_connection;
    struct connection *connection = NULL;
    if (!connections_await_address(space, address, call, &connection, &fault)) {
        error = error_from(&fault);
    } else if (!connection) {
        *object = names_find(space, name, &fault);
        if (*object)
            handle_give_root(*object);
        else
            error = error_from(&fault);
    } else {
        struct gc_peer *peer = &connection->peer->gc;
        gc_peer_use(peer);
        connection->users++;
        space_unlock(space);
        error = stub_look_up(connection, name, object, call);
        space_lock(space);
        *is_worth_retrying =
            error && connection->state != CONNECTION_READY && connection->id <= last_connection;
        connection_unref(connection);
        gc_peer_unuse(peer);
    }
    space_unlock(space);
    return error;
}

netobj_error *names_import(netobj_space *space, const struct address *address, const char *name,
                           void **object, netobj_call *call) {
    bool is_worth_retrying = false;
    netobj_error *error = look_up(space, address, name, object, call, &is_worth_retrying);
    if (is_worth_retrying) {
        netobj_error_free(error);
        error = look_up(space, address, name, object, call, &is_worth_retrying);
    }
    if (!error && !*object)
        return netobj_error_new(NETOBJ_PROTOCOL, "the answer has no reference in it");
    return error;
}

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
    space_use(space);
    netobj_error *error = is_published ? claims_import(space, where + strlen(SERVICE_PREFIX), &object)
                          : is_text    ? text_import(space, where, &object, NULL)
                                       : import_name(space, where, &object);
    space_unuse(space);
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
