/* Carries out the preprocessor's directives. Whatever a directive leaves of its line is ignored. */
#include "idl/preprocessor.h"

#include "idl/literal.h"
#include "idl/source.h"
#include "idl/suggestion.h"

#include <stdlib.h>
#include <string.h>

/* ---- Includes and line numbers */

/* The rest of the directive with its macros replaced, as text. */
static const char *expand_line(struct idl_preprocessor *preprocessor) {
    struct buffer *text = idl_buffer_new(preprocessor->arena);
    for (struct idl_token token; (token = idl_next_expanded(preprocessor)).kind != IDL_TOKEN_END;)
        buffer_printf(text, "%s%s", token.follows_space ? " " : "", token.text);
    return idl_buffer_take(preprocessor->arena, text);
}

/* Reads "FILE" or <FILE>. NULL if something else comes. */
static const char *read_file_name(struct idl_lexer *lexer, bool *is_quoted) {
    const char *name = idl_lexer_between(lexer, '"', '"');
    *is_quoted = name;
    return name ? name : idl_lexer_between(lexer, '<', '>');
}

/* Files from Windows have backslashes in their includes. */
static const char *with_slashes(struct idl_arena *arena, const char *name) {
    char *copy = idl_copy_text(arena, name, strlen(name));
    for (char *at = copy; (at = strchr(at, '\\'));)
        *at = '/';
    return copy;
}

static void run_include(struct idl_preprocessor *preprocessor, struct idl_place place) {
    struct idl_arena *arena = preprocessor->arena;
    struct idl_input *input = preprocessor->input;
    bool is_quoted;
    const char *name = read_file_name(&input->lexer, &is_quoted);
    if (!name) {
        struct idl_lexer expanded = idl_lexer_start(arena, place, expand_line(preprocessor));
        name = read_file_name(&expanded, &is_quoted);
    }
    if (!name)
        idl_fail(arena, place, "expected \"FILE\" or <FILE> after #include");
    const char *path = idl_source_find(arena, preprocessor->options, with_slashes(arena, name),
                                       is_quoted ? input->path : NULL);
    if (!path)
        idl_fail(arena, place, "cannot find '%s'; name its folder with -I", name);
    idl_include(preprocessor, path, place);
}

/* `number` is set for the short form, `# 12 "a.idl"`, which other preprocessors write. */
static void renumber(struct idl_preprocessor *preprocessor, const char *number, struct idl_place place) {
    struct idl_arena *arena = preprocessor->arena;
    struct idl_lexer *lexer = &preprocessor->input->lexer;
    if (!number)
        number = idl_next_expanded(preprocessor).text;
    unsigned long line = strtoul(number, NULL, 10);
    if (!*number || number[strspn(number, "0123456789")] || line > INT32_MAX)
        idl_fail(arena, place, "expected a line number up to %d after #line", INT32_MAX);
    struct idl_token name = idl_next_expanded(preprocessor);
    if (name.kind != IDL_TOKEN_STRING && name.kind != IDL_TOKEN_END)
        idl_fail_expected(arena, &name, "a file's name in quotes");
    if (name.kind == IDL_TOKEN_STRING) {
        lexer->place.path = idl_literal_value(arena, &name).text;
        expand_line(preprocessor);
    }
    lexer->place.line = (unsigned)line - 1;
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
    const char *name = idl_read_macro_name(&preprocessor->input->lexer).text;
    bool is_defined = idl_index_get(preprocessor->macros, NULL, name);
    return is_defined == !strstr(directive, "ndef");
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

static _Noreturn void fail_unknown(struct idl_arena *arena, const char *directive, struct idl_place place) {
    static const char *const known[] = {"define", "elif",    "else", "endif",  "error", "ifdef",
                                        "ifndef", "include", "line", "pragma", "undef", "warning"};
    struct idl_suggestion suggestion = {.word = directive};
    idl_consider(&suggestion, known, LENGTH_OF(known));
    idl_fail(arena, place, "#%.80s is not a directive%s", directive, idl_did_you_mean(arena, &suggestion));
}

static void run_pragma(struct idl_preprocessor *preprocessor) {
    struct idl_input *input = preprocessor->input;
    if (strcmp(idl_lexer_word(&input->lexer), "once") == 0 && input->identity)
        idl_index_add(preprocessor->pragma_once, NULL, input->identity);
}

static void run_command(struct idl_preprocessor *preprocessor, const char *directive,
                        struct idl_place place) {
    struct idl_lexer *lexer = &preprocessor->input->lexer;
    if (strcmp(directive, "include") == 0)
        run_include(preprocessor, place);
    else if (strcmp(directive, "define") == 0)
        idl_read_macro(preprocessor, lexer);
    else if (strcmp(directive, "undef") == 0)
        idl_index_put(preprocessor->macros, NULL, idl_read_macro_name(lexer).text, NULL);
    else if (strcmp(directive, "error") == 0)
        idl_fail(preprocessor->arena, place, "#error %s", idl_lexer_skip_line(lexer));
    else if (strcmp(directive, "warning") == 0)
        idl_warn(preprocessor->arena, place, "#warning %s", idl_lexer_skip_line(lexer));
    else if (strcmp(directive, "line") == 0)
        renumber(preprocessor, NULL, place);
    else if (*directive >= '0' && *directive <= '9')
        renumber(preprocessor, directive, place);
    else if (strcmp(directive, "pragma") == 0)
        run_pragma(preprocessor);
    else if (*directive && strcmp(directive, "ident") != 0)
        fail_unknown(preprocessor->arena, directive, place);
}

static void run_line(struct idl_preprocessor *preprocessor, struct idl_place place) {
    struct idl_input *input = preprocessor->input;
    const char *directive = idl_lexer_word(&input->lexer);
    if (strcmp(directive, "if") == 0 || strcmp(directive, "ifdef") == 0 || strcmp(directive, "ifndef") == 0)
        open_conditional(preprocessor, directive, place);
    else if (strcmp(directive, "elif") == 0 || strcmp(directive, "elifdef") == 0 ||
             strcmp(directive, "elifndef") == 0 || strcmp(directive, "else") == 0 ||
             strcmp(directive, "endif") == 0)
        end_branch(preprocessor, directive, place);
    else if (!is_skipping(input))
        run_command(preprocessor, directive, place);
    idl_lexer_skip_line(&input->lexer);
}

void idl_run_directive(struct idl_preprocessor *preprocessor, struct idl_place place) {
    if (preprocessor->options->refuses_directives)
        idl_fail(preprocessor->arena, place, "this IDL must stand alone, and may have no directives");
    run_line(preprocessor, place);
    while (is_skipping(preprocessor->input)) {
        struct idl_token token = idl_lexer_next_directive(&preprocessor->input->lexer);
        if (token.kind == IDL_TOKEN_END)
            return;
        run_line(preprocessor, token.place);
    }
}
