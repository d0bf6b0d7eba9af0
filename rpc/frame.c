#include "rpc/frame.h"

#include "base/wire.h"

enum { FLAG_MORE = 1, FLAG_SEGMENT_BYTES = 2, FLAG_SEGMENT_SIZE = 4 };

void frame_put_header(struct buffer *out, struct frame frame) {
    uint8_t *header = buffer_extend(out, FRAME_HEADER_SIZE);
    if (!header)
        return;
    wire_write_number(header, WIRE_FIXED64, (uint64_t)frame.stream << 32 | frame.body.size);
    header[8] = frame.kind;
    header[9] = (frame.more ? FLAG_MORE : 0) | (frame.role == CHUNK_OF_SEGMENT ? FLAG_SEGMENT_BYTES : 0) |
                (frame.role == CHUNK_WITH_SIZE ? FLAG_SEGMENT_SIZE : 0);
}

void frame_put(struct buffer *out, struct frame frame) {
    frame_put_header(out, frame);
    buffer_append(out, frame.body.bytes, frame.body.size);
}

size_t frame_size(const uint8_t header[FRAME_HEADER_SIZE]) {
    uint64_t size = 0;
    wire_take_number(&(struct span){header, FRAME_HEADER_SIZE}, WIRE_FIXED32, &size);
    return FRAME_HEADER_SIZE + (size <= MAX_FRAME_SIZE - FRAME_HEADER_SIZE ? (size_t)size : 0);
}

struct span frames_skip_whole(struct span bytes) {
    while (bytes.size >= FRAME_HEADER_SIZE && frame_size(bytes.bytes) <= bytes.size)
        bytes = span_after(bytes, frame_size(bytes.bytes));
    return bytes;
}

struct frame frame_of_header(const uint8_t header[FRAME_HEADER_SIZE]) {
    uint64_t numbers = 0;
    wire_take_number(&(struct span){header, FRAME_HEADER_SIZE}, WIRE_FIXED64, &numbers);
    return (struct frame){.kind = header[8],
                          .more = header[9] & FLAG_MORE,
                          .stream = (uint32_t)(numbers >> 32),
                          .body.size = (uint32_t)numbers,
                          .role = header[9] & FLAG_SEGMENT_BYTES  ? CHUNK_OF_SEGMENT
                                  : header[9] & FLAG_SEGMENT_SIZE ? CHUNK_WITH_SIZE
                                                                  : CHUNK_OF_MESSAGE};
}

bool frame_take(struct span *in, struct frame *frame) {
    if (in->size < FRAME_HEADER_SIZE)
        return false;
    *frame = frame_of_header(in->bytes);
    *in = span_after(*in, FRAME_HEADER_SIZE);
    if (frame->body.size > in->size || frame->body.size > MAX_FRAME_SIZE - FRAME_HEADER_SIZE)
        return false;
    frame->body.bytes = in->bytes;
    *in = span_after(*in, frame->body.size);
    return true;
}
