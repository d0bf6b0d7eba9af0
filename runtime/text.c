#include "runtime/text.h"

#include "rpc/base64.h"
#include "runtime/errors.h"
#include "runtime/parcel.h"

#include <string.h>

#define PREFIX "netobj:"

bool text_is_reference(const char *text) {
    const char *prefix = strstr(text, PREFIX);
    bool starts_with_address = strncmp(text + strspn(text, "abcdefghijklmnopqrstuvwxyz"), "://", 3) == 0;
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
    if (!handle_check_use(handle, "netobj_to_text", &fault))
        return error_within(error_from(&fault), "netobj_to_text");
    set_add(&just_one, handle);
    space_lock(handle->space);
    bool ok = handle->space->state < SPACE_LEAVING || fault_set(&fault, NETOBJ_GONE, "its space is closed");
    ok = ok && references_encode(handle->space, &just_one, &table, &fault);
    space_unlock(handle->space);
    if (ok) {
        buffer_printf(&out, PREFIX);
        base64_encode(buffer_span(&table), &out);
        *text = buffer_take_text(&out);
        ok = *text || fault_no_memory(&fault);
    }
    buffer_free(&table);
    return ok ? NULL : error_within(error_from(&fault), "netobj_to_text");
}

static bool parse(const char *text, wire_References *table, struct fault *fault) {
    struct buffer bytes = {0};
    bool ok = base64_decode(strstr(text, PREFIX) + strlen(PREFIX), &bytes) &&
              decode_members(&(struct decoder){.fault = fault}, &wire_References_type, buffer_span(&bytes),
                             table) &&
              table->objects.count == 1 && table->objects.items[0].owner < table->owners.count &&
              table->objects.items[0].lineage < table->lineages.count;
    if (bytes.failed || fault->code == NETOBJ_NO_MEMORY)
        fault_no_memory(fault);
    else if (!ok)
        fault_set(fault, NETOBJ_INVALID, "the text is damaged or cut short");
    buffer_free(&bytes);
    return ok;
}

netobj_error *text_import(netobj_space *space, const char *text, void **object) {
    struct delivery delivery;
    struct fault fault = {0};
    delivery_init(&delivery);
    bool ok = parse(text, &delivery.references, &fault);
    space_lock(space);
    space->users++;
    if (ok && space->state >= SPACE_LEAVING)
        ok = fault_set(&fault, NETOBJ_GONE, "this space is closed");
    if (ok) {
        delivery_start(&delivery, space, NULL, NULL);
        ok = delivery_wait(&delivery, space, &fault);
    }
    if (ok) {
        gc_retain(&space->gc, delivery.arrival.slots[0].object);
        *object = handle_of(delivery.arrival.slots[0].object);
        handle_give_root(*object);
    }
    delivery_close(&delivery, space);
    space->users--;
    space_unlock(space);
    return ok ? NULL : error_from(&fault);
}
