#include "stubgen/python/pyi.h"

#include "base/utf8.h"
#include "stubgen/file_names.h"
#include "stubgen/python/names.h"
#include "stubgen/writer.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char preamble[] =
    "# Written by netobj-stubgen. These are the types of what netobj.load returns.\n"
    "# IDL may give a member a name that a base class has in Python.\n"
    "# mypy: disable-error-code=\"assignment, misc, override\"\n"
    "import builtins as _builtins\n"
    "import dataclasses as _dataclasses\n"
    "import enum as _enum\n"
    "import typing as _typing\n"
    "from typing import Any as _Any\n"
    "\n"
    "import netobj as _netobj\n";

struct pyi {
    struct idl_arena *arena;
    struct python_names *names;
    struct buffer *text;
    int indent;
};

static void write_definitions(struct pyi *pyi, const idl_decls *definitions);

static struct python_entry *entry_of(const struct pyi *pyi, const struct idl_decl *decl) {
    return &pyi->names->entries[decl->serial];
}

/* ---- Lines and docstrings */

static void PRINTF_LIKE(2, 3) put_line(struct pyi *pyi, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const char *line = idl_vformat(pyi->arena, format, arguments);
    va_end(arguments);
    buffer_printf(pyi->text, "%*s%s\n", pyi->indent, "", line);
}

/* A `#` that starts a line is escaped too, since mypy would take "# mypy:" there for a setting. */
static void put_escaped(struct pyi *pyi, uint32_t code, bool starts_line) {
    if (code == '\n')
        buffer_printf(pyi->text, "\n%*s", pyi->indent, "");
    else if (code == '"' || code == '\\')
        buffer_printf(pyi->text, "\\%c", (char)code);
    else if (comment_is_unsafe(code) || (code == '#' && starts_line && !pyi->indent))
        buffer_printf(pyi->text, "\\u%04x", (unsigned)code);
    else
        utf8_append(pyi->text, code);
}

static void put_docstring(struct pyi *pyi, const char *prose) {
    if (!prose)
        return;
    struct buffer *repaired = idl_buffer_new(pyi->arena);
    utf8_append_repaired(repaired, prose);
    buffer_printf(pyi->text, "%*s\"\"\"", pyi->indent, "");
    uint32_t code = 0;
    for (const char *at = idl_buffer_take(pyi->arena, repaired); *at;) {
        bool starts_line = code == '\n';
        at += utf8_read(at, &code);
        put_escaped(pyi, code, starts_line);
    }
    buffer_printf(pyi->text, "\"\"\"\n");
}

static const char *prose_of(struct pyi *pyi, struct idl_comments comments) {
    return comment_join(pyi->arena, comments.leading, comments.trailing);
}

/* Starts the block under the line that has just been put, and returns what `end_block` needs. */
static size_t begin_block(struct pyi *pyi, const char *prose) {
    size_t start = pyi->text->size;
    pyi->indent += 4;
    put_docstring(pyi, prose);
    return start;
}

static void end_block(struct pyi *pyi, size_t start) {
    if (pyi->text->size == start)
        put_line(pyi, "...");
    pyi->indent -= 4;
}

/* ---- Operations and attributes */

/* Python wants a default for every parameter after one that has it, so only those at the end are shown. */
static const char *parameters_of(struct pyi *pyi, const struct idl_decl *operation) {
    idl_decls inputs = {0};
    for (size_t i = 0; i < operation->children.count; i++)
        if (operation->children.items[i]->direction != IDL_OUT)
            IDL_PUSH(pyi->arena, &inputs, operation->children.items[i]);
    size_t required = inputs.count;
    while (required && inputs.items[required - 1]->default_value)
        required--;
    const char **names = python_parameter_names(pyi->names, &inputs);
    struct buffer *text = idl_buffer_new(pyi->arena);
    for (size_t i = 0; i < inputs.count; i++)
        buffer_printf(text, ", %s: %s%s", names[i],
                      python_annotation(pyi->names, inputs.items[i]->type, false),
                      i < required ? "" : " = ...");
    return idl_buffer_take(pyi->arena, text);
}

static const char *result_of(struct pyi *pyi, const struct idl_decl *operation) {
    struct buffer *text = idl_buffer_new(pyi->arena);
    size_t count = operation->type != NULL;
    if (operation->type)
        buffer_printf(text, "%s", python_annotation(pyi->names, operation->type, false));
    for (size_t i = 0; i < operation->children.count; i++) {
        const struct idl_decl *parameter = operation->children.items[i];
        if (parameter->direction != IDL_IN)
            buffer_printf(text, "%s%s", count++ ? ", " : "",
                          python_annotation(pyi->names, parameter->type, false));
    }
    const char *outputs = count ? idl_buffer_take(pyi->arena, text) : "None";
    return count > 1 ? idl_format(pyi->arena, "%s[%s]", python_builtin(pyi->names, "tuple"), outputs)
                     : outputs;
}

/* The comments of the parameters and the list of exceptions follow the operation's own comment. */
static const char *prose_of_feature(struct pyi *pyi, const struct idl_decl *feature) {
    struct buffer *text = idl_buffer_new(pyi->arena);
    for (size_t i = 0; i < feature->children.count; i++) {
        const char *prose = prose_of(pyi, feature->children.items[i]->comments);
        if (prose)
            buffer_printf(text, "\n%s: %s", feature->children.items[i]->name, prose);
    }
    for (size_t i = 0; i < feature->raises.count; i++)
        buffer_printf(text, "%s%s%s", i ? ", " : "\nRaises ", entry_of(pyi, feature->raises.items[i])->name,
                      i + 1 == feature->raises.count ? "." : "");
    const char *own = prose_of(pyi, feature->comments), *notes = idl_buffer_take(pyi->arena, text);
    return comment_join(pyi->arena, own, *notes ? notes + !own : NULL);
}

static void write_feature(struct pyi *pyi, const struct idl_decl *feature) {
    const char *name = entry_of(pyi, feature)->name, *prose = prose_of_feature(pyi, feature);
    if (feature->kind == IDL_ATTRIBUTE && !feature->is_readonly) {
        put_line(pyi, "%s: %s", name, result_of(pyi, feature));
        put_docstring(pyi, prose);
        return;
    }
    if (feature->kind == IDL_ATTRIBUTE)
        put_line(pyi, "@%s", python_builtin(pyi->names, "property"));
    put_line(pyi, "def %s(self%s) -> %s:%s", name, parameters_of(pyi, feature), result_of(pyi, feature),
             prose ? "" : " ...");
    if (prose)
        end_block(pyi, begin_block(pyi, prose));
}

/* ---- Classes */

/* All classes list their ancestors in one order, so Python finds an order for any inheritance. */
static int compare_ancestors(const void *left, const void *right) {
    const struct idl_decl *a = *(const struct idl_decl *const *)left,
                          *b = *(const struct idl_decl *const *)right;
    if (a->ancestors.count != b->ancestors.count)
        return a->ancestors.count > b->ancestors.count ? -1 : 1;
    return strcmp(a->scoped_name, b->scoped_name);
}

static const char *bases_of_interface(struct pyi *pyi, const struct idl_decl *interface) {
    const struct idl_decl *ancestors[IDL_MAX_ANCESTORS + 1];
    size_t count = interface->ancestors.count;
    for (size_t i = 0; i < count; i++)
        ancestors[i] = interface->ancestors.items[i];
    qsort(ancestors, count, sizeof(void *), compare_ancestors);
    struct buffer *text = idl_buffer_new(pyi->arena);
    for (size_t i = 0; i < count; i++)
        buffer_printf(text, "%s, ", python_path(pyi->names, ancestors[i]));
    return idl_format(pyi->arena, "(%s_netobj.Object)", idl_buffer_take(pyi->arena, text));
}

static const char *bases_of(struct pyi *pyi, const struct idl_decl *decl) {
    switch (decl->kind) {
    case IDL_ENUM: return "(_enum.IntEnum)";
    case IDL_BITMASK: return "(_enum.IntFlag)";
    case IDL_EXCEPTION: return "(_netobj.DeclaredError)";
    case IDL_INTERFACE: return bases_of_interface(pyi, decl);
    default:
        return decl->ancestors.count
                   ? idl_format(pyi->arena, "(%s)",
                                python_path(pyi->names, decl->ancestors.items[decl->ancestors.count - 1]))
                   : "";
    }
}

static void write_enumerators(struct pyi *pyi, const struct idl_decl *decl) {
    const char **names = python_member_names(pyi->names, decl);
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *each = decl->children.items[i];
        put_line(pyi, "%s = %s%llu", names[i], each->value.is_negative ? "-" : "",
                 (unsigned long long)each->value.magnitude);
        put_docstring(pyi, prose_of(pyi, each->comments));
    }
}

static void write_fields(struct pyi *pyi, const struct idl_decl *decl) {
    const char **names = python_member_names(pyi->names, decl);
    if (decl->kind == IDL_UNION)
        put_line(pyi, "%s: %s = ...", python_discriminator(pyi->names, decl),
                 python_class(pyi->names, decl->type));
    for (size_t i = 0; i < decl->fields.count; i++) {
        const struct idl_decl *field = decl->fields.items[i];
        bool is_optional = decl->kind == IDL_UNION || field->is_optional || field->is_pointer;
        put_line(pyi, "%s: %s = ...", names[i], python_annotation(pyi->names, field->type, is_optional));
        put_docstring(pyi, prose_of(pyi, field->comments));
    }
}

static void write_class(struct pyi *pyi, const struct idl_decl *decl) {
    const struct python_entry *entry = entry_of(pyi, decl);
    bool is_enum = decl->kind == IDL_ENUM || decl->kind == IDL_BITMASK;
    bool is_dataclass = !is_enum && decl->kind != IDL_MODULE && decl->kind != IDL_INTERFACE;
    buffer_printf(pyi->text, "\n");
    if (is_dataclass)
        put_line(pyi, "@_dataclasses.dataclass%s", decl->kind == IDL_EXCEPTION ? "(eq=False)" : "");
    put_line(pyi, "class %s%s:", entry->name, bases_of(pyi, decl));
    size_t start = begin_block(pyi, prose_of(pyi, entry->comments));
    if (is_enum)
        write_enumerators(pyi, decl);
    if (is_dataclass)
        write_fields(pyi, decl);
    for (size_t i = 0; decl->kind == IDL_INTERFACE && i < decl->children.count; i++)
        write_feature(pyi, decl->children.items[i]);
    write_definitions(pyi, &entry->definitions);
    end_block(pyi, start);
}

static void write_definitions(struct pyi *pyi, const idl_decls *definitions) {
    for (size_t i = 0; i < definitions->count; i++) {
        const struct idl_decl *decl = definitions->items[i];
        const struct python_entry *entry = entry_of(pyi, decl);
        if (decl->kind == IDL_CONSTANT || decl->kind == IDL_TYPEDEF) {
            put_line(pyi, decl->kind == IDL_CONSTANT ? "%s: _typing.Final[%s]" : "%s: _typing.TypeAlias = %s",
                     entry->name, python_class(pyi->names, decl->type));
            put_docstring(pyi, prose_of(pyi, entry->comments));
            continue;
        }
        write_class(pyi, decl);
        const char *alias = decl->parent ? NULL : python_alias(pyi->names, decl);
        if (alias)
            put_line(pyi, "%s = %s", alias, entry->name);
    }
}

/* ---- The file */

const char *pyi_stem(struct idl_arena *arena, const struct idl_file *file) {
    const char *base = base_name(file->name);
    char *module = idl_format(arena, "%s%s_idl", isdigit((unsigned char)*base) ? "_" : "", base);
    for (char *at = module; *at; at++)
        if (!isalnum((unsigned char)*at))
            *at = '_';
    return idl_format(arena, "%.*s%s", (int)(base - file->name), file->name, module);
}

const char *pyi_text(struct idl_arena *arena, const struct idl_unit *unit) {
    struct pyi pyi = {arena, python_names_new(arena, unit), idl_buffer_new(arena), 0};
    buffer_printf(pyi.text, "%s", preamble);
    write_definitions(&pyi, &pyi.names->top.definitions);
    return idl_buffer_text(arena, pyi.text);
}
