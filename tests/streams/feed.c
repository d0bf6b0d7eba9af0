#include "feed.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#define UNUSED __attribute__((unused))
#define CALL netobj_call *call UNUSED

static feed_Item_writer *topic;
static atomic_uint progress, published;
static _Atomic(const char *) outcome;

static void note_outcome(const netobj_error *error) {
    outcome = netobj_code_name(netobj_error_code(error));
}

static void start_afresh(void) {
    progress = 0;
    outcome = "";
}

static netobj_error *no_memory(void) {
    return netobj_error_new(NETOBJ_NO_MEMORY, "the feed has no memory");
}

static netobj_stream_options options_of(const feed_Options *options) {
    return (netobj_stream_options){options->depth, options->max_bytes, (netobj_overflow)options->overflow};
}

netobj_error *feed_write(feed_Item_writer *writer, uint32_t number, size_t size, netobj_call *call) {
    feed_Item item = {number, {malloc(size + 1), size}};
    if (!item.padding.items)
        return no_memory();
    memset(item.padding.items, (uint8_t)number, size);
    netobj_error *error = feed_Item_writer_write(writer, &item, call);
    feed_Item_clear(&item);
    return error;
}

bool feed_is_intact(const feed_Item *item) {
    const uint8_t *bytes = item->padding.items;
    size_t size = item->padding.count;
    return !size || (bytes[0] == (uint8_t)item->number && memcmp(bytes, bytes + 1, size - 1) == 0);
}

/* ---- Streams that go out */

struct counter {
    feed_Item_writer *writer;
    uint32_t next, total, size;
    char failure[64];
};

static void count_on(void *context, netobj_future *future) {
    struct counter *counter = context;
    netobj_error *error = future ? netobj_wait_finish(future) : NULL;
    while (future && !error && counter->next < counter->total && netobj_writer_is_ready(counter->writer))
        if (!(error = feed_write(counter->writer, counter->next, counter->size, NULL)))
            progress = ++counter->next;
    if (!error && counter->next < counter->total &&
        !(error = netobj_writer_wait_start(counter->writer, &future, NULL))) {
        netobj_future_then(future, NULL, count_on, counter);
        return;
    }
    const char *code = netobj_code_name(netobj_error_code(error));
    if (!error && *counter->failure)
        error = netobj_error_new(NETOBJ_NOT_FOUND, "%s", counter->failure);
    netobj_writer_close(counter->writer, error);
    free(counter);
    outcome = code;
}

static netobj_error *count(void *space, uint32_t total, uint32_t size, const feed_Options *given,
                           const char *failure, feed_Item_stream **result, CALL) {
    struct counter *counter = calloc(1, sizeof *counter);
    if (!counter)
        return no_memory();
    netobj_stream_options options = options_of(given);
    netobj_error *error = feed_Item_stream_new(space, &options, result, &counter->writer);
    if (error) {
        free(counter);
        return error;
    }
    counter->total = total;
    counter->size = size;
    strncpy(counter->failure, failure, sizeof counter->failure - 1);
    start_afresh();
    count_on(counter, NULL);
    return NULL;
}

static netobj_error *list(void *space, uint32_t total, char **title, netobj_int32_stream **numbers, CALL) {
    netobj_int32_writer *writer;
    netobj_error *error =
        netobj_int32_stream_new(space, &(netobj_stream_options){.depth = 100}, numbers, &writer);
    for (int32_t i = 0; !error && i < (int32_t)total; i++)
        error = netobj_int32_writer_write(writer, i, call);
    netobj_writer_close(writer, NULL);
    *title = strdup("numbers");
    return error;
}

static netobj_error *things(void *space, uint32_t total, feed_Thing_stream **result, CALL) {
    feed_Thing_writer *writer;
    netobj_error *error = feed_Thing_stream_new(space, NULL, result, &writer);
    for (uint32_t i = 0; !error && i < total; i++) {
        feed_Thing *thing = feed_Thing_new(space, NULL, NULL);
        if (!(error = thing ? feed_Thing_store_number(thing, i) : no_memory()))
            error = feed_Thing_writer_write(writer, thing, call);
        netobj_release(thing);
    }
    netobj_writer_close(writer, NULL);
    return error;
}

static netobj_error *hold(void *space, netobj_object *held, netobj_Object_stream **result, CALL) {
    netobj_Object_writer *writer;
    netobj_error *error = netobj_Object_stream_new(space, NULL, result, &writer);
    if (!error)
        error = netobj_Object_writer_write(writer, held, call);
    netobj_writer_close(writer, NULL);
    return error;
}

/* ---- Streams that come in */

static netobj_error *sum(void *space UNUSED, int64_t start, netobj_int32_stream *numbers, int64_t *result,
                         CALL) {
    *result = start;
    if (start < 0)
        return NULL;
    netobj_int32_reader *reader;
    netobj_error *error = netobj_int32_stream_open(numbers, &reader);
    int32_t number;
    bool has_item;
    while (!error && !(error = netobj_int32_reader_read(reader, &number, &has_item, call)) && has_item) {
        *result += number;
        error = number < 0 ? feed_Refused_raise(NULL) : NULL;
    }
    netobj_reader_free(reader);
    return error;
}

/* A relay writes something for each item that it reads. */
struct relay {
    netobj_reader *reader;
    netobj_writer *writer;
    netobj_error *(*pass_on)(const struct relay *relay, const void *item);
    char suffix[8];
};

static void on_relayed(void *context, const void *item, const netobj_error *error) {
    struct relay *relay = context;
    if (item) {
        netobj_error *failure = relay->pass_on(relay, item);
        if (failure)
            netobj_reader_cancel(relay->reader);
        netobj_error_free(failure);
        progress++;
        return;
    }
    note_outcome(error);
    netobj_writer_close(relay->writer, error ? netobj_error_new(netobj_error_code(error), "cut off") : NULL);
    netobj_reader_free(relay->reader);
    free(relay);
}

static netobj_error *start_relay(netobj_space *space, const netobj_type *type, netobj_object *in, void *out,
                                 struct relay model) {
    struct relay *relay = malloc(sizeof *relay);
    if (!relay)
        return no_memory();
    *relay = model;
    start_afresh();
    netobj_error *error = netobj_stream_new(space, type, NULL, out, &relay->writer);
    if (error || (error = netobj_stream_open(in, type, &relay->reader)) ||
        (error = netobj_reader_each(relay->reader, NULL, on_relayed, relay))) {
        netobj_writer_close(relay->writer, NULL);
        netobj_reader_free(relay->reader);
        free(relay);
    }
    return error;
}

static netobj_error *shout_line(const struct relay *relay, const void *item) {
    const char *line = *(char *const *)item;
    char *loud = malloc(strlen(line) + sizeof relay->suffix);
    if (!loud)
        return no_memory();
    stpcpy(stpcpy(loud, line), relay->suffix);
    netobj_error *error = netobj_string_writer_write(relay->writer, loud, NULL);
    free(loud);
    return error;
}

static netobj_error *shout(void *space, netobj_string_stream *lines, const char *suffix,
                           netobj_string_stream **result, CALL) {
    struct relay relay = {.pass_on = shout_line};
    strncpy(relay.suffix, suffix, sizeof relay.suffix - 1);
    return start_relay(space, netobj_string_stream_item_type(), lines, result, relay);
}

static netobj_error *bounce_parcel(const struct relay *relay, const void *item) {
    return feed_Parcel_writer_write(relay->writer, item, NULL);
}

static netobj_error *bounce(void *space, feed_Parcel_stream *parcels, feed_Parcel_stream **result, CALL) {
    return start_relay(space, &feed_Parcel_type, parcels, result, (struct relay){.pass_on = bounce_parcel});
}

static void on_item(void *reader, const void *untyped, const netobj_error *error) {
    const feed_Item *item = untyped;
    if (item && item->number == UINT32_MAX)
        netobj_reader_cancel(reader);
    else if (item && (item->number != progress++ || !feed_is_intact(item)))
        abort();
    if (item)
        return;
    netobj_reader_free(reader);
    note_outcome(error);
}

static netobj_error *follow(void *space UNUSED, feed_Item_stream *items, CALL) {
    feed_Item_reader *reader;
    start_afresh();
    netobj_error *error = feed_Item_stream_open(items, &reader);
    if (!error && (error = netobj_reader_each(reader, NULL, on_item, reader)))
        netobj_reader_free(reader);
    return error;
}

/* ---- The topic */

static netobj_error *subscribe(void *space UNUSED, const feed_Options *given, feed_Item_stream **result,
                               CALL) {
    netobj_stream_options options = options_of(given);
    return feed_Item_topic_subscribe(topic, &options, result);
}

static netobj_error *publish(void *space UNUSED, uint32_t total, uint32_t size, CALL) {
    netobj_error *error = NULL;
    while (!error && total--)
        error = feed_write(topic, published++, size, call);
    return error;
}

static netobj_error *get_subscribers(void *space UNUSED, uint32_t *result, CALL) {
    *result = (uint32_t)netobj_writer_stream_count(topic);
    return NULL;
}

/* ---- The rest */

static netobj_error *get_progress(void *space UNUSED, uint32_t *result, CALL) {
    *result = progress;
    return NULL;
}

static netobj_error *get_outcome(void *space UNUSED, char **result, CALL) {
    return (*result = strdup(outcome)) ? NULL : no_memory();
}

static netobj_error *get_objects(void *space, uint32_t *result, CALL) {
    *result = (uint32_t)netobj_count(space, NETOBJ_COUNT_OBJECTS);
    return NULL;
}

static void finalize(void *space UNUSED) {
    netobj_writer_close(topic, NULL);
}

feed_Feed *feed_new(netobj_space *space) {
    static const feed_Feed_methods methods = {.count = count,
                                              .list = list,
                                              .things = things,
                                              .hold = hold,
                                              .sum = sum,
                                              .shout = shout,
                                              .bounce = bounce,
                                              .follow = follow,
                                              .subscribe = subscribe,
                                              .publish = publish,
                                              .get_subscribers = get_subscribers,
                                              .get_progress = get_progress,
                                              .get_outcome = get_outcome,
                                              .get_objects = get_objects,
                                              .finalize = finalize};
    start_afresh();
    published = 0;
    netobj_error_free(feed_Item_topic_new(space, &topic));
    feed_Feed *feed = topic ? feed_Feed_new(space, &methods, space) : NULL;
    if (!feed)
        netobj_writer_close(topic, NULL);
    return feed;
}
