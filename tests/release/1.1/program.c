/* A program for netobj 1.1. It never changes, and must build and succeed with every later version.
 * With the argument `serve`, it only serves a camera, for commands.sh. */
#include "zoo.netobj.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(__LINE__, #condition))
#define OK(call) FAILS(call, NETOBJ_OK)
#define FAILS(call, code) expect(call, code, __LINE__)

enum { PATIENCE_MS = 25000, FRAME_BYTES = 1 << 20 };

static netobj_space *owner, *client;
static zoo_Frame_writer *topic;
static atomic_int cameras_seen;

static _Noreturn void fail(int line, const char *what) {
    fprintf(stderr, "program.c:%d: %s\n", line, what);
    exit(1);
}

static void expect(netobj_error *error, netobj_code code, int line) {
    if (netobj_error_code(error) != code)
        fail(line, error ? netobj_error_message(error) : "the call succeeded");
    netobj_error_free(error);
}

/* ---- The owner */

static netobj_error *weigh(void *self, const zoo_Sample *subject, zoo_Sample *result, netobj_call *call) {
    const char *key, *value;
    size_t cursor = 0;
    (void)self;
    CHECK(netobj_call_next_metadata(call, &cursor, &key, &value) && strcmp(key, "keeper") == 0);
    CHECK(strcmp(value, "Ada") == 0);
    CHECK(!netobj_caller_address(call)); /* A Unix socket has no IP address. */
    return zoo_Sample_copy(subject, result);
}

static netobj_error *watch(void *self, zoo_Frame_stream **result, netobj_call *call) {
    (void)self, (void)call;
    netobj_stream_options options = {.depth = 8, .overflow = NETOBJ_OVERFLOW_DROP_OLDEST};
    return zoo_Frame_topic_subscribe(topic, &options, result);
}

static netobj_int32_stream *numbers_to(netobj_space *space, int32_t last) {
    netobj_int32_stream *stream;
    netobj_int32_writer *writer;
    OK(netobj_int32_stream_new(space, NULL, &stream, &writer));
    for (int32_t number = 1; number <= last; number++)
        OK(netobj_int32_writer_write(writer, number, NULL));
    netobj_writer_close(writer, NULL);
    return stream;
}

static int32_t sum_of(netobj_int32_stream *stream) {
    netobj_int32_reader *reader;
    int32_t sum = 0, number;
    OK(netobj_int32_stream_open(stream, &reader));
    for (bool has_item = true; has_item; sum += has_item ? number : 0)
        OK(netobj_int32_reader_read(reader, &number, &has_item, NULL));
    netobj_reader_free(reader);
    return sum;
}

static netobj_error *count_to(void *self, int32_t last, netobj_int32_stream **result, netobj_call *call) {
    (void)self, (void)call;
    *result = numbers_to(owner, last);
    return NULL;
}

static netobj_error *total(void *self, netobj_int32_stream *numbers, int32_t *result, netobj_call *call) {
    (void)self, (void)call;
    *result = sum_of(numbers);
    return NULL;
}

static netobj_error *sign(void *self, const netobj_fd *file, netobj_call *call) {
    (void)self, (void)call;
    CHECK(write(netobj_fd_get(file), "z", 1) == 1);
    return NULL;
}

static void open_owner(int *argc, char **argv, const char *options, int32_t zoom) {
    static const zoo_Camera_methods methods = {
        .weigh = weigh, .watch = watch, .count_to = count_to, .total = total, .sign = sign};
    OK(netobj_open(argc, argv, options, &owner));
    zoo_Camera *camera = zoo_Camera_new(owner, &methods, NULL);
    OK(zoo_Camera_set_zoom(camera, zoom, NULL));
    OK(netobj_export(owner, "camera", camera));
    netobj_release(camera);
}

/* ---- The client */

static void pass_new_types(zoo_Camera *camera) {
    zoo_Sample sent = {
        .mass = 0.25L, .unit = "double", .parents = {"Edna", &(zoo_Lineage){.name = "Enid"}, NULL}};
    zoo_Sample got;
    netobj_call *call = netobj_call_new();
    OK(netobj_call_set_metadata(call, "keeper", "Ada"));
    OK(zoo_Camera_weigh(camera, &sent, &got, call));
    CHECK(got.mass == 0.25L && strcmp(got.unit, "double") == 0);
    CHECK(strcmp(got.parents.mother->name, "Enid") == 0 && !got.parents.father);
    zoo_Sample_clear(&got);
    netobj_call_free(call);
}

static void stream_each_way(zoo_Camera *camera) {
    netobj_int32_stream *up = numbers_to(client, 4), *down;
    int32_t sum;
    OK(zoo_Camera_total(camera, up, &sum, NULL));
    OK(zoo_Camera_count_to(camera, 5, &down, NULL));
    CHECK(sum == 10 && sum_of(down) == 15);
    netobj_release(up);
    netobj_release(down);
}

static void read_last_frame(zoo_Frame_stream *frames) {
    zoo_Frame_reader *reader;
    zoo_Frame frame;
    netobj_buffer tail;
    bool has_item;
    OK(zoo_Frame_stream_open(frames, &reader));
    OK(zoo_Frame_reader_read(reader, &frame, &has_item, NULL));
    CHECK(has_item && frame.number == 7 && netobj_buffer_is_shared(&frame.pixels));
    OK(netobj_buffer_slice(&frame.pixels, FRAME_BYTES - 1, 1, &tail));
    zoo_Frame_clear(&frame);
    CHECK(tail.size == 1 && *(const uint8_t *)tail.bytes == 0x80 && netobj_reader_dropped(reader) == 0);
    netobj_buffer_clear(&tail);
    FAILS(zoo_Frame_reader_read(reader, &frame, &has_item, NULL), NETOBJ_FAILED);
    netobj_reader_free(reader);
    netobj_release(frames);
}

static void share_a_buffer_on_a_topic(zoo_Camera *camera) {
    zoo_Frame_stream *first, *second;
    zoo_Frame frame = {.number = 7};
    netobj_pool *pool;
    void *pixels;
    OK(zoo_Frame_topic_new(owner, &topic));
    OK(zoo_Camera_watch(camera, &first, NULL));
    OK(zoo_Camera_watch(camera, &second, NULL));
    OK(netobj_pool_new(FRAME_BYTES, 1, &pool));
    OK(netobj_pool_take(pool, 0, &frame.pixels, &pixels));
    memset(pixels, 0x80, FRAME_BYTES);
    OK(zoo_Frame_writer_write(topic, &frame, NULL));
    zoo_Frame_clear(&frame);
    netobj_writer_close(topic, netobj_error_new(NETOBJ_FAILED, "the lens has cracked"));
    read_last_frame(first);
    read_last_frame(second);
    OK(netobj_pool_take(pool, PATIENCE_MS, &frame.pixels, &pixels)); /* The only buffer has returned. */
    zoo_Frame_clear(&frame);
    netobj_pool_free(pool);
}

static void pass_a_descriptor(zoo_Camera *camera) {
    netobj_fd file;
    int ends[2];
    char letter;
    CHECK(pipe(ends) == 0);
    OK(netobj_fd_dup(ends[1], &file));
    close(ends[1]);
    OK(zoo_Camera_sign(camera, &file, NULL));
    netobj_fd_clear(&file);
    CHECK(read(ends[0], &letter, 1) == 1 && letter == 'z');
    close(ends[0]);
}

static zoo_Camera *import_through_a_group(const char *where) {
    netobj_group *group = netobj_group_new(client);
    netobj_future *future;
    zoo_Camera *camera;
    void *tag;
    OK(zoo_Camera_import_start(client, where, &future, NULL));
    OK(netobj_group_add(group, future, &camera));
    CHECK(netobj_group_size(group) == 1);
    CHECK(netobj_group_next(group, PATIENCE_MS, &tag) == future && tag == &camera);
    OK(zoo_Camera_import_finish(future, &camera));
    netobj_group_free(group);
    return camera;
}

static void count_camera(void *context, netobj_object *camera) {
    (void)context, (void)camera;
    cameras_seen++;
}

static void expect_camera(zoo_Camera *follower, int32_t number) {
    int32_t zoom;
    OK(zoo_Camera_get_zoom(follower, &zoom, NULL));
    for (int waited_ms = 0; cameras_seen < number && waited_ms < PATIENCE_MS; waited_ms++)
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    CHECK(zoom == number && cameras_seen == number);
}

static void follow_a_restart(const char *where, zoo_Camera *camera) {
    zoo_Camera *follower, *current;
    char options[200];
    OK(zoo_Camera_follow(client, where, &follower));
    OK(netobj_watch_name(follower, NULL, count_camera, NULL));
    expect_camera(follower, 1);
    OK(netobj_current(follower, &current, NULL));
    CHECK(netobj_same(current, camera));
    snprintf(options, sizeof options, "listen=%s", netobj_listen_address(owner));
    netobj_close(owner);
    open_owner(NULL, NULL, options, 2);
    expect_camera(follower, 2);
    netobj_release(current);
    netobj_release(follower);
}

/* The checks of handles must go on accepting each of these. */
static void pass_each_kind_of_handle(zoo_Camera *camera) {
    void *untyped = netobj_retain(camera);
    zoo_Clipboard *none;
    zoo_Scale *scale;
    FAILS(zoo_Clipboard_narrow(untyped, &none), NETOBJ_WRONG_TYPE);
    OK(zoo_Scale_narrow((netobj_object *)camera, &scale));
    CHECK(netobj_same(scale, (const zoo_Camera *)camera));
    netobj_release(NULL);
    netobj_release(untyped);
    (netobj_release)(scale);
}

int main(int argc, char **argv) {
    char where[200];
    open_owner(&argc, argv, "listen=unix:@", 1);
    snprintf(where, sizeof where, "%s/camera", netobj_address(owner));
    if (argc == 2 && strcmp(argv[1], "serve") == 0) {
        CHECK(puts(where) >= 0 && fflush(stdout) == 0);
        OK(netobj_serve(owner));
    } else {
        OK(netobj_open(NULL, NULL, NULL, &client));
        zoo_Camera *camera = import_through_a_group(where);
        pass_each_kind_of_handle(camera);
        pass_new_types(camera);
        stream_each_way(camera);
        share_a_buffer_on_a_topic(camera);
        pass_a_descriptor(camera);
        follow_a_restart(where, camera);
        netobj_release(camera);
        netobj_close(client);
    }
    netobj_close(owner);
    return 0;
}
