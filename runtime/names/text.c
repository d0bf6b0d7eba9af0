#include "runtime/names/text.h"

#include "rpc/base64.h"
#include "runtime/calls/client/future.h"

#include <string.h>

#define PREFIX "netobj:"

bool text_is_reference(const char *text) {
    const char *prefix = strstr(text, PREFIX);
    bool starts_with_address = strncmp(text + strspn(text, "abcdefghijklmnopqrstuvwxyz"), "://", 3) == 0 ||
                               strncmp(text, "unix:", 5) == 0;
    return prefix && !(starts_with_address && strcspn(text, " \t\n") > (size_t)(prefix - text));
}

netobj_error *netobj_to_text(netobj_object *object, char **text) {
    struct handle *handle = object;
    if (text)
        *text = NULL;
    if (!handle || !text)
        return netobj_error_new(NETOBJ_INVALID, "netobj_to_text: an argument is NULL");
    struct set just_one = {0};
    struct buffer table = {0}, out = {0};
    struct fault fault;
    netobj_error *error = handle_settle_to_object(object, "netobj_to_text", NULL, &handle);
    if (error)
        return error_within(error, "netobj_to_text");
    set_add(&just_one, handle);
    heap_lock(handle->space);
    bool ok = handle->space->state < SPACE_LEAVING || fault_set(&fault, NETOBJ_GONE, "its space is closed");
    ok = ok && (gc_is_alive(&handle->gc) || fault_set(&fault, NETOBJ_GONE, "the object is gone"));
    if (ok)
        references_encode(handle->space, &just_one, NULL, &table);
    heap_unlock(handle->space);
    netobj_release(handle);
    if (ok) {
        buffer_printf(&out, PREFIX);
        base64_encode(buffer_span(&table), &out);
        out.failed |= table.failed;
        *text = buffer_take_text(&out);
        ok = *text || fault_no_memory(&fault);
    }
    buffer_free(&table);
    return ok ? NULL : error_within(error_from(&fault), "netobj_to_text");
}

static bool parse(const char *text, wire_References *table, struct fault *fault) {
    struct buffer bytes = {0};
    bool ok = base64_decode(strstr(text, PREFIX) + strlen(PREFIX), &bytes) &&
              references_decode(buffer_span(&bytes), bytes.size, table, fault) && table->objects.count == 1 &&
              table->objects.items[0].index && table->objects.items[0].owner < table->owners.count &&
              table->objects.items[0].lineage < table->lineages.count;
    if (bytes.failed || fault->code == NETOBJ_NO_MEMORY)
        fault_no_memory(fault);
    else if (!ok)
        fault_set(fault, NETOBJ_INVALID, "the text is damaged or cut short");
    buffer_free(&bytes);
    return ok;
}

struct import {
    struct deferred deferred;
    struct condition has_ended;
    struct incoming incoming;
};

static void on_ended(netobj_space *space, struct deferred *deferred) {
    (void)space;
    condition_signal(&CONTAINER_OF(deferred, struct import, deferred)->has_ended);
}

static bool take_in(netobj_space *space, struct import *import, netobj_call *call, struct fault *fault) {
    netobj_call attempt = call_attempt(call, call_deadline(call));
    if (space->state >= SPACE_LEAVING)
        return fault_set(fault, NETOBJ_GONE, "this space is closed");
    incoming_start(&import->incoming, space, NULL, NULL, &import->deferred);
    while (incoming_is_pending(&import->incoming))
        if (!call_wait(space, &import->has_ended, call ? &attempt : NULL, fault))
            return false;
    list_remove(&import->deferred.node);
    *fault = import->incoming.fault;
    return !fault->code;
}

netobj_error *text_import(netobj_space *space, const char *text, void **object, netobj_call *call) {
    struct import import = {.deferred.run = on_ended};
    struct fault fault = {0};
    bool ok = parse(text, &import.incoming.references, &fault);
    heap_lock(space);
    ok = ok && take_in(space, &import, call, &fault);
    if (ok) {
        *object = import.incoming.handles[0];
        handle_retain_locked(*object);
    }
    incoming_close(&import.incoming, space);
    heap_unlock(space);

    return ok ? NULL : error_from(&fault);
}
