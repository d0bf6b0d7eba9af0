/* Names, types and values, spelled so that the parser finds the same ones again. */
#include "idl/write/writer.h"

#include "base/utf8.h"
#include "idl/parser.h"

#include <float.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* ---- Names */

void idl_note_name(struct idl_writer *writer, const struct idl_decl *decl) {
    const void *known = idl_index_get(writer->names, NULL, decl->name);
    idl_index_put(writer->names, NULL, decl->name, known && known != decl ? (void *)writer : (void *)decl);
}

const char *idl_spell_own_name(struct idl_writer *writer, const struct idl_decl *decl) {
    return idl_is_keyword(decl->name) ? idl_format(writer->arena, "_%s", decl->name) : decl->name;
}

static bool is_open(const struct idl_writer *writer, const struct idl_decl *scope) {
    for (const struct idl_decl *open = writer->scope; open; open = open->parent)
        if (open == scope)
            return true;
    return !scope;
}

/* It starts at a name that is in sight and that nothing can hide, or else at the top. */
const char *idl_spell_name(struct idl_writer *writer, const struct idl_decl *decl) {
    const char *name = idl_spell_own_name(writer, decl);
    bool is_in_sight = is_open(writer, decl->parent) ||
                       (decl->kind == IDL_ENUMERATOR && is_open(writer, decl->parent->parent));
    if (is_in_sight && idl_index_get(writer->names, NULL, decl->name) == decl)
        return name;
    return idl_format(writer->arena, "%s::%s", decl->parent ? idl_spell_name(writer, decl->parent) : "",
                      name);
}

/* ---- Types */

/* A file may have taken the newer name for a type of its own. */
static const char *spell_basic(struct idl_writer *writer, const char *name) {
    static const char *const older[][2] = {{"uint8", "octet"},
                                           {"int16", "short"},
                                           {"uint16", "unsigned short"},
                                           {"int32", "long"},
                                           {"uint32", "unsigned long"},
                                           {"int64", "long long"},
                                           {"uint64", "unsigned long long"}};
    for (size_t i = 0; i < LENGTH_OF(older); i++)
        if (strcmp(name, older[i][0]) == 0 && idl_index_get(writer->names, NULL, name))
            return older[i][1];
    return name;
}

const char *idl_spell_type(struct idl_writer *writer, const struct idl_type *type) {
    struct idl_arena *arena = writer->arena;
    const char *bound = type->length ? idl_format(arena, ", %" PRIu32, type->length) : "";
    switch (type->kind) {
    case IDL_NAMED: return idl_spell_name(writer, type->decl);
    case IDL_BUFFER:
    case IDL_FD: return idl_format(arena, "::%s", type->name);
    case IDL_ARRAY: return idl_spell_type(writer, type->element);
    case IDL_STREAM:
    case IDL_SEQUENCE:
        return idl_format(arena, "sequence<%s%s>", idl_spell_type(writer, type->element), bound);
    case IDL_MAP:
        return idl_format(arena, "map<%s, %s%s>", idl_spell_type(writer, type->key),
                          idl_spell_type(writer, type->element), bound);
    case IDL_STRING:
    case IDL_WSTRING: return *bound ? idl_format(arena, "%s<%s>", type->name, bound + 2) : type->name;
    default: return spell_basic(writer, type->name);
    }
}

const char *idl_spell_dimensions(struct idl_writer *writer, const struct idl_type *type) {
    if (type->kind != IDL_ARRAY)
        return "";
    return idl_format(writer->arena, "[%" PRIu32 "]%s", type->length,
                      idl_spell_dimensions(writer, type->element));
}

/* ---- Values */

static void append_character(struct buffer *text, uint32_t code, bool is_byte) {
    if (code == '"' || code == '\'' || code == '\\')
        buffer_printf(text, "\\%c", (char)code);
    else if (code < ' ' || (code >= 0x7f && (is_byte || code < 0xa0)))
        buffer_printf(text, "\\%03o", (unsigned)code);
    else
        utf8_append(text, code);
}

/* A narrow one need not be UTF-8. */
static const char *spell_text(struct idl_writer *writer, const char *rest, bool is_wide) {
    struct buffer *text = idl_buffer_new(writer->arena);
    idl_print(text, is_wide ? "L\"" : "\"");
    while (*rest) {
        uint32_t code;
        size_t length = utf8_read(rest, &code);
        bool is_byte = !length || (!is_wide && code < 0xa0);
        append_character(text, is_byte ? (unsigned char)*rest : code, is_byte);
        rest += is_byte ? 1 : length;
    }
    idl_print(text, "\"");
    return idl_buffer_take(writer->arena, text);
}

static const char *spell_character(struct idl_writer *writer, uint32_t code, bool is_wide) {
    struct buffer *text = idl_buffer_new(writer->arena);
    append_character(text, code, !is_wide);
    return idl_format(writer->arena, "%s'%s'", is_wide ? "L" : "", idl_buffer_take(writer->arena, text));
}

static const char *spell_real(struct idl_writer *writer, const struct idl_value *value) {
    char text[64];
    for (int digits = DBL_DIG; digits <= DECIMAL_DIG; digits++)
        if (snprintf(text, sizeof text, "%.*Lg", digits, value->real) &&
            (value->is_long ? strtold(text, NULL) : strtod(text, NULL)) == value->real)
            break;
    return idl_format(writer->arena, "%s%s", text, strpbrk(text, ".e") ? "" : ".0");
}

const char *idl_spell_value(struct idl_writer *writer, const struct idl_value *value) {
    switch (value->kind) {
    case IDL_BOOLEAN: return value->magnitude ? "TRUE" : "FALSE";
    case IDL_CHAR:
    case IDL_WCHAR: return spell_character(writer, (uint32_t)value->magnitude, value->kind == IDL_WCHAR);
    case IDL_STRING:
    case IDL_WSTRING: return spell_text(writer, value->text, value->kind == IDL_WSTRING);
    case IDL_FLOAT: return spell_real(writer, value);
    case IDL_NAMED: return idl_spell_name(writer, value->enumerator);
    default: return idl_format(writer->arena, "%s%" PRIu64, value->is_negative ? "-" : "", value->magnitude);
    }
}
