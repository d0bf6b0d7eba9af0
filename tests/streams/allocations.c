/* Each allocation of a stream's life fails in turn. The stream may then end with an error, but never cleanly
 * with items missing, and all memory comes back. Both spaces are in this process, so one count covers them.
 */
#include "../runtime/failing_allocator.h"
#include "feed.h"
#include "test.h"

#define OPTIONS "listen=tcp://127.0.0.1:0 lease=4s"

enum { ITEMS = 6 };

static netobj_space *home, *away;
static feed_Feed *feed;

static void open_spaces(void) {
    char name[128];
    assert_null(netobj_open(NULL, NULL, OPTIONS, &home));
    assert_null(netobj_open(NULL, NULL, OPTIONS, &away));
    feed_Feed *theirs = feed_new(away);
    assert_null(netobj_export(away, "feed", theirs));
    netobj_release(theirs);
    snprintf(name, sizeof name, "%s/feed", netobj_address(away));
    assert_null(feed_Feed_import(home, name, &feed));
}

static void close_spaces(void) {
    netobj_release(feed);
    netobj_close(home);
    netobj_close(away);
    EVENTUALLY(allocations_outstanding() == 0);
}

/* Some are small, one is shared, one has a segment, and the last has a buffer and a reference. */
static netobj_error *write_parcel(feed_Parcel_writer *writer, size_t i) {
    static const size_t counts[ITEMS] = {1, 2, 3, 2000, 20000, 5};
    static uint16_t samples[20000];
    feed_Parcel parcel = {.samples = {samples, counts[i]}};
    samples[0] = (uint16_t)i;
    netobj_error *error = NULL;
    if (i == ITEMS - 1) {
        parcel.bytes = (netobj_buffer){(const uint8_t *)samples, sizeof samples, NULL};
        error = netobj_any_pack(&netobj_Object_type, &feed, &parcel.extra);
    }
    if (!error)
        error = feed_Parcel_writer_write(writer, &parcel, NULL);
    netobj_any_clear(&parcel.extra);
    return error;
}

static netobj_error *read_parcels(feed_Parcel_stream *stream) {
    feed_Parcel_reader *reader;
    netobj_error *error = feed_Parcel_stream_open(stream, &reader);
    bool has_item = true;
    for (size_t i = 0; !error && has_item; i++) {
        feed_Parcel parcel;
        error = feed_Parcel_reader_read(reader, &parcel, &has_item, NULL);
        assert_true(error || (has_item ? parcel.samples.items[0] == i : i == ITEMS));
        feed_Parcel_clear(&parcel);
    }
    netobj_reader_free(reader);
    return error;
}

/* One subscriber is here, and the other is the feed, which sends the items back. */
static netobj_error *publish_and_read(void) {
    feed_Parcel_writer *topic;
    feed_Parcel_stream *near = NULL, *far = NULL, *back = NULL;
    netobj_error *error = feed_Parcel_topic_new(home, &topic);
    if (!error)
        error = feed_Parcel_topic_subscribe(topic, &(netobj_stream_options){.depth = 8}, &near);
    if (!error)
        error = feed_Parcel_topic_subscribe(topic, NULL, &far);
    for (size_t i = 0; !error && i < ITEMS; i++)
        error = write_parcel(topic, i);
    netobj_writer_close(topic, NULL);
    if (!error)
        error = feed_Feed_bounce(feed, far, &back, NULL);
    if (!error)
        error = read_parcels(back);
    if (!error)
        error = read_parcels(near);
    netobj_release(near);
    netobj_release(far);
    netobj_release(back);
    return error;
}

TEST(a_topic_and_its_readers_survive_each_failed_allocation) {
    long after = 0;
    for (bool has_failed = true; has_failed; after++) {
        open_spaces();
        allocations_fail(after, 1);
        netobj_error *error = publish_and_read();
        EVENTUALLY(netobj_count(home, NETOBJ_COUNT_OBJECTS) == 0 &&
                   netobj_count(away, NETOBJ_COUNT_OBJECTS) == 1);
        has_failed = allocations_recover();
        if (error && !has_failed)
            fail_msg("%s", netobj_error_message(error));
        netobj_error_free(error);
        close_spaces();
    }
    assert_in_range(after, 100, 10000);
}

TEST(small_items_take_no_allocation_of_their_own) {
    enum { COUNT = 20000 };
    netobj_int32_stream *stream;
    netobj_int32_writer *writer;
    int64_t sum;
    open_spaces();
    assert_null(netobj_int32_stream_new(home, NULL, &stream, &writer));
    long before = allocations_made();
    for (int32_t i = 0; i < COUNT; i++)
        assert_null(netobj_int32_writer_write(writer, i % 2, NULL));
    netobj_writer_close(writer, NULL);
    assert_null(feed_Feed_sum(feed, 0, stream, &sum, NULL));
    assert_int_equal(sum, COUNT / 2);
    assert_in_range(allocations_made() - before, 1, COUNT / 100);
    netobj_release(stream);
    close_spaces();
}
