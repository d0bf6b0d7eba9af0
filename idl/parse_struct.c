/* Parses the types that have a body: structs, exceptions and unions here, and the others in files of their
 * own. */
#include "idl/parser.h"

#include <inttypes.h>

static struct idl_decl *parse_member(struct idl_parser *parser, const struct idl_type *type,
                                     const char *comment, struct idl_annotation *annotations) {
    annotations = idl_gather_annotations(parser, annotations);
    struct idl_name name = idl_expect_member_name(parser);
    type = idl_parse_dimensions(parser, type);
    struct idl_decl *member = idl_declare(parser, IDL_MEMBER, name);
    member->type = type;
    member->is_pointer = idl_is_incomplete(type);
    member->comments.leading = comment;
    idl_add_member(parser, member, annotations);
    return member;
}

/* ---- Structs and exceptions */

static void parse_member_list(struct idl_parser *parser) {
    const char *comment = parser->token.comments.leading;
    struct idl_annotation *annotations = parser->token.annotations;
    const struct idl_type *type = idl_parse_member_type(parser, annotations);
    while (idl_end_declarator(parser, parse_member(parser, type, comment, annotations)))
        comment = parser->token.comments.leading;
}

static void parse_members(struct idl_parser *parser, struct idl_decl *owner) {
    idl_begin_body(parser, owner);
    while (!idl_body_ends(parser))
        idl_parse_item(parser, parse_member_list);
}

struct idl_decl *idl_parse_exception(struct idl_parser *parser, const char *comment) {
    struct idl_decl *exception = idl_declare(parser, IDL_EXCEPTION, idl_expect_name(parser));
    exception->comments.leading = comment;
    parse_members(parser, exception);
    idl_define(parser, exception);
    return exception;
}

/* ---- Unions */

static const struct idl_type *parse_discriminator(struct idl_parser *parser) {
    idl_expect(parser, "switch");
    idl_expect(parser, "(");
    struct idl_place place = parser->token.place;
    const struct idl_type *type =
        idl_at(parser, "enum") ? idl_parse_type_or_definition(parser) : idl_parse_type(parser);
    enum idl_type_kind kind = idl_resolve(type)->kind;
    if (kind != IDL_INTEGER && kind != IDL_CHAR && kind != IDL_WCHAR && kind != IDL_BOOLEAN &&
        !idl_type_is(type, IDL_ENUM) && !idl_type_is(type, IDL_BITMASK) && !idl_type_is(type, IDL_UNMAPPED))
        idl_fail(parser->arena, place,
                 "a union switches on an integer, character, boolean, enum or bitmask, not on '%s'",
                 type->name);
    idl_expect(parser, ")");
    return type;
}

/* Adds a `case` or `default` to the labels of `member`. */
static void parse_label(struct idl_parser *parser, struct idl_decl *member) {
    struct idl_place *place = IDL_NEW(parser->arena, struct idl_place);
    *place = parser->token.place;
    const char *key = "default";
    if (idl_accept(parser, "default")) {
        member->is_default = true;
    } else if (idl_accept(parser, "case")) {
        struct idl_value label = idl_parse_value(parser, parser->scope->type);
        IDL_PUSH(parser->arena, &member->labels, label);
        key = idl_format(parser->arena, "%s%" PRIu64, label.is_negative ? "-" : "", label.magnitude);
    } else {
        idl_unexpected(parser, "'case' or 'default'");
    }
    const struct idl_place *earlier = idl_index_get(parser->seen, parser->scope, key);
    if (earlier) {
        idl_error(parser->arena, *place, "the union already has this label");
        idl_note(parser->arena, *earlier, "the earlier one is here");
    }
    idl_index_put(parser->seen, parser->scope, key, place);
    idl_expect(parser, ":");
}

static void parse_case(struct idl_parser *parser) {
    const char *comment = parser->token.comments.leading;
    struct idl_decl head = {0}; /* gathers what precedes the member's name */
    struct idl_annotation *annotations = NULL;
    do {
        annotations = idl_gather_annotations(parser, annotations);
        parse_label(parser, &head);
        idl_attach_trailing(parser, &head);
    } while (idl_at(parser, "case") || idl_at(parser, "default"));
    if (!comment)
        comment = parser->token.comments.leading ? parser->token.comments.leading : head.comments.trailing;

    annotations = idl_gather_annotations(parser, annotations);
    struct idl_decl *member =
        parse_member(parser, idl_parse_member_type(parser, annotations), comment, annotations);
    member->labels = head.labels;
    member->is_default = head.is_default;
    idl_expect(parser, ";");
    idl_attach_trailing(parser, member);
}

static void parse_union_body(struct idl_parser *parser, struct idl_decl *decl) {
    parser->scope = decl; /* an enum that is defined in the switch belongs to the union */
    decl->type = parse_discriminator(parser);
    idl_begin_body(parser, decl);
    do
        idl_parse_item(parser, parse_case);
    while (!idl_body_ends(parser));
}

/* ---- Any of them */

static void parse_body(struct idl_parser *parser, struct idl_decl *decl,
                       const struct idl_annotation *annotations) {
    switch (decl->kind) {
    case IDL_UNION: parse_union_body(parser, decl); break;
    case IDL_ENUM: idl_parse_enum_body(parser, decl); break;
    case IDL_BITMASK: idl_parse_bitmask_body(parser, decl, annotations); break;
    case IDL_BITSET: idl_parse_bitset_body(parser, decl); break;
    default: idl_parse_base(parser, decl); parse_members(parser, decl);
    }
}

static struct idl_decl *parse_named_body(struct idl_parser *parser, enum idl_decl_kind kind,
                                         const char *comment) {
    const struct idl_annotation *annotations = idl_take(parser).annotations;
    struct idl_name name = idl_expect_name(parser);
    if ((kind == IDL_STRUCT || kind == IDL_UNION) && idl_at(parser, ";"))
        return idl_declare_forward(parser, kind, name, comment);
    struct idl_decl *decl = idl_declare(parser, kind, name);
    decl->comments = (struct idl_comments){comment, parser->previous.comments.trailing};
    if (kind == IDL_STRUCT || kind == IDL_UNION)
        idl_set_autoid(parser, decl, annotations);
    parse_body(parser, decl, annotations);
    idl_define(parser, decl);
    return decl;
}

struct idl_decl *idl_parse_constructed(struct idl_parser *parser, const char *comment) {
    if (idl_at(parser, "struct"))
        return parse_named_body(parser, IDL_STRUCT, comment);
    if (idl_at(parser, "union"))
        return parse_named_body(parser, IDL_UNION, comment);
    if (idl_at(parser, "enum"))
        return parse_named_body(parser, IDL_ENUM, comment);
    /* These are keywords only where no declaration has taken the name, as one in a CORBA file may. */
    if (idl_at(parser, "bitmask") && !idl_look_up_next(parser))
        return parse_named_body(parser, IDL_BITMASK, comment);
    if (idl_at(parser, "bitset") && !idl_look_up_next(parser))
        return parse_named_body(parser, IDL_BITSET, comment);
    return NULL;
}
