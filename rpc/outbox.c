#include "rpc/outbox.h"

#include <stdlib.h>

/* What an idle connection may keep for its next run. */
enum { KEPT_RUN_SIZE = 8 << 10 };

struct message {
    struct list node;
    struct message *follower; /* the next with the same key, which is in no list until this one has gone */
    enum frame_kind kind;
    uint64_t order_key;
    uint32_t stream;
    struct buffer bytes;
    size_t sent;
};

void outbox_init(struct outbox *outbox) {
    *outbox = (struct outbox){.credit = CREDIT_WINDOW};
    list_init(&outbox->behind_barrier);
    list_init(&outbox->awaiting_credit);
    list_init(&outbox->active);
}

/* Returns its follower. */
static struct message *free_message(struct message *message) {
    struct message *follower = message->follower;
    list_remove(&message->node);
    buffer_free(&message->bytes);
    free(message);
    return follower;
}

void outbox_free(struct outbox *outbox) {
    list_splice(&outbox->active, &outbox->awaiting_credit);
    list_splice(&outbox->active, &outbox->behind_barrier);
    LIST_EACH (struct message, first, &outbox->active, node)
        for (struct message *message = first; message;)
            message = free_message(message);
    buffer_free(&outbox->run);
    map_free(&outbox->last_by_key);
    outbox_init(outbox);
}

void outbox_add_control(struct outbox *outbox, enum frame_kind kind, struct span body) {
    frame_put(&outbox->run, (struct frame){.kind = (uint8_t)kind, .body = body});
}

static void line_up(struct outbox *outbox, struct message *message) {
    list_append(message->kind == FRAME_CALL ? &outbox->awaiting_credit : &outbox->active, &message->node);
}

static bool is_barred(const struct outbox *outbox, const struct message *message) {
    return message->order_key == ORDER_AMONG_ALL ? outbox->last_by_key.count > 0
                                                 : map_get(&outbox->last_by_key, ORDER_AMONG_ALL) != NULL;
}

static void pass_barrier(struct outbox *outbox) {
    LIST_EACH (struct message, message, &outbox->behind_barrier, node) {
        struct message *last = map_get(&outbox->last_by_key, message->order_key);
        if (is_barred(outbox, message))
            return;
        if (!map_put(&outbox->last_by_key, message->order_key, message)) {
            outbox->run.failed = true;
            return;
        }
        list_remove(&message->node);
        if (last)
            last->follower = message;
        else
            line_up(outbox, message);
    }
}

bool outbox_let_through(struct outbox *outbox, enum frame_kind kind, size_t size) {
    size_t credit = kind == FRAME_CALL ? credit_for(size) : 0;
    if (outbox->queued || size > CHUNK_SIZE || outbox->run.size >= CHUNK_SIZE || credit > outbox->credit)
        return false;
    outbox->credit -= credit;
    frame_put_header(&outbox->run, (struct frame){.kind = (uint8_t)kind, .body.size = size});
    return true;
}

bool outbox_add_message(struct outbox *outbox, enum frame_kind kind, uint64_t order_key,
                        struct buffer *bytes) {
    struct message *message = malloc(sizeof *message);
    if (!message || (bytes->is_borrowed && !buffer_grow(bytes, bytes->capacity))) {
        free(message);
        return false;
    }
    *message = (struct message){.kind = kind, .order_key = order_key, .bytes = *bytes};
    *bytes = (struct buffer){0};
    outbox->queued += sizeof *message + message->bytes.size;
    if (kind == FRAME_CALL) {
        outbox->queued_calls += sizeof *message + message->bytes.size;
        outbox->credit_needed += credit_for(message->bytes.size);
    }
    if (order_key)
        list_append(&outbox->behind_barrier, &message->node);
    else
        line_up(outbox, message);
    pass_barrier(outbox);
    return true;
}

bool outbox_has_room_for_oneway(const struct outbox *outbox) {
    return CREDIT_WINDOW - outbox->credit + outbox->credit_needed <= (size_t)CREDIT_WINDOW / 8 * 3;
}

/* A call in chunks holds its credit for long. So it leaves some, and whole ones pass it while it waits. */
static void spend_credit(struct outbox *outbox) {
    bool large_one_waits = false;
    LIST_EACH (struct message, call, &outbox->awaiting_credit, node) {
        bool is_large = call->bytes.size > CHUNK_SIZE;
        bool fits = credit_for(call->bytes.size) + (is_large ? CREDIT_WINDOW / 16 : 0) <= outbox->credit;
        if (!is_large && !fits)
            return;
        if (is_large && (large_one_waits |= !fits))
            continue;
        outbox->credit -= credit_for(call->bytes.size);
        outbox->credit_needed -= credit_for(call->bytes.size);
        list_append(&outbox->active, &call->node);
    }
}

static void retire(struct outbox *outbox, struct message *message) {
    outbox->queued -= sizeof *message + message->bytes.size;
    outbox->queued_calls -= message->kind == FRAME_CALL ? sizeof *message + message->bytes.size : 0;
    outbox->open_streams -= message->stream != 0;
    if (message->follower)
        line_up(outbox, message->follower);
    else
        map_remove(&outbox->last_by_key, message->order_key);
    free_message(message);
    pass_barrier(outbox);
}

static void take_turn(struct outbox *outbox, struct message *message, struct buffer *out) {
    struct span rest = span_after(buffer_span(&message->bytes), message->sent);
    bool more = rest.size > CHUNK_SIZE;
    list_append(&outbox->active, &message->node);
    if (more && !message->stream) {
        if (outbox->open_streams == MAX_OPEN_STREAMS)
            return;
        outbox->open_streams++;
        message->stream = outbox->last_stream = outbox->last_stream % UINT32_MAX + 1;
    }
    if (more)
        rest.size = CHUNK_SIZE;
    frame_put(out, (struct frame){(uint8_t)message->kind, more, message->stream, rest});
    message->sent += rest.size;
    if (!more)
        retire(outbox, message);
}

bool outbox_fill_run(struct outbox *outbox) {
    while (outbox->queued && !outbox->run.failed) {
        spend_credit(outbox);
        if (list_is_empty(&outbox->active))
            break;
        if (outbox->run.size >= CHUNK_SIZE)
            return true;
        // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): a freed message has left the list
        take_turn(outbox, CONTAINER_OF(outbox->active.next, struct message, node), &outbox->run);
    }
    return false;
}

void outbox_clear_run(struct outbox *outbox) {
    if (outbox->run.capacity > KEPT_RUN_SIZE && !outbox->queued)
        buffer_free(&outbox->run);
    outbox->run.size = 0;
}
