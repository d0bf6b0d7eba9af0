/* For inputs in the Protocol Buffers encoding. It changes one field at some depth and corrects the sizes
 * around it, which a change of bytes would nearly always break. Some changes are still libFuzzer's own. */
#include "fuzz.h"

size_t LLVMFuzzerMutate(uint8_t *bytes, size_t size, size_t most);
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t most, unsigned dice);
size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *out, size_t most, unsigned dice);

enum { GROWTH = 32 };

static size_t below(unsigned *dice, size_t limit) {
    return (size_t)rand_r(dice) % limit;
}

/* The bytes of a random field. There are none if it is not a message. */
static struct span pick_field(struct span in, unsigned *dice) {
    struct span picked = {in.bytes, 0};
    struct wire_field field;
    for (size_t count = 1; in.size; count++) {
        const uint8_t *start = in.bytes;
        if (!wire_take_field(&in, &field))
            return (struct span){picked.bytes, 0};
        if (below(dice, count) == 0)
            picked = (struct span){start, (size_t)(in.bytes - start)};
    }
    return picked;
}

static uint64_t change_number(uint64_t number, unsigned *dice) {
    switch (below(dice, 5)) {
    case 0: return number + below(dice, 5) - 2;
    case 1: return (UINT64_MAX >> below(dice, 64)) + below(dice, 2);
    case 2: LLVMFuzzerMutate((uint8_t *)&number, sizeof number, sizeof number); return number;
    default: return below(dice, below(dice, 2) ? 8 : 64);
    }
}

static void change_bytes(struct span in, struct buffer *out) {
    uint8_t *room = buffer_reserve(out, in.size + GROWTH);
    REQUIRE(room);
    memcpy(room, in.bytes, in.size);
    out->size += LLVMFuzzerMutate(room, in.size, in.size + GROWTH);
}

static void add_field(struct buffer *out, unsigned *dice) {
    uint32_t id = 1 + (uint32_t)below(dice, below(dice, 4) ? 12 : 48);
    if (below(dice, 2))
        wire_put_varint(out, id, change_number(0, dice));
    else
        wire_put_bytes(out, id, "", 0);
}

static void change_message(struct span in, struct buffer *out, unsigned *dice);

static void change_field(struct span old, struct span message, struct buffer *out, unsigned *dice) {
    struct wire_field field;
    REQUIRE(wire_take_field(&(struct span){old.bytes, old.size}, &field));
    size_t choice = below(dice, 16);
    if (choice == 0)
        return;
    if (choice <= 3) {
        struct span other = pick_field(message, dice);
        if (choice == 1)
            buffer_append(out, other.bytes, other.size);
        else
            add_field(out, dice);
        buffer_append(out, old.bytes, old.size);
        return;
    }
    uint32_t id = choice == 4 ? 1 + (uint32_t)below(dice, 32) : field.id;
    if (field.type != WIRE_BYTES) {
        wire_put_key(out, id, field.type);
        wire_put_number(out, field.type, change_number(field.number, dice));
    } else if (choice == 4) {
        wire_put_bytes(out, id, field.bytes.bytes, field.bytes.size);
    } else {
        size_t start = wire_begin(out, id);
        if (choice == 5) /* one level deeper, for recursive types */
            buffer_append(out, message.bytes, message.size);
        else
            change_message(field.bytes, out, dice);
        wire_end(out, start);
    }
}

static void change_message(struct span in, struct buffer *out, unsigned *dice) {
    struct span old = pick_field(in, dice);
    if (!in.size && below(dice, 4)) {
        add_field(out, dice);
    } else if (!old.size || below(dice, 16) == 0) {
        change_bytes(in, out);
    } else {
        size_t before = (size_t)(old.bytes - in.bytes);
        buffer_append(out, in.bytes, before);
        change_field(old, in, out, dice);
        buffer_append(out, old.bytes + old.size, in.size - before - old.size);
    }
}

size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t most, unsigned dice) {
    struct buffer out = {0};
    change_message((struct span){bytes, size}, &out, &dice);
    if (out.size && out.size <= most)
        memcpy(bytes, out.bytes, size = out.size);
    else
        size = LLVMFuzzerMutate(bytes, size, most);
    buffer_free(&out);
    return size;
}

/* The start of one input and the end of another. */
size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *out, size_t most, unsigned dice) {
    struct span last = pick_field((struct span){first, first_size}, &dice);
    struct span next = pick_field((struct span){second, second_size}, &dice);
    size_t head = (size_t)(last.bytes - first) + last.size,
           tail = second_size - (size_t)(next.bytes - second);
    if (head + tail > most)
        return 0;
    memcpy(out, first, head);
    memcpy(out + head, next.bytes, tail);
    return head + tail;
}
