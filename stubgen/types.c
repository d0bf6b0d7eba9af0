/* Writes constants, the C definitions of types, and their helper functions. */
#include "stubgen/file_names.h"
#include "stubgen/generator.h"

#include <inttypes.h>

static void write_macro(struct generator *generator, const struct idl_decl *decl,
                        const struct idl_type *type) {
    const char *name = names_of(generator->names, decl)->name;
    const char *value = c_constant(generator->names, decl->value, type);
    write_commented_line(generator->header, decl->comments,
                         idl_format(generator->arena, "#define %s %s", name, value));
}

void write_constant(struct generator *generator, const struct idl_decl *decl) {
    write_macro(generator, decl, decl->type);
}

void begin_shared(struct writer *header, const char *name) {
    write_gap(header);
    write_line(header, "#ifndef NETOBJ_DEFINED_%s", name);
    write_line(header, "#define NETOBJ_DEFINED_%s", name);
}

void end_shared(struct writer *header) {
    write_line(header, "#endif");
    write_gap(header);
}

/* ---- Named types */

static void write_enum(struct generator *generator, const struct idl_decl *decl, const char *name) {
    write_opening(generator->header, "typedef enum %s {", name);
    int64_t next = 0;
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *enumerator = decl->children.items[i];
        int64_t number = (int64_t)idl_value_bits(&enumerator->value);
        const char *value = number == next ? "" : idl_format(generator->arena, " = %" PRId64, number);
        next = number + 1;
        const char *code =
            idl_format(generator->arena, "%s%s%s", names_of(generator->names, enumerator)->name, value,
                       i + 1 < decl->children.count ? "," : "");
        write_commented_line(generator->header, enumerator->comments, code);
    }
    write_closing(generator->header, "} %s;", name);

    write_gap(generator->source);
    write_line(generator->source, "_Static_assert(sizeof(%s) == 4, \"netobj needs enums of 4 bytes\");",
               name);
}

static void write_bitmask(struct generator *generator, const struct idl_decl *decl, const char *name) {
    write_line(generator->header, "typedef %s %s;", c_type_name(generator->names, decl->type), name);
    for (size_t i = 0; i < decl->children.count; i++)
        write_macro(generator, decl->children.items[i], decl->type);
}

/* "case A, B", as a reminder above a union's member. */
static const char *describe_case(struct generator *generator, const struct idl_decl *member) {
    struct buffer *text = idl_buffer_new(generator->arena);
    for (size_t i = 0; i < member->labels.count; i++)
        buffer_printf(text, "%s%s", i ? ", " : "case ", c_label(generator->names, member->labels.items[i]));
    if (member->is_default)
        buffer_printf(text, "%sdefault", member->labels.count ? ", " : "");
    return idl_buffer_take(generator->arena, text);
}

/* What the C type of a member does not show, or NULL. */
static const char *remark_on(struct generator *generator, const struct idl_decl *member) {
    if (member->parent->kind == IDL_UNION)
        return describe_case(generator, member);
    return member->bit_width > 1 ? idl_format(generator->arena, "%u bits", member->bit_width) : NULL;
}

static void write_members(struct generator *generator, const struct idl_decl *decl) {
    const struct field_names *fields = names_of(generator->names, decl)->fields;
    for (size_t i = 0; i < decl->fields.count; i++) {
        const struct idl_decl *member = decl->fields.items[i];
        struct idl_comments comments = member->comments;
        const char *remark = remark_on(generator, member);
        if (remark)
            comments.trailing = comments.trailing
                                    ? idl_format(generator->arena, "%s: %s", remark, comments.trailing)
                                    : remark;
        const char *code = c_declaration(
            generator->names, member->type,
            idl_format(generator->arena, "%s%s", member->is_pointer ? "*" : "", fields[i].name));
        write_commented_line(generator->header, comments, idl_format(generator->arena, "%s;", code));
        if (idl_has_presence_flag(member))
            write_line(generator->header, "bool %s;", fields[i].presence);
    }
}

static void write_struct(struct generator *generator, const struct idl_decl *decl, const char *name) {
    struct writer *header = generator->header;
    const char *extra_member = names_of(generator->names, decl)->extra_member;
    write_opening(header, "typedef struct %s {", name);
    if (decl->kind == IDL_UNION) {
        write_line(header, "%s;", c_declaration(generator->names, decl->type, extra_member));
        write_opening(header, "union {");
        write_members(generator, decl);
        write_closing(header, "};");
    } else if (extra_member) {
        write_line(header, "char %s; /* C has no empty structs */", extra_member);
    } else {
        write_members(generator, decl);
    }
    write_closing(header, "} %s;", name);
}

static void write_typedef(struct generator *generator, const struct idl_type *type,
                          const struct decl_names *names) {
    if (type->element)
        write_container(generator, type, names->name, names->entry);
    else if (type->kind == IDL_STRING || type->kind == IDL_WSTRING)
        write_line(generator->header, "typedef %s;", c_declaration(generator->names, type, names->name));
    else
        write_line(generator->header, "typedef %s %s;", c_type_name(generator->names, type), names->name);
}

static void write_value_helpers(struct generator *generator, const struct decl_names *type,
                                const char *table) {
    struct idl_arena *arena = generator->arena;
    const char *value = local(generator, "value"), *copy = local(generator, "copy");
    write_function(generator, idl_format(arena, "void %s(%s *%s)", type->clear, type->name, value),
                   idl_format(arena, "netobj_stub_clear(%s, %s)", table, value));
    write_function(generator,
                   idl_format(arena, "netobj_error *%s(const %s *%s, %s *%s)", type->copy, type->name, value,
                              type->name, copy),
                   idl_format(arena, "return netobj_stub_copy(%s, %s, %s)", table, value, copy));
}

static void write_exception_helpers(struct generator *generator, const struct decl_names *type) {
    struct idl_arena *arena = generator->arena;
    const char *value = local(generator, "value"), *error = local(generator, "error");
    write_function(generator,
                   idl_format(arena, "netobj_error *%s(const %s *%s)", type->raise, type->name, value),
                   idl_format(arena, "return netobj_stub_raise(&%s, %s)", type->table, value));
    write_function(generator,
                   idl_format(arena, "const %s *%s(const netobj_error *%s)", type->name, type->caught, error),
                   idl_format(arena, "return netobj_stub_caught(%s, &%s)", error, type->table));
}

/* For the guard of a repeated typedef, so that a different one of the same name is an error in C. */
static uint32_t hash_type(uint32_t hash, const struct idl_type *type) {
    return type ? hash_type(hash_type(hash_text(hash + type->length, type->name), type->key), type->element)
                : hash;
}

/* Every file that repeats a typedef defines its table and helpers, and the linker keeps one of each. */
static void write_weak_symbols(struct generator *generator, const struct decl_names *names) {
    write_gap(generator->source);
    if (names->table)
        write_line(generator->source, "#pragma weak %s", names->table);
    if (names->clear && !generator->is_plain) {
        write_line(generator->source, "#pragma weak %s", names->clear);
        write_line(generator->source, "#pragma weak %s", names->copy);
    }
}

void write_type(struct generator *generator, const struct idl_decl *decl) {
    const struct decl_names *names = names_of(generator->names, decl);
    write_repeaters(generator, decl);
    if (decl->is_repeatable) {
        write_weak_symbols(generator, names);
        begin_shared(generator->header, idl_format(generator->arena, "%s_%08" PRIX32, names->name,
                                                   hash_type(TEXT_HASH_START, decl->type)));
    }
    write_comment(generator->header,
                  comment_join(generator->arena, decl->comments.leading, decl->comments.trailing));
    switch (decl->kind) {
    case IDL_ENUM: write_enum(generator, decl, names->name); break;
    case IDL_BITMASK: write_bitmask(generator, decl, names->name); break;
    case IDL_TYPEDEF: write_typedef(generator, decl->type, names); break;
    default: write_struct(generator, decl, names->name);
    }
    if (names->defaults)
        write_defaults(generator, decl);
    if (decl->is_repeatable)
        end_shared(generator->header);

    if (names->table)
        write_type_table(generator, decl);
    struct idl_mark mark = idl_mark_text(generator->arena);
    if (names->clear && !generator->is_plain)
        write_value_helpers(generator, names, table_of(generator, &decl->as_type));
    if (decl->kind == IDL_EXCEPTION)
        write_exception_helpers(generator, names);
    idl_forget_text(generator->arena, mark);
}
