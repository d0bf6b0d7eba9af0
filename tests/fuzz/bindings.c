/* IDL that a peer has sent, and values of the types that are built from it. A zero byte ends an input's IDL,
 * and what follows is decoded as each of its last few types. */
#include "round_trip.h"

#include <netobj/error.h>
#include <netobj/idl.h>

enum { MOST_DEFINITIONS = 4, LARGEST_VALUE = 64 << 10 };

static void check_values(const netobj_type *type, struct span bytes) {
    if (!type || (type->kind != NETOBJ_KIND_STRUCT && type->kind != NETOBJ_KIND_UNION) ||
        type->size > LARGEST_VALUE)
        return;
    void *value = decode(type, bytes, WITH_BLOCKS);
    if (value) {
        check_round_trip(type, value);
        discard(type, value);
    }
}

/* A space passes a definition on by writing it, and the next space must read the same from that. */
static void check_writing(const netobj_idl *idl, const netobj_declaration *definition) {
    char *text;
    netobj_idl *again = NULL;
    netobj_error *error = netobj_idl_write(idl, definition, &text);
    error = error ? error : netobj_idl_read_untrusted(text, &again);
    if (error && netobj_error_code(error) != NETOBJ_LIMIT)
        fuzz_fail(__FILE__, __LINE__, netobj_error_message(error));
    if (!error) {
        const netobj_declaration *copy = netobj_idl_find(again, definition->scoped_name);
        REQUIRE(copy && copy->kind == definition->kind && copy->child_count == definition->child_count);
        REQUIRE(!definition->type || copy->type->size == definition->type->size);
    }
    netobj_error_free(error);
    netobj_idl_free(again);
    free(text);
}

void fuzz_one(struct span input) {
    char *text = text_of(input);
    struct span bytes = span_after(input, strlen(text) + (strlen(text) < input.size));
    netobj_idl *idl;
    netobj_error *error = netobj_idl_read_untrusted(text, &idl);
    REQUIRE(!error == !!idl);
    size_t count = 0;
    const netobj_declaration *const *definitions = idl ? netobj_idl_definitions(idl, &count) : NULL;
    for (size_t i = count > MOST_DEFINITIONS ? count - MOST_DEFINITIONS : 0; i < count; i++) {
        check_values(definitions[i]->type, bytes);
        if (i + 1 == count && definitions[i]->kind != NETOBJ_DECLARED_MODULE)
            check_writing(idl, definitions[i]);
    }
    netobj_error_free(error);
    netobj_idl_free(idl);
    free(text);
}

void fuzz_make_seeds(void) {
    seed_files("{tests/fuzz,tests/grpc,tests/units,tests/streams}/*.idl");
    seed_literals("tests/stubgen/*.c", "};", seed_bytes);
    seed_bytes(
        BYTES("struct P { int16 x; boolean b; }; union U switch (long) { case 1: P p[2]; default: any a; };"
              "struct S { @default(3) long n; sequence<P> ps; map<string, U> m; netobj::Buffer b; };\0"
              "\x08\x02\x12\x02\x08\x01\x1a\x05\x0a\x01k\x12\x00\x20\x01"));
}
