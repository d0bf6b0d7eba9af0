#include "rpc/sender.h"

#include <string.h>

/* An empty buffer is kept only up to this size. */
enum { SPARE_SIZE = 16 << 10 };

void sender_init(struct sender *sender, size_t window) {
    *sender = (struct sender){.window = window};
    outbox_init(&sender->outbox);
}

/* Moves the place past its frame. Returns what is in `kept` of the frame's bytes, and sets `tail` to the
 * rest. */
static struct span step(const struct sender *sender, struct sender_place *place, struct tail *tail) {
    const uint8_t *header = sender->kept.bytes + place->offset;
    struct frame frame = frame_of_header(header);
    size_t size = FRAME_HEADER_SIZE + frame.body.size;
    bool is_long = frame_has_tail(&frame);
    *tail = (struct tail){0};
    if (is_long)
        memcpy(tail, header + FRAME_HEADER_SIZE, sizeof *tail);
    place->position += size;
    place->offset += is_long ? FRAME_HEADER_SIZE + sizeof *tail : size;
    return (struct span){header, is_long ? FRAME_HEADER_SIZE : size};
}

static void drop_before(struct sender *sender, uint64_t position) {
    for (struct tail tail; sender->acknowledged.position < position;) {
        step(sender, &sender->acknowledged, &tail);
        tail_release(&tail);
    }
}

void sender_free(struct sender *sender) {
    drop_before(sender, sender->end);
    buffer_free(&sender->kept);
    outbox_free(&sender->outbox);
    sender->acknowledged.offset = 0;
    sender->next = sender->acknowledged;
}

void sender_rewind(struct sender *sender) {
    sender->next = sender->acknowledged;
    sender->has_jumped = true;
}

/* Moves the unacknowledged frames to the start of `kept`, once they take no more room than the dropped ones.
 * So each byte moves at most once on average. */
static void compact(struct sender *sender) {
    struct buffer *kept = &sender->kept;
    size_t dropped = sender->acknowledged.offset, left = kept->size - dropped;
    if (!dropped || dropped < left)
        return;
    memmove(kept->bytes, kept->bytes + dropped, left);
    kept->size = left;
    sender->acknowledged.offset = 0;
    sender->next.offset -= dropped;
    if (!left && kept->capacity > SPARE_SIZE && !kept->failed)
        buffer_free(kept);
}

/* An older acknowledgement may come late by another connection. */
bool sender_acknowledge(struct sender *sender, uint64_t position) {
    if (position <= sender->acknowledged.position)
        return true;
    if (position > sender->end)
        return false;
    drop_before(sender, position);
    if (sender->next.position < sender->acknowledged.position)
        sender_rewind(sender);
    compact(sender);
    return sender->acknowledged.position == position;
}

/* Moves frames from the outbox to the stream, and says whether more could follow. */
static bool extend(struct sender *sender) {
    struct buffer *frames = &sender->outbox.run;
    struct tail tail = {0};
    if (sender_unacknowledged(sender) >= sender->window)
        return false;
    bool has_sequel = outbox_fill_run(&sender->outbox, &tail);
    if (frames->failed || !frames->size || !buffer_reserve(&sender->kept, frames->size + sizeof tail)) {
        tail_release(&tail);
        return false;
    }
    buffer_append(&sender->kept, frames->bytes, frames->size);
    if (tail.segment)
        buffer_append(&sender->kept, &tail, sizeof tail);
    sender->end += frames->size + tail.size;
    frames->size = 0;
    if (frames->capacity > SPARE_SIZE && !has_sequel)
        buffer_free(frames);
    return has_sequel;
}

bool sender_fill_run(struct sender *sender, struct buffer *run, struct tail *tail) {
    if (tail->segment || run->size >= sender->outbox.chunk_size)
        return sender_has_output(sender);
    bool has_sequel = sender->next.position < sender->end || extend(sender);
    while (sender->next.position < sender->end && !tail->segment && run->size < sender->outbox.chunk_size) {
        struct span bytes = step(sender, &sender->next, tail);
        buffer_append(run, bytes.bytes, bytes.size);
    }
    if (tail->segment)
        ref_take(&tail->segment->ref);
    return has_sequel || sender->next.position < sender->end;
}
