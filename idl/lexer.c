/* The lexer. It only finds where tokens end; literal.c works out what they mean. */
#include "idl/lexer.h"

#include "base/utf8.h"
#include "idl/comment.h"

#include <string.h>

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

static bool is_letter(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_';
}

static bool is_blank(char c) {
    return c == ' ' || c == '\t' || c == '\f' || c == '\v';
}

static bool starts_comment(const char *at) {
    return at[0] == '/' && (at[1] == '/' || at[1] == '*');
}

static const char *blanks_end(const char *at) {
    while (is_blank(*at))
        at++;
    return at;
}

/* Past any backslashes that end lines, which may stand even within a token. */
static const char *splices_end(const char *at) {
    while (*at == '\\' && *blanks_end(at + 1) == '\n')
        at = blanks_end(at + 1) + 1;
    return at;
}

static bool continues_line(const char *at) {
    return splices_end(at) != at;
}

/* The size of a no-break space or a byte-order mark, which come with pasted text, or 0. */
static size_t invisible_size(const char *at) {
    uint32_t code;
    size_t size = (unsigned char)*at > 0x7f ? utf8_read(at, &code) : 0;
    return size && (code == 0xa0 || code == 0xfeff) ? size : 0;
}

static const char *word_end(const char *at) {
    for (const char *next; next = splices_end(at), is_letter(*next) || is_digit(*next);)
        at = next + 1;
    return at;
}

static const char *number_end(const char *at) {
    bool is_hex = at[0] == '0' && (at[1] == 'x' || at[1] == 'X');
    for (at = word_end(at);; at = word_end(splices_end(at) + 1)) {
        char next = *splices_end(at);
        bool is_exponent_sign = (next == '+' || next == '-') && !is_hex && (at[-1] == 'e' || at[-1] == 'E');
        if (next != '.' && !is_exponent_sign)
            return at;
    }
}

/* At the closing quote, or else at the end of the line. */
static const char *closing_quote(const char *at) {
    char quote = *at;
    for (bool is_escaped = false;; is_escaped = !is_escaped && *at == '\\') {
        at = splices_end(at + 1);
        if (!*at || *at == '\n' || (*at == quote && !is_escaped))
            return at;
    }
}

static const char *symbol_end(const char *at) {
    static const char pairs[][3] = {"::", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "##"};
    const char *second = splices_end(at + 1);
    for (size_t i = 0; i < LENGTH_OF(pairs); i++)
        if (at[0] == pairs[i][0] && *second == pairs[i][1])
            return second + 1;
    return at + 1;
}

static void move_to(struct idl_lexer *lexer, const char *end) {
    for (; lexer->at < end; lexer->at++) {
        lexer->place.line += *lexer->at == '\n';
        lexer->place.column = *lexer->at == '\n' ? 1 : lexer->place.column + 1;
    }
    lexer->place.at = lexer->at;
}

static const char *take_until(struct idl_lexer *lexer, const char *end) {
    char *text = idl_allocate_text(lexer->arena, (size_t)(end - lexer->at)), *next = text;
    for (const char *at = lexer->at; at < end && (at = splices_end(at)) < end; at++)
        *next++ = *at;
    move_to(lexer, end);
    return text;
}

static void skip_comment(struct idl_lexer *lexer) {
    const char *end = idl_comment_end(lexer->at);
    if (!end)
        idl_fail(lexer->arena, lexer->place, "the comment is never closed");
    move_to(lexer, end);
}

static void skip_space(struct idl_lexer *lexer) {
    for (;;) {
        if (starts_comment(lexer->at)) {
            skip_comment(lexer);
        } else if (continues_line(lexer->at)) {
            move_to(lexer, splices_end(lexer->at));
        } else if (invisible_size(lexer->at)) {
            move_to(lexer, lexer->at + invisible_size(lexer->at));
        } else if (is_blank(*lexer->at)) {
            move_to(lexer, lexer->at + 1);
        } else if (*lexer->at == '\n' && !lexer->in_directive) {
            move_to(lexer, lexer->at + 1);
            lexer->line_has_token = false;
        } else {
            return;
        }
    }
}

/* A comment belongs to the token before it only if it ends that token's line. */
static const char *take_trailing_comment(struct idl_lexer *lexer) {
    const char *start = blanks_end(lexer->at);
    const char *end = idl_comment_end(start);
    if (!end || (*blanks_end(end) != '\n' && *blanks_end(end) != '\0'))
        return NULL;
    move_to(lexer, end);
    return idl_comment_prose(lexer->arena, start, end);
}

static const char *quoted_end(struct idl_lexer *lexer, const char *quote) {
    const char *end = closing_quote(quote);
    if (*end != *quote)
        idl_fail(lexer->arena, lexer->place, "the closing %c is missing", *quote);
    return end + 1;
}

static _Noreturn void fail_stray(struct idl_lexer *lexer) {
    uint32_t code;
    size_t size = utf8_read(lexer->at, &code);
    const char *what = size > 1 ? idl_format(lexer->arena, "'%.*s' (U+%04X)", (int)size, lexer->at, code)
                                : idl_format(lexer->arena, "byte 0x%02X", (unsigned char)*lexer->at);
    idl_fail(lexer->arena, lexer->place, "stray %s; outside comments and strings, IDL is ASCII", what);
}

/* Says what starts at the current position, and where it ends. */
static enum idl_token_kind classify(struct idl_lexer *lexer, const char **end) {
    const char *at = lexer->at;
    *end = at;
    if (*at == '\0' || *at == '\n')
        return IDL_TOKEN_END;
    const char *quote = at + (*at == 'L');
    if (*quote == '"' || *quote == '\'') {
        *end = quoted_end(lexer, quote);
        return *quote == '"' ? IDL_TOKEN_STRING : IDL_TOKEN_CHAR;
    }
    if (is_letter(*at)) {
        *end = word_end(at);
        return IDL_TOKEN_WORD;
    }
    if (is_digit(*at) || (*at == '.' && is_digit(at[1]))) {
        *end = number_end(at);
        return IDL_TOKEN_NUMBER;
    }
    if (*at < ' ' || *at > '~')
        fail_stray(lexer);
    *end = symbol_end(at);
    return *at == '#' && !lexer->line_has_token ? IDL_TOKEN_DIRECTIVE : IDL_TOKEN_SYMBOL;
}

struct idl_lexer idl_lexer_start(struct idl_arena *arena, struct idl_place start, const char *text) {
    start.at = text;
    return (struct idl_lexer){.arena = arena, .at = text, .place = start};
}

struct idl_token idl_lexer_next(struct idl_lexer *lexer) {
    const char *space = lexer->at;
    skip_space(lexer);
    struct idl_token token = {.place = lexer->place, .follows_space = lexer->at != space};
    token.comments.leading = idl_comment_prose(lexer->arena, space, lexer->at);

    const char *end;
    token.kind = classify(lexer, &end);
    token.text = take_until(lexer, end);
    token.comments.trailing = take_trailing_comment(lexer);
    lexer->line_has_token = true;
    if (token.kind == IDL_TOKEN_DIRECTIVE)
        lexer->in_directive = true;
    return token;
}

bool idl_token_is(const struct idl_token *token, const char *text) {
    return token->text[0] == text[0] && strcmp(token->text, text) == 0;
}

void idl_fail_expected(struct idl_arena *arena, const struct idl_token *found, const char *what) {
    if (found->kind == IDL_TOKEN_END)
        idl_fail(arena, found->place, "expected %s, found nothing more", what);
    idl_fail(arena, found->place, "expected %s, found '%.80s'", what, found->text);
}

const char *idl_lexer_skip_line(struct idl_lexer *lexer) {
    const char *start = blanks_end(lexer->at);
    while (*lexer->at && *lexer->at != '\n') {
        const char *at = lexer->at;
        if (starts_comment(at))
            skip_comment(lexer);
        else if (*at == '"' && *closing_quote(at) == '"')
            move_to(lexer, closing_quote(at) + 1);
        else
            move_to(lexer, continues_line(at) ? splices_end(at) : at + 1);
    }
    lexer->in_directive = false;
    return idl_copy_text(lexer->arena, start, (size_t)(lexer->at - start));
}

struct idl_token idl_lexer_next_directive(struct idl_lexer *lexer) {
    for (skip_space(lexer); *lexer->at && *lexer->at != '#'; skip_space(lexer))
        idl_lexer_skip_line(lexer);
    return idl_lexer_next(lexer);
}

const char *idl_lexer_word(struct idl_lexer *lexer) {
    skip_space(lexer);
    return take_until(lexer, word_end(lexer->at));
}

const char *idl_lexer_between(struct idl_lexer *lexer, char open, char close) {
    skip_space(lexer);
    if (*lexer->at != open)
        return NULL;
    const char *start = lexer->at + 1;
    size_t size = strcspn(start, (const char[]){close, '\n', '\0'});
    if (start[size] != close)
        return NULL;
    move_to(lexer, start + size + 1);
    return idl_copy_text(lexer->arena, start, size);
}
