/* Pools within one process. */
#include "fixtures.h"

#include <pthread.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

TEST(a_buffer_returns_with_its_last_copy_or_slice) {
    netobj_pool *pool = pool_start(1);
    netobj_buffer frame = frame_from(pool, 1), copy, slice, none;
    const uint8_t *place = frame.bytes;
    void *bytes;
    assert_ok(netobj_buffer_copy(&frame, &copy));
    assert_ok(netobj_buffer_slice(&copy, 10, 20, &slice));
    assert_true(copy.bytes == place && slice.bytes == place + 10 && slice.size == 20);
    netobj_buffer_clear(&frame);
    netobj_buffer_clear(&copy);
    assert_error(netobj_pool_take(pool, 0, &none, &bytes), NETOBJ_TIMEOUT, "all 1 buffers");
    long long start = now_ms();
    assert_error(netobj_pool_take(pool, 500, &none, &bytes), NETOBJ_TIMEOUT, "all 1 buffers");
    assert_true(now_ms() - start >= 500);
    netobj_buffer_clear(&slice);
    frame = frame_from(pool, 2);
    assert_ptr_equal(frame.bytes, place);
    netobj_buffer_clear(&frame);
}

static void *clear_later(void *buffer) {
    pause_ms(100);
    netobj_buffer_clear(buffer);
    return NULL;
}

TEST(a_taker_waits_for_a_buffer_to_return) {
    netobj_pool *pool = pool_start(1);
    netobj_buffer first = frame_from(pool, 1), second;
    pthread_t thread;
    void *bytes;
    assert_int_equal(pthread_create(&thread, NULL, clear_later, &first), 0);
    assert_ok(netobj_pool_take(pool, -1, &second, &bytes));
    pthread_join(thread, NULL);
    netobj_buffer_clear(&second);
}

TEST(buffers_outlast_their_pool) {
    netobj_pool *pool;
    assert_ok(netobj_pool_new(FRAME_SIZE, 3, &pool));
    netobj_buffer frame = frame_from(pool, 1);
    uint64_t digest = digest_of(&frame);
    netobj_pool_free(pool);
    assert_int_equal(mappings_of(getpid()), 1);
    assert_int_equal(digest_of(&frame), digest);
    netobj_buffer_clear(&frame);
    assert_int_equal(mappings_of(getpid()), 0);
}

TEST(a_pool_that_can_not_be_made_leaves_nothing) {
    netobj_pool *pool;
    struct rlimit usual;
    long descriptors = descriptors_of(getpid());
    assert_error(netobj_pool_new(0, 1, &pool), NETOBJ_INVALID, "NULL or 0");
    assert_error(netobj_pool_new(1, SIZE_MAX, &pool), NETOBJ_NO_MEMORY, "");
    assert_error(netobj_pool_new(SIZE_MAX, 1, &pool), NETOBJ_LIMIT, "cannot make");
    getrlimit(RLIMIT_NOFILE, &usual);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){50, usual.rlim_max});
    netobj_error *error = netobj_pool_new(100, 100, &pool);
    setrlimit(RLIMIT_NOFILE, &usual);
    assert_error(error, NETOBJ_LIMIT, "Too many open files");
    assert_null(pool);
    assert_int_equal(descriptors_of(getpid()), descriptors);
    assert_int_equal(mappings_of(getpid()), 0);
}

TEST(buffers_of_no_pool_take_few_descriptors) {
    netobj_buffer buffers[100];
    void *bytes;
    long descriptors = descriptors_of(getpid());
    for (size_t i = 0; i < 100; i++)
        assert_ok(netobj_buffer_new(1 << 20, &buffers[i], &bytes));
    assert_true(netobj_buffer_is_shared(&buffers[0]) && !netobj_buffer_is_shared(&buffers[99]));
    assert_int_equal(descriptors_of(getpid()), descriptors + 64);
    for (size_t i = 0; i < 100; i++)
        netobj_buffer_clear(&buffers[i]);
    assert_int_equal(descriptors_of(getpid()), descriptors);
}

TEST(a_forked_child_never_sees_its_buffer_reused) {
    netobj_pool *pool = pool_start(1);
    netobj_buffer frame = frame_from(pool, 1), none;
    uint64_t digest = digest_of(&frame);
    netobj_fd writer;
    int reader = pipe_start(&writer);
    pid_t child = fork();
    if (!child) {
        netobj_fd_clear(&writer);
        for (char byte; read(reader, &byte, 1) != 0;)
            pause_before_retry();
        bool is_intact = digest_of(&frame) == digest;
        netobj_buffer_clear(&frame);
        _exit(!is_intact ||
              netobj_error_code(netobj_pool_take(pool, 0, &none, &(void *){0})) != NETOBJ_INVALID);
    }
    netobj_buffer_clear(&frame);
    frame = frame_from(pool, 2);
    netobj_fd_clear(&writer);
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    netobj_buffer_clear(&frame);
}
