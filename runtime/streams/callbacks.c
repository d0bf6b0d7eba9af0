/* This file lets the program read a stream without blocking: by a future, or by a callback for each item. */
#include "runtime/streams/readers.h"

#include <stdlib.h>

enum { ITEMS_PER_TURN = 1024 }; /* After so many callbacks, the other jobs of a domain get their turn. */

/* ---- Futures */

static void on_take_ready(void *context, netobj_future *take) {
    struct stream_reader *reader = context;
    heap_lock(reader->space);
    if (reader->awaited == take || outcome_is_refusal(take))
        reader->awaited = NULL;
    readiness_note_change(&reader->readiness);
    heap_unlock(reader->space);
    ref_drop(&reader->ref);
}

/* The callback leaves the take to the reader. */
static void watch(struct stream_reader *reader, netobj_future *take) {
    if (!take->is_ready && future_attach_callback(take, NULL, on_take_ready, reader))
        ref_take(&reader->ref);
}

/* Makes the readiness follow the next take, and a refusal of the following one. */
static void watch_next_take(struct stream_reader *reader) {
    netobj_future *next = *reader_next_take(reader), *following = *reader_following_take(reader);
    heap_lock(reader->space);
    if (!reader_is_ready(reader)) {
        future_join(next);
        future_join(following);
    }
    reader->awaited = reader_is_ready(reader) ? NULL : next;
    if (reader->awaited) {
        watch(reader, next);
        watch(reader, following);
    }
    readiness_note_change(&reader->readiness);
    heap_unlock(reader->space);
}

netobj_error *netobj_reader_wait_start(netobj_reader *untyped, netobj_future **future, netobj_call *call) {
    struct stream_reader *reader = untyped;
    struct fault fault = {NETOBJ_INVALID, "the place for the future is NULL"};
    if (future)
        *future = NULL;
    if (!future || !reader_check(reader, &fault))
        return error_within(error_from(&fault), "%s", __func__);
    watch_next_take(reader);
    return readiness_give(&reader->readiness, __func__, future, call);
}

/* ---- Callbacks */

static void call_back(void *context, netobj_future *future);

static bool call_back_when_ready(struct stream_reader *reader) {
    watch_next_take(reader);
    netobj_future *future = readiness_start(&reader->readiness, NULL);
    if (!future)
        return false;
    heap_lock(reader->space);
    future_attach_callback(future, reader->domain, call_back, reader);
    heap_unlock(reader->space);
    return true;
}

/* Says whether the stream goes on. */
static bool call_back_once(struct stream_reader *reader) {
    bool has_item = false;
    struct fault fault;
    bool ok = reader_read(reader, reader->item, &has_item, NULL, &fault);
    netobj_error *error = ok ? NULL : error_within(error_from(&fault), "reading a stream");
    reader->callback(reader->context, has_item ? reader->item : NULL, error);
    netobj_error_free(error);
    if (has_item)
        netobj_stub_clear(reader->member.type, reader->item);
    return has_item;
}

static void call_back(void *context, netobj_future *future) {
    struct stream_reader *reader = context;
    netobj_error *error = future_finish(future, NULL);
    if (error)
        reader_fail(reader, error);
    bool goes_on = true;
    for (size_t i = 0; goes_on && i < ITEMS_PER_TURN && reader_is_ready(reader); i++)
        goes_on = call_back_once(reader);
    if (goes_on && call_back_when_ready(reader))
        return;
    if (goes_on) {
        reader_fail(reader, error_no_memory());
        call_back_once(reader);
    }
    ref_drop(&reader->ref);
}

netobj_error *netobj_reader_each(netobj_reader *untyped, netobj_domain *domain,
                                 netobj_item_callback *callback, void *context) {
    struct stream_reader *reader = untyped;
    struct fault fault = {NETOBJ_INVALID, "it takes a callback, and no domain or one of the same space"};
    if (!reader_check(reader, &fault) || !callback || !domain_is_in(domain, reader->space))
        return error_within(error_from(&fault), "%s", __func__);
    if (!reader->item && !(reader->item = malloc(reader->message.size)))
        return error_no_memory();
    reader->callback = callback;
    reader->context = context;
    reader->domain = domain_ref(domain);
    ref_take(&reader->ref);
    if (call_back_when_ready(reader))
        return NULL;
    ref_drop(&reader->ref);
    domain_unref(domain);
    reader->domain = NULL;
    reader->callback = NULL;
    return error_no_memory();
}
