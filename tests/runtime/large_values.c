/* Large sequences travel beside their messages, from the caller's own memory where the call allows that. */
#include "proxy.h"
#include "rpc/segments.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>

enum { LARGE_SIZE = 6 << 20 };

static void fill(uint8_t *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)(i % 251);
}

/* Any use of these bytes after `unmap` crashes the test. */
static t_Bytes mapped_bytes(size_t size) {
    t_Bytes bytes = {mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), size};
    assert_true(bytes.items != MAP_FAILED);
    fill(bytes.items, size);
    return bytes;
}

static void unmap(t_Bytes bytes) {
    munmap(bytes.items, bytes.count);
}

static void assert_filled_and_clear(t_Bytes *bytes, size_t size) {
    t_Bytes expected = mapped_bytes(size);
    assert_int_equal(bytes->count, size);
    assert_true(memcmp(bytes->items, expected.items, size) == 0);
    unmap(expected);
    t_Bytes_clear(bytes);
}

static void check_echo(t_Mirror *mirror, size_t size) {
    t_Bytes sent = mapped_bytes(size), echo;
    assert_ok(t_Mirror_echo(mirror, &sent, &echo, NULL));
    unmap(sent);
    assert_filled_and_clear(&echo, size);
}

static void check_echoes(t_Mirror *mirror) {
    static const size_t edges[] = {SMALLEST_SEGMENT, CHUNK_SIZE, 3 * (size_t)CHUNK_SIZE};
    for (size_t i = 0; i < sizeof edges / sizeof *edges; i++)
        for (size_t size = edges[i] - 1; size <= edges[i] + 1; size++)
            check_echo(mirror, size);
    check_echo(mirror, LARGE_SIZE);
}

TEST(bytes_of_each_size_come_back_whole) {
    check_echoes(mirror_of(space_start(""), agent_start(LISTEN)));
}

TEST(a_future_needs_its_inputs_only_while_it_starts) {
    t_Mirror *mirror = mirror_of(space_start(""), agent_start(LISTEN));
    netobj_future *futures[2 * MAX_OPEN_STREAMS];
    for (size_t i = 0; i < 2 * (size_t)MAX_OPEN_STREAMS; i++) {
        t_Bytes sent = mapped_bytes(3 * (size_t)CHUNK_SIZE + i);
        assert_ok(t_Mirror_echo_start(mirror, &sent, &futures[i], NULL));
        unmap(sent);
    }
    for (size_t i = 0; i < 2 * (size_t)MAX_OPEN_STREAMS; i++) {
        t_Bytes echo;
        assert_ok(t_Mirror_echo_finish(futures[i], &echo));
        assert_filled_and_clear(&echo, 3 * (size_t)CHUNK_SIZE + i);
    }
}

TEST(many_large_lists_in_one_value_each_keep_their_place) {
    enum { ROWS = 40, LENGTH = SMALLEST_SEGMENT / sizeof(float) };
    t_Mirror *mirror = mirror_of(space_start(""), agent_start(LISTEN));
    t_Everything value = {.rows = {calloc(ROWS, sizeof *value.rows.items), ROWS}}, result, again;
    for (size_t i = 0; i < ROWS; i++) {
        size_t count = i % 3 ? LENGTH + i : i + 1;
        value.rows.items[i].items = calloc(value.rows.items[i].count = count, sizeof(float));
        value.rows.items[i].items[count - 1] = (float)i;
    }
    t_Everything swapped = {.bytes = {malloc(CHUNK_SIZE), CHUNK_SIZE}};
    fill(swapped.bytes.items, CHUNK_SIZE);
    assert_ok(t_Mirror_reflect(mirror, &value, &again, &swapped, &result, NULL));
    assert_int_equal(result.rows.count, ROWS);
    for (size_t i = 0; i < ROWS; i++) {
        assert_int_equal(result.rows.items[i].count, value.rows.items[i].count);
        assert_memory_equal(result.rows.items[i].items, value.rows.items[i].items,
                            value.rows.items[i].count * sizeof(float));
    }
    t_Everything *values[] = {&value, &result, &again, &swapped};
    for (size_t i = 0; i < sizeof values / sizeof *values; i++)
        t_Everything_clear(values[i]);
}

/* ---- Connections that stall or break */

static atomic_size_t chunks_to_pass;

static bool segments_after_a_few_chunks(enum direction direction, struct frame *frame) {
    (void)direction;
    if (frame->role == CHUNK_OF_SEGMENT && chunks_to_pass)
        chunks_to_pass--;
    return !chunks_to_pass && frame->kind >= FRAME_CALL && frame->kind <= FRAME_NOTICE;
}

struct echo {
    t_Mirror *mirror;
    netobj_call *call;
    t_Bytes result;
    netobj_error *error;
    atomic_bool has_ended;
};

static void *run_echo(void *context) {
    struct echo *echo = context;
    t_Bytes sent = mapped_bytes(LARGE_SIZE);
    echo->error = t_Mirror_echo(echo->mirror, &sent, &echo->result, echo->call);
    unmap(sent);
    echo->has_ended = true;
    return NULL;
}

TEST(a_caller_that_gives_up_may_free_what_is_half_sent) {
    struct echo echo = {mirror_of(space_start(""), proxy_start_with_owner("")),
                        .call = call_with_timeout(-1)};
    pthread_t thread;
    chunks_to_pass = 3;
    proxy_filter(segments_after_a_few_chunks);
    assert_int_equal(pthread_create(&thread, NULL, run_echo, &echo), 0);
    EVENTUALLY(proxy_held_count() > 0);
    netobj_call_cancel(echo.call);
    pthread_join(thread, NULL);
    assert_error(echo.error, NETOBJ_CANCELLED, "");
    proxy_cut(false); /* The session sends the rest again, ahead of the next call. */
    check_echo(echo.mirror, LARGE_SIZE);
}

TEST(an_echo_comes_back_whole_though_its_connection_keeps_breaking) {
    struct echo echo = {.mirror = mirror_of(space_start(""), proxy_start_with_owner(""))};
    pthread_t thread;
    int cuts = 0;
    chunks_to_pass = 3;
    proxy_filter(segments_after_a_few_chunks);
    assert_int_equal(pthread_create(&thread, NULL, run_echo, &echo), 0);
    for (; cuts < 4; cuts++) {
        EVENTUALLY(proxy_held_count() > 0 || echo.has_ended);
        proxy_cut(true);
        chunks_to_pass = 20;
        proxy_filter(segments_after_a_few_chunks);
        proxy_admit();
    }
    assert_false(echo.has_ended);
    proxy_cut(false);
    pthread_join(thread, NULL);
    assert_ok(echo.error);
    assert_filled_and_clear(&echo.result, LARGE_SIZE);
}
