/* Evaluates the expression of an #if or #elif, which has C's operators. */
#include "idl/preprocessor.h"

#include "idl/literal.h"
#include "idl/value.h"

#include <string.h>

struct condition {
    struct idl_preprocessor *preprocessor;
    struct idl_arena *arena;
    struct idl_token token;
    unsigned depth;
};

/* `matters` is false in an operand that &&, || or ?: passes over, where arithmetic cannot fail. */
static struct idl_value read_choice(struct condition *condition, bool matters);

static struct idl_token take(struct condition *condition) {
    struct idl_token token = condition->token;
    condition->token = idl_next_expanded(condition->preprocessor);
    return token;
}

static void expect(struct condition *condition, const char *symbol) {
    if (!idl_token_is(&condition->token, symbol))
        idl_fail_expected(condition->arena, &condition->token, idl_format(condition->arena, "'%s'", symbol));
    take(condition);
}

static void descend(struct condition *condition) {
    if (++condition->depth > IDL_MAX_DEPTH)
        idl_fail(condition->arena, condition->token.place, "the condition is nested too deeply");
}

static struct idl_value read_defined(struct condition *condition) {
    struct idl_token name = idl_next_unexpanded(condition->preprocessor);
    bool has_parentheses = idl_token_is(&name, "(");
    if (has_parentheses)
        name = idl_next_unexpanded(condition->preprocessor);
    if (name.kind != IDL_TOKEN_WORD)
        idl_fail_expected(condition->arena, &name, "a macro's name");
    take(condition);
    if (has_parentheses)
        expect(condition, ")");
    return idl_integer(idl_index_get(condition->preprocessor->macros, NULL, name.text) != NULL, false);
}

static struct idl_value integer_of(struct condition *condition, struct idl_token token) {
    if (token.kind == IDL_TOKEN_NUMBER) {
        size_t digits = strcspn(token.text, "uUlL");
        if (strspn(token.text + digits, "uUlL") == strlen(token.text + digits))
            token.text = idl_copy_text(condition->arena, token.text, digits);
    }
    if (token.kind == IDL_TOKEN_NUMBER || token.kind == IDL_TOKEN_CHAR) {
        struct idl_value value = idl_literal_value(condition->arena, &token);
        if (value.kind != IDL_FLOAT)
            return idl_integer(value.magnitude, false);
    }
    idl_fail_expected(condition->arena, &token, "an integer");
}

static struct idl_value read_operand(struct condition *condition, bool matters) {
    if (idl_token_is(&condition->token, "defined"))
        return read_defined(condition);
    struct idl_token token = take(condition);
    if (token.kind == IDL_TOKEN_WORD)
        return idl_integer(0, false);
    if (idl_token_is(&token, "(")) {
        struct idl_value value = read_choice(condition, matters);
        expect(condition, ")");
        return value;
    }
    if (token.kind != IDL_TOKEN_SYMBOL || token.text[1] || !strchr("+-~!", token.text[0]))
        return integer_of(condition, token);

    descend(condition);
    struct idl_value value = read_operand(condition, matters);
    condition->depth--;
    const char *problem = idl_apply_unary(token.text[0], &value, NULL);
    if (problem && matters)
        idl_fail(condition->arena, token.place, "%s", problem);
    return value;
}

static struct idl_value read_binary(struct condition *condition, int weakest, bool matters) {
    struct idl_value left = read_operand(condition, matters);
    while (idl_precedence(condition->token.text) >= weakest) {
        struct idl_token symbol = take(condition);
        bool is_settled = idl_token_is(&symbol, left.magnitude ? "||" : "&&");
        struct idl_value right =
            read_binary(condition, idl_precedence(symbol.text) + 1, matters && !is_settled);
        const char *problem = idl_apply_binary(symbol.text, &left, right);
        if (problem && matters)
            idl_fail(condition->arena, symbol.place, "%s", problem);
    }
    return left;
}

static struct idl_value read_choice(struct condition *condition, bool matters) {
    descend(condition);
    struct idl_value value = read_binary(condition, 1, matters);
    if (idl_token_is(&condition->token, "?")) {
        take(condition);
        struct idl_value if_true = read_choice(condition, matters && value.magnitude);
        expect(condition, ":");
        struct idl_value if_false = read_choice(condition, matters && !value.magnitude);
        value = value.magnitude ? if_true : if_false;
    }
    condition->depth--;
    return value;
}

bool idl_read_condition(struct idl_preprocessor *preprocessor) {
    struct condition condition = {.preprocessor = preprocessor, .arena = preprocessor->arena};
    take(&condition);
    struct idl_value value = read_choice(&condition, true);
    if (condition.token.kind != IDL_TOKEN_END)
        idl_fail_expected(condition.arena, &condition.token, "an operator");
    return value.magnitude != 0;
}
