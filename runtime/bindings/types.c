/* Builds type tables. Values are laid out as a C compiler lays out the types that netobj-stubgen writes. */
#include "base/layout.h"
#include "base/utf8.h"
#include "runtime/bindings/builder.h"

#include <netobj/any.h>
#include <netobj/buffer.h>
#include <netobj/fd.h>
#include <stdalign.h>
#include <string.h>

/* Code that walks a value recurses this deep on its type alone. */
enum { DEEPEST_TYPE = 200 };

/* A type may contain itself through a sequence or a pointer. So such an element is built later, once the
 * size of the enclosing type is known. */
struct late_element {
    netobj_type *holder;
    const struct idl_type *key, *element; /* The key is NULL unless the holder is a map. */
};

static struct layout lay_out(struct builder *builder, const struct idl_type *type);

/* ---- Basic types */

static const struct layout basics[] = {
    {&netobj_boolean_type, alignof(bool), 0},         {&netobj_char_type, alignof(char), 0},
    {&netobj_wchar_type, alignof(wchar_t), 0},        {&netobj_int8_type, alignof(int8_t), 0},
    {&netobj_uint8_type, alignof(uint8_t), 0},        {&netobj_int16_type, alignof(int16_t), 0},
    {&netobj_uint16_type, alignof(uint16_t), 0},      {&netobj_int32_type, alignof(int32_t), 0},
    {&netobj_uint32_type, alignof(uint32_t), 0},      {&netobj_int64_type, alignof(int64_t), 0},
    {&netobj_uint64_type, alignof(uint64_t), 0},      {&netobj_float_type, alignof(float), 0},
    {&netobj_double_type, alignof(double), 0},        {&netobj_long_double_type, alignof(long double), 0},
    {&netobj_string_type, alignof(char *), 0},        {&netobj_wstring_type, alignof(wchar_t *), 0},
    {&netobj_any_type, alignof(netobj_any), 1},       {&netobj_Object_type, alignof(void *), 0},
    {&netobj_Buffer_type, alignof(netobj_buffer), 0}, {&netobj_Fd_type, alignof(netobj_fd), 0},
};

/* The table is NULL if no basic type has that name. */
static struct layout basic_layout(const char *name) {
    name = strcmp(name, "octet") == 0 ? "uint8" : name;
    for (size_t i = 0; i < LENGTH_OF(basics); i++)
        if (strcmp(basics[i].table->name ? basics[i].table->name : "Object", name) == 0)
            return basics[i];
    return (struct layout){0};
}

const netobj_type *netobj_idl_basic_type(const char *name) {
    return name ? basic_layout(name).table : NULL;
}

static netobj_type *new_table(struct builder *builder, netobj_type model) {
    netobj_type *table = IDL_NEW(builder->arena, netobj_type);
    *table = model;
    table->version = NETOBJ_TABLE_VERSION;
    return table;
}

static struct layout with_length(struct builder *builder, struct layout layout, size_t length) {
    netobj_type *table = new_table(builder, *layout.table);
    table->length = length;
    layout.table = table;
    return layout;
}

static struct layout with_name(struct builder *builder, struct layout layout, const char *name) {
    netobj_type *table = new_table(builder, *layout.table);
    table->name = name;
    layout.table = table;
    return layout;
}

/* ---- Limits */

void check_value_size(struct builder *builder, uint64_t size) {
    if (size <= builder->largest_value)
        return;
    builder->is_over_limit = true;
    idl_fail(builder->arena, builder->place, "this needs a value of over %zu MiB",
             builder->largest_value >> 20);
}

static void check_depth(struct builder *builder, unsigned depth) {
    if (depth <= DEEPEST_TYPE)
        return;
    builder->is_over_limit = true;
    idl_fail(builder->arena, builder->place, "structs, unions and arrays are nested more than %d deep here",
             DEEPEST_TYPE);
}

/* ---- Structs and unions */

/* A struct or union whose members are being added. */
struct aggregate {
    netobj_type *table;
    netobj_member *members;
    struct layout layout;
};

static size_t round_up(size_t size, size_t alignment) {
    return (size + alignment - 1) / alignment * alignment;
}

static struct aggregate begin_aggregate(struct builder *builder, netobj_kind kind, const char *name,
                                        size_t member_count) {
    netobj_member *members = idl_allocate(builder->arena, member_count * sizeof *members);
    netobj_type *table = new_table(builder, (netobj_type){.kind = kind, .name = name, .members = members});
    return (struct aggregate){table, members, {table, 1, 1}};
}

/* Makes room for a part at that offset. */
static void cover(struct builder *builder, struct aggregate *aggregate, size_t offset, struct layout part) {
    check_value_size(builder, (uint64_t)offset + part.table->size);
    if (aggregate->table->size < offset + part.table->size)
        aggregate->table->size = offset + part.table->size;
    if (aggregate->layout.alignment < part.alignment)
        aggregate->layout.alignment = part.alignment;
    if (aggregate->layout.depth <= part.depth)
        aggregate->layout.depth = part.depth + 1;
}

/* Makes room for a part after all the others, and returns its offset. */
static size_t append(struct builder *builder, struct aggregate *aggregate, struct layout part) {
    size_t offset = round_up(aggregate->table->size, part.alignment);
    cover(builder, aggregate, offset, part);
    return offset;
}

static netobj_member *add_member(struct aggregate *aggregate, const char *name, uint32_t id, size_t offset,
                                 struct layout part) {
    netobj_member *member = &aggregate->members[aggregate->table->member_count++];
    *member = (netobj_member){name, id, offset, .type = part.table};
    return member;
}

/* An empty struct has one unused byte. */
static struct layout end_aggregate(struct aggregate *aggregate) {
    size_t size = aggregate->table->size;
    aggregate->table->size = size ? round_up(size, aggregate->layout.alignment) : 1;
    return aggregate->layout;
}

static struct layout holder_of(struct builder *builder, netobj_type model, const struct idl_type *key,
                               const struct idl_type *element) {
    netobj_type *table = new_table(builder, model);
    IDL_PUSH(builder->arena, &builder->waiting, ((struct late_element){table, key, element}));
    return (struct layout){table, alignof(void *), 0};
}

static struct layout lay_out_field(struct builder *builder, const struct idl_decl *field) {
    if (field->is_pointer)
        return holder_of(
            builder,
            (netobj_type){.kind = NETOBJ_KIND_POINTER, .name = field->type->name, .size = sizeof(void *)},
            NULL, field->type);
    struct layout layout = lay_out(builder, field->type);
    return field->bit_width && layout.table->kind != NETOBJ_KIND_BOOL
               ? with_length(builder, layout, field->bit_width)
               : layout;
}

static struct layout lay_out_struct(struct builder *builder, const struct idl_decl *decl) {
    struct aggregate aggregate =
        begin_aggregate(builder, NETOBJ_KIND_STRUCT, decl->scoped_name, decl->fields.count);
    aggregate.table->has_defaults = decl->has_defaults;
    for (size_t i = 0; i < decl->fields.count; i++) {
        const struct idl_decl *field = decl->fields.items[i];
        struct layout part = lay_out_field(builder, field);
        netobj_member *member =
            add_member(&aggregate, field->name, field->id, append(builder, &aggregate, part), part);
        member->default_value = constant_value(builder, part.table, field->default_value);
        if ((member->is_optional = idl_has_presence_flag(field)))
            member->presence_offset = append(builder, &aggregate, basic_layout("boolean"));
    }
    return end_aggregate(&aggregate);
}

static void set_labels(struct builder *builder, netobj_member *member, const struct idl_decl *field) {
    int64_t *labels = idl_allocate(builder->arena, field->labels.count * sizeof *labels);
    for (size_t i = 0; i < field->labels.count; i++)
        labels[i] = (int64_t)idl_value_bits(&field->labels.items[i]);
    member->labels = labels;
    member->label_count = field->labels.count;
    member->is_default = field->is_default;
}

/* All the cases start at the first offset after the discriminator that suits each of them. */
static struct layout lay_out_union(struct builder *builder, const struct idl_decl *decl) {
    size_t count = decl->fields.count, alignment = 1;
    struct aggregate aggregate = begin_aggregate(builder, NETOBJ_KIND_UNION, decl->scoped_name, count + 1);
    struct layout kind = lay_out(builder, decl->type);
    add_member(&aggregate, unused_name(builder, &decl->fields, "kind"), 1, append(builder, &aggregate, kind),
               kind);
    struct layout *cases = idl_allocate(builder->arena, count * sizeof *cases);
    for (size_t i = 0; i < count; i++) {
        cases[i] = lay_out_field(builder, decl->fields.items[i]);
        alignment = cases[i].alignment > alignment ? cases[i].alignment : alignment;
    }
    size_t offset = round_up(kind.table->size, alignment);
    for (size_t i = 0; i < count; i++) {
        const struct idl_decl *field = decl->fields.items[i];
        cover(builder, &aggregate, offset, cases[i]);
        netobj_member *member = add_member(&aggregate, field->name, field->id, offset, cases[i]);
        member->default_value = constant_value(builder, member->type, field->default_value);
        set_labels(builder, member, field);
    }
    return end_aggregate(&aggregate);
}

static const netobj_type *entry_table(struct builder *builder, struct layout key, struct layout value) {
    static const netobj_type_more more = {.is_map_entry = true};
    struct aggregate entry = begin_aggregate(builder, NETOBJ_KIND_STRUCT, "entry", 2);
    add_member(&entry, "key", 1, append(builder, &entry, key), key);
    add_member(&entry, "value", 2, append(builder, &entry, value), value);
    entry.table->has_defaults = key.table->has_defaults || value.table->has_defaults;
    entry.table->more = &more;
    return end_aggregate(&entry).table;
}

/* ---- Any type */

static struct layout lay_out_definition(struct builder *builder, const struct idl_decl *decl) {
    static const netobj_type enum_table = NETOBJ_TYPE_INIT(NETOBJ_KIND_ENUM, NULL, sizeof(int32_t), NULL, 0);
    switch (decl->kind) {
    case IDL_TYPEDEF: return lay_out(builder, decl == decl->origin ? decl->type : &decl->origin->as_type);
    case IDL_ENUM:
        return with_name(builder, (struct layout){&enum_table, alignof(int32_t), 0}, decl->scoped_name);
    case IDL_BITMASK: return with_name(builder, lay_out(builder, decl->type), decl->scoped_name);
    case IDL_INTERFACE: return with_name(builder, basic_layout("Object"), decl->scoped_name);
    case IDL_UNION: return lay_out_union(builder, decl);
    default: return lay_out_struct(builder, decl);
    }
}

static struct layout lay_out_array(struct builder *builder, const struct idl_type *type) {
    struct layout element = lay_out(builder, type->element);
    check_value_size(builder, (uint64_t)element.table->size * type->length);
    netobj_type model = {.kind = NETOBJ_KIND_ARRAY,
                         .name = "array",
                         .size = element.table->size * type->length,
                         .element = element.table,
                         .length = type->length,
                         .has_defaults = element.table->has_defaults};
    return (struct layout){new_table(builder, model), element.alignment, element.depth + 1};
}

static struct layout lay_out_afresh(struct builder *builder, const struct idl_type *type) {
    if (type->kind == IDL_NAMED)
        return built_for(builder, type->decl)->layout = lay_out_definition(builder, type->decl);
    if (type->kind == IDL_ARRAY)
        return lay_out_array(builder, type);
    if (idl_is_stream(type))
        return holder_of(builder, *NETOBJ_STREAM(NULL), NULL, type->element);
    if (type->element)
        return holder_of(builder,
                         (netobj_type){.kind = NETOBJ_KIND_SEQUENCE,
                                       .name = type->name,
                                       .size = sizeof(struct sequence),
                                       .length = type->length},
                         type->key, type->element);
    struct layout basic = basic_layout(type->name);
    if (!basic.table)
        idl_fail(builder->arena, builder->place, "the type '%s' has no table", type->name);
    return type->length ? with_length(builder, basic, type->length) : basic;
}

static struct layout lay_out(struct builder *builder, const struct idl_type *type) {
    if (type->kind == IDL_NAMED && built_for(builder, type->decl)->layout.table)
        return built_for(builder, type->decl)->layout;
    check_depth(builder, ++builder->nesting / 3); /* A level may take two steps for a typedef. */
    struct layout layout = lay_out_afresh(builder, type);
    builder->nesting--;
    check_depth(builder, layout.depth);
    return layout;
}

const netobj_type *type_table(struct builder *builder, const struct idl_type *type) {
    const netobj_type *table = lay_out(builder, type).table;
    while (builder->waiting.count) {
        struct late_element late = builder->waiting.items[--builder->waiting.count];
        struct layout element = lay_out(builder, late.element);
        late.holder->element =
            late.key ? entry_table(builder, lay_out(builder, late.key), element) : element.table;
    }
    return table;
}

/* ---- Values and names */

static const wchar_t *widen(struct builder *builder, const char *text) {
    wchar_t *wide = idl_allocate(builder->arena, (strlen(text) + 1) * sizeof *wide), *end = wide;
    uint32_t code;
    for (size_t length; *text && (length = utf8_read(text, &code)); text += length)
        *end++ = (wchar_t)code;
    return wide;
}

const void *constant_value(struct builder *builder, const netobj_type *type, const struct idl_value *value) {
    if (!value)
        return NULL;
    void *place = idl_allocate(builder->arena, type->size);
    if (type->kind == NETOBJ_KIND_WSTRING)
        value_store_pointer(place, widen(builder, value->text));
    else if (type->kind == NETOBJ_KIND_STRING)
        value_store_pointer(place, value->text);
    else if (type->kind == NETOBJ_KIND_LONG_DOUBLE)
        *(long double *)place = value->real;
    else if (type->kind == NETOBJ_KIND_FLOAT && type->size == sizeof(float))
        *(float *)place = (float)value->real;
    else if (type->kind == NETOBJ_KIND_FLOAT)
        *(double *)place = (double)value->real;
    else
        value_store_number(type, place, idl_value_bits(value));
    return place;
}

static bool is_taken(struct builder *builder, const idl_decls *taken, const char *name) {
    idl_spend(builder->arena, taken->count);
    for (size_t i = 0; i < taken->count; i++)
        if (strcmp(taken->items[i]->name, name) == 0)
            return true;
    return false;
}

const char *unused_name(struct builder *builder, const idl_decls *taken, const char *wish) {
    while (is_taken(builder, taken, wish))
        wish = idl_format(builder->arena, "%s_", wish);
    return wish;
}
