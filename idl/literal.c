/* Reads numbers, and the escapes in characters and strings. */
#include "idl/literal.h"

#include <errno.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Like strtod, whatever the program's locale takes for a decimal point. */
static double read_real(struct idl_arena *arena, const char *text, char **end) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        idl_fail_no_memory(arena);
    locale_t previous = uselocale(plain);
    double real = strtod(text, end);
    uselocale(previous);
    freelocale(plain);
    return real;
}

static struct idl_value number_value(struct idl_arena *arena, const struct idl_token *token) {
    const char *text = token->text;
    bool is_hex = strpbrk(text, "xX");
    if (!is_hex && strchr("dD", text[strlen(text) - 1]))
        idl_fail(arena, token->place, "fixed-point literals are not supported; use a double or an integer");

    struct idl_value value = {.kind = !is_hex && strpbrk(text, ".eE") ? IDL_FLOAT : IDL_INTEGER};
    char *end;
    errno = 0;
    if (value.kind == IDL_FLOAT)
        value.real = read_real(arena, text, &end);
    else
        value.magnitude = strtoull(text, &end, 0);
    if (*end)
        idl_fail(arena, token->place, "'%.80s' is not a number", text);
    if (value.kind == IDL_FLOAT ? isinf(value.real) : errno == ERANGE)
        idl_fail(arena, token->place, "the number %.80s is too large", text);
    return value;
}

/* Reads up to `most` digits. Returns -1 if there is none. */
static int read_digits(const char **at, int base, size_t most) {
    char digits[4] = "";
    for (size_t i = 0; i < most && strchr(base == 8 ? "01234567" : "0123456789abcdefABCDEF", **at); i++)
        digits[i] = *(*at)++;
    return digits[0] ? (int)strtol(digits, NULL, base) : -1;
}

/* Reads what follows a backslash. */
static char read_escape(struct idl_arena *arena, const struct idl_token *token, const char **at) {
    static const char letters[] = "ntvbrfa\\?'\"", meanings[] = "\n\t\v\b\r\f\a\\?'\"";
    const char *start = *at;
    const char *letter = strchr(letters, *start);
    if (letter || *start == 'x')
        ++*at;
    if (letter)
        return meanings[letter - letters];
    int byte = *start == 'x' ? read_digits(at, 16, 2) : read_digits(at, 8, 3);
    if (byte < 0)
        idl_fail(arena, token->place, "'\\%c' is not a valid escape", *start);
    if (byte > UINT8_MAX)
        idl_fail(arena, token->place, "the escape '\\%.3s' does not fit in a char", start);
    return (char)byte;
}

static struct idl_value quoted_value(struct idl_arena *arena, const struct idl_token *token) {
    char *text = idl_allocate(arena, strlen(token->text));
    size_t size = 0;
    for (const char *at = token->text + 1; *at != token->text[0]; size++) {
        text[size] = *at++;
        if (text[size] == '\\')
            text[size] = read_escape(arena, token, &at);
    }
    if (token->kind == IDL_TOKEN_CHAR) {
        if (size != 1)
            idl_fail(arena, token->place, "a character literal must hold exactly one byte");
        return (struct idl_value){.kind = IDL_CHAR, .magnitude = (unsigned char)text[0]};
    }
    if (strlen(text) != size)
        idl_fail(arena, token->place, "a string cannot hold a NUL character");
    return (struct idl_value){.kind = IDL_STRING, .text = text};
}

struct idl_value idl_literal_value(struct idl_arena *arena, const struct idl_token *token) {
    return token->kind == IDL_TOKEN_NUMBER ? number_value(arena, token) : quoted_value(arena, token);
}
