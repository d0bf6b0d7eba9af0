/* Writes each kind of definition, with its comments and the annotations that take effect. */
#include "idl/write/writer.h"

#include <inttypes.h>
#include <string.h>

static void write_block(struct idl_writer *writer, const struct idl_decl *decl, const char *before);

/* ---- Lines */

static void indent(struct idl_writer *writer) {
    for (unsigned i = 0; i < writer->depth; i++)
        buffer_append(writer->text, "  ", 2);
}

void idl_write_line(struct idl_writer *writer, const char *format, ...) {
    va_list arguments;
    size_t size_before = writer->text->size;
    indent(writer);
    va_start(arguments, format);
    buffer_vprintf(writer->text, format, arguments);
    va_end(arguments);
    idl_spend(writer->arena, writer->text->size - size_before);
    buffer_append(writer->text, "\n", 1);
}

void idl_write_gap(struct idl_writer *writer) {
    const struct buffer *text = writer->text;
    if (text->size > 1 && text->bytes[text->size - 2] != '{')
        buffer_append(writer->text, "\n", 1);
}

static void write_comment(struct idl_writer *writer, const char *prose) {
    while (prose) {
        int length = (int)strcspn(prose, "\n");
        idl_write_line(writer, "//%s%.*s", length ? " " : "", length, prose);
        prose = prose[length] ? prose + length + 1 : NULL;
    }
}

static bool is_one_line(const char *prose) {
    return prose && !strchr(prose, '\n');
}

/* Writes the comments that go above a declaration, and returns what ends its line. */
static const char *write_comments(struct idl_writer *writer, const struct idl_decl *decl) {
    write_comment(writer, decl->comments.leading);
    if (is_one_line(decl->comments.trailing))
        return idl_format(writer->arena, "  // %s", decl->comments.trailing);
    write_comment(writer, decl->comments.trailing);
    return "";
}

/* ---- Members and parameters */

static const char *default_of(struct idl_writer *writer, const struct idl_decl *decl) {
    const struct idl_value *inherited =
        decl->type->kind == IDL_NAMED ? decl->type->decl->default_value : NULL;
    if (!decl->default_value || decl->default_value == inherited)
        return "";
    return idl_format(writer->arena, "@default(%s) ", idl_spell_value(writer, decl->default_value));
}

/* As member.c counts. */
static const char *id_of(struct idl_writer *writer, const struct idl_decl *owner, size_t position) {
    const idl_decls *all = owner->kind == IDL_OPERATION ? &owner->children : &owner->fields;
    size_t at = all->count - owner->children.count + position;
    uint32_t shift = owner->kind == IDL_UNION || owner->kind == IDL_OPERATION, id = all->items[at]->id;
    uint32_t previous = at && all->items[at - 1]->id != IDL_LAST_ID ? all->items[at - 1]->id : shift;
    if (id == previous + 1 && id != IDL_LAST_ID)
        return "";
    return idl_format(writer->arena, "@id(%" PRIu32 ") ", id == IDL_LAST_ID ? 0 : id - shift);
}

static const char *annotations_of(struct idl_writer *writer, const struct idl_decl *owner, size_t position) {
    const struct idl_decl *member = owner->children.items[position];
    return idl_format(writer->arena, "%s%s%s", id_of(writer, owner, position),
                      member->is_optional           ? "@optional "
                      : member->is_pointer          ? "@external "
                      : idl_is_stream(member->type) ? "@stream "
                                                    : "",
                      default_of(writer, member));
}

static const char *labels_of(struct idl_writer *writer, const struct idl_decl *member) {
    if (!member->labels.count)
        return member->is_default ? "default: " : "";
    struct buffer *text = idl_buffer_new(writer->arena);
    for (size_t i = 0; i < member->labels.count; i++)
        idl_print(text, "case %s: ", idl_spell_value(writer, &member->labels.items[i]));
    idl_print(text, "%s", member->is_default ? "default: " : "");
    return idl_buffer_take(writer->arena, text);
}

/* The type, if it is defined where it is first used, as one inside a struct or a union must be. */
static const struct idl_decl *defined_in_place(struct idl_writer *writer, const struct idl_type *type) {
    while (type->kind == IDL_ARRAY)
        type = type->element;
    return type->kind == IDL_NAMED && !writer->decls[type->decl->serial].is_declared ? type->decl : NULL;
}

static void write_member(struct idl_writer *writer, const struct idl_decl *owner, size_t position) {
    const struct idl_decl *member = owner->children.items[position];
    const char *end = write_comments(writer, member), *type = idl_spell_type(writer, member->type);
    const char *before =
        idl_format(writer->arena, "%s%s", labels_of(writer, member), annotations_of(writer, owner, position));
    if (member->bit_width)
        type = idl_format(writer->arena, "bitfield<%u, %s>", member->bit_width, type);
    if (defined_in_place(writer, member->type)) {
        write_block(writer, defined_in_place(writer, member->type), before);
        before = "";
        type = "}";
    }
    idl_write_line(writer, "%s%s %s%s;%s", before, type, idl_spell_own_name(writer, member),
                   idl_spell_dimensions(writer, member->type), end);
}

static void write_enumerators(struct idl_writer *writer, const struct idl_decl *decl) {
    int64_t next = 0;
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *child = decl->children.items[i];
        int64_t number = decl->kind == IDL_BITMASK ? __builtin_ctzll(child->value.magnitude)
                                                   : (int64_t)idl_value_bits(&child->value);
        const char *annotation = idl_format(writer->arena, "@%s(%" PRId64 ") ",
                                            decl->kind == IDL_BITMASK ? "position" : "value", number);
        const char *end = write_comments(writer, child);
        idl_write_line(writer, "%s%s%s%s", number == next ? "" : annotation,
                       idl_spell_own_name(writer, child), i + 1 < decl->children.count ? "," : "", end);
        next = number + 1;
    }
}

/* ---- Attributes and operations */

static const char *raises_of(struct idl_writer *writer, const char *keyword, const idl_decls *raises) {
    const char *list = NULL;
    for (size_t i = 0; i < raises->count; i++) {
        const char *name = idl_spell_name(writer, raises->items[i]);
        list = list ? idl_format(writer->arena, "%s, %s", list, name) : name;
    }
    return list ? idl_format(writer->arena, " %s (%s)", keyword, list) : "";
}

static void write_attribute(struct idl_writer *writer, const struct idl_decl *decl) {
    const char *end = write_comments(writer, decl);
    idl_write_line(writer, "%s%sattribute %s %s%s%s;%s", decl->is_idempotent ? "@idempotent " : "",
                   decl->is_readonly ? "readonly " : "", idl_spell_type(writer, decl->type),
                   idl_spell_own_name(writer, decl),
                   raises_of(writer, decl->is_readonly ? "raises" : "getraises", &decl->raises),
                   raises_of(writer, "setraises", &decl->set_raises), end);
}

static const char *parameter_at(struct idl_writer *writer, const struct idl_decl *operation,
                                size_t position) {
    static const char *const directions[] = {[IDL_IN] = "in", [IDL_OUT] = "out", [IDL_INOUT] = "inout"};
    const struct idl_decl *parameter = operation->children.items[position];
    return idl_format(writer->arena, "%s%s %s %s%s", annotations_of(writer, operation, position),
                      directions[parameter->direction], idl_spell_type(writer, parameter->type),
                      idl_spell_own_name(writer, parameter),
                      position + 1 < operation->children.count ? "," : "");
}

/* If any parameter has a comment, each gets a line. */
static void write_operation(struct idl_writer *writer, const struct idl_decl *decl) {
    const char *end = write_comments(writer, decl), *raises = raises_of(writer, "raises", &decl->raises);
    bool has_comments = false;
    for (size_t i = 0; i < decl->children.count; i++)
        has_comments |=
            decl->children.items[i]->comments.leading || decl->children.items[i]->comments.trailing;
    indent(writer);
    idl_print(writer->text, "%s%s%s%s %s(%s", decl->is_idempotent ? "@idempotent " : "",
              idl_is_stream(decl->type) ? "@stream " : "", decl->is_oneway ? "oneway " : "",
              decl->type ? idl_spell_type(writer, decl->type) : "void", idl_spell_own_name(writer, decl),
              has_comments ? "\n" : "");
    writer->depth++;
    for (size_t i = 0; i < decl->children.count; i++) {
        const char *comment = write_comments(writer, decl->children.items[i]);
        if (has_comments)
            idl_write_line(writer, "%s%s", parameter_at(writer, decl, i), comment);
        else
            idl_print(writer->text, "%s%s", i ? " " : "", parameter_at(writer, decl, i));
    }
    writer->depth--;
    if (has_comments)
        indent(writer);
    idl_print(writer->text, ")%s;%s\n", raises, end);
}

static void write_interface_body(struct idl_writer *writer, const struct idl_decl *decl) {
    const idl_decls *nested = &writer->decls[decl->serial].nested;
    for (size_t i = 0; i < nested->count; i++) {
        idl_write_forwards(writer, nested->items[i]);
        idl_write_gap(writer);
        idl_write_definition(writer, nested->items[i]);
    }
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *child = decl->children.items[i];
        if (child->comments.leading || !i)
            idl_write_gap(writer);
        (child->kind == IDL_ATTRIBUTE ? write_attribute : write_operation)(writer, child);
    }
}

/* ---- Definitions */

static const char *keyword_of(const struct idl_decl *decl) {
    static const char *const keywords[] = {
        [IDL_ENUM] = "enum",          [IDL_BITMASK] = "bitmask", [IDL_BITSET] = "bitset",
        [IDL_STRUCT] = "struct",      [IDL_UNION] = "union",     [IDL_EXCEPTION] = "exception",
        [IDL_INTERFACE] = "interface"};
    return keywords[decl->kind];
}

/* The ancestors that no other one brings along. */
static const char *bases_of(struct idl_writer *writer, const struct idl_decl *decl) {
    const char *list = "";
    for (size_t i = 0; i < decl->ancestors.count; i++) {
        bool is_direct = true;
        for (size_t later = i + 1; later < decl->ancestors.count; later++)
            is_direct &=
                !idl_decls_contain(&decl->ancestors.items[later]->ancestors, decl->ancestors.items[i]);
        if (is_direct)
            list = idl_format(writer->arena, "%s%s %s", list, *list ? "," : " :",
                              idl_spell_name(writer, decl->ancestors.items[i]));
    }
    return list;
}

static void write_head(struct idl_writer *writer, const struct idl_decl *decl, const char *before) {
    const char *head = idl_format(writer->arena, "%s %s%s", keyword_of(decl),
                                  idl_spell_own_name(writer, decl), bases_of(writer, decl));
    if (decl->kind == IDL_BITMASK && decl->type->size != 4)
        head = idl_format(writer->arena, "@bit_bound(%" PRIu64 ") %s", 8 * decl->type->size, head);
    head = idl_format(writer->arena, "%s%s%s", before, decl->is_replicable ? "@replicable " : "", head);
    writer->scope = decl;
    if (decl->kind != IDL_UNION) {
        idl_write_line(writer, "%s {", head);
    } else if (defined_in_place(writer, decl->type)) {
        write_block(writer, decl->type->decl, idl_format(writer->arena, "%s switch (", head));
        idl_write_line(writer, "}) {");
    } else {
        idl_write_line(writer, "%s switch (%s) {", head, idl_spell_type(writer, decl->type));
    }
}

/* All but its closing brace. */
static void write_block(struct idl_writer *writer, const struct idl_decl *decl, const char *before) {
    writer->decls[decl->serial].is_declared = true;
    write_head(writer, decl, before);
    writer->depth++;
    if (decl->kind == IDL_INTERFACE)
        write_interface_body(writer, decl);
    else if (decl->kind == IDL_ENUM || decl->kind == IDL_BITMASK)
        write_enumerators(writer, decl);
    else
        for (size_t i = 0; i < decl->children.count; i++)
            write_member(writer, decl, i);
    writer->depth--;
    writer->scope = decl->parent;
}

void idl_write_forward(struct idl_writer *writer, const struct idl_decl *decl) {
    writer->decls[decl->serial].is_declared = true;
    idl_write_line(writer, "%s %s;", keyword_of(decl), idl_spell_own_name(writer, decl));
}

void idl_write_definition(struct idl_writer *writer, const struct idl_decl *decl) {
    const char *name = idl_spell_own_name(writer, decl);
    if (decl->kind != IDL_CONSTANT && decl->kind != IDL_TYPEDEF) {
        write_comment(writer, decl->comments.leading);
        write_comment(writer, decl->comments.trailing);
        write_block(writer, decl, "");
        idl_write_line(writer, "};");
        return;
    }
    const char *end = write_comments(writer, decl), *type = idl_spell_type(writer, decl->type);
    writer->decls[decl->serial].is_declared = true;
    if (decl->kind == IDL_CONSTANT)
        idl_write_line(writer, "const %s %s = %s;%s", type, name, idl_spell_value(writer, &decl->value), end);
    else
        idl_write_line(writer, "%stypedef %s %s%s;%s", default_of(writer, decl), type, name,
                       idl_spell_dimensions(writer, decl->type), end);
}
