#include "rpc/frame.h"

#include "base/wire.h"

enum { FLAG_MORE = 1 };

void frame_put(struct buffer *out, struct frame frame) {
    wire_put_number(out, WIRE_FIXED32, frame.body.size);
    wire_put_number(out, WIRE_FIXED32, frame.stream);
    buffer_append(out, (uint8_t[]){frame.kind, frame.more ? FLAG_MORE : 0}, 2);
    buffer_append(out, frame.body.bytes, frame.body.size);
}

bool frame_take(struct span *in, struct frame *frame) {
    uint64_t size, stream;
    if (!wire_take_number(in, WIRE_FIXED32, &size) || !wire_take_number(in, WIRE_FIXED32, &stream) ||
        in->size < 2 || size > in->size - 2)
        return false;
    *frame = (struct frame){.kind = in->bytes[0],
                            .more = in->bytes[1] & FLAG_MORE,
                            .stream = (uint32_t)stream,
                            .body = {in->bytes + 2, (size_t)size}};
    *in = span_after(*in, 2 + (size_t)size);
    return true;
}
