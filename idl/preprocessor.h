/* The preprocessor: one stream of tokens from a file, its includes and its macros. */
#ifndef IDL_PREPROCESSOR_H
#define IDL_PREPROCESSOR_H

#include "idl/index.h"
#include "idl/lexer.h"
#include "idl/read.h"

struct idl_macro {
    struct idl_place place;
    ARRAY(const char *) parameters; /* the last is __VA_ARGS__ if it is variadic */
    idl_tokens body;
    bool is_function, is_variadic;
    bool is_expanding; /* its name stands for itself meanwhile */
};

/* Tokens that are read before the file goes on: what a macro gave, or an argument that is being expanded. */
struct idl_expansion {
    struct idl_macro *macro; /* NULL for an argument, which ends in an END token */
    idl_tokens tokens;
    size_t next;
};

/* An #if that has not met its #endif. */
struct idl_conditional {
    struct idl_place place;
    bool is_active;  /* the current branch is being read */
    bool is_decided; /* no later branch will be */
    bool has_else;
};

/* A file that is being read. */
struct idl_input {
    struct idl_file *file; /* of a fragment: the file around it */
    const char *path, *identity;
    struct idl_place included_at;
    bool is_fragment; /* it was included within a definition */
    struct idl_lexer lexer;
    ARRAY(struct idl_conditional) conditionals;
};

struct idl_preprocessor {
    struct idl_arena *arena;
    const struct idl_options *options;
    struct idl_unit *unit;
    struct idl_index *files;       /* by identity */
    struct idl_index *pragma_once; /* the set of the identities of the files that have it */
    struct idl_index *macros;

    ARRAY(struct idl_input *) inputs; /* the innermost is last */
    struct idl_input *input;          /* that one */
    bool within_definition;           /* the last token was not a ';' at the top level */
    size_t open_braces;
    uint32_t token_count;
    size_t file_count, inclusion_count, text_size;

    ARRAY(struct idl_expansion) expansions; /* the innermost is last */
    struct idl_token macro_use;             /* what began the outermost */
    size_t expanded_tokens;                 /* since then */
    size_t all_expanded_tokens;
    struct idl_token held;         /* if its text is set: read in the search for a '(', and still to come */
    ARRAY(idl_tokens) spare_lists; /* whose room can be used again */
};

/* Fills in the unit's files as it reads them. */
struct idl_preprocessor *idl_preprocessor_new(struct idl_arena *arena, const char *path,
                                              const struct idl_options *options, struct idl_unit *unit);

/* The next token of IDL. END comes only when the main file is over. */
struct idl_token idl_preprocessor_next(struct idl_preprocessor *preprocessor);

/* ---- Between the preprocessor's own files */

/* The next token of the current file or directive, before and after macros are replaced. */
struct idl_token idl_next_unexpanded(struct idl_preprocessor *preprocessor);
struct idl_token idl_next_expanded(struct idl_preprocessor *preprocessor);

/* Goes on reading in that file. At the top level, a file is read only once. */
void idl_include(struct idl_preprocessor *preprocessor, const char *path, struct idl_place place);

/* Carries out the directive that starts at `place`, and skips the text that it turns off. */
void idl_run_directive(struct idl_preprocessor *preprocessor, struct idl_place place);

/* Read the name of a macro, and what follows #define. */
struct idl_token idl_read_macro_name(struct idl_lexer *lexer);
void idl_read_macro(struct idl_preprocessor *preprocessor, struct idl_lexer *lexer);

/* Which of the macro's parameters the token is, or SIZE_MAX. */
size_t idl_parameter_position(const struct idl_macro *macro, const struct idl_token *token);

/* Defines a macro from "NAME" or "NAME=VALUE". */
void idl_predefine(struct idl_preprocessor *preprocessor, const char *definition);

/* Evaluates the rest of an #if or #elif. */
bool idl_read_condition(struct idl_preprocessor *preprocessor);

#endif
