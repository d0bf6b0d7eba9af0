/* An inspector is an ordinary object, made for whoever asks for one, and freed like any other. */
#include "runtime/bindings/description.h"
#include "runtime/inspect/internal.h"
#include "runtime/names/names.h"

#include <errno.h>
#include <stdlib.h>

enum { LOOK_AGAIN_MS = 50 }; /* A wait checks this often that its caller has not given up. */

/* Each call is checked, since a reference to an inspector may have been passed on. */
netobj_error *inspector_admit(const netobj_call *call) {
    const struct principal *principal = call->caller.principal;
    return !principal || principal->is_trusted ? NULL
                                               : netobj_error_new(NETOBJ_FAILED, NOT_TRUSTED_TO_INSPECT);
}

/* ---- The space and its peers */

size_t peer_holdings(netobj_space *space, struct gc_peer *peer) {
    size_t count = peer->listed.count + peer->tree.loan_count;
    if (count)
        LIST_EACH (struct inspector, inspector, &space->inspector_state->inspectors, node)
            count -= set_find(&inspector->handle->gc.client_set, peer) != NULL;
    return count;
}

static void list_peers(netobj_space *space, netobj_Inspector_Peer_seq *peers, bool *failed) {
    gc_ms now = gc_time(gc_of(space), monotonic_ms());
    peers->items = calloc(gc_of(space)->counts.peers + 1, sizeof *peers->items);
    *failed |= !peers->items;
    LIST_EACH (struct gc_peer, peer, &gc_of(space)->peers, node)
        if (peers->items && (peer->surrogates.count || peer->tree.branch_count || peer_holdings(space, peer)))
            peers->items[peers->count++] = (netobj_Inspector_Peer){
                copy_id(peer->id, failed), copy_text(peer_of(peer)->addresses, SIZE_MAX, failed),
                now - peer->heard_at, peer->left, peer->may_trace};
}

static netobj_error *about(void *self, netobj_Inspector_About *result, netobj_call *call) {
    netobj_space *space = ((struct inspector *)self)->space;
    bool failed = false;
    (void)call;
    heap_lock(space);
    *result = (netobj_Inspector_About){copy_id(gc_of(space)->id, &failed),
                                       copy_text(space->network->addresses, SIZE_MAX, &failed),
                                       copy_text(program_invocation_short_name, SIZE_MAX, &failed),
                                       (uint32_t)space->process,
                                       copy_text(cycles_names[space->cycles], SIZE_MAX, &failed),
                                       space->debugs,
                                       .lease_ms = space->lease_ms};
    list_peers(space, &result->peers, &failed);
    heap_unlock(space);
    return failed ? error_no_memory() : NULL;
}

static struct connection *await_connection(struct peer *peer, const netobj_call *call, struct fault *fault) {
    struct connection *connection;
    for (uint64_t patience = 0;
         !(connection = dialer_find_connection(peer, &patience, fault)) && !fault->code;) {
        if (call_ending(call))
            ending_fault(fault, call_ending(call));
        else
            heap_wait(peer->space, &peer->space->network->connections_changed,
                      monotonic_ms() + LOOK_AGAIN_MS);
    }
    return connection;
}

/* The answers of a peer that this space does not trust are not passed on to others. */
static netobj_error *ask_for_inspector(struct peer *peer, void **found, netobj_call *call) {
    netobj_space *space = peer->space;
    struct fault fault = {0};
    struct connection *connection = await_connection(peer, call, &fault);
    if (!connection)
        return error_from(&fault);
    if (call->caller.principal && !connection->mux.principal.is_trusted)
        return netobj_error_new(NETOBJ_FAILED, "it is not a trusted peer");
    connection_ref(connection);
    heap_unlock(space);
    netobj_error *error = stub_look_up(connection->session, netobj_Inspector_NAME, found, call);
    heap_lock(space);
    connection_unref(connection);
    return error;
}

static netobj_error *find_peer(void *self, const char *id, netobj_Inspector **result, netobj_call *call) {
    netobj_space *space = ((struct inspector *)self)->space;
    gc_SpaceId wanted = {0};
    void *found = NULL;
    netobj_error *error;
    heap_lock(space);
    struct peer *peer = id_read(id, &wanted) ? peer_find(space, wanted) : NULL;
    if (peer) {
        gc_peer_use(&peer->gc);
        error = ask_for_inspector(peer, &found, call);
        gc_peer_unuse(&peer->gc);
    } else {
        error = netobj_error_new(NETOBJ_NOT_FOUND, "the space knows no such peer");
    }
    heap_unlock(space);
    *result = found;
    return error;
}

/* ---- Names and types */

struct naming {
    ARRAY(netobj_Inspector_Name) names;
    bool failed;
};

static void add_name(void *context, const void *name, size_t length, void *value) {
    struct naming *naming = context;
    const struct handle *handle = value;
    if (!ARRAY_RESERVE(&naming->names, 1))
        naming->failed = true;
    else
        naming->names.items[naming->names.count++] = (netobj_Inspector_Name){
            copy_text(name, length, &naming->failed), copy_type(handle, &naming->failed),
            copy_key(&handle->gc, &naming->failed)};
}

static netobj_error *names(void *self, netobj_Inspector_Names *result, netobj_call *call) {
    netobj_space *space = ((struct inspector *)self)->space;
    struct naming naming = {0};
    (void)call;
    heap_lock(space);
    dict_each(&space->names->exported, add_name, &naming);
    heap_unlock(space);
    *result = (netobj_Inspector_Names){naming.names.items, naming.names.count};
    return naming.failed ? error_no_memory() : NULL;
}

static netobj_error *identify(void *self, netobj_object *object, netobj_Inspector_Key *result,
                              netobj_call *call) {
    bool failed = false;
    (void)self, (void)call;
    if (!object)
        return netobj_error_new(NETOBJ_INVALID, "the object is NULL");
    *result = copy_key(&((struct handle *)object)->gc, &failed);
    return failed ? error_no_memory() : NULL;
}

static netobj_error *describe(void *self, netobj_object *object, char **type, char **result,
                              netobj_call *call) {
    const struct concrete *concrete = object ? concrete_of(object) : NULL;
    (void)self, (void)call;
    if (!concrete)
        return netobj_error_new(NETOBJ_INVALID, "only its owner can describe an object");
    return description_of(concrete, type, result);
}

/* ---- An inspector's life */

static void finalize(void *self) {
    struct inspector *inspector = self;
    heap_lock(inspector->space);
    list_remove(&inspector->node);
    heap_unlock(inspector->space);
    gc_survey_free(&inspector->survey);
    free(inspector->unfinished.items);
    free(inspector);
}

struct handle *inspector_new(netobj_space *space, struct fault *fault) {
    static const netobj_Inspector_methods methods = {.about = about,
                                                     .peer = find_peer,
                                                     .names = names,
                                                     .identify = identify,
                                                     .describe = describe,
                                                     .keep = inspector_keep,
                                                     .stats = inspector_stats,
                                                     .walk = inspector_walk,
                                                     .place = inspector_place,
                                                     .collect = inspector_collect,
                                                     .explain = inspector_explain,
                                                     .operations = inspector_operations,
                                                     .finalize = finalize};
    struct inspector *inspector = calloc(1, sizeof *inspector);
    struct concrete *object =
        inspector ? concrete_new(space, &netobj_Inspector_interface, &methods, inspector, true) : NULL;
    if (!object) {
        free(inspector);
        if (gc_of(space)->shut_down)
            fault_set(fault, NETOBJ_GONE, "the space is closing");
        else
            fault_no_memory(fault);
        return NULL;
    }
    inspector->space = space;
    inspector->handle = &object->handle;
    list_append(&space->inspector_state->inspectors, &inspector->node);
    gc_retain(gc_of(space), &object->handle.gc);
    handle_take_root(&object->handle);
    return &object->handle;
}

netobj_error *netobj_inspect(netobj_space *space, netobj_Inspector **result) {
    struct fault fault = {NETOBJ_INVALID, "an argument is NULL"};
    struct handle *handle = NULL;
    if (space && result && space_check_process(space, &fault)) {
        heap_lock(space);
        if ((handle = inspector_new(space, &fault)))
            handle_give_root(handle);
        heap_unlock(space);
    }
    origin_note(handle);
    if (result)
        *result = (netobj_Inspector *)handle;
    return handle ? NULL : error_within(error_from(&fault), "netobj_inspect");
}
