/* Reads numbers, and the escapes in characters and strings. */
#include "idl/literal.h"

#include "base/utf8.h"

#include <errno.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Like strtod, whatever the program's locale takes for a decimal point. */
static long double read_real(struct idl_arena *arena, const char *text, bool is_long, char **end) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        idl_fail_no_memory(arena);
    locale_t previous = uselocale(plain);
    long double real = is_long ? strtold(text, end) : strtod(text, end);
    uselocale(previous);
    freelocale(plain);
    return real;
}

struct idl_value idl_number_value(struct idl_arena *arena, const struct idl_token *token, bool is_long) {
    const char *text = token->text;
    bool is_hex = strpbrk(text, "xX");
    if (!is_hex && strchr("dD", text[strlen(text) - 1]))
        idl_fail(arena, token->place, "a fixed-point literal needs the type 'fixed'; leave out the 'd'");

    struct idl_value value = {.kind = !is_hex && strpbrk(text, ".eE") ? IDL_FLOAT : IDL_INTEGER,
                              .is_long = is_long};
    char *end;
    errno = 0;
    if (value.kind == IDL_FLOAT)
        value.real = read_real(arena, text, is_long, &end);
    else
        value.magnitude = strtoull(text, &end, 0);
    if (*end)
        idl_fail(arena, token->place, "'%.80s' is not a number", text);
    if (value.kind == IDL_FLOAT ? isinf(value.real) : errno == ERANGE)
        idl_fail(arena, token->place, "the number %.80s is too large", text);
    return value;
}

/* Reads up to `most` digits. Returns -1 if there is none. */
static long read_digits(const char **at, int base, size_t most) {
    char digits[9] = "";
    for (size_t i = 0; i < most && strchr(base == 8 ? "01234567" : "0123456789abcdefABCDEF", **at); i++)
        digits[i] = *(*at)++;
    return digits[0] ? strtol(digits, NULL, base) : -1;
}

/* Reads what follows a backslash. */
static uint32_t read_escape(struct idl_arena *arena, const struct idl_token *token, const char **at) {
    static const char letters[] = "ntvbrfa\\?'\"", meanings[] = "\n\t\v\b\r\f\a\\?'\"";
    const char *start = *at;
    const char *letter = strchr(letters, *start);
    size_t hex_digits = *start == 'x' ? 2 : *start == 'u' ? 4 : *start == 'U' ? 8 : 0;
    if (letter || hex_digits)
        ++*at;
    if (letter)
        return (uint32_t)meanings[letter - letters];
    long code = hex_digits ? read_digits(at, 16, hex_digits) : read_digits(at, 8, 3);
    if (code < 0)
        idl_fail(arena, token->place, "'\\%c' is not a valid escape", *start);
    if (!hex_digits && code > UINT8_MAX)
        idl_fail(arena, token->place, "the escape '\\%.3s' does not fit in a char", start);
    if (!utf8_is_character((uint32_t)code))
        idl_fail(arena, token->place, "'\\%.*s' is not a Unicode character", (int)(*at - start), start);
    return (uint32_t)code;
}

/* Appends the next character of a literal. In a narrow one, an octal or \x escape is a byte. */
static uint32_t read_character(struct idl_arena *arena, const struct idl_token *token, const char **at,
                               struct buffer *text) {
    uint32_t code;
    size_t length = utf8_read(*at, &code);
    if (!length)
        idl_fail(arena, token->place,
                 "the byte 0x%02X is not UTF-8, and its code page is unknown; save the file as UTF-8, or "
                 "write '\\x%02x'",
                 (unsigned char)**at, (unsigned char)**at);
    *at += length;
    bool is_byte = code == '\\' && token->text[0] != 'L' && **at != 'u' && **at != 'U';
    if (code == '\\')
        code = read_escape(arena, token, at);
    if (is_byte)
        buffer_append(text, &(uint8_t){(uint8_t)code}, 1);
    else
        utf8_append(text, code);
    return code;
}

static struct idl_value quoted_value(struct idl_arena *arena, const struct idl_token *token) {
    bool is_wide = token->text[0] == 'L';
    struct buffer *bytes = idl_buffer_new(arena);
    size_t count = 0;
    uint32_t last = 0;
    for (const char *at = token->text + is_wide + 1; *at != token->text[is_wide]; count++)
        last = read_character(arena, token, &at, bytes);
    size_t size = bytes->size;
    const char *text = idl_buffer_take(arena, bytes);
    if (token->kind == IDL_TOKEN_CHAR) {
        if ((is_wide ? count : size) != 1)
            idl_fail(arena, token->place, "a character literal must hold exactly one %s",
                     is_wide ? "character" : "byte");
        return (struct idl_value){.kind = is_wide ? IDL_WCHAR : IDL_CHAR, .magnitude = last};
    }
    if (strlen(text) != size)
        idl_fail(arena, token->place, "a string cannot hold a NUL character");
    return (struct idl_value){.kind = is_wide ? IDL_WSTRING : IDL_STRING, .text = text};
}

struct idl_value idl_literal_value(struct idl_arena *arena, const struct idl_token *token) {
    return token->kind == IDL_TOKEN_NUMBER ? idl_number_value(arena, token, false)
                                           : quoted_value(arena, token);
}
