/* Parses types where they are used, declarators and typedefs. */
#include "idl/parser.h"

#include <string.h>

static const struct idl_type basic_types[] = {
    {.kind = IDL_BOOLEAN, .name = "boolean", .size = 1},
    {.kind = IDL_CHAR, .name = "char", .size = 1},
    {.kind = IDL_INTEGER, .name = "octet", .size = 1},
    {.kind = IDL_INTEGER, .name = "uint8", .size = 1},
    {.kind = IDL_INTEGER, .name = "uint16", .size = 2},
    {.kind = IDL_INTEGER, .name = "uint32", .size = 4},
    {.kind = IDL_INTEGER, .name = "uint64", .size = 8},
    {.kind = IDL_INTEGER, .name = "int8", .size = 1, .is_signed = true},
    {.kind = IDL_INTEGER, .name = "int16", .size = 2, .is_signed = true},
    {.kind = IDL_INTEGER, .name = "int32", .size = 4, .is_signed = true},
    {.kind = IDL_INTEGER, .name = "int64", .size = 8, .is_signed = true},
    {.kind = IDL_FLOAT, .name = "float", .size = 4},
    {.kind = IDL_FLOAT, .name = "double", .size = 8},
    {.kind = IDL_OBJECT, .name = "Object", .size = 8},
};

static const struct idl_type *parse_any_type(struct idl_parser *parser);

static const struct idl_type *find_basic(const char *name) {
    for (size_t i = 0; i < LENGTH_OF(basic_types); i++)
        if (strcmp(basic_types[i].name, name) == 0)
            return &basic_types[i];
    return NULL;
}

static const struct idl_type *new_type(struct idl_parser *parser, struct idl_type model) {
    struct idl_type *type = IDL_NEW(parser->arena, struct idl_type);
    *type = model;
    return type;
}

/* The spellings with `short`, `long` and `unsigned`. */
static const struct idl_type *parse_classic_integer(struct idl_parser *parser) {
    struct idl_place place = parser->token.place;
    bool is_unsigned = idl_accept(parser, "unsigned");
    if (idl_accept(parser, "short"))
        return find_basic(is_unsigned ? "uint16" : "int16");
    if (!idl_accept(parser, "long"))
        idl_unexpected(parser, "'short' or 'long'");
    if (idl_at(parser, "double"))
        idl_fail(parser->arena, place, "'long double' is not supported; use double");
    if (idl_accept(parser, "long"))
        return find_basic(is_unsigned ? "uint64" : "int64");
    return find_basic(is_unsigned ? "uint32" : "int32");
}

static void close_angle_bracket(struct idl_parser *parser) {
    if (idl_at(parser, ">>")) {
        parser->token.text++;
        parser->token.place.column++;
    } else {
        idl_expect(parser, ">");
    }
}

static const struct idl_type *parse_string(struct idl_parser *parser) {
    struct idl_type string = {.kind = IDL_STRING, .name = "string", .size = 8};
    if (idl_accept(parser, "<")) {
        string.length = idl_parse_length(parser, true);
        close_angle_bracket(parser);
    }
    return new_type(parser, string);
}

static bool is_incomplete(const struct idl_type *type) {
    return type->kind == IDL_NAMED && type->decl->kind != IDL_INTERFACE && !type->decl->is_complete;
}

static const struct idl_type *parse_sequence(struct idl_parser *parser) {
    struct idl_type sequence = {.kind = IDL_SEQUENCE, .name = "sequence", .size = 16};
    idl_descend(parser);
    idl_expect(parser, "<");
    sequence.element = parse_any_type(parser);
    if (is_incomplete(sequence.element) && !idl_index_get(parser->seen, sequence.element->decl, ""))
        idl_introduce(parser, sequence.element->decl, (struct idl_comments){0});
    if (idl_accept(parser, ","))
        sequence.length = idl_parse_length(parser, true);
    close_angle_bracket(parser);
    idl_ascend(parser);
    return new_type(parser, sequence);
}

static const struct idl_type *parse_type_name(struct idl_parser *parser) {
    struct idl_place place = parser->token.place;
    const struct idl_decl *decl = idl_parse_scoped_name(parser, "a type");
    switch (decl->kind) {
    case IDL_TYPEDEF:
    case IDL_ENUM:
    case IDL_STRUCT:
    case IDL_UNION:
    case IDL_INTERFACE: return &decl->as_type;
    case IDL_EXCEPTION:
        idl_fail(parser->arena, place, "'%s' is an exception, which can only be raised", decl->scoped_name);
    default: idl_fail(parser->arena, place, "'%s' is not a type", decl->scoped_name);
    }
}

/* The result may be a struct or union that is not complete yet. */
static const struct idl_type *parse_any_type(struct idl_parser *parser) {
    const struct idl_type *basic = find_basic(parser->token.text);
    if (basic) {
        idl_take(parser);
        return basic;
    }
    if (idl_at(parser, "unsigned") || idl_at(parser, "short") || idl_at(parser, "long"))
        return parse_classic_integer(parser);
    if (idl_accept(parser, "string"))
        return parse_string(parser);
    if (idl_accept(parser, "sequence"))
        return parse_sequence(parser);
    return parse_type_name(parser);
}

static const struct idl_type *require_complete(struct idl_parser *parser, struct idl_place place,
                                               const struct idl_type *type) {
    if (is_incomplete(type))
        idl_fail(parser->arena, place, "'%s' is not complete here, so only a sequence can hold it",
                 type->name);
    return type;
}

const struct idl_type *idl_parse_type(struct idl_parser *parser) {
    struct idl_place place = parser->token.place;
    return require_complete(parser, place, parse_any_type(parser));
}

const struct idl_type *idl_parse_type_or_definition(struct idl_parser *parser) {
    struct idl_place place = parser->token.place;
    const struct idl_decl *decl = idl_parse_constructed(parser, NULL);
    return require_complete(parser, place, decl ? &decl->as_type : parse_any_type(parser));
}

void idl_check_size(struct idl_parser *parser, struct idl_place place, uint64_t size) {
    if (size > (uint64_t)IDL_MAX_VALUE_MIB << 20)
        idl_fail(parser->arena, place, "this makes a value larger than %d MiB; use a sequence",
                 IDL_MAX_VALUE_MIB);
}

static const struct idl_type *parse_dimensions(struct idl_parser *parser, const struct idl_type *element) {
    struct idl_place place = parser->token.place;
    if (!idl_accept(parser, "["))
        return element;
    struct idl_type array = {.kind = IDL_ARRAY, .name = "array", .length = idl_parse_length(parser, false)};
    idl_expect(parser, "]");
    idl_descend(parser);
    array.element = parse_dimensions(parser, element);
    idl_ascend(parser);
    array.size = array.length * array.element->size;
    idl_check_size(parser, place, array.size);
    return new_type(parser, array);
}

struct idl_decl *idl_parse_declarator(struct idl_parser *parser, enum idl_decl_kind kind,
                                      const struct idl_type *type) {
    struct idl_name name = idl_expect_name(parser);
    type = parse_dimensions(parser, type);
    struct idl_decl *decl = idl_declare(parser, kind, name);
    decl->type = type;
    return decl;
}

void idl_parse_typedef(struct idl_parser *parser, const char *comment) {
    const struct idl_type *type = idl_parse_type_or_definition(parser);
    struct idl_decl *decl;
    do {
        decl = idl_parse_declarator(parser, IDL_TYPEDEF, type);
        bool renames_typedef = decl->type->kind == IDL_NAMED && decl->type->decl->kind == IDL_TYPEDEF;
        decl->origin = renames_typedef ? decl->type->decl->origin : decl;
        decl->as_type.size = decl->type->size;
        decl->comments.leading = comment;
        idl_define(parser, decl);
        comment = parser->token.comments.leading;
    } while (idl_end_declarator(parser, decl));
}
