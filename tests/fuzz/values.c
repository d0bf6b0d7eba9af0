/* The decoder of values. An input is one field, whose number picks a type for its bytes. What
 * is accepted must be fit to send on, and come back the same. */
#include "round_trip.h"

#include "calls.netobj.h"
#include "depot.netobj.h"
#include "extended.netobj.h"
#include "rpc/encoding.h"
#include "sample.netobj.h"
#include "testing.netobj.h"
#include "tests/grpc/sample.h"

#include <netobj/stream.netobj.h>

enum { SAMPLE = 1, KINDS, EVERYTHING, CALL, TREE, CLOUD = 17, NEWER_CLOUD, PARCEL };

/* Kept findings depend on this order. */
static const netobj_type *const types[] = {
    &Sample_type,        &kinds_Everything_type, &t_Everything_type,    &wire_Call_type,
    &t_Tree_type,        &Records_type,          &PaddedRecords_type,   &fleet_Convoy_type,
    &fleet_Depot_type,   &fleet_Node_type,       &fleet_ByRights_type,  &fleet_ByLevel_type,
    &fleet_ByWchar_type, &fleet_Packet_type,     &wire_References_type, &gc_Packet_type,
    &Cloud_type,         &NewerCloud_type,       &fuzz_Parcel_type,     &netobj_Stream_Batch_type};

/* A call's header is decoded in place, which must make no difference. */
static void check_borrowing(struct span in) {
    void *value = decode(&wire_Call_type, in, WITHOUT_BLOCKS);
    char *room = text_of(in);
    void *borrower = decode(&wire_Call_type, (struct span){(uint8_t *)room, in.size}, IN_PLACE);
    REQUIRE(!borrower == !value);
    if (value) {
        require_equal(&wire_Call_type, value, borrower);
        discard(&wire_Call_type, value);
    }
    free(borrower);
    free(room);
}

void fuzz_one(struct span input) {
    struct wire_field field;
    if (!wire_take_field(&input, &field) || field.type != WIRE_BYTES || input.size)
        return;
    const netobj_type *type = types[(field.id - 1) % LENGTH_OF(types)];
    void *value = decode(type, field.bytes, WITH_BLOCKS);
    if (type == &wire_Call_type)
        check_borrowing(field.bytes);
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

/* These name attachments, directly and within an `any`, and take their samples from a segment. */
static void seed_parcels(void) {
    struct buffer input = {0};
    struct span parcel = BYTES("\x08\x01\x10\x02\x1a\x0c\x1a\x02\x08\x01\x1a\x02\x28\x03\x1a\x02\x30\x04");
    wire_put_bytes(&input, PARCEL, parcel.bytes, parcel.size);
    void *value = decode(&fuzz_Parcel_type, parcel, WITH_BLOCKS);
    REQUIRE(value);
    discard(&fuzz_Parcel_type, value);
    seed(&input);

    static uint16_t samples[SMALLEST_SEGMENT];
    struct segments segments = {0};
    encode_field(&(struct encoder){.out = &input, .sends_blocks = true, .segments = &segments}, PARCEL,
                 &fuzz_Parcel_type, &(fuzz_Parcel){.samples = {samples, LENGTH_OF(samples)}});
    REQUIRE(segments.count == 1);
    segments_free(&segments);
    seed(&input);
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
    seed_parcels();
    for (uint32_t id = 1; id <= LENGTH_OF(types); id++) {
        void *blank = decode(types[id - 1], (struct span){0}, WITH_BLOCKS);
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
