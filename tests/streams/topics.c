/* Topics, and what each policy does with a subscriber that falls behind. */
#include "feeds.h"

static feed_Item_writer *topic;

static int close_topic(void) {
    netobj_writer_close(topic, NULL);
    topic = NULL;
    return 0;
}

static netobj_space *topic_start(void) {
    netobj_space *space = space_start(LISTEN);
    assert_ok(feed_Item_topic_new(space, &topic));
    after_test(close_topic);
    return space;
}

static feed_Item_stream *subscribe(size_t depth, netobj_overflow overflow) {
    feed_Item_stream *stream;
    assert_ok(
        feed_Item_topic_subscribe(topic, &(netobj_stream_options){depth, .overflow = overflow}, &stream));
    return stream;
}

static void publish(uint32_t first, uint32_t end, size_t size) {
    for (uint32_t number = first; number < end; number++)
        assert_ok(feed_write(topic, number, size, NULL));
}

TEST(by_default_a_stopped_subscriber_is_told_that_it_failed_and_the_others_get_every_item) {
    enum { FRAMES = 15, SIZE = 6 << 20 };
    netobj_space *space = topic_start();
    struct agent *processes[3];
    feed_Feed *feeds[3];
    for (int i = 0; i < 3; i++) {
        feeds[i] = feed_of(space, processes[i] = feed_start(LISTEN));
        assert_ok(feed_Feed_follow(feeds[i], own(subscribe(0, NETOBJ_OVERFLOW_DEFAULT)), NULL));
    }
    agent_pause(processes[0]);
    for (uint32_t i = 0; i < FRAMES; i++) {
        assert_ok(feed_write(topic, i, SIZE, call_with_timeout(0)));
        EVENTUALLY(progress_of(feeds[1]) == i + 1 && progress_of(feeds[2]) == i + 1);
    }
    assert_int_equal(netobj_writer_stream_count(topic), 2);
    uint64_t dropped = netobj_writer_dropped(topic);
    agent_resume(processes[0]);
    EVENTUALLY(has_outcome(feeds[0], "LIMIT"));
    assert_int_equal(progress_of(feeds[0]) + dropped, (64 << 20) / SIZE + 1);
    close_topic();
    EVENTUALLY(has_outcome(feeds[1], "OK") && has_outcome(feeds[2], "OK"));
}

TEST(a_subscriber_that_drops_gets_the_newest_items_and_knows_just_where_the_gaps_are) {
    netobj_space *other = space_start("");
    topic_start();
    uint64_t seed = 22, dropped = 0;
    for (size_t depth = 1; depth < 100; depth *= 3) {
        feed_Item_reader *reader =
            reader_of(seen_from(other, own(subscribe(depth, NETOBJ_OVERFLOW_DROP_OLDEST))));
        uint32_t written = 0, read = 0;
        for (int round = 0; round < 8; round++) {
            for (uint64_t burst = 1 + test_random(&seed) % 200; burst; burst--)
                assert_ok(feed_write(topic, written++, test_random(&seed) % 8 ? 10 : 3000, NULL));
            uint32_t read_before = read;
            for (uint32_t number = UINT32_MAX; number != written - 1; read++) {
                number = read_number(reader);
                assert_int_equal(number, read + netobj_reader_dropped(reader));
            }
            assert_in_range(read - read_before, 1, depth + 1);
        }
        dropped += written - read;
        assert_int_equal(netobj_writer_dropped(topic), dropped);
        netobj_reader_free(reader);
        EVENTUALLY(netobj_writer_stream_count(topic) == 0);
    }
}

TEST(a_subscriber_that_waits_holds_the_topic_back_until_it_reads_or_leaves) {
    topic_start();
    feed_Item_reader *slow = reader_of(subscribe(2, NETOBJ_OVERFLOW_WAIT));
    feed_Item_reader *quick = reader_of(subscribe(0, NETOBJ_OVERFLOW_DEFAULT));
    publish(0, 2, 0);
    assert_error(feed_write(topic, 99, 0, call_with_timeout(20)), NETOBJ_TIMEOUT, "");
    read_range(slow, 0, 2);
    publish(2, 4, 0);
    assert_false(netobj_writer_is_ready(topic));
    netobj_reader_free(slow);
    publish(4, 100, 0);
    read_range(quick, 0, 100);
    assert_int_equal(netobj_writer_dropped(topic), 0);
    netobj_reader_free(quick);
}

TEST(each_of_many_subscribers_gets_the_items_from_when_it_came_and_then_the_topics_error) {
    enum { SUBSCRIBERS = 300 };
    feed_Item_reader *readers[SUBSCRIBERS];
    netobj_space *space = topic_start();
    publish(0, 1, 0);
    for (uint32_t i = 0; i < SUBSCRIBERS; i++) {
        readers[i] = reader_of(subscribe(0, NETOBJ_OVERFLOW_DEFAULT));
        publish(i, i + 1, i % 10 ? 0 : 3000);
    }
    netobj_writer_close(topic, netobj_error_new(NETOBJ_FAILED, "unplugged"));
    topic = NULL;
    for (uint32_t i = 0; i < SUBSCRIBERS; i++) {
        read_range(readers[i], i, SUBSCRIBERS);
        assert_error(read_nothing(readers[i], NULL), NETOBJ_FAILED, "unplugged");
        netobj_reader_free(readers[i]);
    }
    EVENTUALLY(space_is_at(space, 0, 0));
}

TEST(an_object_in_a_topics_item_lives_while_any_subscriber_has_the_item) {
    netobj_space *space = space_start("");
    feed_Thing_writer *things;
    feed_Thing_stream *keeps_all, *keeps_two;
    assert_ok(feed_Thing_topic_new(space, &things));
    assert_ok(feed_Thing_topic_subscribe(things, NULL, &keeps_all));
    assert_ok(feed_Thing_topic_subscribe(
        things, &(netobj_stream_options){2, .overflow = NETOBJ_OVERFLOW_DROP_OLDEST}, &keeps_two));
    for (int i = 0; i < 10; i++) {
        feed_Thing *thing = feed_Thing_new(space, NULL, NULL);
        assert_ok(feed_Thing_writer_write(things, thing, NULL));
        netobj_release(thing);
    }
    assert_ok(netobj_collect(space));
    assert_true(space_is_at(space, 2 + 10, 0));
    netobj_release(keeps_all);
    EVENTUALLY(space_is_at(space, 1 + 2, 0));
    assert_int_equal(netobj_writer_stream_count(things), 1);
    netobj_writer_cancel(things);
    EVENTUALLY(space_is_at(space, 1, 0));
    netobj_release(keeps_two);
    netobj_writer_close(things, NULL);
}
