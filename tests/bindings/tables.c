/* The tables that are built at run time are those that netobj-stubgen writes. */
#include "base/layout.h"
#include "rpc/types.h"
#include "test.h"

#include <dlfcn.h>
#include <netobj/netobj.h>

static const char *const files[] = {TESTS_DIR "/grpc/shop.idl", TESTS_DIR "/stubgen/extended.idl",
                                    TESTS_DIR "/support/testing.idl", TESTS_DIR "/bindings/layouts.idl"};

/* Returns NULL for a declaration that has no generated table. */
static const void *generated(const netobj_declaration *declaration, const char *suffix) {
    char name[256], *end = name;
    for (const char *at = declaration->scoped_name; *at; at += *at == ':' ? 2 : 1)
        *end++ = (char)(*at == ':' ? '_' : *at);
    snprintf(end, sizeof name - (size_t)(end - name), "%s", suffix);
    return dlsym(RTLD_DEFAULT, name);
}

/* Returns how many of the definitions `compare` has found a generated table for. */
static size_t compare_all(bool (*compare)(const netobj_declaration *declaration)) {
    size_t compared = 0;
    for (size_t f = 0; f < sizeof files / sizeof *files; f++) {
        netobj_idl *idl;
        size_t count;
        assert_null(netobj_idl_read(files[f], NULL, NULL, NULL, &idl));
        const netobj_declaration *const *definitions = netobj_idl_definitions(idl, &count);
        for (size_t i = 0; i < count; i++)
            compared += compare(definitions[i]);
        netobj_idl_free(idl);
    }
    return compared;
}

static void assert_same_default(const netobj_type *type, const void *ours, const void *theirs) {
    netobj_any packed[2];
    assert_int_equal(ours != NULL, theirs != NULL);
    if (!ours)
        return;
    assert_null(netobj_any_pack(type, ours, &packed[0]));
    assert_null(netobj_any_pack(type, theirs, &packed[1]));
    assert_int_equal(packed[0].encoded.count, packed[1].encoded.count);
    assert_memory_equal(packed[0].encoded.items, packed[1].encoded.items, packed[0].encoded.count);
    netobj_any_clear(&packed[0]);
    netobj_any_clear(&packed[1]);
}

static bool compare_type(const netobj_declaration *declaration) {
    const netobj_type *ours = declaration->type, *theirs = generated(declaration, "_type");
    if (!theirs)
        return false;
    if (!types_match(ours, theirs))
        fail_msg("%s has another layout", declaration->scoped_name);
    assert_string_equal(ours->name, theirs->name);
    assert_int_equal(ours->has_defaults, theirs->has_defaults);
    assert_int_equal(type_is_map(ours), type_is_map(theirs));
    if (theirs->proto_name)
        assert_string_equal(ours->proto_name, theirs->proto_name);
    for (size_t i = 0; i < ours->member_count; i++) {
        assert_string_equal(ours->members[i].name, theirs->members[i].name);
        assert_same_default(ours->members[i].type, ours->members[i].default_value,
                            theirs->members[i].default_value);
    }
    return true;
}

TEST(every_type_has_the_layout_that_the_compiler_gives_it) {
    assert_true(compare_all(compare_type) > 50);
}

static void compare_operation(const netobj_operation *ours, const netobj_operation *theirs) {
    assert_string_equal(ours->name, theirs->name);
    assert_int_equal(ours->role, theirs->role);
    assert_int_equal(ours->parameter_count, theirs->parameter_count);
    assert_int_equal(ours->raise_count, theirs->raise_count);
    for (size_t i = 0; i < ours->parameter_count; i++) {
        const netobj_parameter *one = &ours->parameters[i], *other = &theirs->parameters[i];
        assert_string_equal(one->name, other->name);
        assert_int_equal(one->id, other->id);
        assert_int_equal(one->direction, other->direction);
        assert_true(types_match(one->type, other->type));
        assert_same_default(one->type, one->default_value, other->default_value);
    }
    for (size_t i = 0; i < ours->raise_count; i++)
        assert_true(types_match(ours->raises[i], theirs->raises[i]));
}

static bool is_idempotent(const netobj_interface *interface, size_t operation) {
    const netobj_interface_more *more = interface->more;
    return more && more->idempotent && more->idempotent[operation];
}

static void assert_same_pieces(const char *const *ours, size_t our_size, const char *const *theirs,
                               size_t their_size) {
    struct buffer one = {0}, other = {0};
    pieces_join(ours, our_size, &one);
    pieces_join(theirs, their_size, &other);
    assert_int_equal(our_size, their_size);
    assert_memory_equal(one.bytes, other.bytes, our_size);
    buffer_free(&one);
    buffer_free(&other);
}

static bool compare_interface(const netobj_declaration *declaration) {
    const netobj_interface *ours = declaration->interface, *theirs = generated(declaration, "_interface");
    if (!theirs)
        return false;
    assert_string_equal(ours->lineage, theirs->lineage);
    assert_string_equal(ours->service, theirs->service);
    assert_int_equal(ours->is_replicable, theirs->is_replicable);
    assert_int_equal(ours->finalize_offset, theirs->finalize_offset);
    assert_int_equal(ours->part_count, theirs->part_count);
    for (size_t i = 0; i < ours->part_count; i++)
        assert_int_equal(ours->parts[i].offset, theirs->parts[i].offset);
    assert_int_equal(ours->operation_count, theirs->operation_count);
    for (size_t i = 0; i < ours->operation_count; i++) {
        compare_operation(&ours->operations[i], &theirs->operations[i]);
        assert_int_equal(is_idempotent(ours, i), is_idempotent(theirs, i));
    }
    const netobj_file *one = ours->file, *other = theirs->file;
    assert_same_pieces(one->descriptor, one->descriptor_size, other->descriptor, other->descriptor_size);
    assert_same_pieces(one->idl, one->idl_size, other->idl, other->idl_size);
    assert_int_equal(one->use_count, other->use_count);
    for (size_t i = 0; i < one->use_count; i++)
        assert_int_equal((*one->uses[i])->descriptor_size, (*other->uses[i])->descriptor_size);
    return true;
}

TEST(every_interface_has_the_generated_operations_idl_and_grpc_descriptor) {
    assert_true(compare_all(compare_interface) > 12);
}
