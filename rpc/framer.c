#include "rpc/framer.h"

static size_t missing_size(const struct framer *framer) {
    const struct buffer *partial = &framer->partial;
    size_t size = partial->size < FRAME_HEADER_SIZE ? FRAME_HEADER_SIZE : frame_size(partial->bytes);
    return size - partial->size - framer->landed;
}

struct room framer_room(struct framer *framer) {
    size_t size = missing_size(framer);
    uint8_t *bytes = framer->landing.segment ? framer->landing.bytes + framer->landed
                                             : buffer_reserve(&framer->partial, size);
    return (struct room){bytes, bytes ? size : 0};
}

void framer_free(struct framer *framer) {
    if (framer->landing.segment)
        ref_drop(&framer->landing.segment->ref);
    buffer_free(&framer->partial);
    *framer = (struct framer){0};
}

static void deliver(struct framer *framer, struct pipe *pipe) {
    pipe->is_within_frame = false;
    if (framer->landing.segment) {
        struct frame frame = frame_of_header(framer->partial.bytes);
        frame.body.bytes = framer->landing.bytes;
        pipe->events->landed(pipe, &frame);
    } else {
        pipe->events->received(pipe, buffer_span(&framer->partial), &framer->partial);
    }
    framer_free(framer);
}

static void advance(struct framer *framer, struct pipe *pipe, size_t size) {
    bool had_header = framer->partial.size >= FRAME_HEADER_SIZE;
    *(framer->landing.segment ? &framer->landed : &framer->partial.size) += size;
    if (!missing_size(framer)) {
        deliver(framer, pipe);
    } else if (!had_header && framer->partial.size == FRAME_HEADER_SIZE && pipe->events->place) {
        struct frame frame = frame_of_header(framer->partial.bytes);
        framer->landing = pipe->events->place(pipe, &frame);
    }
}

/* Even bytes that complete no frame show that the other side lives. */
static void report_progress(const struct framer *framer, struct pipe *pipe) {
    if (!framer_is_within_frame(framer) || pipe->is_closed)
        return;
    pipe->is_within_frame = true;
    pipe->events->received(pipe, (struct span){0}, NULL);
}

void framer_fill(struct framer *framer, struct pipe *pipe, size_t size) {
    if (!size)
        return;
    advance(framer, pipe, size);
    report_progress(framer, pipe);
}

void framer_take(struct framer *framer, struct pipe *pipe, struct span bytes, struct buffer *home) {
    if (pipe->carries_bytes) {
        if (bytes.size)
            pipe->events->received(pipe, bytes, home);
        return;
    }
    bool is_reported = true;
    while (bytes.size && !pipe->is_closed && !framer->partial.failed) {
        struct span rest = framer_is_within_frame(framer) ? bytes : frames_skip_whole(bytes);
        if ((is_reported = rest.size < bytes.size)) {
            pipe->is_within_frame = rest.size > 0;
            pipe->events->received(pipe, (struct span){bytes.bytes, bytes.size - rest.size},
                                   rest.size ? NULL : home);
            bytes = rest;
            continue;
        }
        struct room room = framer_room(framer);
        size_t size = room.size < bytes.size ? room.size : bytes.size;
        bytes_copy(room.bytes, bytes.bytes, size);
        bytes = span_after(bytes, size);
        advance(framer, pipe, size);
    }
    if (!is_reported)
        report_progress(framer, pipe);
}
