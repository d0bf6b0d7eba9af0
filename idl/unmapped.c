/* Reads the constructs of IDL that have no mapping. Each becomes a declaration whose content is skipped, so
 * that others can name it, and omission.c can leave them all out. */
#include "idl/parser.h"

/* These words are not reserved: `native` and `home` are good names for a member. */
static const struct {
    const char *keyword, *advice;
} definitions[] = {
    {"valuetype", "a struct"},     {"eventtype", "a struct"},     {"native", "an interface"},
    {"component", "an interface"}, {"connector", "an interface"}, {"home", "an interface"},
    {"porttype", "an interface"},
};

const char *idl_no_mapping(struct idl_parser *parser, const char *construct, const char *advice) {
    return idl_format(parser->arena, "'%s' has no mapping; use %s", construct, advice);
}

static struct idl_decl *mark(struct idl_decl *decl, const char *omission) {
    decl->omission = omission;
    decl->is_complete = true;
    return decl;
}

/* Moves to the ';' that ends the current definition, and takes it. Returns the last name before it that is in
 * no braces. */
static struct idl_token skip_definition(struct idl_parser *parser) {
    struct idl_token last = parser->previous;
    for (size_t outside = parser->open_braces; parser->open_braces > outside || !idl_at(parser, ";");) {
        if (parser->token.kind == IDL_TOKEN_END || (parser->open_braces == outside && idl_at(parser, "}")))
            idl_unexpected(parser, parser->open_braces > outside ? "'}'" : "';'");
        if (parser->open_braces == outside && idl_at_name(parser))
            last = parser->token;
        idl_take(parser);
    }
    idl_take(parser);
    return last;
}

static void define(struct idl_parser *parser, struct idl_name name, const char *omission) {
    idl_define(parser, mark(idl_declare(parser, IDL_UNMAPPED, name), omission));
}

bool idl_parse_unmapped(struct idl_parser *parser) {
    if (!idl_at_name(parser) || idl_peek(parser)->kind != IDL_TOKEN_WORD)
        return false;
    for (size_t i = 0; i < LENGTH_OF(definitions); i++) {
        bool has_modifier = (idl_at(parser, "abstract") || idl_at(parser, "custom")) &&
                            idl_token_is(idl_peek(parser), definitions[i].keyword);
        if (!has_modifier && !idl_at(parser, definitions[i].keyword))
            continue;
        /* In an interface, a type of this name may start an operation. */
        if (parser->scope && parser->scope->kind == IDL_INTERFACE && idl_look_up_next(parser))
            return false;
        if (has_modifier)
            idl_take(parser);
        idl_take(parser);
        struct idl_name name = idl_expect_name(parser);
        if (idl_at(parser, "("))
            idl_unexpected(parser, "';'");
        skip_definition(parser);
        define(parser, name, idl_no_mapping(parser, definitions[i].keyword, definitions[i].advice));
        return true;
    }
    return false;
}

void idl_parse_template_module(struct idl_parser *parser) {
    struct idl_token first = parser->token;
    struct idl_token last = skip_definition(parser);
    bool is_instance = last.order + 1 == parser->previous.order;
    struct idl_token name = is_instance ? last : first;
    define(parser, (struct idl_name){name.text + (name.text[0] == '_'), name.place},
           "template modules have no mapping; write out each instance, perhaps with a macro");
}

void idl_skip_import(struct idl_parser *parser) {
    struct idl_token keyword = idl_take(parser);
    if (keyword.file == parser->unit->main)
        idl_warn(parser->arena, keyword.place, "'import' is ignored; use #include");
    skip_definition(parser);
}

struct idl_decl *idl_unmapped_type(struct idl_parser *parser, struct idl_name name, const char *advice) {
    struct idl_decl *decl = IDL_NEW(parser->arena, struct idl_decl);
    *decl = (struct idl_decl){.kind = IDL_UNMAPPED, .name = name.text, .place = name.place};
    decl->as_type = (struct idl_type){.kind = IDL_NAMED, .name = name.text, .size = 1, .decl = decl};
    return mark(decl, idl_no_mapping(parser, name.text, advice));
}

struct idl_value idl_skip_value(struct idl_parser *parser) {
    struct idl_value unique = {.kind = IDL_INTEGER, .magnitude = parser->token.order};
    for (size_t depth = 0; parser->token.kind != IDL_TOKEN_END && !idl_at(parser, ";"); idl_take(parser)) {
        if (!depth && (idl_at(parser, ":") || idl_at(parser, ")")))
            break;
        depth += idl_at(parser, "(");
        depth -= idl_at(parser, ")");
    }
    return unique;
}
