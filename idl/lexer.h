/* Splits the text of one file into tokens, and attaches the comments around them. */
#ifndef IDL_LEXER_H
#define IDL_LEXER_H

#include "idl/tree.h"

enum idl_token_kind {
    IDL_TOKEN_END,       /* of the file, or of the directive that is being read */
    IDL_TOKEN_DIRECTIVE, /* a '#' that starts a line */
    IDL_TOKEN_WORD,      /* a name or a keyword */
    IDL_TOKEN_NUMBER,    /* anything that starts like one */
    IDL_TOKEN_CHAR,
    IDL_TOKEN_STRING,
    IDL_TOKEN_SYMBOL
};

struct idl_token {
    enum idl_token_kind kind;
    const char *text; /* as written, quotes and any L included */
    struct idl_place place;
    struct idl_comments comments;
    bool follows_space;
    bool is_final;         /* a macro's name that was met within its own expansion, and so stays as it is */
    uint32_t order;        /* set by the preprocessor: how many tokens it gave out before */
    struct idl_file *file; /* set by the preprocessor */
    struct idl_annotation *annotations; /* set by the parser: those that precede it, the last one first */
};

typedef ARRAY(struct idl_token) idl_tokens;

struct idl_lexer {
    struct idl_arena *arena;
    const char *at;
    struct idl_place place; /* of `at` */
    bool line_has_token;
    bool in_directive; /* from a DIRECTIVE token until idl_lexer_skip_line */
};

struct idl_lexer idl_lexer_start(struct idl_arena *arena, struct idl_place start, const char *text);
struct idl_token idl_lexer_next(struct idl_lexer *lexer);

/* Whether a token is this keyword or symbol. */
bool idl_token_is(const struct idl_token *token, const char *text);

/* Fails with "expected `what`, found ...". */
_Noreturn void idl_fail_expected(struct idl_arena *arena, const struct idl_token *found, const char *what);

/* The following serve the preprocessor, and accept text that is not made of tokens. */

/* Moves to the end of the line, which ends a directive, and returns what it passed. */
const char *idl_lexer_skip_line(struct idl_lexer *lexer);

/* Skips to the next DIRECTIVE or END token, and returns it. */
struct idl_token idl_lexer_next_directive(struct idl_lexer *lexer);

/* The word that comes next, or "". */
const char *idl_lexer_word(struct idl_lexer *lexer);

/* What comes next between these delimiters on this line, or NULL. */
const char *idl_lexer_between(struct idl_lexer *lexer, char open, char close);

#endif
