/* Goes on after an error, and keeps one mistake from being reported as many. */
#include "idl/parser.h"

const struct idl_type idl_unknown_type = {.kind = IDL_INTEGER, .name = "?", .size = 8, .is_signed = true};

struct item {
    struct idl_parser *parser;
    void (*parse)(struct idl_parser *parser);
};

static void parse_item(struct idl_arena *arena, void *context) {
    (void)arena;
    struct item *item = context;
    item->parse(item->parser);
}

bool idl_is_excused(struct idl_parser *parser, const char *name) {
    return idl_index_get(parser->excused, NULL, name);
}

static bool may_follow_declared_name(const struct idl_parser *parser) {
    static const char *const followers[] = {";", ",", "[", "=", "{", "}", ":", "switch"};
    for (size_t i = 0; i < LENGTH_OF(followers); i++)
        if (idl_at(parser, followers[i]))
            return true;
    return false;
}

/* Moves past the ';' that ends the item which began at `first`, or up to the '}' of the body around it. */
static void skip_item(struct idl_parser *parser, uint32_t first, size_t open_braces) {
    for (;;) {
        bool is_outermost = parser->open_braces <= open_braces;
        if (is_outermost && parser->token.order != first && idl_token_is(&parser->previous, ";"))
            return;
        if (is_outermost && open_braces && idl_at(parser, "}"))
            return;
        if (parser->token.kind == IDL_TOKEN_END) {
            parser->is_stopped = true;
            idl_abandon(parser->arena);
        }
        if (idl_take(parser).kind == IDL_TOKEN_WORD && may_follow_declared_name(parser))
            idl_index_add(parser->excused, NULL, parser->previous.text + (parser->previous.text[0] == '_'));
    }
}

void idl_parse_item(struct idl_parser *parser, void (*parse)(struct idl_parser *parser)) {
    struct idl_arena *arena = parser->arena;
    struct idl_decl *scope = parser->scope;
    unsigned depth = parser->depth;
    uint32_t first = parser->token.order;
    size_t open_braces = parser->open_braces, old_names = parser->new_names.count;
    parser->old_errors = arena->error_count;

    bool is_whole = idl_arena_run(arena, parse_item, &(struct item){parser, parse});
    if (parser->is_stopped || idl_has_given_up(arena))
        idl_abandon(arena);
    if (!is_whole) {
        for (size_t i = old_names; i < parser->new_names.count; i++)
            idl_index_add(parser->excused, NULL, parser->new_names.items[i]);
        parser->scope = scope;
        parser->depth = depth;
        skip_item(parser, first, open_braces);
    }
    parser->new_names.count = old_names;
    parser->old_errors = arena->error_count;
}
