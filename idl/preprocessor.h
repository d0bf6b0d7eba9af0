/* The preprocessor: one stream of tokens from a file, its includes and its macros. */
#ifndef IDL_PREPROCESSOR_H
#define IDL_PREPROCESSOR_H

#include "idl/index.h"
#include "idl/lexer.h"
#include "idl/read.h"

struct idl_macro {
    ARRAY(struct idl_token) body;
    bool is_expanding; /* its name stands for itself meanwhile */
};

struct idl_expansion {
    struct idl_macro *macro;
    size_t next; /* in the macro's body */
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
    struct idl_file *file;
    struct idl_lexer lexer;
    ARRAY(struct idl_conditional) conditionals;
};

struct idl_preprocessor {
    struct idl_arena *arena;
    const struct idl_options *options;
    struct idl_unit *unit;
    struct idl_index *files; /* by identity */
    struct idl_index *macros;

    ARRAY(struct idl_input *) inputs; /* the innermost is last */
    struct idl_input *input;          /* that one */
    bool within_definition;           /* the last token was not a ';' at the top level */
    size_t open_braces;

    ARRAY(struct idl_expansion) expansions; /* the innermost is last */
    struct idl_token macro_use;             /* what began the outermost */
    size_t expanded_tokens;                 /* since then */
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

/* Goes on reading in that file, unless it has been read before. */
struct idl_file *idl_enter_file(struct idl_preprocessor *preprocessor, const char *path,
                                struct idl_place wanted_at);

/* Carries out the directive that starts at `place`, and skips the text that it turns off. */
void idl_run_directive(struct idl_preprocessor *preprocessor, struct idl_place place);

/* Defines a macro from "NAME" or "NAME=VALUE". */
void idl_predefine(struct idl_preprocessor *preprocessor, const char *definition);

/* Evaluates the rest of an #if or #elif. */
bool idl_read_condition(struct idl_preprocessor *preprocessor);

#endif
