/* Runs the fragments of docs/buffers.md. */
#include "harness.h"
#include "share-memory-1.netobj.h"

#include <sys/stat.h>
#include <unistd.h>

#include "buffers/keeping-a-buffer-1.inc"

static netobj_buffer kept;

static netobj_error *log_to(void *self, const netobj_fd *file, netobj_call *call) {
    (void)self, (void)call;
    struct stat given, ours;
    return fstat(netobj_fd_get(file), &given) == 0 && fstat(STDERR_FILENO, &ours) == 0 &&
                   given.st_ino == ours.st_ino
               ? NULL
               : netobj_error_new(NETOBJ_FAILED, "it is another file");
}

static video_Recorder *start_recorder(void) {
    static const video_Recorder_methods methods = {.record = record, .log_to = log_to};
    return own(seen_from(space_start(""), own(video_Recorder_new(space_start(LISTEN), &methods, &kept))));
}

TEST(a_frame_is_sent_and_a_slice_of_it_kept) {
    video_Recorder *recorder = start_recorder();
    video_Frame frame = {0};
    void *pixels;
    assert_ok(netobj_buffer_new((size_t)1920 * 1080 * 3, &frame.pixels, &pixels));
    memset(pixels, 0x80, frame.pixels.size);
    assert_ok(video_Recorder_record(recorder, &frame, NULL));
    video_Frame_clear(&frame);
    assert_true(netobj_buffer_is_shared(&kept) && kept.bytes[kept.size - 1] == 0x80);
    netobj_buffer_clear(&kept);
}

TEST(a_descriptor_is_passed) {
    video_Recorder *recorder = start_recorder();
#include "buffers/passing-a-descriptor-1.inc"
    assert_ok(error);
}
