/* The encoder and the decoder by themselves, with no gRPC: the bytes that they agree on, and bad input. */
#include "rpc/encoding.h"
#include "sample.netobj.h"
#include "test.h"

#define BYTES(text) ((struct span){(const uint8_t *)(text), sizeof(text) - 1})

/* Worked out from the rules of the Protocol Buffers encoding. */
#define WHOLE                                                        \
    "\x08\x03"                                 /* number = -2 */     \
    "\x12\x02hi"                               /* text */            \
    "\x1a\x03\x01\xac\x02"                     /* counts = 1, 300 */ \
    "\x25\x00\x00\xc0\x3f"                     /* real = 1.5 */      \
    "\x2a\x02\x00\x07"                         /* pair */            \
    "\x32\x05\x08\x01\x12\x01x"                /* either */          \
    "\x3a\x08\x08\x02\x2a\x02\x00\x00\x32\x00" /* one child, with number = 1 */

static struct fault fault;

static bool decode(struct span bytes, Sample *sample) {
    return decode_members(&(struct decoder){.fault = &fault}, &Sample_type, bytes, sample);
}

TEST(a_value_has_the_bytes_that_protobuf_gives_it) {
    Sample sample = {
        -2, "hi", {(uint32_t[]){1, 300}, 2}, 1.5F, {0, 7}, {true, .word = "x"}, {&(Sample){.number = 1}, 1}};
    struct buffer out = {0};
    encode_members(&(struct encoder){.out = &out}, &Sample_type, &sample);
    assert_int_equal(out.size, BYTES(WHOLE).size);
    assert_memory_equal(out.bytes, WHOLE, out.size);
    buffer_free(&out);
}

TEST(each_kind_of_number_has_the_same_bytes_on_any_processor) {
    struct span bytes = BYTES("\x0a\x2f\x08\x01\x10\x03\x18\x82\x02\x20\x85\x04\x28\x80\x80\x80\x80\x08"
                              "\x30\xff\xff\xff\xff\x1f\x38\x80\x80\x80\x80\x80\x80\x80\x80\x80\x01"
                              "\x45\x00\x00\xc0\x3f\x49\x00\x00\x00\x00\x00\x00\x04\xc0" /* numbers */
                              "\x10\xe9\x01\x18\xac\x41\x22\x03\xe2\x82\xac"             /* letters */
                              "\x28\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"             /* sign */
                              "\x32\x08\x00\x00\x00\x00\x00\x00\xf0\x3f");               /* reals */
    Mixed back, mixed = {{true, -2, 258, -259, 1U << 31, -(1LL << 32), 1ULL << 63, 1.5F, -2.5},
                         (char)0xe9,
                         0x20ac,
                         (wchar_t[]){0x20ac, 0},
                         Sign_MINUS,
                         {&(double){1}, 1}};
    assert_true(decode_members(&(struct decoder){.fault = &fault}, &Mixed_type, bytes, &back));
    for (int i = 0; i < 2; i++) {
        struct buffer out = {0};
        encode_members(&(struct encoder){.out = &out}, &Mixed_type, i ? &back : &mixed);
        assert_int_equal(out.size, bytes.size);
        assert_memory_equal(out.bytes, bytes.bytes, out.size);
        buffer_free(&out);
    }
    value_clear(&Mixed_type, &back);
}

TEST(fields_may_be_unknown_repeated_unpacked_or_out_of_order) {
    Sample sample;
    assert_true(decode(
        BYTES("\x18\x05\x12\x01q\xf9\x07unknown!\x1a\x01\x06\x12\x01z\x32\x05\x12\x01w\x08\x01"), &sample));
    assert_string_equal(sample.text, "z");
    assert_true(sample.counts.count == 2 && sample.counts.items[0] == 5 && sample.counts.items[1] == 6);
    assert_true(sample.either.kind && strcmp(sample.either.word, "w") == 0);
    value_clear(&Sample_type, &sample);
}

static void check_refused(struct span bytes, netobj_code code, const char *words) {
    Sample sample;
    assert_false(decode(bytes, &sample));
    assert_int_equal(fault.code, code);
    assert_non_null(strstr(fault.text, words));
    assert_null(sample.text);
}

TEST(a_value_that_does_not_fit_its_type_is_refused) {
    check_refused(BYTES("\x08\x80\x80\x04"), NETOBJ_INVALID, "number: a number is out of range");
    check_refused(BYTES("\x12\x02h\0"), NETOBJ_INVALID, "text: a string has a zero byte");
    check_refused(BYTES("\x12\x05hello"), NETOBJ_INVALID, "over the bound of 4");
    check_refused(BYTES("\x12\x01h\x2a\x03xyz"), NETOBJ_INVALID, "pair: the length is over");
    check_refused(BYTES("\x1a\x02\x01\x80"), NETOBJ_PROTOCOL, "packed number is cut short");
    check_refused(BYTES("\x12\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"), NETOBJ_PROTOCOL, "cut short");
}

TEST(nesting_past_the_limit_is_refused) {
    struct buffer nested = {0};
    size_t starts[1000];
    for (size_t i = 0; i < 1000; i++)
        starts[i] = wire_begin(&nested, 7);
    for (size_t i = 1000; i-- > 0;)
        wire_end(&nested, starts[i]);
    check_refused(buffer_span(&nested), NETOBJ_LIMIT, "nests more than");
    buffer_free(&nested);
}

static struct buffer encode_and_clear(Sample *sample) {
    struct buffer out = {0};
    encode_members(&(struct encoder){.out = &out}, &Sample_type, sample);
    value_clear(&Sample_type, sample);
    return out;
}

TEST(damaged_bytes_are_refused_or_give_a_value_that_survives_a_round_trip) {
    int accepted = 0;
    for (uint64_t seed = 0, round = 0; round < 20000; round++) {
        uint8_t bytes[] = WHOLE;
        for (uint64_t changes = 1 + test_random(&seed) % 3; changes > 0; changes--)
            bytes[test_random(&seed) % sizeof bytes] = (uint8_t)(test_random(&seed) % (round % 2 ? 64 : 256));
        Sample sample;
        if (!decode((struct span){bytes, sizeof bytes - 1}, &sample))
            continue;
        accepted++;
        struct buffer once = encode_and_clear(&sample);
        assert_true(decode(buffer_span(&once), &sample));
        struct buffer twice = encode_and_clear(&sample);
        assert_int_equal(twice.size, once.size);
        assert_memory_equal(twice.bytes, once.bytes, once.size);
        buffer_free(&once);
        buffer_free(&twice);
    }
    assert_in_range(accepted, 1000, 19000);
}

TEST(the_strings_that_a_message_leaves_out_count_towards_the_limit) {
    const netobj_type *names = NETOBJ_ARRAY(char * [1 << 26], NETOBJ_STRING(0), 1 << 26);
    netobj_type message = {
        NETOBJ_TABLE_VERSION,
        NETOBJ_KIND_STRUCT,
        "message",
        sizeof(struct sequence),
        .members = &(netobj_member){"rows", 1, .type = NETOBJ_SEQUENCE(struct sequence, names, 0)},
        .member_count = 1};
    struct sequence rows;
    assert_false(decode_members(&(struct decoder){.fault = &fault}, &message, BYTES("\x0a\x00"), &rows));
    assert_int_equal(fault.code, NETOBJ_LIMIT);
}

static Numbers random_numbers(uint64_t *seed) {
    uint64_t n[9];
    for (size_t i = 0; i < 9; i++)
        n[i] = test_random(seed) % 4 ? (uint64_t)((int64_t)test_random(seed) >> test_random(seed) % 64) : 0;
    return (Numbers){n[0] % 2,      (int8_t)n[1], (uint16_t)n[2],       (int32_t)n[3],        (uint32_t)n[4],
                     (int64_t)n[5], n[6],         (float)(int32_t)n[7], (double)(int64_t)n[8]};
}

/* Empty if the bytes are refused. */
static struct buffer decode_and_encode(const netobj_type *type, struct span bytes, struct fault *refusal) {
    struct sequence list;
    struct buffer out = {0};
    if (decode_members(&(struct decoder){.fault = refusal}, type, bytes, &list))
        encode_members(&(struct encoder){.out = &out}, type, &list);
    value_clear(type, &list);
    return out;
}

TEST(a_list_of_records_is_written_read_and_refused_like_any_other) {
    int refused = 0;
    for (uint64_t seed = 0, round = 0; round < 10000; round++) {
        Numbers list[] = {random_numbers(&seed), random_numbers(&seed), random_numbers(&seed)};
        struct buffer bytes = {0};
        encode_members(&(struct encoder){.out = &bytes}, &Records_type, &(Records){{list, 3}});
        for (uint64_t changes = round % 3; changes > 0; changes--)
            bytes.bytes[test_random(&seed) % bytes.size] = (uint8_t)test_random(&seed);
        struct fault faults[2] = {{0}};
        struct buffer fast = decode_and_encode(&Records_type, buffer_span(&bytes), &faults[0]);
        struct buffer usual = decode_and_encode(&PaddedRecords_type, buffer_span(&bytes), &faults[1]);
        assert_int_equal(faults[0].code, faults[1].code);
        assert_int_equal(fast.size, usual.size);
        assert_memory_equal(fast.bytes, usual.bytes, usual.size);
        if (round % 3 == 0)
            assert_memory_equal(usual.bytes, bytes.bytes, bytes.size);
        refused += faults[0].code != NETOBJ_OK;
        buffer_free(&bytes);
        buffer_free(&fast);
        buffer_free(&usual);
    }
    assert_in_range(refused, 1000, 6000);
}

TEST(a_map_that_is_spread_over_many_fields_keeps_the_last_entry_for_each_key) {
    enum { ENTRIES = 200000, KEYS = 1000 };
    struct buffer bytes = {0};
    for (uint32_t i = 0; i < ENTRIES; i++) {
        Tally part = {{&(netobj_uint32_to_uint32_map_entry){i % KEYS, i}, 1}};
        encode_field(&(struct encoder){.out = &bytes}, 1, &Tally_type, &part);
    }
    Report report;
    assert_true(
        decode_members(&(struct decoder){.fault = &fault}, &Report_type, buffer_span(&bytes), &report));
    assert_int_equal(report.tally.counts.count, KEYS);
    for (uint32_t i = 0; i < KEYS; i++)
        assert_int_equal(report.tally.counts.items[i].value, ENTRIES - KEYS + i);
    value_clear(&Report_type, &report);
    buffer_free(&bytes);
}

static bool realloc_fails;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
void *__real_realloc(void *memory, size_t size);
void *__wrap_realloc(void *memory, size_t size);

void *__wrap_realloc(void *memory, size_t size) {
    return realloc_fails ? NULL : __real_realloc(memory, size);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

TEST(a_deep_value_is_walked_to_its_end_though_the_way_back_gets_no_memory) {
    enum { LEVELS = 100 };
    Sample copy, levels[LEVELS] = {[LEVELS - 1].text = "last"};
    for (size_t i = 0; i + 1 < LEVELS; i++)
        levels[i].children = (Sample_seq){&levels[i + 1], 1};
    realloc_fails = true;
    bool is_copied = value_copy(&Sample_type, levels, &copy);
    bool is_too_deep =
        !value_check(&Sample_type, levels, &(struct value_check){.fault = &fault, .max_depth = 150});
    const Sample *last = &copy;
    while (last->children.count)
        last = last->children.items;
    bool is_own = last->text != levels[LEVELS - 1].text && strcmp(last->text, "last") == 0;
    value_clear(&Sample_type, &copy);
    realloc_fails = false;
    assert_true(is_copied && is_too_deep && is_own);
}
