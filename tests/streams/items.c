/* Items on their way from a writer to a reader: their order, their credit, and how a stream ends. */
#include "feeds.h"

#include <pthread.h>
#include <stdatomic.h>

TEST_IN_BOTH_PLACES(items_of_any_size_arrive_in_order_and_the_stream_then_ends, "") {
    static const uint32_t shapes[][2] = {{0, 0},      {1, 0},      {50000, 3},  {3000, 120},
                                         {300, 2040}, {40, 70000}, {3, 6 << 20}};
    for (size_t i = 0; i < sizeof shapes / sizeof *shapes; i++) {
        feed_Item_reader *reader = count_up_to(feed, shapes[i][0], shapes[i][1], USUAL);
        read_range(reader, 0, shapes[i][0]);
        assert_ok(read_nothing(reader, NULL));
        assert_ok(read_nothing(reader, NULL));
        netobj_reader_free(reader);
        EVENTUALLY(objects_beside(feed) == 0);
    }
}

TEST_IN_BOTH_PLACES(a_failed_stream_gives_its_items_and_then_its_error, "") {
    feed_Item_stream *stream;
    assert_ok(feed_Feed_count(feed, 20, 0, &(feed_Options){.depth = 3}, "100% of the disk", &stream, NULL));
    feed_Item_reader *reader = reader_of(stream);
    read_range(reader, 0, 20);
    assert_error(read_nothing(reader, NULL), NETOBJ_NOT_FOUND, "100% of the disk");
    assert_error(read_nothing(reader, NULL), NETOBJ_NOT_FOUND, "100% of the disk");
    netobj_reader_free(reader);
}

TEST_IN_BOTH_PLACES(a_writer_is_never_ahead_of_its_reader_by_more_than_its_window, "") {
    static const struct {
        feed_Options options;
        uint32_t size, most;
    } cases[] = {{{.depth = 1}, 0, 1},
                 {{.depth = 10}, 5000, 10},
                 {{.max_bytes = 10000}, 100, 100},
                 {{.max_bytes = 100}, 5000, 2},
                 {{0}, 500000, 8}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        uint32_t most = cases[i].most;
        feed_Item_reader *reader = count_up_to(feed, UINT32_MAX, cases[i].size, &cases[i].options);
        for (uint32_t read = 0; read < 4 * most; read += most) {
            EVENTUALLY(progress_of(feed) > read + most / 2);
            await_idle();
            assert_in_range(progress_of(feed), read, read + most);
            read_range(reader, read, read + most);
        }
        netobj_reader_free(reader);
        EVENTUALLY(has_outcome(feed, "CANCELLED"));
    }
}

TEST(many_items_share_one_call) {
    netobj_space *space = space_start(LISTEN), *other = space_start(LISTEN);
    feed_Item_stream *stream;
    feed_Item_writer *writer;
    assert_ok(feed_Item_stream_new(space, NULL, &stream, &writer));
    for (uint32_t i = 0; i < 10000; i++)
        assert_ok(feed_write(writer, i, 10, NULL));
    netobj_writer_close(writer, NULL);
    feed_Item_reader *reader = reader_of(seen_from(other, own(stream)));
    read_range(reader, 0, 10000);
    netobj_reader_free(reader);
    assert_in_range(netobj_count(space, NETOBJ_COUNT_CALLS), 1, 10);
}

TEST(batches_keep_to_the_limits_of_the_readers_space) {
    feed_Feed *feed = feed_of(space_start("max-message=4KiB max-references=3"), feed_start(LISTEN));
    feed_Item_reader *reader = count_up_to(feed, 2000, 100, USUAL);
    read_range(reader, 0, 2000);
    netobj_reader_free(reader);

    feed_Thing_stream *stream;
    feed_Thing_reader *things;
    feed_Thing *thing;
    bool has_item;
    assert_ok(feed_Feed_things(feed, 20, &stream, NULL));
    assert_ok(feed_Thing_stream_open(own(stream), &things));
    for (int i = 0; i < 20; i++) {
        assert_ok(feed_Thing_reader_read(things, &thing, &has_item, NULL));
        assert_non_null(own(thing));
    }
    netobj_reader_free(things);

    reader = count_up_to(feed, UINT32_MAX, 5000, USUAL);
    assert_error(read_nothing(reader, NULL), NETOBJ_LIMIT, "max-message");
    EVENTUALLY(has_outcome(feed, "CANCELLED"));
    netobj_reader_free(reader);
}

TEST_IN_BOTH_PLACES(a_stream_is_an_argument_of_a_method_that_reads_it, "") {
    netobj_int32_stream *stream;
    netobj_int32_writer *writer;
    netobj_future *future;
    int64_t sum;
    assert_ok(netobj_int32_stream_new(space, &(netobj_stream_options){.depth = 16}, &stream, &writer));
    assert_ok(feed_Feed_sum_start(feed, 7, stream, &future, NULL));
    netobj_release(stream);
    for (int32_t i = 0; i < 1000; i++)
        assert_ok(netobj_int32_writer_write(writer, i, NULL));
    netobj_writer_close(writer, NULL);
    assert_ok(feed_Feed_sum_finish(future, &sum));
    assert_int_equal(sum, 7 + 999 * 500);
}

TEST_IN_BOTH_PLACES(a_stream_flows_while_every_worker_waits_in_a_write, "workers=1") {
    feed_Item_stream *stream;
    netobj_future *future;
    assert_ok(feed_Feed_subscribe(feed, &(feed_Options){2, .overflow = NETOBJ_OVERFLOW_WAIT}, &stream, NULL));
    assert_ok(feed_Feed_publish_start(feed, 50, 0, &future, NULL));
    await_idle();
    feed_Item_reader *reader = reader_of(stream);
    read_range(reader, 0, 50);
    assert_ok(feed_Feed_publish_finish(future));
    netobj_reader_free(reader);
}

TEST_IN_BOTH_PLACES(streams_go_both_ways_at_once, "") {
    netobj_string_stream *lines, *answers;
    netobj_string_writer *writer;
    netobj_string_reader *reader;
    char *answer;
    bool has_item;
    assert_ok(netobj_string_stream_new(space, NULL, &lines, &writer));
    assert_ok(feed_Feed_shout(feed, own(lines), "!", &answers, NULL));
    assert_ok(netobj_string_stream_open(own(answers), &reader));
    for (int i = 0; i < 30; i++) {
        assert_ok(netobj_string_writer_write(writer, i ? format_text("%d", i) : NULL, NULL));
        assert_ok(netobj_string_reader_read(reader, &answer, &has_item, NULL));
        assert_string_equal(answer, i ? format_text("%d!", i) : "!");
        free(answer);
    }
    netobj_writer_close(writer, NULL);
    assert_ok(netobj_string_reader_read(reader, &answer, &has_item, NULL));
    assert_false(has_item);
    netobj_reader_free(reader);
}

TEST_IN_BOTH_PLACES(a_method_that_fills_the_stream_it_has_yet_to_return_fails_and_does_not_hang, "") {
    netobj_int32_stream *numbers;
    assert_ok(feed_Feed_list(feed, 100, NULL, &numbers, NULL));
    netobj_release(numbers);
    assert_error(feed_Feed_list(feed, 101, NULL, &numbers, NULL), NETOBJ_CONFLICT, "nobody can read it");
    EVENTUALLY(objects_beside(feed) == 0);
}

TEST_IN_BOTH_PLACES(a_pipelined_stream_can_be_read_before_its_call_has_returned, "") {
    netobj_future *future;
    feed_Item_stream *stream;
    assert_ok(feed_Feed_count_start(feed, 100, 0, USUAL, "", &future, NULL));
    assert_ok(feed_Feed_count_pipeline(future, &stream));
    netobj_future_drop(future);
    feed_Item_reader *reader = reader_of(stream);
    read_range(reader, 0, 100);
    assert_ok(read_nothing(reader, NULL));
    netobj_reader_free(reader);
}

TEST(a_stream_that_is_passed_on_flows_without_the_space_that_passed_it) {
    netobj_space *space = space_start(LISTEN);
    feed_Feed *source = feed_of(space, feed_start(LISTEN)), *sink = feed_of(space, feed_start(LISTEN));
    feed_Item_stream *stream;
    assert_ok(feed_Feed_count(source, 500, 10, &(feed_Options){.depth = 20}, "", &stream, NULL));
    assert_ok(feed_Feed_follow(sink, stream, NULL));
    netobj_release(stream);
    EVENTUALLY(has_outcome(sink, "OK"));
    assert_int_equal(progress_of(sink), 500);
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_CALLS), 0);
    EVENTUALLY(objects_beside(source) == 0);
}

TEST_IN_BOTH_PLACES(a_second_reader_is_refused_and_does_not_disturb_the_first, "") {
    feed_Item_stream *stream;
    assert_ok(feed_Feed_count(feed, 50, 0, &(feed_Options){.depth = 2}, "", &stream, NULL));
    feed_Item_reader *first = reader_of(netobj_retain(stream));
    read_range(first, 0, 1);
    feed_Item_reader *second = reader_of(stream);
    assert_error(read_nothing(second, NULL), NETOBJ_CONFLICT, "another reader");
    netobj_reader_free(second);
    await_idle();
    read_range(first, 1, 50);
    assert_ok(read_nothing(first, NULL));
    netobj_reader_free(first);
}

/* ---- Waiting */

struct pair {
    feed_Item_writer *writer;
    feed_Item_reader *reader;
};

/* The reader is in another space than the writer. */
static struct pair pair_start(netobj_space *space, size_t depth) {
    struct pair pair;
    feed_Item_stream *stream;
    assert_ok(feed_Item_stream_new(space_start(LISTEN), &(netobj_stream_options){.depth = depth}, &stream,
                                   &pair.writer));
    pair.reader = reader_of(seen_from(space, own(stream)));
    return pair;
}

static void pair_free(struct pair pair) {
    netobj_reader_free(pair.reader);
    netobj_writer_close(pair.writer, NULL);
}

TEST(a_read_or_a_write_that_runs_out_of_time_loses_and_repeats_nothing) {
    struct pair pair = pair_start(space_start(""), 1);
    assert_error(read_nothing(pair.reader, call_with_timeout(0)), NETOBJ_TIMEOUT, "");
    assert_error(read_nothing(pair.reader, call_with_timeout(30)), NETOBJ_TIMEOUT, "");
    assert_ok(feed_write(pair.writer, 0, 0, call_with_timeout(0)));
    assert_error(feed_write(pair.writer, 7, 0, call_with_timeout(0)), NETOBJ_TIMEOUT, "");
    assert_error(feed_write(pair.writer, 8, 9000, call_with_timeout(30)), NETOBJ_TIMEOUT, "");
    netobj_call *cancelled = call_with_timeout(-1);
    netobj_call_cancel(cancelled);
    assert_error(read_nothing(pair.reader, cancelled), NETOBJ_CANCELLED, "");
    read_range(pair.reader, 0, 1);
    assert_ok(feed_write(pair.writer, 1, 0, NULL));
    read_range(pair.reader, 1, 2);
    pair_free(pair);
}

static bool always(void *context UNUSED) {
    return true;
}

TEST(an_interrupted_read_or_write_loses_and_repeats_nothing) {
    struct pair pair = pair_start(space_start(""), 1);
    netobj_interrupt_waits(always, NULL);
    netobj_error *read = read_nothing(pair.reader, NULL), *fits = feed_write(pair.writer, 0, 0, NULL);
    netobj_error *waits = feed_write(pair.writer, 7, 0, NULL);
    netobj_interrupt_waits(NULL, NULL);
    assert_error(read, NETOBJ_CANCELLED, "");
    assert_ok(fits);
    assert_error(waits, NETOBJ_CANCELLED, "");
    read_range(pair.reader, 0, 1);
    assert_ok(feed_write(pair.writer, 1, 0, NULL));
    read_range(pair.reader, 1, 2);
    pair_free(pair);
}

TEST(futures_tell_when_a_read_or_a_write_will_not_wait) {
    struct pair pair = pair_start(space_start("debug=on"), 1);
    netobj_future *dropped, *cancelled, *readable, *writable;
    assert_ok(netobj_reader_wait_start(pair.reader, &dropped, NULL));
    assert_ok(netobj_reader_wait_start(pair.reader, &cancelled, NULL));
    assert_ok(netobj_reader_wait_start(pair.reader, &readable, NULL));
    netobj_future_drop(dropped);
    netobj_future_cancel(cancelled);
    assert_error(netobj_wait_finish(cancelled), NETOBJ_CANCELLED, "");
    await_idle();
    assert_false(netobj_future_is_ready(readable) || netobj_reader_is_ready(pair.reader));

    assert_true(netobj_writer_is_ready(pair.writer));
    assert_ok(feed_write(pair.writer, 0, 0, NULL));
    assert_ok(netobj_writer_wait_start(pair.writer, &writable, NULL));
    assert_ok(netobj_wait_finish(readable));
    await_idle();
    assert_true(netobj_reader_is_ready(pair.reader));
    assert_false(netobj_future_is_ready(writable) || netobj_writer_is_ready(pair.writer));
    read_range(pair.reader, 0, 1);
    assert_ok(netobj_wait_finish(writable));

    assert_ok(netobj_reader_wait_start(pair.reader, &readable, NULL));
    pair_free(pair);
    assert_ok(netobj_wait_finish(readable));
}

struct tally {
    pthread_t thread;
    uint32_t items, ends;
    netobj_code code;
};

static void add_to_tally(void *context, const void *item, const netobj_error *error) {
    struct tally *tally = context;
    if (!pthread_equal(tally->thread, pthread_self()) || tally->ends ||
        (item && ((const feed_Item *)item)->number != tally->items))
        abort();
    *(item ? &tally->items : &tally->ends) += 1;
    tally->code = netobj_error_code(error);
}

TEST_IN_BOTH_PLACES(a_callback_in_a_domain_gets_each_item_and_the_end_once, "") {
    netobj_domain *domain;
    assert_ok(netobj_domain_new_for_loop(space, &domain));
    struct tally tally = {.thread = pthread_self()};
    feed_Item_reader *reader = count_up_to(feed, 5000, 0, USUAL);
    assert_ok(netobj_reader_each(reader, domain, add_to_tally, &tally));
    assert_error(read_nothing(reader, NULL), NETOBJ_INVALID, "has a callback");
    EVENTUALLY((netobj_domain_run(domain), tally.ends));
    assert_true(tally.items == 5000 && tally.code == NETOBJ_OK);
    netobj_reader_free(reader);

    tally = (struct tally){.thread = pthread_self()};
    reader = count_up_to(feed, UINT32_MAX, 0, &(feed_Options){.depth = 10});
    assert_ok(netobj_reader_each(reader, domain, add_to_tally, &tally));
    EVENTUALLY((netobj_domain_run(domain), tally.items));
    netobj_reader_free(reader);
    EVENTUALLY((netobj_domain_run(domain), tally.ends));
    assert_int_equal(tally.code, NETOBJ_CANCELLED);
    EVENTUALLY(has_outcome(feed, "CANCELLED"));
    netobj_domain_free(domain);
}

/* ---- Limits */

enum manner { BY_READ, BY_FUTURE, BY_CALLBACK, MANNERS };

/* Reads the items, and returns the code with which the stream ends. */
static netobj_code read_to_end(netobj_space *space, feed_Item_reader *reader, enum manner manner) {
    struct tally tally = {.thread = pthread_self()};
    if (manner == BY_CALLBACK) {
        netobj_domain *domain;
        assert_ok(netobj_domain_new_for_loop(space, &domain));
        assert_ok(netobj_reader_each(reader, domain, add_to_tally, &tally));
        EVENTUALLY((netobj_domain_run(domain), tally.ends));
        netobj_domain_free(domain);
    }
    while (!tally.ends) {
        feed_Item item;
        netobj_future *readable;
        bool has_item;
        if (manner == BY_FUTURE) {
            assert_ok(netobj_reader_wait_start(reader, &readable, NULL));
            assert_ok(netobj_wait_finish(readable));
            assert_true(netobj_reader_is_ready(reader));
        }
        netobj_error *error = feed_Item_reader_read(reader, &item, &has_item, NULL);
        add_to_tally(&tally, has_item ? &item : NULL, error);
        netobj_error_free(error);
        feed_Item_clear(&item);
    }
    return tally.code;
}

/* The first reader takes five of the six calls. The owner would leave the second reader's only call
 * unanswered. */
TEST(a_reader_that_reaches_the_limit_on_calls_in_either_space_fails_and_does_not_hang) {
    for (int i = 0; i < 2 * MANNERS; i++) {
        bool owner_refuses = i % 2;
        netobj_space *space = space_start(owner_refuses ? "" : "calls=6");
        netobj_space *owner = space_start(owner_refuses ? LISTEN "calls=6" : LISTEN);
        struct pair pairs[2];
        for (size_t j = 0; j < 2; j++) {
            feed_Item_stream *stream;
            assert_ok(feed_Item_stream_new(owner, NULL, &stream, &pairs[j].writer));
            pairs[j].reader = reader_of(seen_from(space, own(stream)));
        }
        assert_ok(feed_write(pairs[1].writer, 0, 0, NULL));
        assert_int_equal(read_to_end(space, pairs[1].reader, (enum manner)(i / 2)), NETOBJ_LIMIT);
        EVENTUALLY(netobj_writer_stream_count(pairs[1].writer) == 0);
        assert_ok(feed_write(pairs[0].writer, 0, 0, NULL));
        read_range(pairs[0].reader, 0, 1);
        pair_free(pairs[0]);
        pair_free(pairs[1]);
    }
}

/* ---- Threads */

static void *read_in_vain(void *reader) {
    return read_nothing(reader, NULL);
}

static void *write_in_vain(void *writer) {
    return feed_write(writer, 1, 0, NULL);
}

static netobj_error *error_after(void (*cancel)(void *), void *what, void *(*wait)(void *), void *on) {
    pthread_t thread;
    void *error;
    assert_int_equal(pthread_create(&thread, NULL, wait, on), 0);
    await_idle();
    cancel(what);
    assert_int_equal(pthread_join(thread, &error), 0);
    return error;
}

TEST(either_side_cancels_the_read_or_the_write_that_waits) {
    netobj_space *space = space_start("");
    for (int i = 0; i < 4; i++) {
        bool writer_cancels = i & 1, writer_waits = i & 2;
        struct pair pair = pair_start(space, 1);
        if (writer_waits)
            assert_ok(feed_write(pair.writer, 0, 0, NULL));
        assert_error(error_after(writer_cancels ? netobj_writer_cancel : netobj_reader_cancel,
                                 writer_cancels ? (void *)pair.writer : pair.reader,
                                 writer_waits ? write_in_vain : read_in_vain,
                                 writer_waits ? (void *)pair.writer : pair.reader),
                     NETOBJ_CANCELLED, writer_cancels ? "writer has cancelled" : "reader has cancelled");
        EVENTUALLY(netobj_writer_stream_count(pair.writer) == 0);
        assert_error(feed_write(pair.writer, 2, 0, NULL), NETOBJ_CANCELLED, "");
        pair_free(pair);
    }
}

enum { WRITERS = 4, ITEMS_EACH = 2000 };

static void *write_a_share(void *writer) {
    static atomic_uint shares;
    uint32_t share = shares++ % WRITERS;
    netobj_error *error = NULL;
    for (uint32_t i = 0; !error && i < ITEMS_EACH; i++)
        error = feed_write(writer, i * WRITERS + share, i % 100 ? 0 : 3000, NULL);
    return error;
}

TEST(threads_that_share_a_writer_each_keep_their_order) {
    struct pair pair = pair_start(space_start(""), 64);
    pthread_t threads[WRITERS];
    uint32_t next[WRITERS] = {0};
    for (int i = 0; i < WRITERS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, write_a_share, pair.writer), 0);
    for (int i = 0; i < WRITERS * ITEMS_EACH; i++) {
        uint32_t number = read_number(pair.reader);
        assert_int_equal(number / WRITERS, next[number % WRITERS]++);
    }
    for (int i = 0; i < WRITERS; i++) {
        void *error;
        assert_int_equal(pthread_join(threads[i], &error), 0);
        assert_ok(error);
    }
    pair_free(pair);
}

/* ---- Mistakes */

static netobj_error *refuse(void *context UNUSED, netobj_call *inner, void **note UNUSED) {
    return netobj_error_new(NETOBJ_INVALID, "a hook has seen %s", netobj_call_operation(inner));
}

TEST(hooks_do_not_see_the_calls_that_carry_items) {
    netobj_space *space = space_start(LISTEN), *other = space_start(LISTEN);
    feed_Item_stream *stream;
    struct pair pair;
    assert_ok(netobj_add_hooks(space, NETOBJ_SIDE_OWNER, refuse, NULL, NULL));
    assert_ok(netobj_add_hooks(other, NETOBJ_SIDE_CALLER, refuse, NULL, NULL));
    assert_ok(feed_Item_stream_new(space, NULL, &stream, &pair.writer));
    pair.reader = reader_of(seen_from(other, own(stream)));
    assert_ok(feed_write(pair.writer, 0, 0, NULL));
    read_range(pair.reader, 0, 1);
    pair_free(pair);
}

TEST(a_bad_item_or_argument_is_refused_and_the_stream_goes_on) {
    netobj_space *space = space_start("max-message=64KiB");
    feed_Item_stream *stream;
    struct pair pair;
    void *unused;
    assert_error(feed_Item_stream_new(space, &(netobj_stream_options){.overflow = 9}, &stream, &pair.writer),
                 NETOBJ_INVALID, "9 is not a netobj_overflow");
    assert_true(!stream && !pair.writer);
    assert_ok(feed_Item_stream_new(space, NULL, &stream, &pair.writer));
    pair.reader = reader_of(stream);
    assert_error(feed_write(pair.writer, 1, 64 << 10, NULL), NETOBJ_LIMIT, "max-message");
    assert_error(feed_Item_writer_write(pair.writer, &(feed_Item){1, {NULL, 3}}, NULL), NETOBJ_INVALID, "");
    assert_error(feed_Item_writer_write(pair.writer, NULL, NULL), NETOBJ_INVALID, "the item is NULL");
    assert_error(feed_write(NULL, 1, 0, NULL), NETOBJ_INVALID, "the writer is NULL");
    assert_error(netobj_reader_read(NULL, &unused, &(bool){0}, NULL), NETOBJ_INVALID, "the reader is NULL");
    assert_error(netobj_topic_subscribe(pair.writer, NULL, &unused), NETOBJ_INVALID, "not a topic");
    assert_error(netobj_stream_open(own(feed_Thing_new(space, NULL, NULL)), &feed_Item_type, &unused),
                 NETOBJ_WRONG_TYPE, "not a netobj::Stream");
    assert_ok(feed_write(pair.writer, 0, 60 << 10, NULL));
    read_range(pair.reader, 0, 1);
    pair_free(pair);
}
