/* The C mapping, checked on the code generated from language.idl and clashes.idl. The library's functions are
 * stand-ins here: they record what they were given, and a call goes straight to its method. */
#include "clashes.netobj.h"
#include "language.netobj.h"

#include <float.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

// NOLINTNEXTLINE(bugprone-macro-parentheses): one argument is a type
#define HAS_TYPE(expression, type) _Generic(expression, type : true, default : false)

/* What the library was last asked about. */
static const void *last_table, *last_value;
static size_t last_position;

/* For the next start or finish, whose arguments last only as long as it does. */
static void (*check_arguments)(void *const *arguments);

/* What a handle points at. */
struct object {
    const netobj_interface *interface;
    const void *methods;
};

static netobj_error *record(const void *table, const void *given) {
    last_table = table;
    last_value = given;
    return NULL;
}

netobj_object *netobj_stub_new(netobj_space *space, const netobj_interface *interface, const void *methods,
                               void *state) {
    (void)space;
    *(struct object *)state = (struct object){interface, methods};
    return state;
}

netobj_error *netobj_stub_call(netobj_object *handle, const netobj_interface *interface, size_t operation,
                               void *const *arguments, netobj_call *call) {
    const struct object *object = handle;
    const netobj_part *part = object->interface->parts;
    while (part->interface != interface)
        part++;
    netobj_method function;
    memcpy(&function, (const char *)object->methods + part->offset + operation * sizeof function,
           sizeof function);
    return interface->operations[operation].apply(function, handle, arguments, call);
}

netobj_error *netobj_stub_store(netobj_object *object, const netobj_interface *interface, size_t getter,
                                const void *given) {
    (void)object;
    last_position = getter;
    return record(interface, given);
}

static netobj_error *record_half(const netobj_interface *interface, size_t operation, void *const *arguments,
                                 const void *future) {
    last_position = operation;
    if (check_arguments)
        check_arguments(arguments);
    check_arguments = NULL;
    return record(interface, future);
}

netobj_error *netobj_stub_start(netobj_object *object, const netobj_interface *interface, size_t operation,
                                void *const *arguments, netobj_future **future, netobj_call *call) {
    (void)object, (void)call;
    return record_half(interface, operation, arguments, future);
}

netobj_error *netobj_stub_finish(netobj_future *future, const netobj_interface *interface, size_t operation,
                                 void *const *arguments) {
    return record_half(interface, operation, arguments, future);
}

netobj_error *netobj_stub_pipeline(netobj_future *future, const netobj_interface *interface, size_t operation,
                                   void *result) {
    (void)future;
    last_position = operation;
    return record(interface, result);
}

netobj_error *netobj_stub_import(netobj_space *space, const netobj_interface *interface, const char *where,
                                 void *result) {
    (void)space, (void)where;
    return record(interface, result);
}

netobj_error *netobj_import_start(netobj_space *space, const char *where, netobj_future **future,
                                  netobj_call *call) {
    (void)space, (void)where, (void)call;
    return record(NULL, future);
}

netobj_error *netobj_stub_import_finish(netobj_future *future, const netobj_interface *interface,
                                        void *result) {
    (void)future;
    return record(interface, result);
}

netobj_error *netobj_stub_follow(netobj_space *space, const netobj_interface *interface, const char *where,
                                 void *result) {
    return netobj_stub_import(space, interface, where, result);
}

netobj_error *netobj_stub_narrow(netobj_object *object, const netobj_interface *interface, void *result) {
    (void)object;
    return record(interface, result);
}

void netobj_stub_clear(const netobj_type *type, void *given) {
    record(type, given);
}

netobj_error *netobj_stub_copy(const netobj_type *type, const void *given, void *copy) {
    (void)given;
    return record(type, copy);
}

netobj_error *netobj_stub_raise(const netobj_type *type, const void *given) {
    return record(type, given);
}

const void *netobj_stub_caught(const netobj_error *error, const netobj_type *type) {
    return record(type, error);
}

static void assert_type(const netobj_type *type, netobj_kind kind, size_t size, size_t length) {
    assert_int_equal(type->version, NETOBJ_TABLE_VERSION);
    assert_int_equal(type->kind, kind);
    assert_int_equal(type->size, size);
    assert_int_equal(type->length, length);
}

static void integer_constants_are_exact(void **state) {
    (void)state;
    assert_int_equal(shop_ANSWER, 6 * (3 + 4));
    assert_int_equal(shop_NEGATIVE, -7 / 2);
    assert_int_equal(shop_REMAINDER, -7 % 4);
    assert_int_equal(shop_PRECEDENCE, 7);
    assert_int_equal(shop_HALVED, -4);
    assert_int_equal(shop_MASKED, 255);
    assert_int_equal(shop_COMPLEMENT, -6);
    assert_int_equal(shop_ALL_ONES, UINT16_MAX);
    assert_int_equal(shop_OCTAL, 255);
    assert_int_equal(shop_Savings_DOUBLE_LIMIT, 200);
    assert_true(shop_LEAST_32 == INT32_MIN && HAS_TYPE(shop_LEAST_32, int32_t));
    assert_true(shop_LEAST_64 == INT64_MIN && HAS_TYPE(shop_LEAST_64, int64_t));
    assert_true(shop_GREATEST_32 == UINT32_MAX && HAS_TYPE(shop_GREATEST_32, uint32_t));
    assert_true(shop_GREATEST_64 == UINT64_MAX && HAS_TYPE(shop_GREATEST_64, uint64_t));
}

static void other_constants_keep_their_values(void **state) {
    (void)state;
    assert_true(shop_THIRD == 1.0 / 3 && shop_MIXED == 2.125);
    assert_true(shop_WHOLE == 42 && HAS_TYPE(shop_WHOLE, double));
    assert_true(shop_TENTH == 0.1F && shop_GREATEST_FLOAT == FLT_MAX);
    assert_true(shop_YES && shop_QUOTE == '\'' && shop_HIGH == '\xe9');
    assert_string_equal(shop_GREETING, "a\t\"b\"?\?/AA0\xc3\xa9");
    assert_int_equal(shop_FAVOURITE, 1);
    assert_int_equal(shop_OTHER, shop_Color_BLUE);
}

static void basic_types_have_their_kinds_and_sizes(void **state) {
    (void)state;
    static const netobj_kind kinds[] = {
        ['b'] = NETOBJ_KIND_BOOL,     ['c'] = NETOBJ_KIND_CHAR,  ['s'] = NETOBJ_KIND_SIGNED,
        ['u'] = NETOBJ_KIND_UNSIGNED, ['f'] = NETOBJ_KIND_FLOAT,
    };
    const char *expected = "b1 c1 u1 s2 s4 s8 u2 u4 u8 s1 s2 s4 s8 u1 u2 u4 u8 f4 f8 ";
    assert_string_equal(shop_Basics_type.name, "shop::Basics");
    assert_int_equal(shop_Basics_type.member_count, strlen(expected) / 3);
    for (size_t i = 0; *expected; i++, expected += 3) {
        assert_int_equal(shop_Basics_type.members[i].id, i + 1);
        assert_type(shop_Basics_type.members[i].type, kinds[(int)expected[0]], (size_t)(expected[1] - '0'),
                    0);
    }
    assert_int_equal(shop_Basics_type.members[18].offset, offsetof(shop_Basics, real));
}

static void sequences_carry_their_bounds(void **state) {
    (void)state;
    assert_type(&shop_Codes_type, NETOBJ_KIND_SEQUENCE, sizeof(shop_Codes), 42);
    assert_type(shop_Codes_type.element, NETOBJ_KIND_STRING, sizeof(char *), 8);
    const netobj_type *rows = shop_Shapes_type.members[0].type;
    assert_type(rows, NETOBJ_KIND_SEQUENCE, sizeof(netobj_int32_seq_seq), 0);
    assert_type(rows->element, NETOBJ_KIND_SEQUENCE, sizeof(netobj_int32_seq), 4);
    assert_type(shop_Shapes_type.members[3].type->element, NETOBJ_KIND_ENUM, 4, 0);
    assert_ptr_equal(shop_Tree_type.members[0].type->element, &shop_Tree_type);
}

static void arrays_nest_by_dimension(void **state) {
    (void)state;
    shop_Grid grid;
    assert_true(HAS_TYPE(&grid.items, int32_t(*)[2][3]));
    assert_type(&shop_Grid_type, NETOBJ_KIND_ARRAY, 24, 2);
    assert_type(shop_Grid_type.element, NETOBJ_KIND_ARRAY, 12, 3);
    const netobj_type *labels = shop_Shapes_type.members[5].type;
    assert_type(labels, NETOBJ_KIND_ARRAY, sizeof(char *[2][4]), 2);
    assert_type(labels->element->element, NETOBJ_KIND_STRING, sizeof(char *), 0);
}

static void union_has_its_discriminator_first(void **state) {
    (void)state;
    const netobj_member *members = shop_Json_type.members;
    assert_type(&shop_Json_type, NETOBJ_KIND_UNION, sizeof(shop_Json), 0);
    assert_int_equal(shop_Json_type.member_count, 3);
    assert_true(members[0].id == 1 && members[0].offset == offsetof(shop_Json, kind));
    assert_true(members[1].id == 2 && members[1].offset == offsetof(shop_Json, list));
    assert_true(members[1].label_count == 2 && members[1].labels[1] == shop_Color_GREEN);
    assert_true(!members[1].is_default && members[2].is_default && members[2].label_count == 0);
}

static void labels_are_widened_to_int64(void **state) {
    (void)state;
    assert_int_equal(shop_ByChar_type.members[1].labels[0], 'a');
    assert_int_equal(shop_ByChar_type.members[1].labels[1], 255);
    assert_int_equal(shop_ByBool_type.members[1].labels[0], 1);
    assert_true(shop_ByWide_type.members[1].labels[0] == -1 && shop_ByWide_type.members[1].is_default);
    assert_true(shop_BySigned_type.members[1].labels[1] == INT64_MIN);
}

static void references_name_their_interfaces(void **state) {
    (void)state;
    shop_Holder holder;
    assert_true(HAS_TYPE(holder.client, shop_Account *) && HAS_TYPE(holder.anything, netobj_object *));
    assert_type(shop_Holder_type.members[0].type, NETOBJ_KIND_REFERENCE, sizeof(void *), 0);
    assert_string_equal(shop_Holder_type.members[0].type->name, "shop::Account");
    assert_null(shop_Holder_type.members[1].type->name);
}

static void value_helpers_pass_their_tables(void **state) {
    (void)state;
    shop_Place place = {0}, copy;
    shop_Place_clear(&place);
    assert_true(last_table == &shop_Place_type && last_value == &place);
    assert_int_equal(shop_Place_type.member_count, 2);
    shop_Point_copy(&place, &copy);
    assert_true(last_table == &shop_Point_type && last_value == &copy);
    shop_Empty_raise(NULL);
    assert_ptr_equal(last_table, &shop_Empty_type);
    shop_Account_Overdrawn_caught(NULL);
    assert_ptr_equal(last_table, &shop_Account_Overdrawn_type);

    static netobj_int32_seq_seq empty;
    netobj_int32_seq_seq_clear(&empty);
    const netobj_type *rows = last_table;
    assert_type(rows->element->element, NETOBJ_KIND_SIGNED, 4, 0);
}

static void result_is_the_last_parameter_and_has_id_1(void **state) {
    (void)state;
    const netobj_operation *withdraw = &shop_Account_interface.operations[0];
    assert_int_equal(withdraw->parameter_count, 2);
    assert_true(withdraw->parameters[0].id == 2 && withdraw->parameters[0].direction == NETOBJ_IN);
    assert_true(withdraw->parameters[1].id == 1 && withdraw->parameters[1].direction == NETOBJ_OUT);
    assert_string_equal(withdraw->parameters[1].name, "result");
    assert_true(withdraw->raise_count == 2 && withdraw->raises[1] == &shop_Empty_type);
    assert_int_equal(shop_Account_interface.operations[1].role, NETOBJ_ROLE_ONEWAY);
    assert_int_equal(shop_Audited_interface.operations[0].parameters[6].direction, NETOBJ_INOUT);
}

static void attribute_has_a_getter_then_a_setter_and_a_store(void **state) {
    (void)state;
    const netobj_operation *operations = shop_Named_interface.operations;
    assert_int_equal(shop_Named_interface.operation_count, 3);
    assert_string_equal(operations[0].name, "_get_name");
    assert_string_equal(operations[1].name, "_set_name");
    assert_true(operations[0].role == NETOBJ_ROLE_GETTER && operations[0].parameters[0].id == 1);
    assert_true(operations[1].role == NETOBJ_ROLE_SETTER && operations[1].parameters[0].id == 2);

    shop_Codes codes = {0};
    shop_Savings_store_codes(NULL, &codes);
    assert_true(last_table == &shop_Named_interface && last_position == 2 && last_value == &codes);
}

static void diamond_has_each_ancestor_once(void **state) {
    (void)state;
    assert_string_equal(shop_Savings_interface.lineage,
                        "shop::Savings shop::Named shop::Account shop::Marker shop::Audited");
    assert_int_equal(shop_Savings_interface.part_count, 4);
    assert_int_equal(shop_Savings_interface.finalize_offset, 7 * sizeof(netobj_method));
    assert_true(HAS_TYPE(shop_Savings_as_shop_Named(NULL), shop_Named *));

    shop_Savings *savings;
    shop_Savings_narrow(NULL, &savings);
    assert_true(last_table == &shop_Savings_interface && last_value == &savings);
}

static netobj_error *audit(void *self, const char *who, const shop_Point *at, shop_Color color,
                           shop_Account *client, const shop_Matrix *matrix, char **note, shop_Point *moved,
                           netobj_object **found, netobj_double_seq *figures, shop_Codes *result,
                           netobj_call *call) {
    assert_string_equal(who, "me");
    assert_true(color == shop_Color_BLUE && client == self && !note && !figures && !call);
    moved->x += at->x;
    *found = self;
    result->count = (size_t)matrix->items[1][2];
    return NULL;
}

static void inherited_stub_reaches_its_method_with_every_argument(void **state) {
    (void)state;
    static const shop_Savings_methods methods = {.audit = audit};
    shop_Savings *savings = shop_Savings_new(NULL, &methods, &(struct object){0});
    shop_Point moved = {.x = 1};
    netobj_object *found = NULL;
    shop_Codes codes = {0};
    assert_null(shop_Savings_audit(savings, "me", &(shop_Point){.x = 2}, shop_Color_BLUE,
                                   shop_Savings_as_shop_Account(savings), &(shop_Matrix){.items[1][2] = 9},
                                   NULL, &moved, &found, NULL, &codes, NULL));
    assert_true(moved.x == 3 && found == savings && codes.count == 9);
}

static void check_inputs(void *const *arguments) {
    assert_null(arguments[0]);
    assert_int_equal(*(int32_t *)arguments[1], 1);
    assert_string_equal(*(char **)arguments[2], "two");
    assert_int_equal(((point *)arguments[3])->x, 3);
    assert_int_equal(*(int32_t *)arguments[4], 4);
    assert_null(arguments[5]);
}

static void start_passes_the_inputs_in_their_places(void **state) {
    (void)state;
    netobj_future *future;
    check_arguments = check_inputs;
    Sooner_mix_start(NULL, 1, "two", &(point){3}, 4, &future, NULL);
    assert_true(!check_arguments && last_table == &Later_interface && last_position == 1 &&
                last_value == &future);
}

static struct {
    double share;
    char *text;
    point at;
    int32_t number;
    bool result;
} outputs;

static void check_outputs(void *const *arguments) {
    void *expected[] = {&outputs.share, NULL, &outputs.text, &outputs.at, &outputs.number, &outputs.result};
    assert_memory_equal(arguments, expected, sizeof expected);
}

static void finish_passes_the_outputs_in_their_places(void **state) {
    (void)state;
    netobj_future *future = (netobj_future *)&outputs;
    check_arguments = check_outputs;
    Sooner_mix_finish(future, &outputs.share, &outputs.text, &outputs.at, &outputs.number, &outputs.result);
    assert_true(!check_arguments && last_table == &Later_interface && last_position == 1 &&
                last_value == future);
}

static void pipeline_names_the_declaring_interface(void **state) {
    (void)state;
    Later *next;
    Sooner_next_pipeline(NULL, &next);
    assert_true(last_table == &Later_interface && last_position == 2 && last_value == &next);
}

static void helpers_give_way_to_idl_names(void **state) {
    (void)state;
    Thing_methods_ methods;
    assert_true(HAS_TYPE(Thing_new(NULL, NULL), netobj_error *) &&
                HAS_TYPE(Thing_new_(NULL, NULL, NULL), Thing *));
    assert_true(HAS_TYPE(methods.finalize_, void (*)(void *)));
    assert_true(offsetof(Thing_methods_, get_x) < offsetof(Thing_methods_, get_x_));
    assert_true(HAS_TYPE(Derived_as_Base_(NULL), Base *));
    assert_true(HAS_TYPE((polygon){0}.corners, point_seq_));
    assert_int_equal(offsetof(choice, kind_), 0);
    assert_int_equal(choice_type.members[1].offset, offsetof(choice, kind));
}

static void escaped_names_keep_their_idl_spelling_in_tables(void **state) {
    (void)state;
    assert_int_equal(sizeof(class_), class_type.size);
    assert_string_equal(class_type.name, "class");
    assert_string_equal(class_type.members[1].name, "errno");
    assert_int_equal(class_type.members[1].offset, offsetof(class_, errno_));
    assert_int_equal(line_type.members[0].offset, offsetof(line, point_));
    assert_string_equal(shop_inner_struct_type.members[0].name, "long");
    assert_int_equal(limit + size_, 7);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(integer_constants_are_exact),
        cmocka_unit_test(other_constants_keep_their_values),
        cmocka_unit_test(basic_types_have_their_kinds_and_sizes),
        cmocka_unit_test(sequences_carry_their_bounds),
        cmocka_unit_test(arrays_nest_by_dimension),
        cmocka_unit_test(union_has_its_discriminator_first),
        cmocka_unit_test(labels_are_widened_to_int64),
        cmocka_unit_test(references_name_their_interfaces),
        cmocka_unit_test(value_helpers_pass_their_tables),
        cmocka_unit_test(result_is_the_last_parameter_and_has_id_1),
        cmocka_unit_test(attribute_has_a_getter_then_a_setter_and_a_store),
        cmocka_unit_test(diamond_has_each_ancestor_once),
        cmocka_unit_test(inherited_stub_reaches_its_method_with_every_argument),
        cmocka_unit_test(start_passes_the_inputs_in_their_places),
        cmocka_unit_test(finish_passes_the_outputs_in_their_places),
        cmocka_unit_test(pipeline_names_the_declaring_interface),
        cmocka_unit_test(helpers_give_way_to_idl_names),
        cmocka_unit_test(escaped_names_keep_their_idl_spelling_in_tables),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
