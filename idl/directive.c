/* Carries out the preprocessor's directives. Whatever a directive leaves of its line is ignored. */
#include "idl/preprocessor.h"

#include "idl/source.h"

#include <string.h>

/* ---- Macros */

static struct idl_token read_macro_name(struct idl_lexer *lexer) {
    struct idl_token name = idl_lexer_next(lexer);
    if (name.kind != IDL_TOKEN_WORD)
        idl_fail_expected(lexer->arena, &name, "a macro's name");
    if (*lexer->at == '(')
        idl_fail(lexer->arena, name.place, "function-like macros are not supported");
    return name;
}

static void define(struct idl_preprocessor *preprocessor, const char *name, struct idl_lexer *body) {
    struct idl_macro *macro = IDL_NEW(preprocessor->arena, struct idl_macro);
    for (struct idl_token token; (token = idl_lexer_next(body)).kind != IDL_TOKEN_END;)
        IDL_PUSH(preprocessor->arena, &macro->body, token);
    idl_index_put(preprocessor->macros, NULL, name, macro);
}

void idl_predefine(struct idl_preprocessor *preprocessor, const char *definition) {
    const char *text =
        strchr(definition, '=') ? definition : idl_format(preprocessor->arena, "%s=1", definition);
    struct idl_lexer lexer = idl_lexer_start(preprocessor->arena, "<command line>", text);
    const char *name = read_macro_name(&lexer).text;
    struct idl_token equals = idl_lexer_next(&lexer);
    if (!idl_token_is(&equals, "="))
        idl_fail_expected(preprocessor->arena, &equals, "'=' after the macro's name");
    lexer.in_directive = true;
    define(preprocessor, name, &lexer);
}

static void run_define(struct idl_preprocessor *preprocessor) {
    struct idl_lexer *lexer = &preprocessor->input->lexer;
    define(preprocessor, read_macro_name(lexer).text, lexer);
}

static void run_undef(struct idl_preprocessor *preprocessor) {
    idl_index_put(preprocessor->macros, NULL, read_macro_name(&preprocessor->input->lexer).text, NULL);
}

/* ---- Includes */

static void run_include(struct idl_preprocessor *preprocessor, struct idl_place place) {
    struct idl_arena *arena = preprocessor->arena;
    struct idl_input *input = preprocessor->input;
    if (preprocessor->within_definition)
        idl_fail(arena, place, "#include inside a definition is not supported; move it to the top level");

    const char *quoted = idl_lexer_between(&input->lexer, '"', '"');
    const char *name = quoted ? quoted : idl_lexer_between(&input->lexer, '<', '>');
    if (!name)
        idl_fail(arena, place, "expected \"FILE\" or <FILE> after #include");
    const char *path = idl_source_find(arena, preprocessor->options, name, quoted ? input->file->path : NULL);
    if (!path)
        idl_fail(arena, place, "cannot find '%s'; name its folder with -I", name);

    struct idl_file *file = idl_enter_file(preprocessor, path, place);
    if (idl_index_add(preprocessor->files, input->file, file->path))
        IDL_PUSH(arena, &input->file->includes, file);
}

/* ---- Conditionals */

static struct idl_conditional *innermost(const struct idl_input *input) {
    return input->conditionals.count ? &input->conditionals.items[input->conditionals.count - 1] : NULL;
}

static bool is_skipping(const struct idl_input *input) {
    return innermost(input) && !innermost(input)->is_active;
}

static bool branch_is_taken(struct idl_preprocessor *preprocessor, const char *directive) {
    if (strcmp(directive, "else") == 0)
        return true;
    if (strcmp(directive, "if") == 0 || strcmp(directive, "elif") == 0)
        return idl_read_condition(preprocessor);
    const char *name = read_macro_name(&preprocessor->input->lexer).text;
    bool is_defined = idl_index_get(preprocessor->macros, NULL, name);
    return is_defined == (strcmp(directive, "ifdef") == 0);
}

static void begin_branch(struct idl_preprocessor *preprocessor, const char *directive) {
    struct idl_conditional *conditional = innermost(preprocessor->input);
    conditional->is_active = !conditional->is_decided && branch_is_taken(preprocessor, directive);
    conditional->is_decided |= conditional->is_active;
    conditional->has_else = strcmp(directive, "else") == 0;
}

static void open_conditional(struct idl_preprocessor *preprocessor, const char *directive,
                             struct idl_place place) {
    struct idl_conditional conditional = {.place = place, .is_decided = is_skipping(preprocessor->input)};
    IDL_PUSH(preprocessor->arena, &preprocessor->input->conditionals, conditional);
    begin_branch(preprocessor, directive);
}

static void end_branch(struct idl_preprocessor *preprocessor, const char *directive, struct idl_place place) {
    const struct idl_conditional *conditional = innermost(preprocessor->input);
    if (!conditional)
        idl_fail(preprocessor->arena, place, "#%s without #if", directive);
    if (strcmp(directive, "endif") == 0)
        preprocessor->input->conditionals.count--;
    else if (conditional->has_else)
        idl_fail(preprocessor->arena, place, "#%s after #else", directive);
    else
        begin_branch(preprocessor, directive);
}

/* ---- Dispatch */

static void run_command(struct idl_preprocessor *preprocessor, const char *directive,
                        struct idl_place place) {
    if (strcmp(directive, "include") == 0)
        run_include(preprocessor, place);
    else if (strcmp(directive, "define") == 0)
        run_define(preprocessor);
    else if (strcmp(directive, "undef") == 0)
        run_undef(preprocessor);
    else if (strcmp(directive, "error") == 0)
        idl_fail(preprocessor->arena, place, "#error %s", idl_lexer_skip_line(&preprocessor->input->lexer));
    else if (strcmp(directive, "pragma") != 0 && *directive)
        idl_fail(preprocessor->arena, place, "#%s is not supported", directive);
}

static void run_line(struct idl_preprocessor *preprocessor, struct idl_place place) {
    struct idl_input *input = preprocessor->input;
    const char *directive = idl_lexer_word(&input->lexer);
    if (strcmp(directive, "if") == 0 || strcmp(directive, "ifdef") == 0 || strcmp(directive, "ifndef") == 0)
        open_conditional(preprocessor, directive, place);
    else if (strcmp(directive, "elif") == 0 || strcmp(directive, "else") == 0 ||
             strcmp(directive, "endif") == 0)
        end_branch(preprocessor, directive, place);
    else if (!is_skipping(input))
        run_command(preprocessor, directive, place);
    idl_lexer_skip_line(&input->lexer);
}

void idl_run_directive(struct idl_preprocessor *preprocessor, struct idl_place place) {
    run_line(preprocessor, place);
    while (is_skipping(preprocessor->input)) {
        struct idl_token token = idl_lexer_next_directive(&preprocessor->input->lexer);
        if (token.kind == IDL_TOKEN_END)
            return;
        run_line(preprocessor, token.place);
    }
}
