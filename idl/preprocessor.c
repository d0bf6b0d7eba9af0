/* Keeps the stack of open files, and draws tokens from its top. */
#include "idl/preprocessor.h"

#include "idl/source.h"

#include <string.h>

static void check_limits(struct idl_preprocessor *preprocessor, struct idl_place place) {
    if (preprocessor->inputs.count > IDL_MAX_DEPTH)
        idl_fail(preprocessor->arena, place, "includes are nested more than %d deep", IDL_MAX_DEPTH);
    if (preprocessor->inclusion_count++ > IDL_MAX_INCLUSIONS)
        idl_fail(preprocessor->arena, place, "files are included more than %d times", IDL_MAX_INCLUSIONS);
    if (preprocessor->text_size > (size_t)IDL_MAX_FILE_MIB << 20)
        idl_fail(preprocessor->arena, place, "with this file, the text is larger than %d MiB",
                 IDL_MAX_FILE_MIB);
}

static void push_input(struct idl_preprocessor *preprocessor, struct idl_input model,
                       struct idl_place wanted_at) {
    struct idl_arena *arena = preprocessor->arena;
    struct idl_place start = {.path = model.path, .line = 1, .column = 1};
    struct idl_input *input = IDL_NEW(arena, struct idl_input);
    *input = model;
    input->included_at = wanted_at;
    if (preprocessor->inputs.count)
        start.included_at = &input->included_at;
    const char *text = idl_source_load(arena, preprocessor->options, start, wanted_at);
    input->lexer = idl_lexer_start(arena, start, text);
    IDL_PUSH(arena, &preprocessor->inputs, input);
    preprocessor->input = input;
    preprocessor->text_size += strlen(text);
    check_limits(preprocessor, wanted_at);
}

static struct idl_file *enter_file(struct idl_preprocessor *preprocessor, const char *path,
                                   struct idl_place wanted_at) {
    bool is_text = preprocessor->options->text && !preprocessor->inputs.count;
    const char *identity = is_text ? NULL : idl_source_identity(preprocessor->arena, path);
    struct idl_file *file = identity ? idl_index_get(preprocessor->files, NULL, identity) : NULL;
    if (file)
        return file;
    file = IDL_NEW(preprocessor->arena, struct idl_file);
    *file = (struct idl_file){.path = path, .serial = preprocessor->file_count++, .included_at = wanted_at};
    if (identity)
        idl_index_put(preprocessor->files, NULL, identity, file);
    push_input(preprocessor, (struct idl_input){.file = file, .path = path, .identity = identity}, wanted_at);
    return file;
}

/* Its declarations take the scope around the #include, so no header of its own could hold them. */
static void enter_fragment(struct idl_preprocessor *preprocessor, const char *path, struct idl_place place) {
    const char *identity = idl_source_identity(preprocessor->arena, path);
    if (identity && idl_index_get(preprocessor->pragma_once, NULL, identity))
        return;
    if (idl_index_add(preprocessor->files, preprocessor->unit, path))
        IDL_PUSH(preprocessor->arena, &preprocessor->unit->fragments, path);
    struct idl_input input = {
        .file = preprocessor->input->file, .path = path, .identity = identity, .is_fragment = true};
    push_input(preprocessor, input, place);
}

void idl_include(struct idl_preprocessor *preprocessor, const char *path, struct idl_place place) {
    if (preprocessor->within_definition) {
        enter_fragment(preprocessor, path, place);
        return;
    }
    struct idl_file *includer = preprocessor->input->file, *file = enter_file(preprocessor, path, place);
    if (idl_index_add(preprocessor->files, includer, file->path)) {
        IDL_PUSH(preprocessor->arena, &includer->includes, file);
        IDL_PUSH(preprocessor->arena, &includer->include_orders, preprocessor->token_count);
    }
}

/* Returns to the including file. False if there is none, or if a definition is unfinished: the parser then
 * meets the end, and says what is missing. */
static bool leave_file(struct idl_preprocessor *preprocessor) {
    struct idl_input *input = preprocessor->input;
    if (input->conditionals.count)
        idl_fail(preprocessor->arena, input->conditionals.items[input->conditionals.count - 1].place,
                 "this conditional has no #endif");
    if (preprocessor->inputs.count == 1 || (preprocessor->within_definition && !input->is_fragment))
        return false;
    if (!input->is_fragment)
        IDL_PUSH(preprocessor->arena, &preprocessor->unit->files, input->file);
    preprocessor->inputs.count--;
    preprocessor->input = preprocessor->inputs.items[preprocessor->inputs.count - 1];
    return true;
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
            token.order = preprocessor->token_count++;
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
    preprocessor->pragma_once = idl_index_new(arena);
    preprocessor->macros = idl_index_new(arena);
    idl_predefine(preprocessor, "_Pragma(text)=");
    idl_predefine(preprocessor, "__FILE__=");
    idl_predefine(preprocessor, "__LINE__=");
    for (size_t i = 0; i < options->defines.count; i++)
        idl_predefine(preprocessor, options->defines.items[i]);
    unit->main = enter_file(preprocessor, path, (struct idl_place){.path = path});
    return preprocessor;
}
