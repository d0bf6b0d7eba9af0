/* camera-plug-in: reads the camera's frames where they lie. It may be slow, or crash with a frame in its
 * hands. */
#include "camera.netobj.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { REPORT_EVERY = 10, PAGE_SIZE = 4096 };

/* However long this takes, the pixels don't change meanwhile. */
static netobj_error *look_at(const camera_Frame *frame, const char *manner) {
    if (strcmp(manner, "crash") == 0)
        abort();
    if (strcmp(manner, "slow") == 0)
        nanosleep(&(struct timespec){.tv_nsec = 100000000}, NULL);
    for (size_t i = 0; i < frame->pixels.size; i += PAGE_SIZE)
        if (frame->pixels.bytes[i] != (uint8_t)frame->number)
            return netobj_error_new(NETOBJ_FAILED, "frame %" PRIu64 " has changed", frame->number);
    return NULL;
}

static netobj_error *watch(camera_Frame_reader *reader, const char *manner) {
    uint64_t reported_drops = 0;
    for (uint64_t count = 1;; count++) {
        camera_Frame frame;
        bool has_frame;
        netobj_error *error = camera_Frame_reader_read(reader, &frame, &has_frame, NULL);
        if (error || !has_frame)
            return error;
        if (count % REPORT_EVERY == 0) {
            printf("saw %d frames in %s, and missed %" PRIu64 "\n", REPORT_EVERY,
                   netobj_buffer_is_shared(&frame.pixels) ? "shared memory" : "copies",
                   netobj_reader_dropped(reader) - reported_drops);
            reported_drops = netobj_reader_dropped(reader);
        }
        error = look_at(&frame, manner);
        camera_Frame_clear(&frame);
        if (error)
            return error;
    }
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    netobj_space *space;
    camera_Camera *camera = NULL;
    camera_Frame_stream *frames = NULL;
    camera_Frame_reader *reader = NULL;
    netobj_error *error = netobj_open(&argc, argv, NULL, &space);
    if (!error && argc != 2 && (argc != 3 || (strcmp(argv[2], "slow") != 0 && strcmp(argv[2], "crash") != 0)))
        error = netobj_error_new(NETOBJ_INVALID, "usage: camera-plug-in ADDRESS/camera [slow | crash]");
    if (!error)
        error = camera_Camera_import(space, argv[1], &camera);
    if (!error)
        error = camera_Camera_frames(camera, &frames, NULL);
    if (!error)
        error = camera_Frame_stream_open(frames, &reader);
    if (!error)
        error = watch(reader, argc == 3 ? argv[2] : "");
    netobj_reader_free(reader);
    netobj_release(frames);
    netobj_release(camera);
    netobj_close(space);
    if (!error)
        return 0;
    fprintf(stderr, "camera-plug-in: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return 1;
}
