/* A netobj_call carries a deadline, metadata, and whether it is cancelled. */
#include "runtime/calls/call.h"

#include "base/thread.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { MAX_METADATA = 16 << 10 };

bool call_derive(netobj_call *call, const netobj_call *parent) {
    *call = (netobj_call){.deadline_ms = parent ? parent->deadline_ms : UINT64_MAX,
                          .timeout_ms = parent ? parent->timeout_ms : -1};
    if (parent && parent->metadata.size)
        buffer_append(&call->metadata, parent->metadata.bytes, parent->metadata.size);
    return !call->metadata.failed;
}

void call_clear(netobj_call *call) {
    scope_unref(call->scope);
    buffer_free(&call->metadata);
}

netobj_call *netobj_call_new(void) {
    netobj_call *call = malloc(sizeof *call);
    if (call)
        call_derive(call, NULL);
    return call;
}

/* A call that the library lent is not the program's to free. */
void netobj_call_free(netobj_call *call) {
    if (!call || call->operation)
        return;
    if (call->is_inner) {
        inner_call_free(call);
        return;
    }
    call_clear(call);
    free(call);
}

netobj_object *netobj_call_target(const netobj_call *call) {
    return call ? call->target : NULL;
}

const char *netobj_call_interface(const netobj_call *call) {
    return call ? call->interface : NULL;
}

const char *netobj_call_operation(const netobj_call *call) {
    return call ? call->operation : NULL;
}

/* ---- Time and cancellation */

void netobj_call_set_timeout_ms(netobj_call *call, int64_t ms) {
    if (call)
        call->timeout_ms = ms;
}

uint64_t call_deadline(const netobj_call *call) {
    if (!call)
        return UINT64_MAX;
    uint64_t own = call->timeout_ms < 0 ? UINT64_MAX : monotonic_ms() + (uint64_t)call->timeout_ms;
    return own < call->deadline_ms ? own : call->deadline_ms;
}

int64_t netobj_call_remaining_ms(const netobj_call *call) {
    if (!call)
        return -1;
    if (call->deadline_ms == UINT64_MAX)
        return call->timeout_ms < 0 ? -1 : call->timeout_ms;
    uint64_t deadline = call_deadline(call), now = monotonic_ms();
    return deadline > now ? (int64_t)(deadline - now) : 0;
}

netobj_code call_ending(const netobj_call *call) {
    netobj_code ending = (netobj_code)(call->outer ? call->outer : call)->ending;
    return !ending && call->deadline_ms != UINT64_MAX && monotonic_ms() > call->deadline_ms ? NETOBJ_TIMEOUT
                                                                                            : ending;
}

const char *ending_text(netobj_code ending) {
    return ending == NETOBJ_TIMEOUT     ? "the call ran out of time"
           : ending == NETOBJ_CANCELLED ? "the call was cancelled"
                                        : "its space is closed, or the object was revoked";
}

bool ending_fault(struct fault *fault, netobj_code ending) {
    return fault_set(fault, ending, "%s", ending_text(ending));
}

netobj_error *ending_error(netobj_code ending) {
    return netobj_error_new(ending, "%s", ending_text(ending));
}

bool call_wait(netobj_space *space, struct condition *condition, const netobj_call *call,
               struct fault *fault) {
    netobj_code ending = call ? call_ending(call) : NETOBJ_OK;
    if (ending)
        return ending_fault(fault, ending);
    heap_wait(space, condition, interrupter_bound(call ? monotonic_ms() + LOOK_AT_CALL_MS : UINT64_MAX));
    if (!this_thread()->interrupter.ask)
        return true;
    heap_unlock(space);
    bool is_interrupted = interrupter_says_stop();
    heap_lock(space);
    return !is_interrupted || ending_fault(fault, NETOBJ_CANCELLED);
}

bool netobj_call_is_cancelled(const netobj_call *call) {
    if (!call || !call_ending(call))
        return false;
    ((netobj_call *)call)->was_told = true;
    return true;
}

/* ---- Metadata */

/* Takes a key and its value from the front. */
static struct span take_pair(struct span *metadata, const char **value) {
    const char *key = (const char *)metadata->bytes;
    *value = key + strlen(key) + 1;
    struct span pair = {metadata->bytes, (size_t)(*value - key) + strlen(*value) + 1};
    *metadata = span_after(*metadata, pair.size);
    return pair;
}

const char *metadata_find(struct span metadata, const char *key) {
    for (const char *value; metadata.size;)
        if (strcasecmp((const char *)take_pair(&metadata, &value).bytes, key) == 0)
            return value;
    return NULL;
}

const char *netobj_call_metadata(const netobj_call *call, const char *key) {
    return call && key ? metadata_find(buffer_span(&call->metadata), key) : NULL;
}

/* The cursor is an offset. One that is no longer valid may give a wrong pair, but never leaves the buffer. */
bool netobj_call_next_metadata(const netobj_call *call, size_t *cursor, const char **key,
                               const char **value) {
    if (!call || !cursor || !key || !value)
        return false;
    *key = *value = NULL;
    if (*cursor >= call->metadata.size)
        return false;
    struct span rest = span_after(buffer_span(&call->metadata), *cursor);
    if (strlen((const char *)rest.bytes) + 1 == rest.size)
        return false;
    struct span pair = take_pair(&rest, value);
    *key = (const char *)pair.bytes;
    *cursor += pair.size;
    return true;
}

static bool check_size(size_t size, struct fault *fault) {
    return size <= MAX_METADATA ||
           fault_set(fault, NETOBJ_LIMIT, "the metadata is over the limit of %d KiB", MAX_METADATA >> 10);
}

bool call_take_metadata(netobj_call *call, struct span metadata, struct fault *fault) {
    if (!metadata.size)
        return true;
    if (!check_size(metadata.size, fault))
        return false;
    size_t strings = 0;
    for (size_t i = 0; i < metadata.size; i++)
        strings += !metadata.bytes[i];
    if (strings % 2 || metadata.bytes[metadata.size - 1])
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: its metadata is cut short");
    buffer_append(&call->metadata, metadata.bytes, metadata.size);
    return !call->metadata.failed || fault_no_memory(fault);
}

static bool is_key(const char *key) {
    return key && *key &&
           !key[strspn(key, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.")];
}

netobj_error *netobj_call_set_metadata(netobj_call *call, const char *key, const char *value) {
    if (!call || !is_key(key))
        return netobj_error_new(NETOBJ_INVALID,
                                "netobj_call_set_metadata: it takes a call, and a key of letters, "
                                "digits, '-', '_' and '.'");
    struct buffer all = {0};
    const char *old_value;
    for (struct span rest = buffer_span(&call->metadata); rest.size;) {
        struct span pair = take_pair(&rest, &old_value);
        if (strcasecmp((const char *)pair.bytes, key) != 0)
            buffer_append(&all, pair.bytes, pair.size);
    }
    if (value) {
        buffer_append(&all, key, strlen(key) + 1);
        buffer_append(&all, value, strlen(value) + 1);
    }
    struct fault fault;
    if (all.failed ? fault_no_memory(&fault) : check_size(all.size, &fault)) {
        buffer_free(&call->metadata);
        call->metadata = all;
        return NULL;
    }
    buffer_free(&all);
    return error_within(error_from(&fault), "netobj_call_set_metadata");
}
