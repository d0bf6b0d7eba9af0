
#include "runtime/names/names.h"

#include "runtime/calls/client/future.h"

#include <netobj/inspector.netobj.h>
#include <string.h>

static bool inspector_is_named(const char *name) {
    return strcmp(name, netobj_Inspector_NAME) == 0;
}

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
    struct handle *old = dict_get(&space->names->exported, name, strlen(name));
    if (!handle)
        dict_remove(&space->names->exported, name, strlen(name));
    else if (dict_put(&space->names->exported, name, strlen(name), handle))
        gc_retain(gc_of(space), &handle->gc);
    else
        return fault_no_memory(fault);
    if (old)
        gc_release(gc_of(space), &old->gc);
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
        heap_lock(space);
        error = names_bind(space, name, handle, &fault) ? NULL : error_from(&fault);
        heap_unlock(space);
    }
    netobj_release(handle);
    return error_within(error, "cannot export \"%.80s\"", name ? name : "");
}

struct handle *names_look_up(netobj_space *space, struct span name) {
    return !name.size || memchr(name.bytes, '/', name.size)
               ? NULL
               : dict_get(&space->names->exported, name.bytes, name.size);
}

static struct handle *names_find(netobj_space *space, const char *name, struct fault *fault) {
    if (inspector_is_named(name))
        return space->names->new_inspector(space, fault);
    struct handle *handle = names_look_up(space, (struct span){(const uint8_t *)name, strlen(name)});
    if (handle)
        gc_retain(gc_of(space), &handle->gc);
    else
        fault_set(fault, NETOBJ_NOT_FOUND, "nothing is exported under that name");
    return handle;
}

/* A lookup comes by whichever connection carries the session, so any of the peer's connections may admit it.
 */
static bool may_import(const struct connection *carrier) {
    LIST_EACH (struct connection, connection, &carrier->met->connections, peer_node)
        if (!connection->depth && !connection->mux.hides_names)
            return true;
    return !carrier->depth && !carrier->mux.hides_names;
}

struct handle *names_find_for(const struct connection *connection, const char *name, struct fault *fault) {
    bool wants_inspector = inspector_is_named(name);
    if (wants_inspector && !connection->mux.principal.is_trusted)
        fault_set(fault, NETOBJ_FAILED, NOT_TRUSTED_TO_INSPECT);
    else if (!wants_inspector && !may_import(connection))
        fault_set(fault, NETOBJ_NOT_FOUND, "names are only for those who can reach a listener");
    else
        return names_find(connection->space, name, fault);
    return NULL;
}

static void release_named(void *value) {
    struct handle *handle = value;
    gc_release(gc_of(handle->space), &handle->gc);
}

void names_withdraw(struct handle *handle) {

    while (dict_remove_value(&handle->space->names->exported, handle))
        release_named(handle);
}

void names_withdraw_all(netobj_space *space) {
    dict_free(&space->names->exported, release_named);
}

struct setback {
    bool was_stale; /* A connection that was already there has turned out to be broken. */
    enum breakage breakage;
};

/* A secured listener on grpc:// hangs up on tcp:// without a word. */
static netobj_error *dialling_error(const struct address *address, const struct fault *fault) {
    return address->scheme == SCHEME_TCP && strstr(fault->text, HUNG_UP)
               ? netobj_error_new(fault->code, "%s: does it listen on tcp://, and not on grpc://?",
                                  fault->text)
               : error_from(fault);
}

/* Unlocked. Makes one try. */
static netobj_error *look_up(netobj_space *space, const struct address *address, const char *name,
                             void **object, netobj_call *call, struct setback *setback) {
    struct fault fault;
    *setback = (struct setback){0};
    netobj_error *error = NULL;
    heap_lock(space);
    uint64_t last_connection = space->network->last_connection;
    struct connection *connection = NULL;
    if (!connections_await_address(space, address, call_wait, call, &connection, &setback->breakage,
                                   &fault)) {
        error = dialling_error(address, &fault);
    } else if (!connection) {
        *object = names_find(space, name, &fault);
        if (*object)
            handle_give_root(*object);
        else
            error = error_from(&fault);
    } else {
        struct gc_peer *peer = &connection->peer->gc;
        gc_peer_use(peer);
        connection_ref(connection);
        heap_unlock(space);
        error = stub_look_up(connection->session, name, object, call);
        heap_lock(space);
        bool has_broken = error && connection->state != CONNECTION_READY;
        bool is_cut = has_broken && connection->breakage && netobj_error_code(error) == NETOBJ_UNREACHABLE;
        *setback = (struct setback){has_broken && connection->id <= last_connection,
                                    is_cut ? BROKEN_ON_WAY : NOT_BROKEN};
        connection_unref(connection);
        gc_peer_unuse(peer);
    }
    heap_unlock(space);
    return error;
}

/* Unlocked. Says whether an import whose try has failed so should try again, and waits until then. */
static bool await_next_try(netobj_space *space, struct breakages *breakages, enum breakage breakage,
                           const netobj_call *call) {
    struct condition pause = {0};
    heap_lock(space);
    uint64_t pause_ms = breakages_note(breakages, space, breakage), until_ms = monotonic_ms() + pause_ms;
    for (uint64_t now; (now = monotonic_ms()) < until_ms && !(call && call_ending(call));)
        heap_wait(space, &pause, call && now + LOOK_AT_CALL_MS < until_ms ? now + LOOK_AT_CALL_MS : until_ms);
    heap_unlock(space);
    return pause_ms;
}

netobj_error *names_import(netobj_space *space, const struct address *address, const char *name,
                           enum on_breakage on_breakage, void **object, netobj_call *call) {
    struct setback setback;
    struct breakages breakages = {0};
    netobj_error *error = look_up(space, address, name, object, call, &setback);
    if (error && setback.was_stale) {
        netobj_error_free(error);
        error = look_up(space, address, name, object, call, &setback);
    }
    while (error && on_breakage == TRY_AGAIN && await_next_try(space, &breakages, setback.breakage, call)) {
        netobj_error_free(error);
        error = look_up(space, address, name, object, call, &setback);
    }
    if (!error && !*object)
        return netobj_error_new(NETOBJ_PROTOCOL, "the answer has no reference in it");
    return error;
}
