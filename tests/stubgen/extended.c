/* The C mapping of extended.idl, with the real library behind it. */
#include "extended.netobj.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include <cmocka.h>

enum { LAST_ID = 536870911 };

static const netobj_member *member_of(const netobj_type *type, const char *name) {
    size_t i = 0;
    while (i < type->member_count && strcmp(type->members[i].name, name) != 0)
        i++;
    assert_true(i < type->member_count);
    return &type->members[i];
}

/* Encodes a value, and decodes it as a type of the same name. */
static void send_as(const netobj_type *type, const void *value, const netobj_type *received_type,
                    void *received) {
    netobj_type renamed = *type;
    renamed.name = received_type->name;
    netobj_any any;
    assert_null(netobj_any_pack(&renamed, value, &any));
    assert_null(netobj_any_unpack(&any, received_type, received));
    netobj_any_clear(&any);
}

static void wide_constants_hold_code_points(void **state) {
    (void)state;
    assert_int_equal(fleet_EURO, 0x20ac);
    assert_int_equal(wcscmp(fleet_GREETING, L"grüß, 😀"), 0);
    assert_int_equal(fleet_ByWchar_type.members[1].labels[0], 0x20ac);
}

static void enumerators_go_on_from_a_given_value(void **state) {
    (void)state;
    assert_true(fleet_Level_LOW == -2 && fleet_Level_MEDIUM == -1 && fleet_Level_EXTREME == 11);
    assert_true(fleet_ByLevel_type.members[1].labels[0] == -2);
    fleet_Level level = fleet_Level_LOW, received;
    send_as(&fleet_Level_type, &level, &fleet_Level_type, &received);
    assert_true(received == level);
}

static void flags_go_on_from_a_given_position(void **state) {
    (void)state;
    assert_true(fleet_Rights_READ == 1 && fleet_Rights_WRITE == 16 && fleet_Rights_RUN == 32);
    assert_int_equal(fleet_ALL, 49);
    assert_int_equal(fleet_Wide_TOP, 0x80000000U);
    assert_true(fleet_Rights_type.kind == NETOBJ_KIND_UNSIGNED && fleet_Rights_type.size == 1);
    assert_int_equal(sizeof(fleet_Wide), 4);
}

static void bitset_has_its_named_fields_with_their_widths(void **state) {
    (void)state;
    assert_int_equal(fleet_Packet_type.member_count, 5);
    assert_int_equal(member_of(&fleet_Packet_type, "urgent")->type->kind, NETOBJ_KIND_BOOL);
    const netobj_member *high = member_of(&fleet_Packet_type, "high");
    assert_true(high->id == 4 && high->type->kind == NETOBJ_KIND_SIGNED && high->type->length == 10);
    assert_int_equal(member_of(&fleet_Packet_type, "stamp")->type->size, 8);

    netobj_any any;
    netobj_error *error = netobj_any_pack(&fleet_Packet_type, &(fleet_Packet){.version = 8}, &any);
    assert_non_null(error);
    netobj_error_free(error);
}

static void ids_count_through_the_base_and_around_the_reserved_range(void **state) {
    (void)state;
    static const uint32_t ids[] = {LAST_ID, 1, 10, 11, 12, 13, 14, 18999, 20000, 20001};
    for (size_t i = 0; i < sizeof ids / sizeof *ids; i++)
        assert_int_equal(fleet_Vehicle_type.members[i].id, ids[i]);
}

static void ids_of_cases_and_parameters_leave_room_for_field_1(void **state) {
    (void)state;
    assert_true(fleet_ByRights_type.members[1].id == LAST_ID && fleet_ByRights_type.members[2].id == 2);
    assert_true(fleet_ByLevel_type.members[1].id == 8 && fleet_ByLevel_type.members[2].id == 9);
    const netobj_parameter *park = fleet_Garage_interface.operations[3].parameters;
    assert_true(park[0].id == 2 && park[1].id == 6 && park[2].id == 7);
    assert_int_equal(*(const int32_t *)park[2].default_value, 2);
}

static void optional_member_has_a_flag_that_travels(void **state) {
    (void)state;
    assert_int_equal(member_of(&fleet_Vehicle_type, "tags")->presence_offset,
                     offsetof(fleet_Vehicle, has_tags_));
    assert_false(member_of(&fleet_Vehicle_type, "severity")->is_optional);
    assert_false(fleet_ByRights_type.members[2].is_optional);
    fleet_Vehicle received;
    send_as(&fleet_Vehicle_type, &(fleet_Vehicle){.has_level = true}, &fleet_Vehicle_type, &received);
    assert_true(received.has_level && !received.has_rights);
    fleet_Vehicle_clear(&received);
}

static void assert_has_defaults(const fleet_Convoy *convoy) {
    const fleet_Vehicle *lead = &convoy->lead;
    assert_string_equal(lead->label, "it's a, \"b\"");
    assert_true(lead->severity == fleet_Level_HIGH && lead->rights == 33 && !lead->has_rights);
    assert_true(lead->moving && lead->speed == 2.5 && lead->initial == L'é' && lead->serial == 0);
    assert_int_equal(wcscmp(lead->title, L"größe"), 0);
    assert_string_equal(convoy->rest[2][4].label, lead->label);
    assert_string_equal(convoy->pair.items[1].label, lead->label);
}

static void initializer_gives_what_an_empty_message_does(void **state) {
    (void)state;
    static const fleet_Convoy initialized = fleet_Convoy_DEFAULTS;
    assert_has_defaults(&initialized);
    fleet_Convoy received;
    send_as(&fleet_Busy_type, &(fleet_Busy){0}, &fleet_Convoy_type, &received);
    assert_has_defaults(&received);
    fleet_Convoy_clear(&received);
    assert_false(fleet_Depot_type.has_defaults);
}

static void map_is_a_sequence_of_entries(void **state) {
    (void)state;
    const netobj_type *entry = fleet_Directory_type.element;
    assert_true(fleet_Directory_type.kind == NETOBJ_KIND_SEQUENCE && fleet_Directory_type.length == 4);
    assert_true(entry->size == sizeof(fleet_Index_entry) && entry->has_defaults);
    assert_true(member_of(entry, "key")->id == 1 && member_of(entry, "value")->id == 2);
    assert_ptr_equal(member_of(entry, "value")->type, &fleet_Base_type);
}

static void nested_maps_travel_and_are_cleared_by_their_helpers(void **state) {
    (void)state;
    netobj_string_to_fleet_Node_map_entry child = {.key = "leaf", .value.map = 7};
    netobj_int32_to_wstring_seq_map_entry row = {.key = 3, .value = {(wchar_t *[]){L"é"}, 1}};
    fleet_Node sent = {.children = {&child, 1}, .tables = {&(netobj_int32_to_wstring_seq_map){&row, 1}, 1}};
    fleet_Node received;
    send_as(&fleet_Node_type, &sent, &fleet_Node_type, &received);
    assert_int_equal(received.children.items[0].value.map, 7);
    assert_int_equal(received.tables.items[0].items[0].value.items[0][0], L'é');
    netobj_string_to_fleet_Node_map_clear(&received.children);
    netobj_int32_to_wstring_seq_map_seq_clear(&received.tables);
    assert_true(!received.children.items && !received.tables.count);
}

static void any_uses_the_table_of_the_library(void **state) {
    (void)state;
    assert_ptr_equal(member_of(&fleet_Vehicle_type, "cargo")->type, &netobj_any_type);
    fleet_Anything any, copy;
    assert_null(netobj_any_pack(&fleet_Rights_type, &(fleet_Rights){fleet_ALL}, &any));
    assert_null(fleet_Anything_copy(&any, &copy));
    assert_string_equal(copy.type, "fleet::Rights");
    fleet_Anything_clear(&any);
    fleet_Anything_clear(&copy);
}

static void getter_and_setter_raise_their_own_exceptions(void **state) {
    (void)state;
    const netobj_operation *operations = fleet_Garage_interface.operations;
    assert_true(operations[0].raise_count == 1 && operations[0].raises[0] == &fleet_Busy_type);
    assert_int_equal(operations[1].raise_count, 1);
    assert_true(operations[2].raise_count == 2 && operations[2].raises[0] == &fleet_Broken_type);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(wide_constants_hold_code_points),
        cmocka_unit_test(enumerators_go_on_from_a_given_value),
        cmocka_unit_test(flags_go_on_from_a_given_position),
        cmocka_unit_test(bitset_has_its_named_fields_with_their_widths),
        cmocka_unit_test(ids_count_through_the_base_and_around_the_reserved_range),
        cmocka_unit_test(ids_of_cases_and_parameters_leave_room_for_field_1),
        cmocka_unit_test(optional_member_has_a_flag_that_travels),
        cmocka_unit_test(initializer_gives_what_an_empty_message_does),
        cmocka_unit_test(map_is_a_sequence_of_entries),
        cmocka_unit_test(nested_maps_travel_and_are_cleared_by_their_helpers),
        cmocka_unit_test(any_uses_the_table_of_the_library),
        cmocka_unit_test(getter_and_setter_raise_their_own_exceptions),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
