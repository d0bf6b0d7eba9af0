/* Items that hold buffers, descriptors and large sequences. */
#include "feeds.h"

#include <unistd.h>

enum { SIZE = 64 << 10 };

static netobj_pool *pool;
static feed_Parcel_writer *writer;

static int clean_up(void) {
    netobj_writer_close(writer, NULL);
    netobj_pool_free(pool);
    return 0;
}

static netobj_space *start_topic(size_t pool_count) {
    netobj_space *space = space_start(LISTEN);
    assert_ok(netobj_pool_new(SIZE, pool_count, &pool));
    assert_ok(feed_Parcel_topic_new(space, &writer));
    after_test(clean_up);
    return space;
}

static feed_Parcel_stream *subscribe(netobj_overflow overflow) {
    feed_Parcel_stream *stream;
    assert_ok(feed_Parcel_topic_subscribe(writer, &(netobj_stream_options){.overflow = overflow}, &stream));
    return own(stream);
}

static feed_Parcel_reader *open_parcels(feed_Parcel_stream *stream) {
    feed_Parcel_reader *reader;
    assert_ok(feed_Parcel_stream_open(stream, &reader));
    return reader;
}

/* The feed reads the stream, and this reads what the feed gives back. */
static feed_Parcel_reader *by_way_of(feed_Feed *feed, feed_Parcel_stream *stream) {
    feed_Parcel_stream *back;
    assert_ok(feed_Feed_bounce(feed, stream, &back, NULL));
    return open_parcels(own(back));
}

static feed_Parcel read_parcel(feed_Parcel_reader *reader) {
    feed_Parcel parcel;
    bool has_item;
    assert_ok(feed_Parcel_reader_read(reader, &parcel, &has_item, NULL));
    assert_true(has_item);
    return parcel;
}

static netobj_buffer take_filled(int fill) {
    netobj_buffer buffer;
    void *bytes;
    assert_ok(netobj_pool_take(pool, PATIENCE_MS, &buffer, &bytes));
    memset(bytes, fill, SIZE);
    return buffer;
}

static void publish(feed_Parcel parcel) {
    assert_ok(feed_Parcel_writer_write(writer, &parcel, NULL));
    feed_Parcel_clear(&parcel);
}

TEST(a_topic_gives_all_its_subscribers_the_same_buffer_which_returns_when_the_last_lets_go) {
    netobj_space *space = start_topic(4);
    feed_Parcel_reader *readers[] = {
        open_parcels(subscribe(NETOBJ_OVERFLOW_DEFAULT)), open_parcels(subscribe(NETOBJ_OVERFLOW_DEFAULT)),
        by_way_of(feed_of(space, feed_start(LISTEN)), subscribe(NETOBJ_OVERFLOW_DEFAULT))};
    netobj_buffer buffer = take_filled(7);
    const uint8_t *bytes = buffer.bytes;
    publish((feed_Parcel){.bytes = buffer});
    for (size_t i = 0; i < 3; i++) {
        feed_Parcel parcel = read_parcel(readers[i]);
        assert_true(parcel.bytes.size == SIZE && parcel.bytes.bytes[SIZE - 1] == 7);
        if (i < 2) {
            assert_ptr_equal(parcel.bytes.bytes, bytes);
            assert_int_equal(netobj_pool_available(pool), 3);
        } else {
            assert_int_equal(netobj_buffer_is_shared(&parcel.bytes), transport_is("unix"));
        }
        feed_Parcel_clear(&parcel);
    }
    EVENTUALLY(netobj_pool_available(pool) == 4);
    for (size_t i = 0; i < 3; i++)
        netobj_reader_free(readers[i]);
}

TEST(large_sequences_and_buffers_within_an_any_reach_each_subscriber_whole) {
    netobj_space *space = start_topic(4);
    feed_Parcel_reader *readers[] = {
        open_parcels(subscribe(NETOBJ_OVERFLOW_WAIT)), open_parcels(subscribe(NETOBJ_OVERFLOW_WAIT)),
        by_way_of(feed_of(space, feed_start(LISTEN)), subscribe(NETOBJ_OVERFLOW_WAIT))};
    for (int round = 1; round <= 10; round++) {
        feed_Parcel sent = {.bytes = {(const uint8_t *)"borrowed", 8, NULL},
                            .samples = {calloc(SIZE, 2), SIZE}};
        netobj_buffer inner = take_filled(round);
        sent.samples.items[SIZE - 1] = (uint16_t)round;
        assert_ok(netobj_any_pack(&netobj_Buffer_type, &inner, &sent.extra));
        netobj_buffer_clear(&inner);
        publish(sent);
        for (size_t i = 0; i < 3; i++) {
            feed_Parcel parcel = read_parcel(readers[i]);
            assert_memory_equal(parcel.bytes.bytes, "borrowed", 8);
            assert_true(parcel.samples.count == SIZE && parcel.samples.items[SIZE - 1]++ == round);
            assert_ok(netobj_any_unpack(&parcel.extra, &netobj_Buffer_type, &inner));
            assert_true(inner.size == SIZE && inner.bytes[0] == round);
            netobj_buffer_clear(&inner);
            feed_Parcel_clear(&parcel);
        }
    }
    for (size_t i = 0; i < 3; i++)
        netobj_reader_free(readers[i]);
}

TEST(descriptors_in_items_travel_on_unix_and_fail_the_stream_elsewhere) {
    enum { PARCELS = 600 };
    netobj_space *space = start_topic(1);
    feed_Parcel_reader *reader =
        by_way_of(feed_of(space, feed_start(LISTEN)), subscribe(NETOBJ_OVERFLOW_DEFAULT));
    long descriptors = resting_descriptors_of(getpid());
    int ends[2];
    feed_Parcel parcel = {0};
    assert_int_equal(pipe(ends), 0);
    assert_ok(netobj_fd_dup(ends[1], &parcel.fd));
    for (int i = 0; i < PARCELS; i++)
        assert_ok(feed_Parcel_writer_write(writer, &parcel, NULL));
    feed_Parcel_clear(&parcel);
    for (int i = 0; transport_is("unix") && i < PARCELS; i++) {
        char byte = (char)i;
        parcel = read_parcel(reader);
        assert_true(write(netobj_fd_get(&parcel.fd), &byte, 1) == 1 && read(ends[0], &byte, 1) == 1);
        feed_Parcel_clear(&parcel);
    }
    if (!transport_is("unix"))
        assert_error(feed_Parcel_reader_read(reader, &parcel, &(bool){0}, NULL), NETOBJ_INVALID, "");
    netobj_reader_free(reader);
    close(ends[0]);
    close(ends[1]);
    EVENTUALLY(descriptors_of(getpid()) == descriptors);
}

TEST(the_items_before_one_whose_descriptor_cannot_pass_are_delivered) {
    if (transport_is("unix"))
        skip();
    start_topic(1);
    feed_Parcel_stream *stream = subscribe(NETOBJ_OVERFLOW_DEFAULT);
    feed_Parcel parcel = {0};
    for (int i = 0; i < 3; i++)
        publish(parcel);
    assert_ok(netobj_fd_dup(STDERR_FILENO, &parcel.fd));
    publish(parcel);
    feed_Parcel_reader *reader = open_parcels(own(seen_from(space_start(""), stream)));
    for (int i = 0; i < 3; i++) {
        parcel = read_parcel(reader);
        feed_Parcel_clear(&parcel);
    }
    assert_error(feed_Parcel_reader_read(reader, &parcel, &(bool){0}, NULL), NETOBJ_INVALID, "");
    netobj_reader_free(reader);
}

TEST(many_readers_that_are_behind_stay_within_the_limit_on_descriptors) {
    enum { READERS = 30, PARCELS = 100 };
    if (!transport_is("unix"))
        skip();
    start_topic(1);
    netobj_space *far = space_start("");
    feed_Parcel_stream *streams[READERS];
    feed_Parcel_reader *readers[READERS];
    feed_Parcel parcel = {0};
    for (size_t i = 0; i < READERS; i++)
        assert_ok(feed_Parcel_topic_subscribe(writer, NULL, &streams[i]));
    assert_ok(netobj_fd_dup(STDERR_FILENO, &parcel.fd));
    for (int i = 0; i < PARCELS; i++)
        assert_ok(feed_Parcel_writer_write(writer, &parcel, NULL));
    feed_Parcel_clear(&parcel);
    for (size_t i = 0; i < READERS; i++) {
        feed_Parcel_stream *seen = seen_from(far, streams[i]);
        readers[i] = open_parcels(seen);
        netobj_release(seen);
        netobj_release(streams[i]);
    }
    for (size_t i = 0; i < READERS; i++) {
        for (int k = 0; k < PARCELS; k++) {
            parcel = read_parcel(readers[i]);
            assert_true(netobj_fd_get(&parcel.fd) >= 0);
            feed_Parcel_clear(&parcel);
        }
        netobj_reader_free(readers[i]);
    }
}

TEST(a_stopped_subscriber_never_takes_the_whole_pool_from_the_others) {
    static const netobj_overflow policies[] = {NETOBJ_OVERFLOW_DEFAULT, NETOBJ_OVERFLOW_DROP_OLDEST};
    netobj_space *space = start_topic(6);
    feed_Parcel_reader *healthy = open_parcels(subscribe(NETOBJ_OVERFLOW_DEFAULT));
    for (size_t i = 0; i < 2; i++) {
        struct agent *process = feed_start(LISTEN);
        feed_Parcel_reader *stopped = by_way_of(feed_of(space, process), subscribe(policies[i]));
        await_idle();
        agent_pause(process);
        feed_Parcel kept = {0};
        for (int frame = 0; frame < 50; frame++) {
            publish((feed_Parcel){.bytes = take_filled(frame)});
            feed_Parcel_clear(&kept);
            kept = read_parcel(healthy);
            assert_int_equal(kept.bytes.bytes[0], frame);
        }
        feed_Parcel_clear(&kept);
        assert_int_equal(netobj_writer_stream_count(writer), policies[i] == NETOBJ_OVERFLOW_DEFAULT ? 1 : 2);
        agent_resume(process);
        netobj_reader_free(stopped);
        agent_stop(process);
        EVENTUALLY(netobj_pool_available(pool) == 6 && netobj_writer_stream_count(writer) == 1);
    }
    netobj_reader_free(healthy);
}

TEST(a_stopped_subscriber_never_takes_a_whole_pool_whose_buffers_its_topic_has_borrowed) {
    enum { FRAMES = 20 };
    start_topic(4);
    netobj_space *broker = space_start("");
    feed_Parcel_reader *source = open_parcels(own(seen_from(broker, subscribe(NETOBJ_OVERFLOW_WAIT))));
    netobj_object *thing = own(feed_Thing_new(broker, NULL, NULL)), *carried;
    feed_Parcel_writer *topic;
    feed_Parcel_stream *streams[2];
    assert_ok(feed_Parcel_topic_new(broker, &topic));
    for (size_t i = 0; i < 2; i++)
        assert_ok(feed_Parcel_topic_subscribe(topic, NULL, &streams[i]));
    feed_Parcel_reader *healthy = open_parcels(own(streams[0])), *stopped = open_parcels(own(streams[1]));
    for (int frame = 0; frame < FRAMES; frame++) {
        publish((feed_Parcel){.bytes = take_filled(frame)});
        feed_Parcel parcel = read_parcel(source);
        parcel.samples.items = calloc(parcel.samples.count = SIZE, 2);
        parcel.samples.items[SIZE - 1] = (uint16_t)frame;
        netobj_any_clear(&parcel.extra);
        assert_ok(netobj_any_pack(&netobj_Object_type, &thing, &parcel.extra));
        assert_ok(feed_Parcel_writer_write(topic, &parcel, NULL));
        feed_Parcel_clear(&parcel);
        parcel = read_parcel(healthy);
        assert_int_equal(parcel.bytes.bytes[0], frame);
        assert_int_equal(netobj_buffer_is_shared(&parcel.bytes), transport_is("unix"));
        feed_Parcel_clear(&parcel);
        await_idle();
    }
    for (int frame = 0; frame < FRAMES; frame++) {
        feed_Parcel parcel = read_parcel(stopped);
        assert_true(parcel.bytes.size == SIZE && parcel.bytes.bytes[SIZE - 1] == frame);
        assert_int_equal(parcel.samples.items[SIZE - 1], frame);
        assert_ok(netobj_any_unpack(&parcel.extra, &netobj_Object_type, &carried));
        assert_ptr_equal(carried, thing);
        netobj_release(carried);
        feed_Parcel_clear(&parcel);
    }
    EVENTUALLY(netobj_pool_available(pool) == 4);
    netobj_reader_free(healthy);
    netobj_reader_free(stopped);
    netobj_reader_free(source);
    netobj_writer_close(topic, NULL);
}

TEST(many_slices_of_one_buffer_count_as_that_one_buffer) {
    start_topic(4);
    feed_Parcel_reader *reader = open_parcels(subscribe(NETOBJ_OVERFLOW_DEFAULT));
    netobj_buffer whole = take_filled(1);
    for (size_t i = 0; i < 100; i++) {
        feed_Parcel parcel = {0};
        assert_ok(netobj_buffer_slice(&whole, i, 10, &parcel.bytes));
        publish(parcel);
    }
    for (size_t i = 0; i < 100; i++) {
        feed_Parcel parcel = read_parcel(reader);
        assert_ptr_equal(parcel.bytes.bytes, whole.bytes + i);
        feed_Parcel_clear(&parcel);
    }
    netobj_buffer_clear(&whole);
    netobj_reader_free(reader);
}
