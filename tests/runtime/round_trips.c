/* Random values of random types come back as they went, and each reference in them is one root. */
#include "harness.h"
#include "random_values.h"

enum { SEEDS = 600, OBJECTS = 3 };

static netobj_parameter parameters[3];
static netobj_space *here, *there;

static netobj_error *apply_echo(netobj_method method, void *self, void *const *arguments, netobj_call *call) {
    (void)method, (void)self, (void)call;
    return netobj_stub_copy(parameters[0].type, arguments[0], arguments[1]);
}

static void unused(void) {}

static const netobj_operation echo = {"echo", NETOBJ_ROLE_CALL, apply_echo, parameters, .parameter_count = 3};
static const netobj_interface interface = {NETOBJ_TABLE_VERSION,
                                           "Echo",
                                           "Echo",
                                           &echo,
                                           1,
                                           &(netobj_part){&interface, 0},
                                           1,
                                           .finalize_offset = sizeof(netobj_method)};
static const netobj_method methods[] = {unused, NULL};

/* The owner reads the tables until it has let go of the call's references, so one more goes along as
 * a sign. */
static netobj_error *by_call(netobj_object *target, const netobj_type *type, void *value, void *back) {
    parameters[0] = (netobj_parameter){"value", 2, NETOBJ_IN, .type = type};
    parameters[1] = (netobj_parameter){"result", 1, NETOBJ_OUT, .type = type};
    parameters[2] = (netobj_parameter){"sign", 3, NETOBJ_IN, .type = &netobj_Object_type};
    netobj_count(there, NETOBJ_COUNT_OBJECTS); /* its lock publishes the tables to its threads */
    t_Node *sign = t_Node_new(here, NULL, NULL);
    netobj_error *error = netobj_stub_call(target, &interface, 0, (void *[]){value, back, &sign}, NULL);
    netobj_release(sign);
    EVENTUALLY(!netobj_count(there, NETOBJ_COUNT_SURROGATES));
    return error;
}

static netobj_error *by_any(netobj_object *target, const netobj_type *type, void *value, void *back) {
    netobj_any sent, returned;
    assert_ok(netobj_any_pack(type, value, &sent));
    assert_ok(by_call(target, &netobj_any_type, &sent, &returned));
    netobj_error *error = netobj_any_unpack(&returned, type, back);
    netobj_any_clear(&sent);
    netobj_any_clear(&returned);
    return error;
}

/* With the test's own roots gone, the value that came back keeps just the objects that are in it. */
static size_t round_trip(netobj_object *target, uint64_t seed) {
    netobj_object *objects[OBJECTS];
    for (size_t i = 0; i < OBJECTS; i++)
        objects[i] = t_Node_new(here, NULL, NULL);
    struct maker maker = {seed, objects, .object_count = OBJECTS};
    const netobj_type *type = random_type(&maker, 4);
    void *value = random_value(&maker, type), *back = malloc(type->size);
    assert_ok((seed % 2 ? by_call : by_any)(target, type, value, back));
    assert_values_equal(type, value, back);

    /* With a root too few, clearing it takes the test's own, and the object goes before it is counted. */
    netobj_stub_clear(type, back);
    assert_ok((seed % 2 ? by_call : by_any)(target, type, value, back));

    netobj_any census;
    assert_ok(netobj_any_pack(type, value, &census));
    long kept = (long)census.references.count;
    netobj_any_clear(&census);
    for (size_t i = 0; i < OBJECTS; i++)
        netobj_release(objects[i]);
    EVENTUALLY(space_is_at(there, 1 + (here == there) * kept, 0) &&
               (here == there || space_is_at(here, kept, 1)));
    netobj_stub_clear(type, back);
    EVENTUALLY(netobj_count(here, NETOBJ_COUNT_OBJECTS) == (here == there));
    free(back);
    maker_free(&maker);
    return maker.references_made;
}

static void check(bool is_remote) {
    there = space_start(LISTEN);
    here = is_remote ? space_start("") : there;
    netobj_object *target = own(netobj_stub_new(there, &interface, methods, NULL));
    target = own(seen_from(here, target));
    size_t references = 0;
    for (uint64_t seed = 1; seed <= SEEDS; seed++)
        references += round_trip(target, seed);
    assert_in_range(references, SEEDS / 2, SIZE_MAX);
}

TEST(through_another_space) {
    check(true);
}

TEST(through_a_concrete_object) {
    check(false);
}

TEST(what_no_type_allows_is_refused_before_it_is_sent) {
    netobj_any any = {.type = "stale"};
    assert_error(netobj_any_pack(&netobj_wchar_type, &(wchar_t){0xd800}, &any), NETOBJ_INVALID,
                 "U+D800 is not a character");
    assert_error(netobj_any_pack(&netobj_wstring_type, &(const wchar_t *){(wchar_t[]){0x110000, 0}}, &any),
                 NETOBJ_INVALID, "U+110000");
    assert_error(netobj_any_pack(NETOBJ_WSTRING(2), &(const wchar_t *){L"abc"}, &any), NETOBJ_INVALID,
                 "bound of 2");
    assert_error(netobj_any_pack(NETOBJ_BITFIELD(SIGNED, "int8", int8_t, 3), &(int8_t){4}, &any),
                 NETOBJ_INVALID, "3 bits");
    assert_error(netobj_any_pack(NULL, &any, &any), NETOBJ_INVALID, "NULL");
    assert_error(netobj_any_unpack(&any, &netobj_int32_type, &(int32_t){0}), NETOBJ_WRONG_TYPE,
                 "it holds nothing");
}

TEST(a_wide_string_that_is_not_utf8_is_refused) {
    static const char *const bad[] = {
        "\x80",  "\xc3", "\xc0\x80", "\xe2\x82", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xf8\x88\x80\x80",
        "a\xc3z"};
    for (size_t i = 0; i < sizeof bad / sizeof bad[0]; i++) {
        char encoded[8] = {0x0a, (char)strlen(bad[i])};
        memcpy(encoded + 2, bad[i], strlen(bad[i]));
        wchar_t *text;
        netobj_any any = {"wstring", .encoded = {(uint8_t *)encoded, 2 + strlen(bad[i])}};
        assert_error(netobj_any_unpack(&any, &netobj_wstring_type, &text), NETOBJ_INVALID, "not UTF-8");
    }
}
