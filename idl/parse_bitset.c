/* Parses the bodies of bitsets. */
#include "idl/parser.h"

#include <inttypes.h>

enum { MOST_BITS = 64 };

const struct idl_type *idl_unsigned_type(unsigned bits) {
    return idl_basic_type(bits <= 8 ? "uint8" : bits <= 16 ? "uint16" : bits <= 32 ? "uint32" : "uint64");
}

static const struct idl_type *parse_holder(struct idl_parser *parser, uint32_t width) {
    if (!idl_accept(parser, ","))
        return width == 1 ? idl_basic_type("boolean") : idl_unsigned_type(width);
    struct idl_place place = parser->token.place;
    const struct idl_type *type = idl_resolve(idl_parse_type(parser));
    if (type->kind != IDL_INTEGER && type->kind != IDL_BOOLEAN)
        idl_fail(parser->arena, place, "a bitfield is an integer or a boolean, not '%s'", type->name);
    if (width > (type->kind == IDL_BOOLEAN ? 1 : 8 * type->size))
        idl_fail(parser->arena, place, "'%s' cannot hold %" PRIu32 " bits", type->name, width);
    return type;
}

static void count_bits(struct idl_parser *parser, struct idl_place place, uint32_t width) {
    if (width > MOST_BITS - parser->scope->bit_width)
        idl_fail(parser->arena, place, "a bitset has at most %d bits", MOST_BITS);
    parser->scope->bit_width += width;
}

static void check_default(struct idl_parser *parser, const struct idl_decl *member) {
    const struct idl_value *value = member->default_value;
    unsigned bits = member->bit_width - member->type->is_signed;
    if (value && bits < MOST_BITS && (value->magnitude - value->is_negative) >> bits)
        idl_fail(parser->arena, member->place, "the default of '%s' does not fit in %u bits", member->name,
                 member->bit_width);
}

/* A bitfield without a name is padding. Several names may have commas between them or not. */
static void parse_bitfield(struct idl_parser *parser) {
    struct idl_token first = parser->token;
    idl_expect(parser, "bitfield");
    idl_expect(parser, "<");
    uint32_t width = idl_parse_length(parser, true);
    const struct idl_type *type = parse_holder(parser, width);
    idl_close_angle_bracket(parser);
    if (idl_at(parser, ";"))
        count_bits(parser, first.place, width);

    struct idl_decl *member = NULL;
    while (!idl_accept(parser, ";")) {
        if (member)
            idl_accept(parser, ",");
        if (member && (parser->token.kind != IDL_TOKEN_WORD || idl_at(parser, "bitfield")))
            idl_unexpected(parser, "';'");
        member = idl_declare(parser, IDL_MEMBER, idl_expect_member_name(parser));
        member->type = type;
        member->bit_width = width;
        member->comments.leading = first.comments.leading;
        count_bits(parser, member->place, width);
        idl_add_member(parser, member, first.annotations);
        check_default(parser, member);
    }
    if (member)
        idl_attach_trailing(parser, member);
}

void idl_parse_bitset_body(struct idl_parser *parser, struct idl_decl *decl) {
    idl_parse_base(parser, decl);
    idl_begin_body(parser, decl);
    while (!idl_body_ends(parser))
        idl_parse_item(parser, parse_bitfield);
}
