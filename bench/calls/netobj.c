/* bench-netobj: our own contestant. */
#include "service.h"

#include <stdatomic.h>

enum { LOCAL_BATCH = 1000, SLOW_EVERY = 100, SLOW_US = 5000 };

static netobj_space *space;
static timed_Service *service;
static netobj_pool *pool;
static _Thread_local int32_t number;

/* The call with number n is at n % IN_FLIGHT, and `number` is the oldest. */
static netobj_future *window[IN_FLIGHT];

static void start(const char *address) {
    service = service_connect(address, &space);
}

static void finish(void) {
    netobj_release(service);
    netobj_close(space);
}

static size_t step_null(void) {
    int32_t result;
    must(timed_Service_next(service, number, &result, NULL));
    check_next(number++, result);
    return 1;
}

/* One call in a hundred is slow, and only the quick ones count. */
static size_t step_mixed(void) {
    static atomic_uint calls;
    if (calls++ % SLOW_EVERY)
        return step_null();
    int32_t result;
    uint64_t start_ns = now_ns();
    must(timed_Service_next_slowly(service, number, SLOW_US, &result, NULL));
    check_next(number++, result);
    require((now_ns() - start_ns) / 1000 >= SLOW_US, "a slow call was quick");
    return 0;
}

static size_t step_bulk(void) {
    timed_Bytes result;
    must(timed_Service_echo(service, &(timed_Bytes){(uint8_t *)bulk_bytes(), BULK_SIZE}, &result, NULL));
    check_echo(result.items, result.count);
    timed_Bytes_clear(&result);
    return 1;
}

static size_t step_octets(void) {
    uint64_t sum;
    must(timed_Service_read_octets(service, &(timed_Bytes){camera_frame(), camera_frame_size()}, &sum, NULL));
    check_frame_sum(sum);
    return 1;
}

static size_t step_samples(void) {
    uint64_t sum;
    must(timed_Service_read_samples(service, &(timed_Samples){camera_frame(), camera_frame_size() / 2}, &sum,
                                    NULL));
    check_frame_sum(sum);
    return 1;
}

static void start_pool(const char *address) {
    start(address);
    must(netobj_pool_new(camera_frame_size(), 2, &pool));
}

static void finish_pool(void) {
    netobj_pool_free(pool);
    finish();
}

/* Returns the frame's sum_of_pages. */
static uint64_t take_frame(netobj_buffer *frame) {
    void *bytes;
    must(netobj_pool_take(pool, -1, frame, &bytes));
    return renew_shared_frame(bytes);
}

static size_t step_buffer(void) {
    netobj_buffer frame;
    uint64_t sum, expected = take_frame(&frame);
    must(timed_Service_read_buffer(service, &frame, &sum, NULL));
    require(sum == expected, "a frame differs from what was sent");
    netobj_buffer_clear(&frame);
    return 1;
}

static size_t step_handover(void) {
    netobj_buffer frame;
    uint8_t first;
    take_frame(&frame);
    must(timed_Service_peek(service, &frame, &first, NULL));
    require(first == frame.bytes[0], "a frame differs from what was sent");
    netobj_buffer_clear(&frame);
    return 1;
}

static size_t step_ref(void) {
    timed_Counter *counter;
    int32_t result;
    must(timed_Service_make(service, &counter, NULL));
    must(timed_Counter_next(counter, number, &result, NULL));
    check_next(number++, result);
    netobj_release(counter);
    return 1;
}

static uint64_t count_made(void) {
    uint64_t count;
    must(timed_Service_count_made(service, &count, NULL));
    return count;
}

static void finish_ref(void) {
    await_none_left(count_made);
    finish();
}

static void start_flight(const char *address) {
    start(address);
    for (int32_t i = 0; i < IN_FLIGHT; i++)
        must(timed_Service_next_start(service, i, &window[i], NULL));
}

static void finish_oldest(void) {
    int32_t result;
    must(timed_Service_next_finish(window[number % IN_FLIGHT], &result));
    check_next(number++, result);
}

static size_t step_flight(void) {
    int32_t newest = number + IN_FLIGHT;
    finish_oldest();
    must(timed_Service_next_start(service, newest, &window[newest % IN_FLIGHT], NULL));
    return 1;
}

static void finish_flight(void) {
    for (int i = 0; i < IN_FLIGHT; i++)
        finish_oldest();
    finish();
}

static void start_local(const char *address) {
    (void)address;
    space = service_open_space(NULL);
    service = service_new(space);
}

/* In batches, since reading the clock costs as much as a call. */
static size_t step_local(void) {
    for (number = 0; number < LOCAL_BATCH;)
        step_null();
    return LOCAL_BATCH;
}

int main(int argc, char **argv) {
    static const struct workload workloads[] = {{"null", start, step_null, finish},
                                                {"mixed", start, step_mixed, finish},
                                                {"bulk", start, step_bulk, finish},
                                                {"octets", start, step_octets, finish},
                                                {"samples", start, step_samples, finish},
                                                {"buffer", start_pool, step_buffer, finish_pool},
                                                {"handover", start_pool, step_handover, finish_pool},
                                                {"ref", start, step_ref, finish_ref},
                                                {"flight", start_flight, step_flight, finish_flight},
                                                {"local", start_local, step_local, finish}};
    return contestant_main(argc, argv, (struct contestant){service_serve, WORKLOADS(workloads)});
}
