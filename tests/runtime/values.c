/* Values, exceptions, attributes and inheritance. Each test runs on a surrogate and on a concrete object,
 * since a local call skips the encoding and nothing else. */
#include "harness.h"

#include <math.h>

static netobj_space *space;

// NOLINTBEGIN(bugprone-macro-parentheses): one argument is a type
#define ON_BOTH(name, Type, variable, remote, local)                      \
    static void name(Type *variable);                                     \
    TEST(name##_on_a_surrogate) {                                         \
        struct agent *owner = agent_start(LISTEN);                        \
        space = space_start("");                                          \
        name(remote(space, owner));                                       \
        EVENTUALLY(count(owner, NETOBJ_COUNT_OBJECTS) == AGENT_OBJECTS && \
                   netobj_count(space, NETOBJ_COUNT_PINS) == 0);          \
    }                                                                     \
    TEST(name##_on_a_concrete_object) {                                   \
        space = space_start("");                                          \
        name(own(local));                                                 \
    }                                                                     \
    static void name(Type *variable)
// NOLINTEND(bugprone-macro-parentheses)
#define MIRROR_TEST(name) ON_BOTH(name, t_Mirror, mirror, mirror_of, mirror_new(space))
#define NODE_TEST(name) ON_BOTH(name, t_Node, node, door_of, node_new(space, "door"))

#define LIST(type, ...) \
    { (type[]){__VA_ARGS__}, sizeof((type[]){__VA_ARGS__}) / sizeof(type) }

/* A value with references to `a` and `b` at every kind of place. */
static t_Everything everything(t_Node *a, t_Node *b) {
    t_Everything borrowed = {
        .flag = true,
        .letter = '\xe9',
        .byte = 255,
        .i8 = INT8_MIN,
        .i16 = INT16_MIN,
        .u16 = UINT16_MAX,
        .i32 = INT32_MIN,
        .u32 = UINT32_MAX,
        .i64 = INT64_MIN,
        .u64 = UINT64_MAX,
        .f32 = -0.0F,
        .f64 = 1e-310,
        .colour = t_Colour_BLUE,
        .text = "h\xc3\xa9llo",
        .bytes = LIST(uint8_t, 0, 1, 0),
        .numbers = LIST(int64_t, 0, -1, INT64_MAX),
        .words = LIST(char *, "", NULL, "x"),
        .rows = LIST(netobj_float_seq, LIST(float, 1.5F, 0), {0}, LIST(float, INFINITY)),
        .grid = {{1, 0, -3}, {0, 0, 6}},
        .digest = {0, 9, 0, 0},
        .names = {NULL, "second"},
        .pair = {{NULL, b}},
        .choices = LIST(t_Choice, {t_Colour_GREEN, .nodes = LIST(t_Node *, a, NULL, a)},
                        {t_Colour_RED, .text = "red"}, {.kind = t_Colour_BLUE}),
        .signed_choice = {-2, .node = a},
        .tree = {"root", NULL, LIST(t_Tree, {0}, {"branch", a, LIST(t_Tree, {.name = "twig", .leaf = b})})}};
    t_Everything owned;
    assert_ok(t_Everything_copy(&borrowed, &owned));
    return owned;
}

static void check_numbers(const t_Everything *v) {
    assert_true(v->flag && v->letter == '\xe9' && v->byte == 255 && v->colour == t_Colour_BLUE);
    assert_true(v->i8 == INT8_MIN && v->i16 == INT16_MIN && v->i32 == INT32_MIN && v->i64 == INT64_MIN);
    assert_true(v->u16 == UINT16_MAX && v->u32 == UINT32_MAX && v->u64 == UINT64_MAX);
    assert_true(v->f32 == 0 && signbit(v->f32) && v->f64 == 1e-310);
    assert_true(v->bytes.count == 3 && v->numbers.count == 3 && v->rows.count == 3);
    assert_memory_equal(v->bytes.items, "\0\1\0", 3);
    assert_memory_equal(v->numbers.items, ((int64_t[]){0, -1, INT64_MAX}), 24);
    assert_true(v->rows.items[0].count == 2 && v->rows.items[0].items[0] == 1.5F &&
                v->rows.items[1].count == 0);
    assert_true(isinf(v->rows.items[2].items[0]));
    assert_memory_equal(v->grid, ((int16_t[]){1, 0, -3, 0, 0, 6}), 12);
    assert_memory_equal(v->digest, "\0\11\0\0", 4);
}

/* Also clears it. */
static void check_everything(t_Everything *v, t_Node *a, t_Node *b) {
    check_numbers(v);
    assert_string_equal(v->text, "h\xc3\xa9llo");
    assert_true(v->words.count == 3 && !*v->words.items[0] && !*v->words.items[1] &&
                *v->words.items[2] == 'x');
    assert_true(!*v->names[0] && strcmp(v->names[1], "second") == 0);
    assert_true(!v->pair.items[0] && v->pair.items[1] == b);
    assert_int_equal(v->choices.count, 3);
    const t_Choice *choices = v->choices.items;
    assert_true(choices[0].kind == t_Colour_GREEN && choices[0].nodes.count == 3);
    assert_memory_equal(choices[0].nodes.items, ((t_Node *[]){a, NULL, a}), 3 * sizeof(void *));
    assert_true(choices[1].kind == t_Colour_RED && strcmp(choices[1].text, "red") == 0);
    assert_int_equal(choices[2].kind, t_Colour_BLUE);
    assert_true(v->signed_choice.kind == -2 && v->signed_choice.node == a);
    assert_true(v->tree.children.count == 2 && !*v->tree.children.items[0].name);
    const t_Tree *branch = &v->tree.children.items[1];
    assert_true(branch->leaf == a && branch->children.count == 1 && branch->children.items[0].leaf == b);
    t_Everything_clear(v);
}

MIRROR_TEST(every_kind_of_value_goes_in_out_and_inout) {
    t_Node *a = node_new(space, "a"), *b = node_new(space, "b");
    t_Everything value = everything(a, b), swapped = everything(b, a), again, result;
    assert_ok(t_Mirror_reflect(mirror, &value, &again, &swapped, &result, NULL));
    check_everything(&value, a, b);
    check_everything(&again, b, a);
    check_everything(&swapped, a, b);
    check_everything(&result, a, b);
    netobj_release(a);
    netobj_release(b);
    EVENTUALLY(events_count("finalized:a") == 1 && events_count("finalized:b") == 1);
}

MIRROR_TEST(an_unwanted_output_is_dropped_with_its_references) {
    t_Node *a = node_new(space, "a");
    t_Everything value = everything(a, NULL), swapped = {.signed_choice = {7, .real = 2.5}}, again;
    assert_ok(t_Mirror_reflect(mirror, &value, &again, &swapped, NULL, NULL));
    assert_true(again.signed_choice.kind == 7 && again.signed_choice.real == 2.5);
    t_Everything_clear(&value);
    t_Everything_clear(&again);
    t_Everything_clear(&swapped);
    netobj_release(a);
    EVENTUALLY(events_count("finalized:a") == 1);
}

MIRROR_TEST(a_stored_attribute_links_the_references_in_it) {
    t_Node *a = node_new(space, "a"), *b = node_new(space, "b");
    t_Everything value;
    assert_ok(t_Mirror_get_stored(mirror, &value, NULL));
    assert_true(!value.flag && !*value.text && !value.tree.leaf);
    t_Everything_clear(&value);

    value = everything(a, b);
    assert_ok(t_Mirror_set_stored(mirror, &value, NULL));
    t_Everything_clear(&value);
    netobj_unlink(mirror, a); /* the program made no such link */
    netobj_release(a);
    netobj_release(b);
    assert_ok(t_Mirror_get_stored(mirror, &value, NULL));
    check_everything(&value, a, b);
    assert_int_equal(events_count("finalized:a") + events_count("finalized:b"), 0);

    assert_ok(t_Mirror_set_stored(mirror, &(t_Everything){0}, NULL));
    EVENTUALLY(events_count("finalized:a") == 1 && events_count("finalized:b") == 1);
}

MIRROR_TEST(a_null_string_is_an_empty_one) {
    uint32_t length = 1;
    char *text;
    assert_ok(t_Mirror_length(mirror, NULL, &length, NULL));
    assert_int_equal(length, 0);
    assert_ok(t_Mirror_silence(mirror, &text, NULL));
    assert_string_equal(text, "");
    free(text);
}

MIRROR_TEST(bytes_of_any_size_come_back_whole) {
    const size_t sizes[] = {0, 1, 127, 128, (128 << 10) - 40, 128 << 10, 20 << 20};
    uint64_t seed = 1;
    for (size_t i = 0; i < sizeof sizes / sizeof sizes[0]; i++) {
        t_Bytes sent = {malloc(sizes[i] + 1), sizes[i]}, back;
        for (size_t at = 0; at < sent.count; at++)
            sent.items[at] = (uint8_t)test_random(&seed);
        assert_ok(t_Mirror_echo(mirror, &sent, &back, NULL));
        assert_int_equal(back.count, sent.count);
        assert_true(!sent.count || memcmp(back.items, sent.items, sent.count) == 0);
        t_Bytes_clear(&sent);
        t_Bytes_clear(&back);
    }
}

MIRROR_TEST(inherited_operations_and_narrowing_work) {
    int32_t left, right;
    t_Right *narrowed;
    t_Node *wrong;
    assert_ok(t_Mirror_left(mirror, &left, NULL));
    assert_ok(t_Right_narrow(t_Mirror_as_t_Labelled(mirror), &narrowed));
    assert_ok(t_Right_right(own(narrowed), &right, NULL));
    assert_true(left == 1 && right == 2);
    assert_error(t_Node_narrow(mirror, &wrong), NETOBJ_WRONG_TYPE, "is a t::Mirror, not a t::Node");
    assert_null(wrong);
    assert_error(t_Node_pid((t_Node *)mirror, NULL, NULL), NETOBJ_WRONG_TYPE, "not a t::Node");
}

MIRROR_TEST(a_bad_input_is_named_and_nothing_runs) {
    netobj_error *error = t_Mirror_take_tree(mirror, &(t_Tree){.children = {NULL, 2}}, NULL);
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_INVALID, "t::Mirror.take_tree: tree: children: the count is 2");
    assert_error(t_Mirror_take_tree(mirror, NULL, NULL), NETOBJ_INVALID, "tree is NULL");
    assert_error(t_Mirror_take_tree(NULL, &(t_Tree){0}, NULL), NETOBJ_INVALID, "the handle is NULL");
    assert_error(t_Mirror_set_stored(mirror, &(t_Everything){.pair = {{(t_Node *)mirror}}}, NULL),
                 NETOBJ_WRONG_TYPE, "pair: the object is a t::Mirror");
}

MIRROR_TEST(nesting_is_allowed_up_to_the_limit) {
    t_Tree levels[51] = {{0}};
    for (size_t i = 0; i < 50; i++)
        levels[i].children = (t_Tree_seq){&levels[i + 1], 1};
    assert_ok(t_Mirror_take_tree(mirror, &levels[1], NULL));
    assert_error(t_Mirror_take_tree(mirror, &levels[0], NULL), NETOBJ_LIMIT, "nests more than 100 deep");
}

NODE_TEST(an_exception_keeps_its_fields_and_leaves_the_outputs_alone) {
    t_Node *evidence = node_new(space, "evidence"), *made = evidence;
    char *text = strdup("before");
    netobj_error *error = t_Node_refuse(node, evidence, &made, &text, NULL);
    assert_null(made);
    assert_string_equal(text, "before");
    free(text);
    netobj_release(evidence);

    const t_Refused *refused = t_Refused_caught(error);
    assert_true(refused && strcmp(refused->why, "no") == 0 && refused->number == INT64_MIN);
    assert_true(refused && refused->evidence == evidence);
    assert_ok(t_Node_pid(evidence, NULL, NULL)); /* the error holds it */
    assert_null(t_Undeclared_caught(error));
    assert_true(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_EXCEPTION, "raised t::Refused");
    EVENTUALLY(events_count("finalized:evidence") == 1);
}

NODE_TEST(a_method_can_fail_in_other_ways) {
    t_Node *made;
    char *text;
    assert_error(t_Node_raise_undeclared(node, node, NULL), NETOBJ_FAILED, "raised t::Undeclared, which");
    assert_error(t_Node_give_up(node, &made, NULL), NETOBJ_FAILED, "the disk is 100% full");
    assert_null(made);
    assert_error(t_Node_give_too_long(node, &made, &text, NULL), NETOBJ_INVALID,
                 "bad text: the length 4 is over");
    assert_true(!made && !text);
    assert_error(t_Node_take_short(node, node, "four", NULL), NETOBJ_INVALID, "over the bound of 3");
    netobj_error *error = t_Node_missing(node, node, NULL);
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_UNIMPLEMENTED, "t::Node.missing");
    assert_error(t_Node_added(node, node, NULL), NETOBJ_UNIMPLEMENTED, "added");
    assert_ok(t_Node_pid(node, NULL, NULL));
}

NODE_TEST(a_readonly_attribute_is_what_its_owner_stored) {
    char *label;
    assert_ok(t_Node_get_label(node, &label, NULL));
    assert_string_equal(label, "door");
    free(label);
}

static netobj_error *get_next(void *self, t_Node **result, netobj_call *call) {
    ++*(int *)self;
    *result = netobj_retain(netobj_call_target(call));
    return NULL;
}

static netobj_error *set_next(void *self, t_Node *value, netobj_call *call) {
    (void)value, (void)call;
    *(int *)self += 10;
    return NULL;
}

TEST(attribute_methods_replace_the_stored_value) {
    static const t_Node_methods methods = {.get_next = get_next, .set_next = set_next};
    static int calls;
    space = space_start("");
    t_Node *node = own(t_Node_new(space, &methods, &calls)), *next;
    assert_ok(t_Node_set_next(node, NULL, NULL));
    assert_ok(t_Node_get_next(node, &next, NULL));
    assert_ptr_equal(own(next), node);
    assert_int_equal(calls, 11);
    assert_error(t_Node_store_next(door_of(space, agent_start(LISTEN)), NULL), NETOBJ_INVALID,
                 "concrete object");
}
