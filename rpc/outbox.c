#include "rpc/outbox.h"

#include "base/wire.h"

#include <stdlib.h>

struct message {
    struct segment own; /* These are the message's own bytes. Their last reference frees the message. */
    struct list node;
    /* These are the messages before and after this one with the same key. One with a leader is in no list. */
    struct message *leader, *follower;
    struct recall *recall;
    enum frame_kind kind;
    bool needs_credit;
    uint64_t order_key;
    uint32_t stream;
    struct segments segments;
    size_t size;           /* This counts the segments too. */
    size_t begun_segments; /* The last of these is being sent, or else the message's own bytes. */
    size_t sent;           /* So many of those bytes have gone. */
};

void outbox_init(struct outbox *outbox) {
    *outbox = (struct outbox){.chunk_size = CHUNK_SIZE, .credit = CREDIT_WINDOW};
    list_init(&outbox->behind_barrier);
    list_init(&outbox->awaiting_credit);
    list_init(&outbox->awaiting_stream);
    list_init(&outbox->active);
}

void recall_give_up(struct recall *recall) {
    if (recall->message)
        recall->message->recall = NULL;
    recall->message = NULL;
}

static void destroy(struct task *task) {
    struct message *message = CONTAINER_OF(task, struct message, own.ref.destroy);
    free(message->own.bytes);
    free(message);
}

/* Returns the message's follower. */
static struct message *free_message(struct message *message) {
    struct message *follower = message->follower;
    if (message->recall)
        recall_give_up(message->recall);
    list_remove(&message->node);
    segments_free(&message->segments);
    ref_drop(&message->own.ref);
    return follower;
}

void outbox_free(struct outbox *outbox) {
    list_splice(&outbox->active, &outbox->awaiting_credit);
    list_splice(&outbox->active, &outbox->awaiting_stream);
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

static void enqueue(struct outbox *outbox, struct message *message) {
    list_append(message->needs_credit ? &outbox->awaiting_credit : &outbox->active, &message->node);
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
        message->leader = last;
        if (last)
            last->follower = message;
        else
            enqueue(outbox, message);
    }
}

static bool fits_one_frame(const struct outbox *outbox, enum frame_kind kind, size_t size) {
    return size <= outbox->chunk_size || kind == FRAME_RELAY;
}

/* Puts a short message straight into the run if nothing waits, and says whether it did. */
static bool put_at_once(struct outbox *outbox, enum frame_kind kind, struct span bytes) {
    size_t credit = kind == FRAME_CALL ? credit_for(bytes.size) : 0;
    if (outbox->queued || outbox->is_paused || bytes.size > SHORT_MESSAGE_SIZE ||
        !fits_one_frame(outbox, kind, bytes.size) || outbox->run.size >= outbox->chunk_size ||
        credit > outbox->credit)
        return false;
    outbox->credit -= credit;
    frame_put(&outbox->run, (struct frame){.kind = (uint8_t)kind, .body = bytes});
    return true;
}

bool outbox_add_message(struct outbox *outbox, enum frame_kind kind, uint64_t order_key, struct buffer *bytes,
                        const struct segments *segments, struct recall *recall) {
    bool has_segments = segments && segments->count;
    if (!has_segments && put_at_once(outbox, kind, buffer_span(bytes)))
        return true;
    struct message *message = malloc(sizeof *message);
    if (!message || (bytes->is_borrowed && !buffer_grow(bytes, bytes->capacity))) {
        free(message);
        return false;
    }
    *message = (struct message){.recall = recall,
                                .kind = kind,
                                .needs_credit = kind == FRAME_CALL,
                                .order_key = order_key,
                                .own = {.bytes = bytes->bytes, .size = bytes->size}};
    if (has_segments && !segments_add_all(&message->segments, segments)) {
        segments_free(&message->segments);
        free(message);
        return false;
    }
    message->size = bytes->size + message->segments.size;
    ref_init(&message->own.ref, destroy);
    if (recall)
        recall->message = message;
    *bytes = (struct buffer){0};
    outbox->queued += sizeof *message + message->size;
    if (kind == FRAME_CALL) {
        outbox->queued_calls += sizeof *message + message->size;
        outbox->credit_needed += credit_for(message->size);
    }
    if (order_key)
        list_append(&outbox->behind_barrier, &message->node);
    else
        enqueue(outbox, message);
    pass_barrier(outbox);
    return true;
}

bool outbox_has_room_for_oneway(const struct outbox *outbox) {
    return CREDIT_WINDOW - outbox->credit + outbox->credit_needed <= (size_t)CREDIT_WINDOW / 8 * 3;
}

/* A call in chunks holds its credit for long. So it must leave some spare, and short calls may pass it. */
static void spend_credit(struct outbox *outbox) {
    bool large_one_waits = false;
    LIST_EACH (struct message, call, &outbox->awaiting_credit, node) {
        bool is_large = call->size > CHUNK_SIZE;
        bool fits = credit_for(call->size) + (is_large ? CREDIT_WINDOW / 16 : 0) <= outbox->credit;
        if (!is_large && !fits)
            return;
        if (is_large && (large_one_waits |= !fits))
            continue;
        outbox->credit -= credit_for(call->size);
        outbox->credit_needed -= credit_for(call->size);
        call->needs_credit = false;
        enqueue(outbox, call);
    }
}

/* Lets the next message with the same key move up. */
static void leave_key_order(struct outbox *outbox, struct message *message) {
    struct message *leader = message->leader, *follower = message->follower;
    bool is_last = map_get(&outbox->last_by_key, message->order_key) == message;
    if (follower)
        follower->leader = leader;
    if (leader)
        leader->follower = follower;
    else if (follower)
        enqueue(outbox, follower);
    if (is_last && leader)
        map_put(&outbox->last_by_key, message->order_key, leader); /* Replacing a value never fails. */
    else if (is_last)
        map_remove(&outbox->last_by_key, message->order_key);
}

static void retire(struct outbox *outbox, struct message *message) {
    outbox->queued -= sizeof *message + message->size;
    outbox->queued_calls -= message->kind == FRAME_CALL ? sizeof *message + message->size : 0;
    outbox->open_streams -= message->stream != 0;
    leave_key_order(outbox, message);
    free_message(message);
    pass_barrier(outbox);
}

void outbox_take_back(struct outbox *outbox, struct recall *recall) {
    struct message *call = recall->message;
    if (call->needs_credit)
        outbox->credit_needed -= credit_for(call->size);
    else
        outbox->credit += credit_for(call->size);
    retire(outbox, call);
}

/* Returns false if the message must wait until another has closed its stream. */
static bool open_stream(struct outbox *outbox, struct message *message) {
    if (outbox->open_streams == MAX_OPEN_STREAMS) {
        list_append(&outbox->awaiting_stream, &message->node);
        return false;
    }
    outbox->open_streams++;
    message->stream = outbox->last_stream = outbox->last_stream % UINT32_MAX + 1;
    return true;
}

static struct segment *current_segment(struct message *message) {
    return message->begun_segments ? message->segments.items[message->begun_segments - 1] : &message->own;
}

static void begin_segment(struct outbox *outbox, struct message *message) {
    uint8_t body[WIRE_LONGEST_NUMBER];
    message->begun_segments++;
    message->sent = 0;
    size_t size = (size_t)(wire_write_number(body, WIRE_VARINT, current_segment(message)->size) - body);
    frame_put(&outbox->run,
              (struct frame){(uint8_t)message->kind, true, message->stream, {body, size}, CHUNK_WITH_SIZE});
}

/* Says whether more of the message follows. */
static bool put_chunk(struct outbox *outbox, struct message *message, struct tail *tail) {
    if (message->stream && message->sent == current_segment(message)->size)
        begin_segment(outbox, message);
    struct segment *source = current_segment(message);
    size_t rest = source->size - message->sent;
    size_t size = fits_one_frame(outbox, message->kind, rest) ? rest : outbox->chunk_size;
    struct frame frame = {.kind = (uint8_t)message->kind,
                          .more = size < rest || message->begun_segments < message->segments.count,
                          .stream = message->stream,
                          .body.size = size,
                          .role = message->begun_segments ? CHUNK_OF_SEGMENT : CHUNK_OF_MESSAGE};
    frame_put_header(&outbox->run, frame);
    if (frame_has_tail(&frame)) {
        *tail = (struct tail){source, message->sent, size};
        ref_take(&source->ref);
    } else if (size) {
        buffer_append(&outbox->run, source->bytes + message->sent, size);
    }
    message->sent += size;
    return frame.more;
}

/* A short message shares a turn with its first segment, so that the two take one write. */
static void take_turn(struct outbox *outbox, struct message *message, struct tail *tail) {
    bool is_whole = !message->segments.count && fits_one_frame(outbox, message->kind, message->size);
    if (!is_whole && !message->stream && !open_stream(outbox, message))
        return;
    if (message->recall && !message->recall->lasts_to_end) {
        recall_give_up(message->recall);
        outbox->has_begun_call = true;
    }
    bool more = put_chunk(outbox, message, tail);
    if (more && !tail->segment && message->sent == message->own.size)
        more = put_chunk(outbox, message, tail);
    if (more)
        list_append(&outbox->active, &message->node);
    else
        retire(outbox, message);
}

/* Returns NULL if all messages wait for something. */
static struct message *next_in_turn(struct outbox *outbox) {
    spend_credit(outbox);
    bool may_open = outbox->open_streams < MAX_OPEN_STREAMS && !list_is_empty(&outbox->awaiting_stream);
    // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): a freed message has left the list
    return LIST_FIRST_ITEM(may_open ? &outbox->awaiting_stream : &outbox->active, struct message, node);
}

bool outbox_fill_run(struct outbox *outbox, struct tail *tail) {
    for (struct message *next; outbox->queued && !outbox->run.failed && (next = next_in_turn(outbox));) {
        if (outbox->run.size >= outbox->chunk_size || tail->segment)
            return true;
        take_turn(outbox, next, tail);
    }
    return false;
}
