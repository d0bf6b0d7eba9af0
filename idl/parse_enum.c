/* Parses the bodies of enums and bitmasks, which are both lists of names with numbers. */
#include "idl/parser.h"

#include "idl/value.h"

#include <inttypes.h>

/* How the names of one list are numbered. */
struct numbering {
    const char *annotation; /* that sets a number, which the next name goes on from */
    int64_t next, least, greatest;
};

static int64_t number_in(struct idl_parser *parser, const struct idl_annotation *annotation) {
    struct idl_value value = idl_annotation_value(parser, annotation, idl_basic_type("int32"));
    return (int64_t)idl_value_bits(&value);
}

static struct idl_decl *parse_enumerator(struct idl_parser *parser, struct numbering *numbering) {
    struct idl_decl *owner = parser->scope;
    struct idl_comments comments = parser->token.comments;
    const struct idl_annotation *annotation =
        idl_find_annotation(parser, parser->token.annotations, numbering->annotation);
    int64_t number = annotation ? number_in(parser, annotation) : numbering->next;
    numbering->next = number + 1;

    struct idl_decl *enumerator = idl_declare(parser, IDL_ENUMERATOR, idl_expect_name(parser));
    if (number < numbering->least || number > numbering->greatest)
        idl_fail(parser->arena, enumerator->place,
                 "'%s' has the %s %" PRId64 ", which is outside %" PRId64 " to %" PRId64, enumerator->name,
                 numbering->annotation, number, numbering->least, numbering->greatest);
    idl_claim_number(parser, owner, enumerator, numbering->annotation, number);
    enumerator->comments = comments;
    if (owner->kind == IDL_BITMASK)
        enumerator->value = idl_integer(UINT64_C(1) << number, false);
    else
        enumerator->value = (struct idl_value){.kind = IDL_NAMED,
                                               .magnitude = (uint64_t)imaxabs(number),
                                               .is_negative = number < 0,
                                               .enumerator = enumerator};
    IDL_PUSH(parser->arena, &owner->children, enumerator);
    return enumerator;
}

/* The standard has no comma after the last name, but people's files do. */
static void parse_list(struct idl_parser *parser, struct idl_decl *decl, struct numbering numbering) {
    idl_begin_body(parser, decl);
    do {
        struct idl_decl *enumerator = parse_enumerator(parser, &numbering);
        if (!idl_accept(parser, ","))
            break;
        idl_attach_trailing(parser, enumerator);
    } while (!idl_at(parser, "}"));
    if (!idl_body_ends(parser))
        idl_unexpected(parser, "',' or '}'");
    for (size_t i = 0; i < decl->children.count; i++)
        idl_publish_enumerator(parser, decl->children.items[i]);
}

void idl_parse_enum_body(struct idl_parser *parser, struct idl_decl *decl) {
    parse_list(parser, decl, (struct numbering){"value", 0, INT32_MIN, INT32_MAX});
}

void idl_parse_bitmask_body(struct idl_parser *parser, struct idl_decl *decl,
                            const struct idl_annotation *annotations) {
    const struct idl_annotation *bound = idl_find_annotation(parser, annotations, "bit_bound");
    int64_t bits = bound ? number_in(parser, bound) : 32;
    if (bound && (bits < 1 || bits > 64))
        idl_fail(parser->arena, bound->place, "a bitmask has 1 to 64 bits");
    decl->type = idl_unsigned_type((unsigned)bits);
    parse_list(parser, decl, (struct numbering){"position", 0, 0, bits - 1});
}
