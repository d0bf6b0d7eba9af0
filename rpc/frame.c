#include "rpc/frame.h"

#include "base/wire.h"

enum { FLAG_MORE = 1 };

void frame_put_header(struct buffer *out, struct frame frame) {
    uint8_t *header = buffer_extend(out, FRAME_HEADER_SIZE);
    if (!header)
        return;
    wire_write_number(header, WIRE_FIXED64, (uint64_t)frame.stream << 32 | frame.body.size);
    header[8] = frame.kind;
    header[9] = frame.more ? FLAG_MORE : 0;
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

bool frame_take(struct span *in, struct frame *frame) {
    uint64_t size, stream;
    if (!wire_take_number(in, WIRE_FIXED32, &size) || !wire_take_number(in, WIRE_FIXED32, &stream) ||
        in->size < 2 || size > in->size - 2 || size > MAX_FRAME_SIZE - FRAME_HEADER_SIZE)
        return false;
    *frame = (struct frame){.kind = in->bytes[0],
                            .more = in->bytes[1] & FLAG_MORE,
                            .stream = (uint32_t)stream,
                            .body = {in->bytes + 2, (size_t)size}};
    *in = span_after(*in, 2 + (size_t)size);
    return true;
}
