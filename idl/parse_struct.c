/* Parses the types that have a body: structs, exceptions, unions and enums. */
#include "idl/parser.h"

#include <inttypes.h>

static struct idl_decl *parse_member(struct idl_parser *parser, const struct idl_type *type,
                                     const char *comment) {
    struct idl_decl *owner = parser->scope;
    struct idl_decl *member = idl_parse_declarator(parser, IDL_MEMBER, type);
    member->comments.leading = comment;
    IDL_PUSH(parser->arena, &owner->children, member);

    uint64_t *size = &owner->as_type.size;
    if (owner->kind != IDL_UNION)
        *size += member->type->size;
    else if (*size < member->type->size)
        *size = member->type->size;
    idl_check_size(parser, member->place, *size);
    return member;
}

/* ---- Structs and exceptions */

static void parse_members(struct idl_parser *parser, struct idl_decl *owner) {
    idl_begin_body(parser, owner);
    while (!idl_body_ends(parser)) {
        const char *comment = parser->token.comments.leading;
        const struct idl_type *type = idl_parse_type_or_definition(parser);
        while (idl_end_declarator(parser, parse_member(parser, type, comment)))
            comment = parser->token.comments.leading;
    }
}

struct idl_decl *idl_parse_exception(struct idl_parser *parser, const char *comment) {
    struct idl_decl *exception = idl_declare(parser, IDL_EXCEPTION, idl_expect_name(parser));
    exception->comments.leading = comment;
    parse_members(parser, exception);
    idl_define(parser, exception);
    return exception;
}

static void parse_struct_body(struct idl_parser *parser, struct idl_decl *decl) {
    if (idl_at(parser, ":"))
        idl_fail(parser->arena, parser->token.place, "struct inheritance is not supported; use a member");
    parse_members(parser, decl);
}

/* ---- Unions */

static const struct idl_type *parse_discriminator(struct idl_parser *parser) {
    idl_expect(parser, "switch");
    idl_expect(parser, "(");
    struct idl_place place = parser->token.place;
    const struct idl_type *type =
        idl_at(parser, "enum") ? idl_parse_type_or_definition(parser) : idl_parse_type(parser);
    enum idl_type_kind kind = idl_resolve(type)->kind;
    if (kind != IDL_INTEGER && kind != IDL_CHAR && kind != IDL_BOOLEAN && !idl_type_is(type, IDL_ENUM))
        idl_fail(parser->arena, place, "a union switches on an integer, char, boolean or enum, not on '%s'",
                 type->name);
    idl_expect(parser, ")");
    return type;
}

/* Adds a `case` or `default` to the labels of `member`. */
static void parse_label(struct idl_parser *parser, struct idl_decl *member) {
    struct idl_place place = parser->token.place;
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
    if (!idl_index_add(parser->seen, parser->scope, key))
        idl_fail(parser->arena, place, "the union already has this label");
    idl_expect(parser, ":");
}

static void parse_case(struct idl_parser *parser) {
    const char *comment = parser->token.comments.leading;
    struct idl_decl head = {0}; /* gathers what precedes the member's name */
    do {
        parse_label(parser, &head);
        idl_attach_trailing(parser, &head);
    } while (idl_at(parser, "case") || idl_at(parser, "default"));
    if (!comment)
        comment = parser->token.comments.leading ? parser->token.comments.leading : head.comments.trailing;

    struct idl_decl *member = parse_member(parser, idl_parse_type_or_definition(parser), comment);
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
        parse_case(parser);
    while (!idl_body_ends(parser));
}

/* ---- Enums */

static struct idl_decl *parse_enumerator(struct idl_parser *parser) {
    struct idl_decl *owner = parser->scope;
    struct idl_comments comments = parser->token.comments;
    struct idl_decl *enumerator = idl_declare(parser, IDL_ENUMERATOR, idl_expect_name(parser));
    enumerator->comments = comments;
    enumerator->value =
        (struct idl_value){.kind = IDL_NAMED, .magnitude = owner->children.count, .enumerator = enumerator};
    IDL_PUSH(parser->arena, &owner->children, enumerator);
    return enumerator;
}

static void parse_enum_body(struct idl_parser *parser, struct idl_decl *decl) {
    idl_begin_body(parser, decl);
    for (struct idl_decl *last = parse_enumerator(parser); idl_accept(parser, ",");) {
        idl_attach_trailing(parser, last);
        last = parse_enumerator(parser);
    }
    if (!idl_body_ends(parser))
        idl_unexpected(parser, "',' or '}'");
    for (size_t i = 0; i < decl->children.count; i++)
        idl_publish(parser, decl->children.items[i]);
}

/* ---- Any of them */

static struct idl_decl *parse_named_body(struct idl_parser *parser, enum idl_decl_kind kind,
                                         const char *comment,
                                         void (*parse_body)(struct idl_parser *, struct idl_decl *)) {
    struct idl_name name = idl_expect_name(parser);
    if (kind != IDL_ENUM && idl_at(parser, ";"))
        return idl_declare_forward(parser, kind, name, comment);
    struct idl_decl *decl = idl_declare(parser, kind, name);
    decl->comments = (struct idl_comments){comment, parser->previous.comments.trailing};
    parse_body(parser, decl);
    idl_define(parser, decl);
    return decl;
}

struct idl_decl *idl_parse_constructed(struct idl_parser *parser, const char *comment) {
    if (idl_accept(parser, "struct"))
        return parse_named_body(parser, IDL_STRUCT, comment, parse_struct_body);
    if (idl_accept(parser, "union"))
        return parse_named_body(parser, IDL_UNION, comment, parse_union_body);
    if (idl_accept(parser, "enum"))
        return parse_named_body(parser, IDL_ENUM, comment, parse_enum_body);
    return NULL;
}
