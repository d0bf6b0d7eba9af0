/* Lists that travel as they lie in memory: what a receiver makes of its own layout, and of any other. */
#include "rpc/blocks.h"
#include "rpc/encoding.h"
#include "sample.netobj.h"
#include "test.h"

#include <stdlib.h>

#define BYTES(text) ((struct span){(const uint8_t *)(text), sizeof(text) - 1})

enum { POINTS = 300, DEPTHS = 50000 };

static struct fault fault;

static struct buffer encode(const netobj_type *type, const void *value, bool sends_blocks) {
    struct buffer out = {0};
    encode_members(&(struct encoder){.out = &out, .sends_blocks = sends_blocks}, type, value);
    assert_false(out.failed);
    return out;
}

static bool decode(const netobj_type *type, struct span in, void *value) {
    return decode_members(&(struct decoder){.fault = &fault, .takes_blocks = true}, type, in, value);
}

static uint8_t first_wire_type(const struct buffer *message) {
    return message->bytes[0] & 7;
}

/* The points' padding is filled with `filler`. The caller clears the cloud. */
static Cloud make_cloud(int filler) {
    Cloud cloud = {
        {malloc(POINTS * sizeof(Point)), POINTS}, {malloc(DEPTHS * sizeof(uint16_t)), DEPTHS}, {0}};
    memset(cloud.points.items, filler, POINTS * sizeof(Point));
    for (int i = 0; i < POINTS; i++) {
        Point *point = &cloud.points.items[i];
        point->tag = (int8_t)(i % 200 - 100);
        point->weight = i / 4.0;
        point->is_set = i % 3;
        point->place[0] = (uint16_t)(200 * i);
        point->place[1] = (uint16_t)i;
    }
    for (size_t i = 0; i < DEPTHS; i++)
        cloud.depths.items[i] = (uint16_t)(i * 40503);
    for (int i = 0; i < 40; i++)
        cloud.grid[i] = -i;
    return cloud;
}

/* Two values are equal if protobuf's form of them is. */
static void assert_same(const netobj_type *type, const void *one, const void *other) {
    struct buffer a = encode(type, one, false), b = encode(type, other, false);
    assert_int_equal(a.size, b.size);
    assert_memory_equal(a.bytes, b.bytes, a.size);
    buffer_free(&a);
    buffer_free(&b);
}

TEST(lists_come_back_as_they_went_however_deep_they_lie) {
    static float row[9000] = {1, [8999] = 2};
    static uint8_t image[70000] = {3, [69999] = 4};
    Cloud clouds[] = {make_cloud(0), {{0}, {0}, {0}}, make_cloud(1)};
    struct sequence rows[] = {{row, 9000}, {row, 1}, {row, 40}};
    Scene back, scene = {"scene", {clouds, 3}, {(void *)rows, 3}, {image, sizeof image}, 5};
    struct buffer message = encode(&Scene_type, &scene, true);
    assert_true(decode(&Scene_type, buffer_span(&message), &back));
    assert_same(&Scene_type, &scene, &back);
    value_clear(&Scene_type, &back);
    buffer_free(&message);
    value_clear(&Cloud_type, &clouds[0]);
    value_clear(&Cloud_type, &clouds[2]);
}

TEST(padding_does_not_leave_the_process) {
    Cloud clouds[] = {make_cloud(0), make_cloud(0x5a)};
    struct buffer messages[] = {encode(&Cloud_type, &clouds[0], true), encode(&Cloud_type, &clouds[1], true)};
    assert_int_equal(first_wire_type(&messages[0]), WIRE_BLOCK);
    assert_int_equal(messages[0].size, messages[1].size);
    assert_memory_equal(messages[0].bytes, messages[1].bytes, messages[0].size);
    for (int i = 0; i < 2; i++) {
        buffer_free(&messages[i]);
        value_clear(&Cloud_type, &clouds[i]);
    }
}

TEST(numbers_lie_aligned_in_the_message_as_they_do_in_memory) {
    Cloud cloud = make_cloud(0);
    struct buffer message = encode(&Cloud_type, &cloud, true);
    struct wire_field field;
    struct block block = {0};
    assert_true(wire_find(buffer_span(&message), 2, &field) && block_open(field.bytes, NULL, &block));
    assert_true(block_can_be_lent(&block, Cloud_type.members[1].type->element));
    assert_int_equal(block.count, DEPTHS);
    assert_memory_equal(block.items, cloud.depths.items, DEPTHS * sizeof(uint16_t));
    buffer_free(&message);
    value_clear(&Cloud_type, &cloud);
}

TEST(a_changed_struct_gets_what_protobuf_would_give_it) {
    Cloud cloud = make_cloud(0x5a);
    NewerCloud newer[2];
    for (int i = 0; i < 2; i++) {
        struct buffer message = encode(&Cloud_type, &cloud, i);
        assert_true(decode(&NewerCloud_type, buffer_span(&message), &newer[i]));
        buffer_free(&message);
    }
    assert_same(&NewerCloud_type, &newer[0], &newer[1]);
    assert_int_equal(newer[1].points.items[POINTS - 1].rank, 7);
    assert_int_equal(newer[1].points.items[POINTS - 1].place[1], POINTS - 1);
    assert_string_equal(newer[1].points.items[0].label, "");
    value_clear(&NewerCloud_type, &newer[0]);
    value_clear(&NewerCloud_type, &newer[1]);
    value_clear(&Cloud_type, &cloud);
}

/* A Point with no padding, after the byte order. */
#define PACKED_POINT       \
    "\x05\x0e\x04"         \
    "\x01\x00\x01\x01\x00" \
    "\x02\x01\x02\x08\x00" \
    "\x03\x09\x03\x01\x00" \
    "\x04\x0a\x04\x04\x02\x00\x02\x00"

TEST(either_byte_order_and_any_padding_are_read_on_any_processor) {
    const struct span messages[] = {
        BYTES("\x0f\x2b\x1b\x00" PACKED_POINT "\x00\xfe\0\0\0\0\0\0\x04\xc0\x01\x02\x01\x04\x03"
              "\x17\x0b\x04\x00\x00\x02\x00\x01\x00\x02\x01\x04\x03"),
        BYTES("\x0f\x2b\x1b\x01" PACKED_POINT "\x00\xfe\xc0\x04\0\0\0\0\0\0\x01\x01\x02\x03\x04"
              "\x17\x0b\x04\x01\x00\x02\x00\x01\x00\x01\x02\x03\x04")};
    Cloud cloud,
        expected = {{&(Point){-2, -2.5, true, {0x102, 0x304}}, 1}, {(uint16_t[]){0x102, 0x304}, 2}, {0}};
    for (int i = 0; i < 2; i++) {
        assert_true(decode(&Cloud_type, messages[i], &cloud));
        assert_same(&Cloud_type, &expected, &cloud);
        value_clear(&Cloud_type, &cloud);
    }
}

TEST(a_boolean_arrives_as_0_or_1) {
    Cloud back, cloud = make_cloud(0);
    struct buffer message = encode(&Cloud_type, &cloud, true);
    struct wire_field field;
    struct block block = {0};
    assert_true(wire_find(buffer_span(&message), 1, &field) && block_open(field.bytes, NULL, &block));
    assert_false(block_can_be_lent(&block, &Point_type));
    if (block.items)
        memset((uint8_t *)block.items, UINT8_MAX, sizeof(Point));
    assert_true(decode(&Cloud_type, buffer_span(&message), &back));
    assert_int_equal(VALUE_LOAD(uint8_t, &back.points.items[0].is_set), 1);
    buffer_free(&message);
    value_clear(&Cloud_type, &cloud);
    value_clear(&Cloud_type, &back);
}

TEST(a_bad_block_is_refused_with_its_reason) {
    const struct {
        struct span message;
        const char *words;
    } cases[] = {
        {BYTES("\x17\x00"), "a block is damaged"},
        {BYTES("\x17\x07\x04\x00\x00\x02\x00\x00\x01"), "a block is damaged"}, /* half an item */
        {BYTES("\x17\x06\x04\x00\x00\x02\x00\x05"), "a block is damaged"},     /* a gap past the end */
        {BYTES("\x17\x06\x04\x00\x00\x00\x00\x00"), "a block is damaged"},     /* items of no size */
        {BYTES("\x17\x06\x04\x02\x00\x02\x00\x00"), "a block is damaged"},     /* a third byte order */
        {BYTES("\x0f\x10\x0e\x00\x05\x02\x02\x01\x00\x01\x01\x00\x03\x00\x03\x01\x00\x00"),
         "a block is damaged"}, /* members that overlap */
        {BYTES("\x17\x0a\x04\x00\x02\x04\x00\x00\x00\x00\x00\x00"), "have the wrong type"},
        {BYTES("\x17\x0a\x04\x00\x00\x04\x00\x00\x00\x00\x01\x00"), "out of range for uint16"},
    };
    Cloud cloud;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        if (decode(&Cloud_type, cases[i].message, &cloud) || !strstr(fault.text, cases[i].words))
            fail_msg("case %zu: %s", i, fault.text);
}

TEST(a_block_keeps_to_its_bound_and_is_only_for_spaces) {
    Cloud back, cloud = {.depths = {calloc(100001, sizeof(uint16_t)), 100001}};
    struct buffer message = encode(&Cloud_type, &cloud, true);
    assert_false(decode(&Cloud_type, buffer_span(&message), &back));
    assert_non_null(strstr(fault.text, "over the bound"));
    assert_false(
        decode_members(&(struct decoder){.fault = &fault}, &Cloud_type, buffer_span(&message), &back));
    assert_non_null(strstr(fault.text, "bad key"));
    buffer_free(&message);
    value_clear(&Cloud_type, &cloud);
}
