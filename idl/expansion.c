/* Replaces macros, as C does. What a macro gives is pushed on a stack and read again, and the macro is off
 * until all of that has been read. */
#include "idl/preprocessor.h"

#include <string.h>

/* One use of a macro. */
struct use {
    struct idl_preprocessor *preprocessor;
    struct idl_macro *macro;
    struct idl_token name;
    idl_tokens arguments; /* as written, each followed by an END token */
    idl_tokens result;
    uint32_t starts[IDL_MAX_MACRO_PARAMETERS + 1]; /* of each argument */
};

/* ---- Lists of tokens */

static idl_tokens new_list(struct idl_preprocessor *preprocessor) {
    if (!preprocessor->spare_lists.count)
        return (idl_tokens){0};
    return preprocessor->spare_lists.items[--preprocessor->spare_lists.count];
}

static void recycle(struct idl_preprocessor *preprocessor, idl_tokens list) {
    list.count = 0;
    IDL_PUSH(preprocessor->arena, &preprocessor->spare_lists, list);
}

static void spend(struct idl_preprocessor *preprocessor, size_t tokens) {
    const struct idl_token *outermost = &preprocessor->macro_use;
    preprocessor->expanded_tokens += tokens;
    preprocessor->all_expanded_tokens += tokens;
    if (preprocessor->expanded_tokens > IDL_MAX_EXPANSION)
        idl_fail(preprocessor->arena, outermost->place, "'%s' expands to more than %d tokens",
                 outermost->text, IDL_MAX_EXPANSION);
    if (preprocessor->all_expanded_tokens > IDL_MAX_ALL_EXPANSIONS)
        idl_fail(preprocessor->arena, outermost->place, "macros expand to more than %d tokens in all",
                 IDL_MAX_ALL_EXPANSIONS);
}

static void append(struct idl_preprocessor *preprocessor, idl_tokens *list, struct idl_token token) {
    spend(preprocessor, 1);
    IDL_PUSH(preprocessor->arena, list, token);
}

/* ---- The stack */

static void push(struct idl_preprocessor *preprocessor, struct idl_macro *macro, idl_tokens tokens) {
    if (preprocessor->expansions.count == IDL_MAX_DEPTH)
        idl_fail(preprocessor->arena, preprocessor->macro_use.place, "macros are nested more than %d deep",
                 IDL_MAX_DEPTH);
    if (macro)
        macro->is_expanding = true;
    IDL_PUSH(preprocessor->arena, &preprocessor->expansions, ((struct idl_expansion){macro, tokens, 0}));
}

static struct idl_macro *macro_named(struct idl_preprocessor *preprocessor, const struct idl_token *token) {
    return token->kind == IDL_TOKEN_WORD && !token->is_final
               ? idl_index_get(preprocessor->macros, NULL, token->text)
               : NULL;
}

struct idl_token idl_next_unexpanded(struct idl_preprocessor *preprocessor) {
    if (preprocessor->held.text) {
        struct idl_token token = preprocessor->held;
        preprocessor->held.text = NULL;
        return token;
    }
    for (; preprocessor->expansions.count; preprocessor->expansions.count--) {
        struct idl_expansion *top = &preprocessor->expansions.items[preprocessor->expansions.count - 1];
        if (top->next < top->tokens.count) {
            struct idl_token token = top->tokens.items[top->next++];
            const struct idl_macro *macro = macro_named(preprocessor, &token);
            token.is_final |= macro && macro->is_expanding;
            return token;
        }
        top->macro->is_expanding = false;
        recycle(preprocessor, top->tokens);
    }
    return idl_lexer_next(&preprocessor->input->lexer);
}

/* ---- Arguments */

static void check_argument_count(const struct use *use, size_t count) {
    size_t wanted = use->macro->parameters.count - use->macro->is_variadic;
    if (count == wanted || (count > wanted && use->macro->is_variadic))
        return;
    struct idl_arena *arena = use->preprocessor->arena;
    idl_error(arena, use->name.place, "the macro '%s' takes %s%zu argument%s, not %zu", use->name.text,
              use->macro->is_variadic ? "at least " : "", wanted, wanted == 1 ? "" : "s", count);
    idl_note(arena, use->macro->place, "it is defined here");
    idl_abandon(arena);
}

/* Reads what follows the '('. */
static void read_arguments(struct use *use) {
    struct idl_preprocessor *preprocessor = use->preprocessor;
    const struct idl_token end = {.kind = IDL_TOKEN_END, .text = ""};
    size_t count = 1;
    for (size_t depth = 1;;) {
        struct idl_token token = idl_next_unexpanded(preprocessor);
        if (token.kind == IDL_TOKEN_END)
            idl_fail(preprocessor->arena, use->name.place, "the arguments of '%s' lack their ')'",
                     use->name.text);
        if (token.kind == IDL_TOKEN_DIRECTIVE)
            idl_fail(preprocessor->arena, token.place, "a directive cannot stand among the arguments of '%s'",
                     use->name.text);
        depth += idl_token_is(&token, "(");
        depth -= idl_token_is(&token, ")");
        if (!depth)
            break;
        bool is_last = use->macro->is_variadic && count == use->macro->parameters.count;
        bool separates = depth == 1 && !is_last && idl_token_is(&token, ",");
        count += separates;
        append(preprocessor, &use->arguments, separates ? end : token);
        if (separates && count <= use->macro->parameters.count)
            use->starts[count - 1] = (uint32_t)use->arguments.count;
    }
    check_argument_count(use, use->arguments.count || use->macro->parameters.count ? count : 0);
    use->starts[count] = (uint32_t)use->arguments.count; /* for a __VA_ARGS__ that was left out */
    append(preprocessor, &use->arguments, end);
}

/* The first token of the argument that a token of the body stands for, or NULL if it is no parameter. */
static const struct idl_token *argument_for(const struct use *use, const struct idl_token *token) {
    size_t position = idl_parameter_position(use->macro, token);
    return position == SIZE_MAX ? NULL : &use->arguments.items[use->starts[position]];
}

static void append_argument(struct idl_preprocessor *preprocessor, idl_tokens *list,
                            const struct idl_token *argument) {
    for (; argument->kind != IDL_TOKEN_END; argument++)
        append(preprocessor, list, *argument);
}

static void append_expanded(struct use *use, const struct idl_token *argument) {
    struct idl_preprocessor *preprocessor = use->preprocessor;
    idl_tokens list = new_list(preprocessor);
    append_argument(preprocessor, &list, argument);
    append(preprocessor, &list, (struct idl_token){.kind = IDL_TOKEN_END, .text = ""});
    push(preprocessor, NULL, list);
    for (struct idl_token token; (token = idl_next_expanded(preprocessor)).kind != IDL_TOKEN_END;)
        append(preprocessor, &use->result, token);
    preprocessor->expansions.count--;
    recycle(preprocessor, list);
}

/* ---- # and ##. Each character that they make counts as a token. */

static struct idl_token stringify(struct use *use, const struct idl_token *argument) {
    struct buffer *text = idl_buffer_new(use->preprocessor->arena);
    buffer_append(text, "\"", 1);
    for (const struct idl_token *token = argument; token->kind != IDL_TOKEN_END; token++) {
        spend(use->preprocessor, strlen(token->text));
        if (token != argument && token->follows_space)
            buffer_append(text, " ", 1);
        for (const char *at = token->text; *at; at++) {
            if (*at == '"' || *at == '\\')
                buffer_append(text, "\\", 1);
            buffer_append(text, at, 1);
        }
    }
    buffer_append(text, "\"", 1);
    return (struct idl_token){.kind = IDL_TOKEN_STRING,
                              .text = idl_buffer_take(use->preprocessor->arena, text),
                              .place = use->name.place};
}

/* Joins the token at `seam` to the one before it. */
static void paste(struct use *use, size_t seam) {
    struct idl_arena *arena = use->preprocessor->arena;
    struct idl_token *left = &use->result.items[seam - 1], *right = left + 1;
    const char *text = idl_format(arena, "%s%s", left->text, right->text);
    spend(use->preprocessor, strlen(text));
    struct idl_lexer lexer = idl_lexer_start(arena, (struct idl_place){.path = left->place.path}, text);
    lexer.line_has_token = true;
    struct idl_token joined = text[0] == '/' ? *left : idl_lexer_next(&lexer);
    if (!idl_token_is(&joined, text))
        idl_fail(arena, use->name.place, "'%.40s' and '%.40s' do not paste into one token", left->text,
                 right->text);
    left->kind = joined.kind;
    left->text = text;
    left->is_final = false;
    memmove(right, right + 1, (--use->result.count - seam) * sizeof *right);
}

/* ---- Substitution */

/* Appends what the body has at `token`, and returns how many tokens of the body that was. */
static size_t append_operand(struct use *use, const struct idl_token *token, bool is_pasted) {
    struct idl_preprocessor *preprocessor = use->preprocessor;
    if (use->macro->is_function && idl_token_is(token, "#")) {
        append(preprocessor, &use->result, stringify(use, argument_for(use, token + 1)));
        return 2;
    }
    const struct idl_token *argument = argument_for(use, token);
    if (argument && is_pasted) {
        append_argument(preprocessor, &use->result, argument);
    } else if (argument) {
        append_expanded(use, argument);
    } else {
        struct idl_token copy = {.kind = token->kind, .text = token->text, .place = use->name.place};
        copy.place.spelled_at = &token->place;
        append(preprocessor, &use->result, copy);
    }
    return 1;
}

static void substitute(struct use *use) {
    const idl_tokens *body = &use->macro->body;
    size_t chain = 0; /* where, in the result, the operands that ## joins begin. Some may be empty */
    for (size_t i = 0; i < body->count;) {
        bool follows_paste = idl_token_is(&body->items[i], "##");
        i += follows_paste;
        const struct idl_token *token = &body->items[i];
        bool precedes_paste = i + 1 < body->count && idl_token_is(token + 1, "##");
        size_t start = use->result.count;
        if (!follows_paste)
            chain = start;
        i += append_operand(use, token, follows_paste || precedes_paste);
        if (use->result.count == start) {
            spend(use->preprocessor, 1);
            continue;
        }
        use->result.items[start].follows_space = token->follows_space;
        if (start > chain)
            paste(use, start);
    }
}

/* __FILE__ has no folder, so that the output does not depend on where the input lies. */
static void expand_built_in(struct use *use) {
    struct idl_token token = use->name;
    const char *slash = strrchr(token.place.path, '/');
    if (idl_token_is(&token, "__LINE__")) {
        token.kind = IDL_TOKEN_NUMBER;
        token.text = idl_format(use->preprocessor->arena, "%u", token.place.line);
        append(use->preprocessor, &use->result, token);
    } else if (idl_token_is(&token, "__FILE__")) {
        token.text = slash ? slash + 1 : token.place.path;
        append(use->preprocessor, &use->result,
               stringify(use, (const struct idl_token[]){token, {.kind = IDL_TOKEN_END}}));
    }
}

/* What the macro gives has the comments around its use. */
static void expand(struct idl_preprocessor *preprocessor, struct idl_macro *macro, struct idl_token name) {
    struct use use = {preprocessor, macro, name, new_list(preprocessor), new_list(preprocessor), {0}};
    if (macro->is_function)
        read_arguments(&use);
    if (macro->body.count)
        substitute(&use);
    else
        expand_built_in(&use);
    if (use.result.count) {
        use.result.items[0].follows_space = name.follows_space;
        use.result.items[0].comments.leading = name.comments.leading;
        use.result.items[use.result.count - 1].comments.trailing = name.comments.trailing;
    }
    recycle(preprocessor, use.arguments);
    push(preprocessor, macro, use.result);
}

static bool accept_parenthesis(struct idl_preprocessor *preprocessor) {
    struct idl_token token = idl_next_unexpanded(preprocessor);
    if (idl_token_is(&token, "("))
        return true;
    preprocessor->held = token;
    return false;
}

struct idl_token idl_next_expanded(struct idl_preprocessor *preprocessor) {
    for (;;) {
        struct idl_token token = idl_next_unexpanded(preprocessor);
        struct idl_macro *macro = macro_named(preprocessor, &token);
        if (macro && !preprocessor->expansions.count) {
            preprocessor->macro_use = token;
            preprocessor->expanded_tokens = 0;
        }
        if (!macro || (macro->is_function && !accept_parenthesis(preprocessor)))
            return token;
        expand(preprocessor, macro, token);
    }
}
