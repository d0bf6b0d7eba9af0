/* How the parser takes tokens, and what it says about those that it cannot use. */
#include "idl/parser.h"

#include <string.h>

static const char *const keywords[] = {
    "FALSE",  "TRUE",    "any",       "attribute", "boolean",  "case",     "char",      "const",  "default",
    "double", "enum",    "exception", "float",     "in",       "inout",    "interface", "long",   "module",
    "octet",  "oneway",  "out",       "raises",    "readonly", "sequence", "short",     "string", "struct",
    "switch", "typedef", "union",     "unsigned",  "void",     "wchar",    "wstring",
};

/* Files may declare these: older ones define the integers for themselves, and ROS 2 has messages called
 * Object. */
static const char *const soft_keywords[] = {"Object", "int8",   "int16",  "int32", "int64",
                                            "uint8",  "uint16", "uint32", "uint64"};

static const char *const member_words[] = {"any",    "attribute", "default", "exception", "interface",
                                           "module", "sequence",  "string",  "switch"};

struct idl_token idl_take(struct idl_parser *parser) {
    parser->previous = parser->token;
    if (idl_at(parser, "{"))
        parser->open_braces++;
    if (idl_at(parser, "}") && parser->open_braces)
        parser->open_braces--;
    if (parser->replay) {
        parser->token = *parser->replay;
        parser->replay += parser->token.kind != IDL_TOKEN_END;
    } else {
        parser->token = *idl_peek(parser);
        parser->ahead.text = NULL;
    }
    return parser->previous;
}

const struct idl_token *idl_peek(struct idl_parser *parser) {
    if (parser->replay)
        return parser->replay;
    if (!parser->ahead.text) {
        parser->is_stopped = true;
        parser->ahead = idl_next_annotated(parser);
        parser->is_stopped = false;
    }
    return &parser->ahead;
}

bool idl_at(const struct idl_parser *parser, const char *text) {
    return idl_token_is(&parser->token, text);
}

bool idl_accept(struct idl_parser *parser, const char *text) {
    if (!idl_at(parser, text))
        return false;
    idl_take(parser);
    return true;
}

/* A ';' that is missing at the end of a line is reported there, and parsing goes on as if it had come. */
static bool supply_semicolon(struct idl_parser *parser) {
    struct idl_place place = parser->previous.place;
    bool ends_line = parser->token.place.line != place.line || parser->token.place.path != place.path;
    bool starts_item =
        parser->token.kind == IDL_TOKEN_WORD || parser->token.kind == IDL_TOKEN_END || idl_at(parser, "}");
    size_t length = strlen(parser->previous.text);
    if (!ends_line || !starts_item || strncmp(place.at, parser->previous.text, length) != 0)
        return false;
    place.at += length;
    place.column += (unsigned)length;
    idl_error(parser->arena, place, "expected ';' after '%.80s'", parser->previous.text);
    return true;
}

void idl_expect(struct idl_parser *parser, const char *text) {
    if (!idl_accept(parser, text) && !(text[0] == ';' && supply_semicolon(parser)))
        idl_unexpected(parser, idl_format(parser->arena, "'%s'", text));
}

bool idl_is_keyword(const char *word) {
    for (size_t i = 0; i < LENGTH_OF(keywords); i++)
        if (*word == *keywords[i] && strcmp(word, keywords[i]) == 0)
            return true;
    return false;
}

bool idl_at_name(const struct idl_parser *parser) {
    return parser->token.kind == IDL_TOKEN_WORD && !idl_is_keyword(parser->token.text);
}

struct idl_name idl_take_name(struct idl_parser *parser) {
    struct idl_name name = {parser->token.text, parser->token.place};
    if (parser->token.kind != IDL_TOKEN_WORD)
        idl_unexpected(parser, "a name");
    if (!idl_at_name(parser))
        idl_fail(parser->arena, name.place, "'%s' is a keyword; write '_%s' to use it as a name", name.text,
                 name.text);
    if (name.text[0] == '_')
        name.text++;
    if (strchr("_0123456789", name.text[0]))
        idl_fail(parser->arena, name.place, "'%.80s' is not a name: it must start with a letter",
                 parser->token.text);
    idl_take(parser);
    return name;
}

struct idl_name idl_expect_name(struct idl_parser *parser) {
    struct idl_name name = idl_take_name(parser);
    IDL_PUSH(parser->arena, &parser->new_names, name.text);
    return name;
}

struct idl_name idl_expect_member_name(struct idl_parser *parser) {
    for (size_t i = 0; i < LENGTH_OF(member_words); i++)
        if (idl_accept(parser, member_words[i]))
            return (struct idl_name){parser->previous.text, parser->previous.place};
    return idl_expect_name(parser);
}

void idl_close_angle_bracket(struct idl_parser *parser) {
    if (idl_at(parser, ">>")) {
        parser->token.text++;
        parser->token.place.column += !parser->token.place.spelled_at;
        parser->token.place.at += !parser->token.place.spelled_at;
    } else {
        idl_expect(parser, ">");
    }
}

void idl_consider_keywords(struct idl_suggestion *suggestion) {
    idl_consider(suggestion, keywords, LENGTH_OF(keywords));
    idl_consider(suggestion, soft_keywords, LENGTH_OF(soft_keywords));
}

void idl_unexpected(struct idl_parser *parser, const char *what) {
    const struct idl_token *token = &parser->token;
    if (parser->arena->error_count > parser->old_errors)
        idl_abandon(parser->arena); /* the item's first error is the likely cause */
    struct idl_suggestion suggestion = {.word = token->text};
    if (idl_at_name(parser) && strpbrk(what, "abcdefghijklmnopqrstuvwxyz"))
        idl_consider_keywords(&suggestion);
    if (suggestion.best)
        idl_fail(parser->arena, token->place, "expected %s, found '%s'%s", what, token->text,
                 idl_did_you_mean(parser->arena, &suggestion));
    idl_fail_expected(parser->arena, token, what);
}

void idl_descend(struct idl_parser *parser) {
    if (++parser->depth <= IDL_MAX_DEPTH)
        return;
    parser->is_stopped = true;
    idl_fail(parser->arena, parser->token.place, "this is nested more than %d deep", IDL_MAX_DEPTH);
}

void idl_ascend(struct idl_parser *parser) {
    parser->depth--;
}

void idl_attach_trailing(const struct idl_parser *parser, struct idl_decl *decl) {
    if (!decl->comments.trailing)
        decl->comments.trailing = parser->previous.comments.trailing;
}

bool idl_end_declarator(struct idl_parser *parser, struct idl_decl *decl) {
    bool has_more = idl_accept(parser, ",");
    if (!has_more)
        idl_expect(parser, ";");
    idl_attach_trailing(parser, decl);
    return has_more;
}
