/* Writes the constant tables that <netobj/tables.h> describes. */
#include "stubgen/generator.h"

#include <inttypes.h>

/* ---- Types */

/* A resolved type's netobj_kind, without the prefix. */
static const char *kind_of(const struct idl_type *type) {
    switch (type->kind) {
    case IDL_BOOLEAN: return "BOOL";
    case IDL_WCHAR:
    case IDL_CHAR: return "CHAR";
    case IDL_INTEGER: return type->is_signed ? "SIGNED" : "UNSIGNED";
    case IDL_FLOAT: return idl_is_long_double(type) ? "LONG_DOUBLE" : "FLOAT";
    case IDL_STRING: return "STRING";
    case IDL_STREAM:
    case IDL_OBJECT: return "REFERENCE";
    case IDL_WSTRING: return "WSTRING";
    case IDL_ANY: return "STRUCT";
    case IDL_BUFFER: return "BUFFER";
    case IDL_FD: return "FD";
    case IDL_MAP:
    case IDL_SEQUENCE: return "SEQUENCE";
    case IDL_ARRAY: return "ARRAY";
    case IDL_NAMED: break;
    }
    switch (type->decl->kind) {
    case IDL_ENUM: return "ENUM";
    case IDL_BITMASK: return "UNSIGNED";
    case IDL_UNION: return "UNION";
    case IDL_INTERFACE: return "REFERENCE";
    default: return "STRUCT";
    }
}

static const char *quoted_name(struct generator *generator, const struct idl_type *type) {
    return type->kind == IDL_OBJECT ? "NULL" : idl_format(generator->arena, "\"%s\"", type->name);
}

/* The address of the type's own table, or NULL if it has none. */
static const char *named_table(struct generator *generator, const struct idl_type *type) {
    enum idl_type_kind kind = idl_resolve(type)->kind;
    if (is_library_value(type))
        return kind == IDL_ANY  ? "&netobj_any_type"
               : kind == IDL_FD ? "&netobj_Fd_type"
                                : "&netobj_Buffer_type";
    const char *table = type->kind == IDL_NAMED ? names_of(generator->names, type->decl)->table : NULL;
    return table ? idl_format(generator->arena, "&%s", table) : NULL;
}

/* The table of what a sequence, map or array holds. `entry` is for a map. */
static const char *element_table(struct generator *generator, const struct idl_type *type,
                                 const char *entry) {
    const char *element = table_of(generator, type->element);
    if (type->kind != IDL_MAP)
        return element;
    return idl_format(
        generator->arena,
        "(&(const netobj_type){.version = NETOBJ_TABLE_VERSION, .kind = NETOBJ_KIND_STRUCT, .name = "
        "\"entry\", "
        ".size = sizeof(%s), .members = (const netobj_member[]){"
        "{.name = \"key\", .id = 1, .offset = 0, .type = %s}, "
        "{.name = \"value\", .id = 2, .offset = offsetof(%s, value), .type = %s}}, .member_count = 2%s, "
        ".more = &(const netobj_type_more){true}})",
        entry, table_of(generator, type->key), entry, element,
        idl_has_defaults(type->key) || idl_has_defaults(type->element) ? ", .has_defaults = true" : "");
}

const char *table_of(struct generator *generator, const struct idl_type *type) {
    struct idl_arena *arena = generator->arena;
    const char *named = named_table(generator, type);
    if (named)
        return named;
    type = idl_resolve(type);
    if (idl_is_text(type))
        return idl_format(arena, "NETOBJ_%s(%" PRIu32 ")", kind_of(type), type->length);
    if (type->kind == IDL_OBJECT || idl_type_is(type, IDL_INTERFACE))
        return idl_format(arena, "NETOBJ_REFERENCE(%s)", quoted_name(generator, type));
    if (idl_is_stream(type))
        return idl_format(arena, "NETOBJ_STREAM(%s)", table_of(generator, type->element));
    const char *c_type = c_type_name(generator->names, type);
    if (type->element)
        return idl_format(arena, "NETOBJ_%s(%s, %s, %" PRIu32 ")", kind_of(type), c_type,
                          element_table(generator, type,
                                        type->key ? names_of_sequence(generator->names, type)->entry : NULL),
                          type->length);
    return idl_format(arena, "NETOBJ_BASIC(%s, %s, %s)", kind_of(type), quoted_name(generator, type), c_type);
}

/* Sequences with different bounds share their C type, so only an outermost string has its bound here. */
const char *write_local_table(struct generator *generator, const struct idl_type *type, unsigned depth) {
    const char *named = named_table(generator, type);
    if (named)
        return named;
    type = idl_resolve(type);
    const char *element = type->element ? write_local_table(generator, type->element, depth + 1) : "NULL";
    const char *name = local(generator, idl_format(generator->arena, "level%u", depth));
    write_line(generator->header,
               "static const netobj_type %s = NETOBJ_TYPE_INIT(NETOBJ_KIND_%s, %s, sizeof(%s), %s, %" PRIu32
               ");",
               name, kind_of(type), quoted_name(generator, type), c_declaration(generator->names, type, ""),
               element, idl_is_text(type) && !depth ? type->length : 0);
    return idl_format(generator->arena, "&%s", name);
}

/* The fields that only a union's cases have. */
static const char *case_fields(struct generator *generator, const struct idl_decl *member) {
    struct buffer *fields = idl_buffer_new(generator->arena);
    for (size_t i = 0; i < member->labels.count; i++)
        idl_print(fields, "%s%s", i ? ", " : ", .labels = (const int64_t[]){",
                  c_label(generator->names, member->labels.items[i]));
    if (member->labels.count)
        idl_print(fields, "}, .label_count = %zu", member->labels.count);
    if (member->is_default)
        idl_print(fields, ", .is_default = true");
    return idl_buffer_take(generator->arena, fields);
}

static const char *member_table(struct generator *generator, const struct idl_decl *member) {
    const struct idl_type *type = member->type;
    if (member->is_pointer)
        return idl_format(generator->arena, "NETOBJ_POINTER(%s)", table_of(generator, type));
    if (!member->bit_width || type->kind == IDL_BOOLEAN)
        return table_of(generator, type);
    return idl_format(generator->arena, "NETOBJ_BITFIELD(%s, \"%s\", %s, %u)", kind_of(type), type->name,
                      c_type_name(generator->names, type), member->bit_width);
}

/* A typedef's table lists the members of a struct from any file, and a later file may have a constant with
 * such a name. Generated code uses no constants. */
static void undefine(struct generator *generator, const char *member) {
    if (member && is_macro(generator->names->file_scope, member))
        write_line(generator->source, "#undef %s", member);
}

static void write_member_tables(struct generator *generator, const struct idl_decl *decl) {
    struct writer *source = generator->source;
    const struct decl_names *owner = names_of(generator->names, decl);
    for (size_t i = 0; i < decl->fields.count; i++) {
        undefine(generator, owner->fields[i].name);
        undefine(generator, owner->fields[i].presence);
    }
    write_opening(source, ".members = (const netobj_member[]){");
    if (decl->kind == IDL_UNION)
        write_line(source, "{.name = \"%s\", .id = 1, .offset = 0, .type = %s},", owner->extra_member,
                   table_of(generator, decl->type));
    for (size_t i = 0; i < decl->fields.count; i++) {
        const struct idl_decl *member = decl->fields.items[i];
        struct idl_mark mark = idl_mark_text(generator->arena);
        const char *more = decl->kind == IDL_UNION ? case_fields(generator, member) : "";
        if (idl_has_presence_flag(member))
            more = idl_format(generator->arena, ", .is_optional = true, .presence_offset = offsetof(%s, %s)",
                              owner->name, owner->fields[i].presence);
        write_line(source, "{.name = \"%s\", .id = %" PRIu32 ", .offset = offsetof(%s, %s), .type = %s%s%s},",
                   member->name, member->id, owner->name, owner->fields[i].name,
                   member_table(generator, member), more,
                   default_field(generator, member->default_value, member->type, member->place));
        idl_forget_text(generator->arena, mark);
    }
    write_closing(source, "},");
    write_line(source, ".member_count = %zu,", decl->fields.count + (decl->kind == IDL_UNION));
}

static void begin_table(struct generator *generator, const char *c_type, const char *name,
                        const struct idl_decl *decl) {
    write_line(generator->header, "extern const %s %s;", c_type, name);
    declare_file_table(generator);
    write_gap(generator->source);
    write_opening(generator->source, "const %s %s = {", c_type, name);
    write_line(generator->source, ".version = NETOBJ_TABLE_VERSION,");
    write_line(generator->source, ".name = \"%s\",", decl->scoped_name);
    write_grpc_fields(generator, decl);
}

void write_type_table(struct generator *generator, const struct idl_decl *decl) {
    struct writer *source = generator->source;
    const struct decl_names *names = names_of(generator->names, decl);
    const struct idl_type *type = idl_resolve(&decl->as_type);
    begin_table(generator, "netobj_type", names->table, decl);
    write_line(source, ".kind = NETOBJ_KIND_%s,", kind_of(type));
    write_line(source, ".size = sizeof(%s),", names->name);
    if (type->element)
        write_line(source, ".element = %s,",
                   element_table(generator, type, names_of(generator->names, decl->origin)->entry));
    if (type->length)
        write_line(source, ".length = %" PRIu32 ",", type->length);
    if (type->kind == IDL_NAMED && type->decl->fields.count)
        write_member_tables(generator, type->decl);
    if (decl->has_defaults)
        write_line(source, ".has_defaults = true,");
    write_closing(source, "};");
}

/* ---- Interfaces */

static void write_parameter_tables(struct generator *generator, const struct method *method) {
    static const char *const directions[] = {[IDL_IN] = "IN", [IDL_OUT] = "OUT", [IDL_INOUT] = "INOUT"};
    write_opening(generator->source, ".parameters = (const netobj_parameter[]){");
    for (size_t i = 0; i < method->parameters.count; i++) {
        const struct parameter *parameter = &method->parameters.items[i];
        write_line(generator->source, "{.name = \"%s\", .id = %zu, .direction = NETOBJ_%s, .type = %s%s},",
                   parameter->table_name, parameter->id, directions[parameter->direction],
                   table_of(generator, parameter->type),
                   default_field(generator, parameter->default_value, parameter->type, method->decl->place));
    }
    write_closing(generator->source, "},");
    write_line(generator->source, ".parameter_count = %zu,", method->parameters.count);
}

static void write_raises_table(struct generator *generator, const idl_decls *raises) {
    write_opening(generator->source, ".raises = (const netobj_type *const[]){");
    for (size_t i = 0; i < raises->count; i++)
        write_line(generator->source, "%s,", table_of(generator, &raises->items[i]->as_type));
    write_closing(generator->source, "},");
    write_line(generator->source, ".raise_count = %zu,", raises->count);
}

static void write_operation_table(struct generator *generator, const struct method *method,
                                  const char *applier) {
    static const struct {
        const char *name, *prefix;
    } roles[] = {
        [ROLE_CALL] = {"CALL", ""},
        [ROLE_ONEWAY] = {"ONEWAY", ""},
        [ROLE_GETTER] = {"GETTER", "_get_"},
        [ROLE_SETTER] = {"SETTER", "_set_"},
    };
    struct idl_mark mark = idl_mark_text(generator->arena);
    write_opening(generator->source, "{");
    write_line(generator->source, ".name = \"%s%s\",", roles[method->role].prefix, method->decl->name);
    write_line(generator->source, ".role = NETOBJ_ROLE_%s,", roles[method->role].name);
    write_line(generator->source, ".apply = %s,", applier);
    if (method->parameters.count)
        write_parameter_tables(generator, method);
    if (raises_of(method)->count)
        write_raises_table(generator, raises_of(method));
    write_closing(generator->source, "},");
    idl_forget_text(generator->arena, mark);
}

static void write_parts(struct generator *generator, const struct interface_names *interface) {
    size_t count = 0;
    write_opening(generator->source, ".parts = (const netobj_part[]){");
    for (size_t i = 0; i < interface->methods.count; i++) {
        const struct method *method = &interface->methods.items[i];
        if (method->position > 0)
            continue;
        write_line(generator->source, "{.interface = &%s, .offset = offsetof(%s, %s)},",
                   names_of(generator->names, method->decl->parent)->interface->table,
                   interface->methods_type, method->member);
        count++;
    }
    write_closing(generator->source, "},");
    write_line(generator->source, ".part_count = %zu,", count);
}

static void write_idempotence(struct generator *generator, const struct interface_names *interface) {
    struct buffer *flags = idl_buffer_new(generator->arena);
    for (size_t i = interface->inherited_count; i < interface->methods.count; i++)
        if (interface->methods.items[i].decl->is_idempotent)
            idl_print(flags, "%s[%zu] = true", flags->size ? ", " : "", i - interface->inherited_count);
    if (flags->size || flags->failed)
        write_line(generator->source, ".more = &(const netobj_interface_more){(const bool[%zu]){%s}},",
                   interface->methods.count - interface->inherited_count,
                   idl_buffer_take(generator->arena, flags));
}

void write_interface_table(struct generator *generator, const struct idl_decl *decl,
                           const char *const *appliers) {
    struct writer *source = generator->source;
    const struct interface_names *interface = names_of(generator->names, decl)->interface;
    size_t own_count = interface->methods.count - interface->inherited_count;
    begin_table(generator, "netobj_interface", interface->table, decl);
    write_line(source, ".lineage = \"%s\",", idl_lineage(generator->arena, decl));
    if (own_count) {
        write_opening(source, ".operations = (const netobj_operation[]){");
        for (size_t i = 0; i < own_count; i++)
            write_operation_table(generator, &interface->methods.items[interface->inherited_count + i],
                                  appliers[i]);
        write_closing(source, "},");
        write_line(source, ".operation_count = %zu,", own_count);
    }
    if (interface->methods.count)
        write_parts(generator, interface);
    write_line(source, ".finalize_offset = offsetof(%s, %s),", interface->methods_type, interface->finalize);
    if (decl->is_replicable)
        write_line(source, ".is_replicable = true,");
    write_idempotence(generator, interface);
    write_closing(source, "};");
}
