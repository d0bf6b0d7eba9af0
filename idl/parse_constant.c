/* Parses and evaluates constants and constant expressions. */
#include "idl/parser.h"

#include "idl/literal.h"
#include "idl/value.h"

#include <strings.h>

struct expression {
    struct idl_parser *parser;
    const struct idl_type *target; /* resolved */
    bool in_angle_brackets;        /* ">>" closes two of them, and is no shift */
};

static struct idl_value parse_binary(struct expression expression, int weakest);

static void check(struct idl_parser *parser, const struct idl_token *symbol, const char *problem) {
    if (problem)
        idl_fail(parser->arena, symbol->place, "%s", problem);
}

static struct idl_value take_literal(struct idl_parser *parser) {
    struct idl_token token = idl_take(parser);
    return idl_literal_value(parser->arena, &token);
}

static struct idl_value parse_adjacent_strings(struct idl_parser *parser) {
    struct buffer *text = idl_buffer_new(parser->arena);
    enum idl_type_kind kind = IDL_STRING;
    while (parser->token.kind == IDL_TOKEN_STRING) {
        struct idl_value piece = take_literal(parser);
        buffer_printf(text, "%s", piece.text);
        if (piece.kind == IDL_WSTRING)
            kind = IDL_WSTRING;
    }
    return (struct idl_value){.kind = kind, .text = idl_buffer_take(parser->arena, text)};
}

/* ROS 2 and DDS files have True and true as well, which are no keywords. */
static bool accept_boolean(struct idl_parser *parser, const char *keyword) {
    bool is_spelled = strcasecmp(parser->token.text, keyword) == 0;
    if (!is_spelled || (!idl_at(parser, keyword) && idl_look_up_next(parser)))
        return false;
    idl_take(parser);
    return true;
}

/* Where a value of an enum or bitmask is wanted, its own names need no scope. */
static const struct idl_decl *accept_enumerator(struct idl_parser *parser, const struct idl_type *target) {
    const struct idl_decl *decl =
        target->kind == IDL_NAMED ? idl_index_get(parser->symbols, target->decl, parser->token.text) : NULL;
    if (!decl || idl_token_is(idl_peek(parser), "::"))
        return NULL;
    const struct idl_decl *nearer = idl_look_up_next(parser);
    if (nearer && nearer->kind == IDL_CONSTANT)
        return NULL;
    idl_take(parser);
    return decl;
}

/* Of the enumerators or flags that share a name, the one whose type is wanted. */
static const struct idl_decl *choose_namesake(struct idl_parser *parser, struct idl_place place,
                                              const struct idl_decl *shared, const struct idl_type *target) {
    const struct idl_decl *first = shared->children.items[0], *second = shared->children.items[1];
    bool is_beside = target->kind == IDL_NAMED && target->decl->parent == first->parent->parent;
    const struct idl_decl *chosen =
        is_beside ? idl_index_get(parser->symbols, target->decl, shared->name) : NULL;
    if (!chosen)
        idl_fail(parser->arena, place, "'%s' is ambiguous: it may be '%s' or '%s'", shared->name,
                 first->scoped_name, second->scoped_name);
    return chosen;
}

/* Where a number is wanted, an enumerator stands for its own. */
static struct idl_value parse_named_value(struct idl_parser *parser, const struct idl_type *target) {
    struct idl_place place = parser->token.place;
    const struct idl_decl *decl = idl_parse_scoped_name(parser, IDL_WANT_VALUE);
    if (decl->children.count)
        decl = choose_namesake(parser, place, decl, target);
    if (decl->type && idl_type_is(decl->type, IDL_UNMAPPED))
        idl_fail(parser->arena, place, "no value can be taken from '%s', because %s", decl->scoped_name,
                 idl_resolve(decl->type)->decl->omission);
    if (decl->value.kind == IDL_NAMED && (target->kind == IDL_INTEGER || target->kind == IDL_FLOAT))
        return idl_integer(decl->value.magnitude, decl->value.is_negative);
    return decl->value;
}

static struct idl_value parse_primary(struct idl_parser *parser, const struct idl_type *target) {
    if (parser->token.kind == IDL_TOKEN_STRING)
        return parse_adjacent_strings(parser);
    if (parser->token.kind == IDL_TOKEN_NUMBER) {
        struct idl_token token = idl_take(parser);
        return idl_number_value(parser->arena, &token, idl_is_long_double(target));
    }
    if (parser->token.kind == IDL_TOKEN_CHAR)
        return take_literal(parser);
    const struct idl_decl *enumerator = accept_enumerator(parser, target);
    if (enumerator)
        return enumerator->value;
    if (accept_boolean(parser, "TRUE"))
        return (struct idl_value){.kind = IDL_BOOLEAN, .magnitude = 1};
    if (accept_boolean(parser, "FALSE"))
        return (struct idl_value){.kind = IDL_BOOLEAN};
    return parse_named_value(parser, target);
}

static struct idl_value parse_operand(struct expression expression) {
    struct idl_parser *parser = expression.parser;
    struct idl_value value;
    idl_descend(parser);
    if (idl_accept(parser, "(")) {
        expression.in_angle_brackets = false;
        value = parse_binary(expression, 1);
        idl_expect(parser, ")");
    } else if (idl_at(parser, "-") || idl_at(parser, "+") || idl_at(parser, "~")) {
        struct idl_token symbol = idl_take(parser);
        value = parse_operand(expression);
        check(parser, &symbol, idl_apply_unary(symbol.text[0], &value, expression.target));
    } else {
        value = parse_primary(parser, expression.target);
    }
    idl_ascend(parser);
    return value;
}

static bool at_operator(struct expression expression, int weakest) {
    const char *symbol = expression.parser->token.text;
    if (expression.in_angle_brackets && idl_at(expression.parser, ">>"))
        return false;
    return idl_is_arithmetic(symbol) && idl_precedence(symbol) >= weakest;
}

static struct idl_value parse_binary(struct expression expression, int weakest) {
    struct idl_value left = parse_operand(expression);
    while (at_operator(expression, weakest)) {
        struct idl_token symbol = idl_take(expression.parser);
        struct idl_value right = parse_binary(expression, idl_precedence(symbol.text) + 1);
        check(expression.parser, &symbol, idl_apply_binary(symbol.text, &left, right));
    }
    return left;
}

static struct idl_value parse_expression(struct expression expression) {
    struct idl_place place = expression.parser->token.place;
    struct idl_value value = parse_binary(expression, 1);
    idl_convert(expression.parser->arena, place, &value, expression.target);
    return value;
}

struct idl_value idl_parse_value(struct idl_parser *parser, const struct idl_type *type) {
    if (idl_resolve(type) == &idl_unknown_type)
        idl_abandon(parser->arena);
    if (idl_type_is(type, IDL_UNMAPPED))
        return idl_skip_value(parser);
    return parse_expression((struct expression){parser, idl_resolve(type), false});
}

uint32_t idl_parse_length(struct idl_parser *parser, bool in_angle_brackets) {
    static const struct idl_type length_type = {.kind = IDL_INTEGER, .name = "uint32", .size = 4};
    struct idl_place place = parser->token.place;
    struct idl_value length = parse_expression((struct expression){parser, &length_type, in_angle_brackets});
    if (!length.magnitude)
        idl_fail(parser->arena, place, "a length or bound must be at least 1");
    return (uint32_t)length.magnitude;
}

bool idl_can_be_constant(const struct idl_type *type) {
    switch (idl_resolve(type)->kind) {
    case IDL_OBJECT:
    case IDL_ANY:
    case IDL_BUFFER:
    case IDL_FD:
    case IDL_SEQUENCE:
    case IDL_MAP:
    case IDL_STREAM:
    case IDL_ARRAY: return false;
    case IDL_NAMED:
        return idl_type_is(type, IDL_ENUM) || idl_type_is(type, IDL_BITMASK) ||
               idl_type_is(type, IDL_UNMAPPED);
    default: return true;
    }
}

void idl_parse_constant(struct idl_parser *parser, const char *comment) {
    struct idl_place place = parser->token.place;
    const struct idl_type *type = idl_parse_type(parser);
    if (!idl_can_be_constant(type))
        idl_fail(parser->arena, place, "a constant cannot have type '%s'", type->name);
    struct idl_name name = idl_expect_name(parser);
    idl_expect(parser, "=");
    struct idl_value value = idl_parse_value(parser, type);
    idl_expect(parser, ";");

    struct idl_decl *constant = idl_declare(parser, IDL_CONSTANT, name);
    constant->type = type;
    constant->value = value;
    constant->comments = (struct idl_comments){comment, parser->previous.comments.trailing};
    idl_define(parser, constant);
}
