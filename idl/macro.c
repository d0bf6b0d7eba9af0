/* Reads the definitions of macros. */
#include "idl/preprocessor.h"

#include <string.h>

struct idl_token idl_read_macro_name(struct idl_lexer *lexer) {
    struct idl_token name = idl_lexer_next(lexer);
    if (name.kind != IDL_TOKEN_WORD)
        idl_fail_expected(lexer->arena, &name, "a macro's name");
    return name;
}

size_t idl_parameter_position(const struct idl_macro *macro, const struct idl_token *token) {
    for (size_t i = 0; i < macro->parameters.count; i++)
        if (idl_token_is(token, macro->parameters.items[i]))
            return i;
    return SIZE_MAX;
}

static void add_parameter(struct idl_macro *macro, struct idl_lexer *lexer, struct idl_token token) {
    if (idl_token_is(&token, ".") && strncmp(lexer->at, "..", 2) == 0) {
        idl_lexer_next(lexer);
        idl_lexer_next(lexer);
        token.text = "__VA_ARGS__";
        macro->is_variadic = true;
    } else if (token.kind != IDL_TOKEN_WORD) {
        idl_fail_expected(lexer->arena, &token, "a parameter's name");
    }
    if (idl_parameter_position(macro, &token) != SIZE_MAX)
        idl_fail(lexer->arena, token.place, "the macro already has a parameter '%s'", token.text);
    if (macro->parameters.count == IDL_MAX_MACRO_PARAMETERS)
        idl_fail(lexer->arena, token.place, "a macro has at most %d parameters", IDL_MAX_MACRO_PARAMETERS);
    IDL_PUSH(lexer->arena, &macro->parameters, token.text);
}

static void read_parameters(struct idl_macro *macro, struct idl_lexer *lexer) {
    macro->is_function = true;
    idl_lexer_next(lexer);
    struct idl_token token = idl_lexer_next(lexer);
    if (idl_token_is(&token, ")"))
        return;
    for (;; token = idl_lexer_next(lexer)) {
        add_parameter(macro, lexer, token);
        token = idl_lexer_next(lexer);
        if (idl_token_is(&token, ")"))
            return;
        if (macro->is_variadic || !idl_token_is(&token, ","))
            idl_fail_expected(lexer->arena, &token, macro->is_variadic ? "')'" : "',' or ')'");
    }
}

static void check_operators(struct idl_arena *arena, const struct idl_macro *macro) {
    for (size_t i = 0; i < macro->body.count; i++) {
        const struct idl_token *token = &macro->body.items[i];
        bool is_last = i + 1 == macro->body.count;
        if (idl_token_is(token, "##") && (i == 0 || is_last || idl_token_is(token + 1, "##")))
            idl_fail(arena, token->place, "'##' needs something on both sides");
        if (macro->is_function && idl_token_is(token, "#") &&
            (is_last || idl_parameter_position(macro, token + 1) == SIZE_MAX))
            idl_fail(arena, token->place, "'#' must be followed by a parameter of the macro");
    }
}

static bool is_same(const struct idl_macro *a, const struct idl_macro *b) {
    if (a->is_function != b->is_function || a->parameters.count != b->parameters.count ||
        a->body.count != b->body.count)
        return false;
    for (size_t i = 0; i < a->body.count; i++)
        if (!idl_token_is(&a->body.items[i], b->body.items[i].text))
            return false;
    return true;
}

/* On the command line, an '=' comes before the body. */
static void define(struct idl_preprocessor *preprocessor, struct idl_lexer *lexer, bool has_equals) {
    struct idl_arena *arena = preprocessor->arena;
    struct idl_token name = idl_read_macro_name(lexer);
    struct idl_macro *macro = IDL_NEW(arena, struct idl_macro);
    macro->place = name.place;
    if (*lexer->at == '(')
        read_parameters(macro, lexer);
    if (has_equals) {
        struct idl_token equals = idl_lexer_next(lexer);
        if (!idl_token_is(&equals, "="))
            idl_fail_expected(arena, &equals, "'=' after the macro's name");
    }
    for (struct idl_token token; (token = idl_lexer_next(lexer)).kind != IDL_TOKEN_END;)
        IDL_PUSH(arena, &macro->body, token);
    check_operators(arena, macro);

    const struct idl_macro *earlier = idl_index_get(preprocessor->macros, NULL, name.text);
    if (earlier && !is_same(earlier, macro)) {
        idl_warn(arena, name.place, "the macro '%s' is redefined", name.text);
        idl_note(arena, earlier->place, "the earlier definition is here");
    }
    idl_index_put(preprocessor->macros, NULL, name.text, macro);
}

void idl_read_macro(struct idl_preprocessor *preprocessor, struct idl_lexer *lexer) {
    define(preprocessor, lexer, false);
}

void idl_predefine(struct idl_preprocessor *preprocessor, const char *definition) {
    const char *text =
        strchr(definition, '=') ? definition : idl_format(preprocessor->arena, "%s=1", definition);
    struct idl_place start = {.path = "<command line>", .line = 1, .column = 1};
    struct idl_lexer lexer = idl_lexer_start(preprocessor->arena, start, text);
    lexer.in_directive = true;
    define(preprocessor, &lexer, true);
}
