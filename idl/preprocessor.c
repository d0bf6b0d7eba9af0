/* Keeps the stacks of open files and of macros being expanded, and draws tokens from their tops. */
#include "idl/preprocessor.h"

#include "idl/source.h"

struct idl_file *idl_enter_file(struct idl_preprocessor *preprocessor, const char *path,
                                struct idl_place wanted_at) {
    struct idl_arena *arena = preprocessor->arena;
    const char *identity = idl_source_identity(arena, path);
    struct idl_file *file = identity ? idl_index_get(preprocessor->files, NULL, identity) : NULL;
    if (file)
        return file;
    if (preprocessor->inputs.count == IDL_MAX_DEPTH)
        idl_fail(arena, wanted_at, "includes are nested more than %d deep", IDL_MAX_DEPTH);

    file = IDL_NEW(arena, struct idl_file);
    *file = (struct idl_file){.path = path, .included_at = wanted_at};
    if (identity)
        idl_index_put(preprocessor->files, NULL, identity, file);

    struct idl_input *input = IDL_NEW(arena, struct idl_input);
    input->file = file;
    input->lexer = idl_lexer_start(arena, path, idl_source_load(arena, path, wanted_at));
    IDL_PUSH(arena, &preprocessor->inputs, input);
    preprocessor->input = input;
    return file;
}

/* Returns to the including file. False if there is none, or if a definition is unfinished: the parser then
 * meets the end, and says what is missing. */
static bool leave_file(struct idl_preprocessor *preprocessor) {
    struct idl_input *input = preprocessor->input;
    if (input->conditionals.count)
        idl_fail(preprocessor->arena, input->conditionals.items[input->conditionals.count - 1].place,
                 "this conditional has no #endif");
    if (preprocessor->inputs.count == 1 || preprocessor->within_definition)
        return false;
    IDL_PUSH(preprocessor->arena, &preprocessor->unit->files, input->file);
    preprocessor->inputs.count--;
    preprocessor->input = preprocessor->inputs.items[preprocessor->inputs.count - 1];
    return true;
}

static void begin_expansion(struct idl_preprocessor *preprocessor, struct idl_macro *macro,
                            struct idl_token use) {
    if (!preprocessor->expansions.count) {
        preprocessor->macro_use = use;
        preprocessor->expanded_tokens = 0;
    }
    if (preprocessor->expansions.count == IDL_MAX_DEPTH)
        idl_fail(preprocessor->arena, use.place, "macros are nested more than %d deep", IDL_MAX_DEPTH);
    macro->is_expanding = true;
    IDL_PUSH(preprocessor->arena, &preprocessor->expansions, ((struct idl_expansion){macro, 0}));
}

/* A token from a macro has the place and the comments of the macro's use. */
static struct idl_token take_from_macro(struct idl_preprocessor *preprocessor,
                                        struct idl_expansion *expansion) {
    const struct idl_token *use = &preprocessor->macro_use;
    if (++preprocessor->expanded_tokens > IDL_MAX_EXPANSION)
        idl_fail(preprocessor->arena, use->place, "'%s' expands to more than %d tokens", use->text,
                 IDL_MAX_EXPANSION);
    const struct idl_token *token = &expansion->macro->body.items[expansion->next++];
    return (struct idl_token){.kind = token->kind,
                              .text = token->text,
                              .place = use->place,
                              .comments = use->comments,
                              .follows_space = token->follows_space};
}

struct idl_token idl_next_unexpanded(struct idl_preprocessor *preprocessor) {
    for (; preprocessor->expansions.count; preprocessor->expansions.count--) {
        struct idl_expansion *expansion = &preprocessor->expansions.items[preprocessor->expansions.count - 1];
        if (expansion->next < expansion->macro->body.count)
            return take_from_macro(preprocessor, expansion);
        expansion->macro->is_expanding = false;
    }
    return idl_lexer_next(&preprocessor->input->lexer);
}

struct idl_token idl_next_expanded(struct idl_preprocessor *preprocessor) {
    for (;;) {
        struct idl_token token = idl_next_unexpanded(preprocessor);
        struct idl_macro *macro =
            token.kind == IDL_TOKEN_WORD ? idl_index_get(preprocessor->macros, NULL, token.text) : NULL;
        if (!macro || macro->is_expanding)
            return token;
        begin_expansion(preprocessor, macro, token);
    }
}

static void track_definitions(struct idl_preprocessor *preprocessor, const struct idl_token *token) {
    if (idl_token_is(token, "{"))
        preprocessor->open_braces++;
    if (idl_token_is(token, "}") && preprocessor->open_braces)
        preprocessor->open_braces--;
    preprocessor->within_definition = preprocessor->open_braces || !idl_token_is(token, ";");
}

struct idl_token idl_preprocessor_next(struct idl_preprocessor *preprocessor) {
    for (;;) {
        struct idl_token token = idl_next_expanded(preprocessor);
        if (token.kind == IDL_TOKEN_DIRECTIVE) {
            idl_run_directive(preprocessor, token.place);
        } else if (token.kind != IDL_TOKEN_END || !leave_file(preprocessor)) {
            track_definitions(preprocessor, &token);
            token.file = preprocessor->input->file;
            return token;
        }
    }
}

struct idl_preprocessor *idl_preprocessor_new(struct idl_arena *arena, const char *path,
                                              const struct idl_options *options, struct idl_unit *unit) {
    struct idl_preprocessor *preprocessor = IDL_NEW(arena, struct idl_preprocessor);
    preprocessor->arena = arena;
    preprocessor->options = options;
    preprocessor->unit = unit;
    preprocessor->files = idl_index_new(arena);
    preprocessor->macros = idl_index_new(arena);
    for (size_t i = 0; i < options->defines.count; i++)
        idl_predefine(preprocessor, options->defines.items[i]);
    unit->main = idl_enter_file(preprocessor, path, (struct idl_place){.path = path});
    return preprocessor;
}
