/* Spells values. */
#include "stubgen/spelling.h"

#include "base/utf8.h"

#include <float.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static const char *integer_literal(struct idl_arena *arena, struct idl_value value,
                                   const struct idl_type *type) {
    const char *sign = value.is_negative ? "-" : "";
    if (type->size < 4 || (type->size == 4 && type->is_signed && value.magnitude <= INT32_MAX))
        return idl_format(arena, "%s%" PRIu64, sign, value.magnitude);
    /* The least value of a type has no literal, since its magnitude does not fit. */
    if (value.is_negative && value.magnitude == UINT64_C(1) << (8 * type->size - 1))
        return idl_format(arena, "INT%" PRIu64 "_MIN", 8 * type->size);
    return idl_format(arena, "%s%sINT%" PRIu64 "_C(%" PRIu64 ")", sign, type->is_signed ? "" : "U",
                      8 * type->size, value.magnitude);
}

/* With no more digits than it takes to get the same value back. */
static const char *real_literal(struct idl_arena *arena, long double real, const struct idl_type *type) {
    bool is_float = type->size == sizeof(float), is_long = idl_is_long_double(type);
    if (is_float)
        real = (float)real;
    const char *text;
    int digits = is_float ? FLT_DIG : DBL_DIG;
    do
        text = idl_format(arena, "%.*Lg", digits++, real);
    while ((is_float ? strtof(text, NULL) : is_long ? strtold(text, NULL) : strtod(text, NULL)) != real);
    return idl_format(arena, "%s%s%s", text, strpbrk(text, ".e") ? "" : ".0",
                      is_float  ? "F"
                      : is_long ? "L"
                                : "");
}

static void append_character(struct buffer *literal, uint32_t code, char quote, bool is_wide) {
    bool could_make_trigraph = code == '?' && literal->size && literal->bytes[literal->size - 1] == '?';
    if (code == '\n' || code == '\t')
        buffer_printf(literal, "\\%c", code == '\n' ? 'n' : 't');
    else if (is_wide && code >= 0xa0)
        buffer_printf(literal, code > 0xffff ? "\\U%08" PRIX32 : "\\u%04" PRIX32, code);
    else if (code < ' ' || code > '~')
        buffer_printf(literal, "\\%03" PRIo32, code);
    else
        buffer_printf(literal, "%s%c", (char)code == quote || code == '\\' || could_make_trigraph ? "\\" : "",
                      (char)code);
}

static const char *quoted_literal(struct idl_arena *arena, struct idl_value value) {
    bool is_wide = value.kind == IDL_WCHAR || value.kind == IDL_WSTRING;
    char quote = value.text ? '"' : '\'';
    struct buffer *literal = idl_buffer_new(arena);
    buffer_printf(literal, "%s%c", is_wide ? "L" : "", quote);
    if (!value.text)
        append_character(literal, (uint32_t)value.magnitude, quote, is_wide);
    for (const char *at = value.text; at && *at;) {
        uint32_t code = (unsigned char)*at;
        at += is_wide ? utf8_read(at, &code) : 1;
        append_character(literal, code, quote, is_wide);
    }
    buffer_append(literal, &quote, 1);
    return idl_buffer_take(arena, literal);
}

static const char *literal(const struct names *names, struct idl_value value, const struct idl_type *type) {
    switch (value.kind) {
    case IDL_BOOLEAN: return value.magnitude ? "true" : "false";
    case IDL_INTEGER:
        return integer_literal(names->arena, value, type->kind == IDL_NAMED ? type->decl->type : type);
    case IDL_FLOAT: return real_literal(names->arena, value.real, type);
    case IDL_NAMED: return names_of(names, value.enumerator)->name;
    default: return quoted_literal(names->arena, value);
    }
}

const char *c_constant(const struct names *names, struct idl_value value, const struct idl_type *type) {
    const char *text = literal(names, value, idl_resolve(type));
    return text[0] == '-' ? idl_format(names->arena, "(%s)", text) : text;
}

const char *c_label(const struct names *names, struct idl_value label) {
    bool is_ascii = label.magnitude <= INT8_MAX;
    if (label.kind != IDL_INTEGER && (label.kind != IDL_CHAR || is_ascii))
        return literal(names, label, &(struct idl_type){0}); /* only numbers need their type */
    if (label.magnitude <= INT64_MAX)
        return idl_format(names->arena, "%s%" PRIu64, label.is_negative ? "-" : "", label.magnitude);
    return label.is_negative ? "INT64_MIN"
                             : idl_format(names->arena, "(int64_t)UINT64_C(%" PRIu64 ")", label.magnitude);
}
