/* Parses types where they are used, declarators and typedefs. */
#include "idl/parser.h"

#include <string.h>

static const struct idl_type basic_types[] = {
    {.kind = IDL_BOOLEAN, .name = "boolean", .size = 1},
    {.kind = IDL_CHAR, .name = "char", .size = 1},
    {.kind = IDL_WCHAR, .name = "wchar", .size = 4},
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
    {.kind = IDL_FLOAT, .name = "long double", .size = 16},
    {.kind = IDL_OBJECT, .name = "Object", .size = 8},
    {.kind = IDL_ANY, .name = "any", .size = 40},
};

static const struct idl_type *parse_any_type(struct idl_parser *parser);

/* If this is inlined, GCC unrolls the loop and warns of each name that can never match. */
__attribute__((noinline)) const struct idl_type *idl_basic_type(const char *name) {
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
static const struct idl_type *parse_classic_number(struct idl_parser *parser) {
    bool is_unsigned = idl_accept(parser, "unsigned");
    if (idl_accept(parser, "short"))
        return idl_basic_type(is_unsigned ? "uint16" : "int16");
    if (!idl_accept(parser, "long"))
        idl_unexpected(parser, "'short' or 'long'");
    if (!is_unsigned && idl_accept(parser, "double"))
        return idl_basic_type("long double");
    if (idl_accept(parser, "long"))
        return idl_basic_type(is_unsigned ? "uint64" : "int64");
    return idl_basic_type(is_unsigned ? "uint32" : "int32");
}

static const struct idl_type *parse_string(struct idl_parser *parser, enum idl_type_kind kind) {
    struct idl_type string = {.kind = kind, .name = parser->previous.text, .size = 8};
    if (idl_accept(parser, "<")) {
        string.length = idl_parse_length(parser, true);
        idl_close_angle_bracket(parser);
    }
    return new_type(parser, string);
}

bool idl_is_incomplete(const struct idl_type *type) {
    return type->kind == IDL_NAMED && type->decl->kind != IDL_INTERFACE && !type->decl->is_complete;
}

/* C must know the name of a struct before it can point at one. */
static void introduce_if_incomplete(struct idl_parser *parser, const struct idl_type *type) {
    if (idl_is_incomplete(type) && !idl_index_get(parser->seen, type->decl, ""))
        idl_introduce(parser, type->decl, (struct idl_comments){0});
}

static const struct idl_type *parse_fixed(struct idl_parser *parser) {
    struct idl_name name = idl_take_name(parser);
    if (idl_accept(parser, "<")) {
        while (parser->token.kind != IDL_TOKEN_END && !strchr(">;}", parser->token.text[0]))
            idl_take(parser);
        idl_close_angle_bracket(parser);
    }
    return &idl_unmapped_type(parser, name, "a scaled integer")->as_type;
}

static const struct idl_type *parse_sequence_or_map(struct idl_parser *parser, enum idl_type_kind kind) {
    struct idl_type sequence = {.kind = kind, .name = parser->previous.text, .size = 16};
    idl_descend(parser);
    idl_expect(parser, "<");
    if (kind == IDL_MAP) {
        sequence.key = idl_parse_type(parser);
        idl_expect(parser, ",");
    }
    idl_refuse_stream(parser, parser->token.annotations);
    sequence.element = parse_any_type(parser);
    sequence.is_recursive = kind == IDL_MAP && idl_is_incomplete(sequence.element);
    introduce_if_incomplete(parser, sequence.element);
    if (idl_accept(parser, ","))
        sequence.length = idl_parse_length(parser, true);
    idl_close_angle_bracket(parser);
    idl_ascend(parser);
    return new_type(parser, sequence);
}

static const struct idl_type *parse_type_name(struct idl_parser *parser) {
    const struct idl_decl *decl = idl_try_scoped_name(parser, IDL_WANT_TYPE);
    return decl ? &decl->as_type : &idl_unknown_type;
}

/* Whether the next token is the file's own typedef of int32 or the like, or its own struct Object. */
static bool is_redeclared(struct idl_parser *parser, const struct idl_type *basic) {
    const struct idl_decl *decl = idl_at_name(parser) ? idl_look_up_next(parser) : NULL;
    return decl && decl->kind == (basic->kind == IDL_OBJECT ? IDL_STRUCT : IDL_TYPEDEF);
}

/* The result may be a struct or union that is not complete yet. */
static const struct idl_type *parse_any_type(struct idl_parser *parser) {
    const struct idl_type *basic = idl_basic_type(parser->token.text);
    if (basic && !is_redeclared(parser, basic)) {
        idl_take(parser);
        return basic;
    }
    if (idl_at(parser, "unsigned") || idl_at(parser, "short") || idl_at(parser, "long"))
        return parse_classic_number(parser);
    if (idl_accept(parser, "string"))
        return parse_string(parser, IDL_STRING);
    if (idl_accept(parser, "wstring"))
        return parse_string(parser, IDL_WSTRING);
    if (idl_accept(parser, "sequence"))
        return parse_sequence_or_map(parser, IDL_SEQUENCE);
    if (idl_at(parser, "map") && idl_token_is(idl_peek(parser), "<") && idl_accept(parser, "map"))
        return parse_sequence_or_map(parser, IDL_MAP);
    if (idl_at(parser, "fixed") && !idl_look_up_next(parser))
        return parse_fixed(parser);
    return parse_type_name(parser);
}

static const struct idl_type *require_complete(struct idl_parser *parser, struct idl_place place,
                                               const struct idl_type *type) {
    if (!idl_is_incomplete(type))
        return type;
    if (!idl_is_excused(parser, type->decl->name))
        idl_error(parser->arena, place,
                  "'%s' is not complete here, so only a sequence, a map or an @external member can hold it",
                  type->name);
    return &idl_unknown_type;
}

const struct idl_type *idl_parse_type(struct idl_parser *parser) {
    struct idl_place place = parser->token.place;
    return require_complete(parser, place, parse_any_type(parser));
}

const struct idl_type *idl_parse_member_type(struct idl_parser *parser,
                                             const struct idl_annotation *annotations) {
    struct idl_place place = parser->token.place;
    const struct idl_decl *decl = idl_parse_constructed(parser, NULL);
    const struct idl_type *type = decl ? &decl->as_type : parse_any_type(parser);
    if (!idl_is_incomplete(type) ||
        !(idl_has_flag(parser, annotations, "external") || idl_has_flag(parser, annotations, "optional")))
        return require_complete(parser, place, type);
    introduce_if_incomplete(parser, type);
    return type;
}

const struct idl_type *idl_parse_type_or_definition(struct idl_parser *parser) {
    return idl_parse_member_type(parser, NULL);
}

void idl_check_size(struct idl_parser *parser, struct idl_place place, uint64_t size) {
    if (size > (uint64_t)IDL_MAX_VALUE_MIB << 20)
        idl_fail(parser->arena, place, "this makes a value larger than %d MiB; use a sequence",
                 IDL_MAX_VALUE_MIB);
}

const struct idl_type *idl_parse_dimensions(struct idl_parser *parser, const struct idl_type *element) {
    struct idl_place place = parser->token.place;
    if (!idl_accept(parser, "["))
        return element;
    if (idl_is_incomplete(element))
        idl_fail(parser->arena, place, "'%s' is not complete here, so no array can hold it; use a sequence",
                 element->name);
    struct idl_type array = {.kind = IDL_ARRAY, .name = "array", .length = idl_parse_length(parser, false)};
    idl_expect(parser, "]");
    idl_descend(parser);
    array.element = idl_parse_dimensions(parser, element);
    idl_ascend(parser);
    array.size = array.length * array.element->size;
    idl_check_size(parser, place, array.size);
    return new_type(parser, array);
}

/* ---- Typedefs */

static bool is_same_type(const struct idl_type *a, const struct idl_type *b) {
    if (!a || !b)
        return a == b;
    return a->kind == b->kind && a->length == b->length && strcmp(a->name, b->name) == 0 &&
           is_same_type(a->key, b->key) && is_same_type(a->element, b->element);
}

/* ROS 2 makes up names such as double__9, and repeats their typedefs wherever they are used. */
static struct idl_decl *declare_typedef(struct idl_parser *parser, struct idl_name name,
                                        const struct idl_type *type) {
    struct idl_decl *decl = idl_index_get(parser->symbols, parser->scope, name.text);
    if (decl && decl->is_repeatable && is_same_type(decl->type, type))
        return decl;
    decl = idl_declare(parser, IDL_TYPEDEF, name);
    bool renames_typedef = type->kind == IDL_NAMED && type->decl->kind == IDL_TYPEDEF;
    decl->type = type;
    decl->origin = renames_typedef ? type->decl->origin : decl;
    decl->as_type.size = type->size;
    decl->has_defaults = idl_has_defaults(type);
    decl->is_repeatable = strstr(name.text, "__");
    return decl;
}

void idl_parse_typedef(struct idl_parser *parser, const char *comment) {
    struct idl_annotation *annotations = parser->previous.annotations;
    annotations = parser->token.annotations = idl_gather_annotations(parser, annotations);
    idl_refuse_stream(parser, annotations);
    const struct idl_type *type = idl_parse_type_or_definition(parser);
    struct idl_decl *decl;
    do {
        struct idl_name name = idl_expect_name(parser);
        decl = declare_typedef(parser, name, idl_parse_dimensions(parser, type));
        decl->comments = (struct idl_comments){comment, NULL};
        idl_set_default(parser, decl, annotations);
        if (!decl->is_repeatable || idl_index_add(parser->seen, decl, parser->previous.file->path))
            idl_define(parser, decl);
        comment = parser->token.comments.leading;
    } while (idl_end_declarator(parser, decl));
}
