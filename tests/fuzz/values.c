/* The decoder of values. An input is one field, whose number picks a type for its bytes. What
 * is accepted must be fit to send on, and come back the same. */
#include "fuzz.h"

#include "calls.netobj.h"
#include "extended.netobj.h"
#include "rpc/encoding.h"
#include "sample.netobj.h"
#include "testing.netobj.h"
#include "tests/grpc/sample.h"

#include <wchar.h>

enum { SAMPLE = 1, KINDS, EVERYTHING, CALL, TREE, CLOUD = 17, NEWER_CLOUD, SLOTS = 4, DEPTH = 100 };

/* Kept findings depend on this order. */
static const netobj_type *const types[] = {
    &Sample_type,        &kinds_Everything_type, &t_Everything_type,    &wire_Call_type,
    &t_Tree_type,        &Records_type,          &PaddedRecords_type,   &fleet_Convoy_type,
    &fleet_Depot_type,   &fleet_Node_type,       &fleet_ByRights_type,  &fleet_ByLevel_type,
    &fleet_ByWchar_type, &fleet_Packet_type,     &wire_References_type, &gc_Packet_type,
    &Cloud_type,         &NewerCloud_type};

static bool take_reference(struct decoder *decoder, const netobj_type *type, struct span in,
                           void **reference) {
    (void)type;
    size_t slot;
    bool ok = decode_slot(decoder, in, SLOTS, &slot);
    REQUIRE(slot <= SLOTS);
    *reference = slot_as_reference(slot);
    return ok;
}

/* NULL if it is refused. */
static void *decode(const netobj_type *type, struct span in, bool borrows) {
    struct fault fault = {0};
    void *value = malloc(type->size);
    if (decode_members(&(struct decoder){take_reference, .fault = &fault, .borrows = borrows,
                                         .max_depth = DEPTH, .takes_blocks = true},
                       type, in, value))
        return value;
    REQUIRE(fault.code && fault.text[0]);
    free(value);
    return NULL;
}

static void discard(const netobj_type *type, void *value) {
    value_clear(type, value);
    free(value);
}

static void require_equal(const netobj_type *type, const char *a, const char *b) {
    if (type->kind == NETOBJ_KIND_STRING) {
        const char *borrowed = value_load_pointer(b);
        REQUIRE(strcmp(value_load_pointer(a), borrowed ? borrowed : "") == 0);
    } else if (type->kind == NETOBJ_KIND_WSTRING) {
        REQUIRE(wcscmp(value_load_pointer(a), value_load_pointer(b)) == 0);
    } else if (type_is_list(type)) {
        struct sequence left = value_items(type, a), right = value_items(type, b);
        REQUIRE(left.count == right.count);
        for (size_t at = 0; at < left.count * type->element->size; at += type->element->size)
            require_equal(type->element, (char *)left.items + at, (char *)right.items + at);
    } else if (type->kind < NETOBJ_KIND_STRUCT) {
        REQUIRE(memcmp(a, b, type->size) == 0);
    }
    for (size_t i = 0; i < type->member_count; i++) {
        const netobj_member *member = &type->members[i];
        if (type->kind == NETOBJ_KIND_UNION && i && member != value_selected(type, a))
            continue;
        REQUIRE(!member->is_optional || a[member->presence_offset] == b[member->presence_offset]);
        if (!member->is_optional || a[member->presence_offset])
            require_equal(member->type, a + member->offset, b + member->offset);
    }
}

static void check_round_trip(const netobj_type *type, const void *value) {
    struct value_check check = {.fault = &(struct fault){0}, .max_depth = DEPTH};
    REQUIRE(value_check_members(type, value, &check) && !check.saw_null_string);
    void *copy = malloc(type->size);
    REQUIRE(value_copy(type, value, copy));
    struct buffer out = {0};
    struct span bytes;
    put_message(&out, 1, type, copy);
    REQUIRE(wire_find_bytes(buffer_span(&out), 1, &bytes));
    void *again = decode(type, bytes, false);
    REQUIRE(again);
    require_equal(type, value, again);
    discard(type, again);
    discard(type, copy);
    buffer_free(&out);
}

/* A call's header is decoded in place, which must make no difference. */
static void check_borrowing(struct span in, const void *value) {
    char *room = text_of(in);
    void *borrower = decode(&wire_Call_type, (struct span){(uint8_t *)room, in.size}, true);
    REQUIRE(!borrower == !value);
    if (value)
        require_equal(&wire_Call_type, value, borrower);
    free(borrower);
    free(room);
}

void fuzz_one(struct span input) {
    struct wire_field field;
    if (!wire_take_field(&input, &field) || field.type != WIRE_BYTES || input.size)
        return;
    const netobj_type *type = types[(field.id - 1) % LENGTH_OF(types)];
    void *value = decode(type, field.bytes, false);
    if (type == &wire_Call_type)
        check_borrowing(field.bytes, value);
    if (value) {
        check_round_trip(type, value);
        discard(type, value);
    }
}

static void seed_value(uint32_t id, const void *value) {
    struct buffer input = {0};
    put_message(&input, id, types[id - 1], value);
    seed(&input);
}

static void seed_sample(struct span bytes) {
    struct buffer input = {0};
    wire_put_bytes(&input, SAMPLE, bytes.bytes, bytes.size);
    seed(&input);
}

/* NewerCloud has to convert the points of this block. */
static void seed_blocks(void) {
    Cloud cloud = {{(Point[8]){{1, 2, true, {3, 4}}}, 8}, {(uint16_t[64]){5}, 64}, {6}};
    for (uint32_t id = CLOUD; id <= NEWER_CLOUD; id++) {
        struct buffer input = {0};
        encode_field(&(struct encoder){.out = &input, .sends_blocks = true}, id, &Cloud_type, &cloud);
        seed(&input);
    }
}

/* Trees that end just within the limit of depth, and just beyond it. */
static void seed_deep_trees(void) {
    t_Tree trees[DEPTH / 2 + 2] = {0};
    for (size_t i = 1; i < LENGTH_OF(trees); i++) {
        trees[i].children.items = &trees[i - 1];
        trees[i].children.count = 1;
        if (i + 4 >= LENGTH_OF(trees)) {
            seed_value(TREE, &trees[i]);
            seed_value(EVERYTHING, &(t_Everything){.tree = trees[i]});
        }
    }
}

void fuzz_make_seeds(void) {
    seed_literals("tests/units/encoding.c", "", seed_sample);
    seed_deep_trees();
    seed_blocks();
    for (uint32_t id = 1; id <= LENGTH_OF(types); id++) {
        void *blank = decode(types[id - 1], (struct span){0}, false);
        seed_value(id, blank);
        discard(types[id - 1], blank);
    }
    kinds_Everything sample;
    REQUIRE(!sample_make(&sample));
    seed_value(KINDS, &sample);
    kinds_Everything_clear(&sample);

    t_Node *node = slot_as_reference(1);
    t_Choice choices[] = {{t_Colour_RED, .text = "red"}, {t_Colour_GREEN, .nodes = {&node, 1}}};
    seed_value(EVERYTHING, &(t_Everything){.f32 = 1, .f64 = 2, .pair = {{node}}, .choices = {choices, 2}});
    seed_value(CALL, &(wire_Call){
                         .id = 1, .declarer = "t::Node", .operation = "pid", .chain = {(uint8_t[8]){1}, 8}});
}
