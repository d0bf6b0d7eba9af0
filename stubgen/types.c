/* Writes constants, the C definitions of types, and their helper functions. */
#include "stubgen/generator.h"

void write_constant(struct generator *generator, const struct idl_decl *decl) {
    const char *name = names_of(generator->names, decl)->name;
    const char *value = c_constant(generator->names, decl->value, decl->type);
    write_commented_line(generator->header, decl->comments,
                         idl_format(generator->arena, "#define %s %s", name, value));
}

/* ---- Sequences and arrays */

/* The struct that a sequence, or a typedef of an array, becomes. */
static void write_container(struct generator *generator, const struct idl_type *type, const char *name) {
    write_opening(generator->header, "typedef struct %s {", name);
    if (type->kind == IDL_ARRAY) {
        write_line(generator->header, "%s;", c_declaration(generator->names, type, "items"));
    } else {
        write_line(generator->header, "%s;", c_declaration(generator->names, type->element, "*items"));
        write_line(generator->header, "size_t count;");
    }
    write_closing(generator->header, "} %s;", name);
}

/* Guards something that other headers may define too. */
static void begin_shared(struct writer *header, const char *name) {
    write_gap(header);
    write_line(header, "#ifndef NETOBJ_DEFINED_%s", name);
    write_line(header, "#define NETOBJ_DEFINED_%s", name);
}

static void end_shared(struct writer *header) {
    write_line(header, "#endif");
    write_gap(header);
}

void write_sequences(struct generator *generator, const struct idl_decl *user) {
    const struct decl_names *names = names_of(generator->names, user);
    for (size_t i = 0; i < names->sequences.count; i++) {
        const struct sequence_names *sequence = names->sequences.items[i];
        if (!idl_index_add(generator->defined, NULL, sequence->name))
            continue;
        IDL_PUSH(generator->arena, &generator->sequences, sequence);
        begin_shared(generator->header, sequence->name);
        write_container(generator, sequence->type, sequence->name);
        end_shared(generator->header);
    }
}

void write_sequence_helpers(struct generator *generator) {
    struct writer *header = generator->header;
    const char *value = local(generator, "value");
    for (size_t i = 0; i < generator->sequences.count; i++) {
        const struct sequence_names *sequence = generator->sequences.items[i];
        begin_shared(header, sequence->clear);
        write_opening(header, "static inline void %s(%s *%s) {", sequence->clear, sequence->name, value);
        const char *table = write_local_table(generator, sequence->type, 0);
        write_line(header, "netobj_stub_clear(%s, %s);", table, value);
        write_closing(header, "}");
        end_shared(header);
    }
}

/* ---- Named types */

static void write_enum(struct generator *generator, const struct idl_decl *decl, const char *name) {
    write_opening(generator->header, "typedef enum %s {", name);
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *enumerator = decl->children.items[i];
        const char *code = idl_format(generator->arena, "%s%s", names_of(generator->names, enumerator)->name,
                                      i + 1 < decl->children.count ? "," : "");
        write_commented_line(generator->header, enumerator->comments, code);
    }
    write_closing(generator->header, "} %s;", name);

    write_gap(generator->source);
    write_line(generator->source, "_Static_assert(sizeof(%s) == 4, \"netobj needs enums of 4 bytes\");",
               name);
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

static void write_members(struct generator *generator, const struct idl_decl *decl) {
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *member = decl->children.items[i];
        struct idl_comments comments = member->comments;
        if (decl->kind == IDL_UNION)
            comments.trailing =
                idl_format(generator->arena, "%s%s%s", describe_case(generator, member),
                           comments.trailing ? ": " : "", comments.trailing ? comments.trailing : "");
        const char *code =
            c_declaration(generator->names, member->type, names_of(generator->names, member)->name);
        write_commented_line(generator->header, comments, idl_format(generator->arena, "%s;", code));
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

static void write_typedef(struct generator *generator, const struct idl_type *type, const char *name) {
    if (type->kind == IDL_SEQUENCE || type->kind == IDL_ARRAY)
        write_container(generator, type, name);
    else if (type->kind == IDL_STRING)
        write_line(generator->header, "typedef char *%s;", name);
    else
        write_line(generator->header, "typedef %s %s;", c_type_name(generator->names, type), name);
}

static void write_value_helpers(struct generator *generator, const struct decl_names *type) {
    struct idl_arena *arena = generator->arena;
    const char *value = local(generator, "value"), *copy = local(generator, "copy");
    write_function(generator, idl_format(arena, "void %s(%s *%s)", type->clear, type->name, value),
                   idl_format(arena, "netobj_stub_clear(&%s, %s)", type->table, value));
    write_function(generator,
                   idl_format(arena, "netobj_error *%s(const %s *%s, %s *%s)", type->copy, type->name, value,
                              type->name, copy),
                   idl_format(arena, "return netobj_stub_copy(&%s, %s, %s)", type->table, value, copy));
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

void write_type(struct generator *generator, const struct idl_decl *decl) {
    const struct decl_names *names = names_of(generator->names, decl);
    write_comment(generator->header,
                  comment_join(generator->arena, decl->comments.leading, decl->comments.trailing));
    if (decl->kind == IDL_ENUM)
        write_enum(generator, decl, names->name);
    else if (decl->kind == IDL_TYPEDEF)
        write_typedef(generator, decl->type, names->name);
    else
        write_struct(generator, decl, names->name);

    if (names->table)
        write_type_table(generator, decl);
    if (names->table && !generator->is_plain)
        write_value_helpers(generator, names);
    if (decl->kind == IDL_EXCEPTION)
        write_exception_helpers(generator, names);
}
