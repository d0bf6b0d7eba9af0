/* How long streams and the references in their items live, and what becomes of them when things break. */
#include "feeds.h"
#include "proxy.h"

TEST_IN_BOTH_PLACES(an_item_keeps_its_objects_alive_until_it_is_read_or_discarded, "") {
    feed_Thing_stream *stream;
    feed_Thing_reader *reader;
    assert_ok(feed_Feed_things(feed, 3000, &stream, NULL));
    assert_ok(netobj_collect(space));
    assert_int_equal(objects_beside(feed), 3001);
    assert_ok(feed_Thing_stream_open(stream, &reader));
    netobj_release(stream);
    for (uint32_t i = 0; i < 10; i++) {
        feed_Thing *thing;
        uint32_t number;
        assert_ok(feed_Thing_reader_read(reader, &thing, &(bool){0}, NULL));
        assert_ok(feed_Thing_get_number(thing, &number, NULL));
        assert_int_equal(number, i);
        netobj_release(thing);
    }
    EVENTUALLY(objects_beside(feed) == 2991);
    netobj_reader_free(reader);
    EVENTUALLY(objects_beside(feed) == 0);
}

TEST(the_items_before_one_whose_object_is_gone_are_delivered) {
    enum { GOOD = 5 };
    netobj_space *space = space_start(LISTEN);
    feed_Thing *good = own(feed_Thing_new(space, NULL, NULL));
    for (int closes = 0; closes < 2; closes++) {
        netobj_space *third;
        assert_ok(netobj_open(NULL, NULL, on_transport(LISTEN), &third));
        feed_Thing *theirs = own(feed_Thing_new(third, NULL, NULL));
        feed_Thing *read, *bad = own(seen_from(space, theirs));
        feed_Thing_stream *stream;
        feed_Thing_writer *writer;
        feed_Thing_reader *reader;
        assert_ok(feed_Thing_stream_new(space, NULL, &stream, &writer));
        for (int i = 0; i < 2 * GOOD; i++)
            assert_ok(feed_Thing_writer_write(writer, i == GOOD ? bad : i % 2 ? good : NULL, NULL));
        netobj_writer_close(writer, NULL);
        if (closes)
            netobj_close(third);
        else
            assert_ok(netobj_revoke(theirs));
        EVENTUALLY(netobj_is_gone(bad));
        assert_ok(feed_Thing_stream_open(own(seen_from(space_start(""), own(stream))), &reader));
        for (int i = 0; i < GOOD; i++) {
            bool has_item;
            assert_ok(feed_Thing_reader_read(reader, &read, &has_item, NULL));
            assert_true(has_item && (read != NULL) == i % 2);
            netobj_release(read);
        }
        assert_error(feed_Thing_reader_read(reader, &read, &(bool){0}, NULL),
                     closes ? NETOBJ_UNREACHABLE : NETOBJ_GONE, "");
        netobj_reader_free(reader);
        if (!closes)
            netobj_close(third);
    }
}

TEST(an_item_whose_object_is_gone_fails_the_stream_at_both_ends) {
    netobj_space *space = space_start(LISTEN);
    feed_Thing *thing = own(feed_Thing_new(space_start(LISTEN), NULL, NULL)), *read;
    feed_Thing_stream *stream;
    feed_Thing_writer *writer;
    feed_Thing_reader *reader;
    assert_ok(feed_Thing_stream_new(space, NULL, &stream, &writer));
    assert_ok(feed_Thing_writer_write(writer, own(seen_from(space, thing)), NULL));
    assert_ok(netobj_revoke(thing));
    await_idle();
    assert_ok(feed_Thing_stream_open(own(seen_from(space_start(""), own(stream))), &reader));
    assert_error(feed_Thing_reader_read(reader, &read, &(bool){0}, NULL), NETOBJ_GONE, "is gone");
    EVENTUALLY(netobj_writer_stream_count(writer) == 0);
    assert_error(feed_Thing_writer_write(writer, NULL, NULL), NETOBJ_CANCELLED, "");
    netobj_reader_free(reader);
    netobj_writer_close(writer, NULL);
}

TEST(a_pipelined_handle_is_written_as_the_object_that_it_stands_for) {
    netobj_space *space = space_start(LISTEN);
    t_Node *door = door_of(space, agent_start(LISTEN)), *promised;
    netobj_Object_stream *stream;
    netobj_Object_writer *writer;
    netobj_Object_reader *reader;
    netobj_object *read;
    netobj_future *future;
    assert_ok(t_Node_echo_start(door, door, &future, NULL));
    assert_ok(t_Node_echo_pipeline(future, &promised));
    netobj_future_drop(future);
    assert_ok(netobj_Object_stream_new(space, NULL, &stream, &writer));
    assert_ok(netobj_Object_writer_write(writer, own(promised), NULL));
    netobj_writer_close(writer, NULL);
    assert_ok(netobj_Object_stream_open(own(stream), &reader));
    assert_ok(netobj_Object_reader_read(reader, &read, &(bool){0}, NULL));
    assert_ptr_equal(own(read), door);
    netobj_reader_free(reader);
}

TEST_IN_BOTH_PLACES(a_stream_that_is_dropped_unread_stops_its_writer, "") {
    feed_Item_stream *stream;
    assert_ok(feed_Feed_count(feed, UINT32_MAX, 0, &(feed_Options){.depth = 5}, "", &stream, NULL));
    EVENTUALLY(progress_of(feed) == 5);
    netobj_release(stream);
    EVENTUALLY(has_outcome(feed, "CANCELLED") && objects_beside(feed) == 0);
}

TEST(a_stream_whose_item_holds_the_streams_holder_is_collected) {
    netobj_space *space = space_start(LISTEN "cycles=trace");
    feed_Feed *feed = feed_of(space, feed_start(LISTEN "cycles=trace"));
    feed_Thing *thing = feed_Thing_new(space, NULL, NULL);
    netobj_Object_stream *stream;
    assert_ok(feed_Feed_hold(feed, thing, &stream, NULL));
    assert_ok(feed_Thing_store_held(thing, stream));
    netobj_release(stream);
    assert_ok(netobj_collect(space));
    assert_int_equal(objects_beside(feed), 1);
    netobj_release(thing);
    EVENTUALLY(succeeds(netobj_collect(space)) && objects_beside(feed) == 0 && space_is_at(space, 0, 1));
}

/* The writer's space keeps its root on the stream, so collection alone would never tell it. */
TEST(a_writer_hears_that_its_reader_has_died_or_closed) {
    netobj_space *space = space_start(LISTEN "lease=2s");
    for (int is_killed = 0; is_killed < 2; is_killed++) {
        struct agent *process = feed_start(LISTEN);
        feed_Feed *feed = feed_of(space, process);
        feed_Item_stream *stream;
        feed_Item_writer *writer;
        assert_ok(feed_Item_stream_new(space, &(netobj_stream_options){.depth = 8}, &stream, &writer));
        assert_ok(feed_Feed_follow(feed, stream, NULL));
        assert_ok(feed_write(writer, 0, 0, NULL));
        EVENTUALLY(progress_of(feed) == 1);
        (is_killed ? agent_kill : agent_stop)(process);
        netobj_error *error = NULL;
        for (uint32_t i = 1; !error && i < 10; i++)
            error = feed_write(writer, i, 0, NULL);
        assert_error(error, NETOBJ_CANCELLED, "has gone");
        netobj_writer_close(writer, NULL);
        netobj_release(stream);
        EVENTUALLY(netobj_count(space, NETOBJ_COUNT_OBJECTS) == 0);
    }
}

TEST(a_reader_whose_writer_dies_gets_an_error_and_no_clean_end) {
    struct agent *process = feed_start(LISTEN);
    feed_Feed *feed = feed_of(space_start("lease=2s"), process);
    feed_Item_stream *stream;
    assert_ok(feed_Feed_subscribe(feed, USUAL, &stream, NULL));
    feed_Item_reader *reader = reader_of(stream);
    assert_ok(feed_Feed_publish(feed, 1, 0, NULL));
    read_range(reader, 0, 1);
    agent_kill(process);
    assert_error(read_nothing(reader, NULL), NETOBJ_UNREACHABLE, "");
    netobj_reader_free(reader);
}

TEST(a_stream_outlives_broken_connections_and_each_item_comes_once) {
    feed_Feed *feed = feed_of(space_start(""), proxy_start_with(feed_start, ""));
    feed_Item_reader *reader = count_up_to(feed, 1000, 3000, &(feed_Options){.depth = 60});
    uint32_t read = 0;
    for (size_t cuts = 1; cuts <= 4; cuts++) {
        read_range(reader, read, read + 100);
        proxy_filter(is_reply_to_client);
        await_idle();
        for (read += 100; netobj_reader_is_ready(reader); read++)
            assert_int_equal(read_number(reader), read);
        EVENTUALLY(proxy_held_count() > 0);
        proxy_cut(false);
        proxy_release();
        EVENTUALLY(proxy_connection_count() > cuts);
    }
    read_range(reader, read, 1000);
    assert_ok(read_nothing(reader, NULL));
    netobj_reader_free(reader);
}

TEST(closing_a_space_first_delivers_what_its_closed_writers_have_written) {
    struct agent *process = feed_start(LISTEN);
    feed_Feed *feed = feed_of(space_start(LISTEN), process);
    netobj_space *space;
    feed_Item_stream *stream;
    feed_Item_writer *writer;
    feed_Feed *theirs;
    assert_ok(netobj_open(NULL, NULL, on_transport(LISTEN), &space));
    assert_ok(feed_Feed_import(space, format_text("%s/feed", process->address), &theirs));
    assert_ok(feed_Item_stream_new(space, &(netobj_stream_options){.max_bytes = 64 << 20}, &stream, &writer));
    for (uint32_t i = 0; i < 200; i++)
        assert_ok(feed_write(writer, i, 100000, NULL));
    assert_ok(feed_Feed_follow(theirs, stream, NULL));
    netobj_release(stream);
    netobj_release(theirs);
    netobj_writer_close(writer, NULL);
    netobj_close(space);
    EVENTUALLY(has_outcome(feed, "OK"));
    assert_int_equal(progress_of(feed), 200);
}

TEST(readers_and_writers_outlast_their_space_and_say_that_it_is_gone) {
    netobj_space *space;
    feed_Item_stream *stream;
    feed_Item_writer *writer, *topic;
    netobj_future *future;
    assert_ok(netobj_open(NULL, NULL, "", &space));
    assert_ok(feed_Item_stream_new(space, NULL, &stream, &writer));
    assert_ok(feed_Item_topic_new(space, &topic));
    feed_Item_reader *reader = reader_of(stream);
    assert_ok(netobj_reader_wait_start(reader, &future, NULL));
    long long start = now_ms();
    netobj_close(space);
    assert_in_range(now_ms() - start, 0, 2000);
    netobj_error_free(netobj_wait_finish(future));
    assert_error(read_nothing(reader, NULL), NETOBJ_GONE, "");
    assert_error(feed_write(writer, 0, 0, NULL), NETOBJ_GONE, "closed");
    assert_error(feed_write(topic, 0, 0, NULL), NETOBJ_GONE, "closed");
    assert_error(feed_Item_topic_subscribe(topic, NULL, &stream), NETOBJ_GONE, "closed");
    netobj_reader_free(reader);
    netobj_writer_close(writer, NULL);
    netobj_writer_close(topic, NULL);
}
