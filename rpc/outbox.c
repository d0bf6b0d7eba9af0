#include "rpc/outbox.h"

#include <stdlib.h>

struct message {
    struct ref memory;
    struct list node;
    /* These are the messages before and after this one with the same key. One with a leader is in no list. */
    struct message *leader, *follower;
    struct recall *recall;
    enum frame_kind kind;
    bool needs_credit;
    uint64_t order_key;
    uint32_t stream;
    struct buffer bytes;
    size_t sent;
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
    struct message *message = CONTAINER_OF(task, struct message, memory.destroy);
    buffer_free(&message->bytes);
    free(message);
}

/* Returns the message's follower. */
static struct message *free_message(struct message *message) {
    struct message *follower = message->follower;
    if (message->recall)
        recall_give_up(message->recall);
    list_remove(&message->node);
    ref_drop(&message->memory);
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
                        struct recall *recall) {
    if (put_at_once(outbox, kind, buffer_span(bytes)))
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
                                .bytes = *bytes};
    ref_init(&message->memory, destroy);
    if (recall)
        recall->message = message;
    *bytes = (struct buffer){0};
    outbox->queued += sizeof *message + message->bytes.size;
    if (kind == FRAME_CALL) {
        outbox->queued_calls += sizeof *message + message->bytes.size;
        outbox->credit_needed += credit_for(message->bytes.size);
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
        bool is_large = call->bytes.size > CHUNK_SIZE;
        bool fits = credit_for(call->bytes.size) + (is_large ? CREDIT_WINDOW / 16 : 0) <= outbox->credit;
        if (!is_large && !fits)
            return;
        if (is_large && (large_one_waits |= !fits))
            continue;
        outbox->credit -= credit_for(call->bytes.size);
        outbox->credit_needed -= credit_for(call->bytes.size);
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
    outbox->queued -= sizeof *message + message->bytes.size;
    outbox->queued_calls -= message->kind == FRAME_CALL ? sizeof *message + message->bytes.size : 0;
    outbox->open_streams -= message->stream != 0;
    leave_key_order(outbox, message);
    free_message(message);
    pass_barrier(outbox);
}

void outbox_take_back(struct outbox *outbox, struct recall *recall) {
    struct message *call = recall->message;
    if (call->needs_credit)
        outbox->credit_needed -= credit_for(call->bytes.size);
    else
        outbox->credit += credit_for(call->bytes.size);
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

static void take_turn(struct outbox *outbox, struct message *message, struct tail *tail) {
    struct span rest = span_after(buffer_span(&message->bytes), message->sent);
    bool more = !fits_one_frame(outbox, message->kind, rest.size);
    if (more && !message->stream && !open_stream(outbox, message))
        return;
    if (message->recall && !message->recall->lasts_to_end) {
        recall_give_up(message->recall);
        outbox->has_begun_call = true;
    }
    if (more)
        rest.size = outbox->chunk_size;
    frame_put_header(&outbox->run, (struct frame){(uint8_t)message->kind, more, message->stream, rest});
    if (rest.size <= SHORT_MESSAGE_SIZE) {
        buffer_append(&outbox->run, rest.bytes, rest.size);
    } else {
        *tail = (struct tail){rest, &message->memory};
        ref_take(tail->owner);
    }
    message->sent += rest.size;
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
        if (outbox->run.size >= outbox->chunk_size || tail->bytes.size)
            return true;
        take_turn(outbox, next, tail);
    }
    return false;
}
