#include "sample.h"

// NOLINTNEXTLINE(bugprone-macro-parentheses): one argument is a type
#define LIST(type, ...) \
    { (type[]){__VA_ARGS__}, sizeof((type[]){__VA_ARGS__}) / sizeof(type) }
#define ITEM(member) __typeof__(*((kinds_Everything *)0)->member.items)

netobj_error *sample_make(kinds_Everything *sample) {
    kinds_Everything borrowed = {.flag = true,
                                 .letter = '\xe9',
                                 .wide_letter = L'\u20ac',
                                 .byte = 255,
                                 .i8 = INT8_MIN,
                                 .i16 = INT16_MIN,
                                 .i32 = INT32_MIN,
                                 .i64 = INT64_MIN,
                                 .u16 = UINT16_MAX,
                                 .u32 = UINT32_MAX,
                                 .u64 = UINT64_MAX,
                                 .f32 = 1.5F,
                                 .f64 = -1e300,
                                 .text = "h\xc3\xa9llo",
                                 .wide_text = L"a\u00e9\u20ac\U0001F600",
                                 .colour = kinds_Colour_GREEN,
                                 .level = kinds_Level_LOW,
                                 .rights = kinds_Rights_READ | kinds_Rights_WRITE,
                                 .header = {7, -16},
                                 .point = {3, 0.5, 0},
                                 .bytes = LIST(uint8_t, 0, 1),
                                 .digests = LIST(kinds_Digest, {{'a', 'b', 'c'}}, {{0}}),
                                 .numbers = LIST(int64_t, 0, -1, 300),
                                 .flags = LIST(bool, true, false),
                                 .reals = LIST(double, 2.5),
                                 .levels = LIST(kinds_Level, kinds_Level_HIGH, kinds_Level_LOW),
                                 .words = LIST(char *, "", "two"),
                                 .rows = LIST(netobj_float_seq, LIST(float, 1, 0), {0}),
                                 .grid = {{1, -2}, {0, 4}},
                                 .corners = {kinds_Point_DEFAULTS, {0, 2, 5}},
                                 .ages = LIST(ITEM(ages), {"ada", 36}),
                                 .names = LIST(ITEM(names), {kinds_Colour_GREEN, "green"}),
                                 .groups = LIST(ITEM(groups), {-1, LIST(char *, "a", "b")}),
                                 .layers = LIST(ITEM(layers), LIST(ITEM(layers.items[0]), {true, {.z = 1}})),
                                 .choices = LIST(kinds_Choice, {kinds_Colour_RED, .text = "red"},
                                                 {kinds_Colour_GREEN, .numbers = LIST(int32_t, 5)}),
                                 .signed_choice = {-2, .point = {.z = 2}},
                                 .tree = {"root", LIST(kinds_Tree, {"twig", LIST(kinds_Tree, {0})})},
                                 .has_zero = true,
                                 .has_empty = true,
                                 .left_out = "none"};
    netobj_error *error = netobj_any_pack(&netobj_int32_type, &(int32_t){-1}, &borrowed.cargo);
    if (!error)
        error = kinds_Everything_copy(&borrowed, sample);
    netobj_any_clear(&borrowed.cargo);
    return error;
}
