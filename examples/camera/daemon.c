/* camera-daemon: gives 60 frames of 6 MB a second to each plug-in, and copies none. */
#include "camera.netobj.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { WIDTH = 1920, HEIGHT = 1080, RATE = 60 };

/* A plug-in holds at most DEPTH frames that it has yet to read, and the one that it works on. */
enum { DEPTH = 4, PLUG_INS = 4, BUFFERS = PLUG_INS * (DEPTH + 1) + 1 };

static netobj_pool *pool;
static camera_Frame_writer *topic;
static atomic_bool is_over;

static void report(netobj_error *error) {
    if (error)
        fprintf(stderr, "camera-daemon: %s\n", netobj_error_message(error));
    netobj_error_free(error);
}

static netobj_error *frames(void *self, camera_Frame_stream **result, netobj_call *call) {
    (void)self, (void)call;
    netobj_stream_options options = {.depth = DEPTH, .overflow = NETOBJ_OVERFLOW_DROP_OLDEST};
    return camera_Frame_topic_subscribe(topic, &options, result);
}

/* The buffer returns to the pool when the last plug-in has let go of it, or has died. */
static netobj_error *capture(uint64_t number) {
    camera_Frame frame = {.number = number, .width = WIDTH, .height = HEIGHT};
    void *pixels;
    netobj_error *error = netobj_pool_take(pool, 0, &frame.pixels, &pixels);
    if (!error) {
        memset(pixels, (uint8_t)number, frame.pixels.size);
        error = camera_Frame_writer_write(topic, &frame, NULL);
    }
    camera_Frame_clear(&frame);
    return error;
}

static void *run_sensor(void *unused) {
    struct timespec next;
    clock_gettime(CLOCK_MONOTONIC, &next);
    for (uint64_t number = 1; !is_over; number++) {
        if (number % RATE == 0)
            printf("plug-ins: %zu, buffers out: %zu\n", netobj_writer_stream_count(topic),
                   BUFFERS - netobj_pool_available(pool));
        report(capture(number));
        next.tv_nsec += 1000000000 / RATE;
        next.tv_sec += next.tv_nsec / 1000000000;
        next.tv_nsec %= 1000000000;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &next, NULL);
    }
    return unused;
}

static netobj_error *serve(netobj_space *space) {
    pthread_t sensor;
    if (pthread_create(&sensor, NULL, run_sensor, NULL) != 0)
        return netobj_error_new(NETOBJ_FAILED, "cannot start a thread");
    netobj_error *error = netobj_serve(space);
    is_over = true;
    pthread_join(sensor, NULL);
    return error;
}

int main(int argc, char **argv) {
    static const camera_Camera_methods methods = {.frames = frames};
    setvbuf(stdout, NULL, _IOLBF, 0);
    netobj_space *space;
    camera_Camera *camera = NULL;
    netobj_error *error = netobj_open(&argc, argv, "listen=unix:camera.sock", &space);
    if (!error && argc != 1)
        error = netobj_error_new(NETOBJ_INVALID, "usage: camera-daemon [--netobj-OPTION...]");
    if (!error)
        error = netobj_pool_new((size_t)WIDTH * HEIGHT * 3, BUFFERS, &pool);
    if (!error)
        error = camera_Frame_topic_new(space, &topic);
    if (!error && !(camera = camera_Camera_new(space, &methods, NULL)))
        error = netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
    if (!error)
        error = netobj_export(space, "camera", camera);
    if (!error) {
        printf("%s/camera\n", netobj_address(space));
        error = serve(space);
    }
    netobj_release(camera);
    netobj_close(space);
    netobj_writer_close(topic, NULL);
    netobj_pool_free(pool);
    int status = error != NULL;
    report(error);
    return status;
}
