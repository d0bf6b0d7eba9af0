/* bench-streams: netobj's streams and topics, with default options. A thread of the server writes each. */
#include "service.h"
#include "streams.netobj.h"

#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

enum { FRAMES_A_SECOND = 60, POOL_COUNT = 16 };

static netobj_space *space;
static atomic_uint camera_rate;

/* ---- Memory. This counts what malloc has given out, and not what it keeps after a free. */

static size_t heap_before;
static atomic_size_t heap_growth;

static size_t heap_in_use(void) {
    struct mallinfo2 info = mallinfo2();
    return info.uordblks + info.hblkhd;
}

static void weigh_heap(void) {
    size_t in_use = heap_in_use();
    if (in_use > heap_before + heap_growth)
        heap_growth = in_use - heap_before;
}

/* ---- The server */

static void start_thread(void *(*run)(void *), void *argument) {
    pthread_t thread;
    require(pthread_create(&thread, NULL, run, argument) == 0 && pthread_detach(thread) == 0,
            "cannot start a thread");
}

static void *write_trickle(void *writer) {
    netobj_error *error = NULL;
    flow_Small item = {{0}};
    for (uint64_t number = 0; !error; number++) {
        memcpy(item.items, &number, sizeof number);
        error = flow_Small_writer_write(writer, &item, NULL);
    }
    netobj_writer_close(writer, error);
    return NULL;
}

static void *write_flood(void *writer) {
    netobj_error *error = NULL;
    while (!error) {
        error =
            flow_Large_writer_write(writer, &(flow_Large){(uint8_t *)flood_item(), FLOOD_ITEM_SIZE}, NULL);
        if (heap_before)
            weigh_heap();
    }
    netobj_writer_close(writer, error);
    return NULL;
}

static void *write_flood_buffers(void *writer) {
    netobj_buffer item;
    netobj_error *error = netobj_buffer_copy(&(netobj_buffer){flood_item(), FLOOD_ITEM_SIZE, NULL}, &item);
    while (!error)
        error = netobj_writer_write(writer, &item, NULL);
    netobj_buffer_clear(&item);
    netobj_writer_close(writer, error);
    return NULL;
}

/* Like a camera, it skips a frame for which it has no buffer. */
static void *run_camera(void *topic) {
    const uint64_t period_ns = 1000000000 / camera_rate, start_ns = now_ns();
    netobj_pool *pool;
    must(netobj_pool_new(camera_frame_size(), POOL_COUNT, &pool));
    netobj_error *error = NULL;
    for (uint64_t number = 0; !error; number++) {
        flow_Frame frame = {.number = number};
        void *pixels;
        sleep_until_ns(start_ns + number * period_ns);
        netobj_error_free(netobj_pool_take(pool, 0, &frame.pixels, &pixels));
        if (!pixels)
            continue;
        memcpy(pixels, camera_frame(), camera_frame_size());
        error = flow_Frame_writer_write(topic, &frame, NULL);
        flow_Frame_clear(&frame);
    }
    netobj_error_free(error);
    netobj_pool_free(pool);
    return NULL;
}

static netobj_error *start_writing(const netobj_type *type, void *(*write)(void *), void *stream) {
    netobj_writer *writer;
    must(netobj_stream_new(space, type, NULL, stream, &writer));
    start_thread(write, writer);
    return NULL;
}

static netobj_error *trickle(void *self, flow_Small_stream **result, netobj_call *call) {
    (void)self, (void)call;
    return start_writing(&flow_Small_type, write_trickle, result);
}

static netobj_error *flood(void *self, flow_Large_stream **result, netobj_call *call) {
    (void)self, (void)call;
    return start_writing(&flow_Large_type, write_flood, result);
}

static netobj_error *flood_buffers(void *self, netobj_buffer_stream **result, netobj_call *call) {
    (void)self, (void)call;
    return start_writing(&netobj_Buffer_type, write_flood_buffers, result);
}

static netobj_error *flood_weighed(void *self, flow_Large_stream **result, netobj_call *call) {
    heap_before = heap_in_use();
    return flood(self, result, call);
}

static netobj_error *get_heap_growth(void *self, uint64_t *result, netobj_call *call) {
    (void)self, (void)call;
    *result = heap_growth;
    return NULL;
}

static flow_Frame_writer *topic;

static void start_camera(void) {
    start_thread(run_camera, topic);
}

static netobj_error *frames(void *self, uint32_t frames_a_second, flow_Frame_stream **result,
                            netobj_call *call) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    (void)self, (void)call;
    camera_rate = frames_a_second;
    pthread_once(&once, start_camera);
    return flow_Frame_topic_subscribe(topic, NULL, result);
}

static void serve(const char *where) {
    static const flow_Source_methods methods = {.trickle = trickle,
                                                .flood = flood,
                                                .flood_buffers = flood_buffers,
                                                .flood_weighed = flood_weighed,
                                                .get_heap_growth = get_heap_growth,
                                                .frames = frames};
    char text[300];
    camera_frame();
    space = service_open_space(where);
    must(flow_Frame_topic_new(space, &topic));
    flow_Source *source = flow_Source_new(space, &methods, NULL);
    must(netobj_export(space, "source", source));
    netobj_release(source);
    snprintf(text, sizeof text, "%s/source", netobj_address(space));
    announce(text);
    must(netobj_serve(space));
}

/* ---- The client */

static flow_Source *source;
static netobj_reader *reader;
static uint64_t missed;

static void connect_to(const char *address) {
    camera_frame();
    space = service_open_space(NULL);
    must(flow_Source_import(space, address, &source));
}

static void open_stream(netobj_object *stream, const netobj_type *type) {
    must(netobj_stream_open(stream, type, &reader));
    netobj_release(stream);
}

static void read_item(void *item) {
    bool has_item;
    must(netobj_reader_read(reader, item, &has_item, NULL));
    require(has_item, "the stream has ended");
}

static void start_trickle(const char *address) {
    flow_Small_stream *stream;
    connect_to(address);
    must(flow_Source_trickle(source, &stream, NULL));
    open_stream(stream, &flow_Small_type);
}

static size_t step_trickle(void) {
    flow_Small item;
    for (size_t i = 0; i < TRICKLE_STEP; i++) {
        read_item(&item);
        check_trickle_item(item.items, sizeof item.items);
    }
    return TRICKLE_STEP;
}

static void start_flood(const char *address) {
    flow_Large_stream *stream;
    connect_to(address);
    must(flow_Source_flood(source, &stream, NULL));
    open_stream(stream, &flow_Large_type);
}

static size_t step_flood(void) {
    flow_Large item;
    read_item(&item);
    check_flood_item(item.items, item.count);
    flow_Large_clear(&item);
    return 1;
}

static void start_flood_weighed(const char *address) {
    flow_Large_stream *stream;
    connect_to(address);
    heap_before = heap_in_use();
    must(flow_Source_flood_weighed(source, &stream, NULL));
    open_stream(stream, &flow_Large_type);
}

/* The pause lets the stream fill up. */
static size_t step_flood_weighed(void) {
    static size_t count;
    if (count++ % 100 == 0)
        rest_us(5000);
    weigh_heap();
    return step_flood();
}

static void start_flood_buffers(const char *address) {
    netobj_buffer_stream *stream;
    connect_to(address);
    must(flow_Source_flood_buffers(source, &stream, NULL));
    open_stream(stream, &netobj_Buffer_type);
}

static size_t step_flood_buffers(void) {
    netobj_buffer item;
    read_item(&item);
    check_flood_item(item.bytes, item.size);
    netobj_buffer_clear(&item);
    return 1;
}

/* It says when it has its first frame. */
static size_t step_frames(void) {
    static uint64_t next = UINT64_MAX;
    flow_Frame frame;
    read_item(&frame);
    check_frame_sum(sum_of_pages(frame.pixels.bytes, frame.pixels.size));
    if (next == UINT64_MAX)
        announce("watching");
    else
        missed += frame.number - next;
    next = frame.number + 1;
    flow_Frame_clear(&frame);
    return 1;
}

static void subscribe(const char *address, uint32_t frames_a_second) {
    flow_Frame_stream *stream;
    connect_to(address);
    must(flow_Source_frames(source, frames_a_second, &stream, NULL));
    open_stream(stream, &flow_Frame_type);
}

static void start_frames(const char *address) {
    subscribe(address, FRAMES_A_SECOND);
}

/* A quick run shares its machine with other tests, and a subscriber might not keep up with the real rate. */
static void start_few_frames(const char *address) {
    subscribe(address, 2);
}

static void finish(void) {
    uint64_t writers_growth;
    must(flow_Source_get_heap_growth(source, &writers_growth, NULL));
    print_figure("missed", (double)missed);
    print_figure("readers_growth", (double)heap_growth);
    print_figure("writers_growth", (double)writers_growth);
    netobj_reader_free(reader);
    netobj_release(source);
    netobj_close(space);
}

int main(int argc, char **argv) {
    static const struct workload workloads[] = {
        {"trickle", start_trickle, step_trickle, finish},
        {"flood", start_flood, step_flood, finish},
        {"flood-weighed", start_flood_weighed, step_flood_weighed, finish},
        {"flood-buffers", start_flood_buffers, step_flood_buffers, finish},
        {"frames", start_frames, step_frames, finish},
        {"few-frames", start_few_frames, step_frames, finish}};
    return contestant_main(argc, argv, (struct contestant){serve, WORKLOADS(workloads)});
}
