/* Lays out values in memory. They are read only through the tables, so the layout need not match that of
 * generated code. */
#include "tools/netobj/shapes.h"

#include "base/utf8.h"

#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 8 };

/* A type may contain itself through a sequence or a pointer. So the shape of such an element is built later,
 * once the size of the enclosing type is known. */
struct deferred_element {
    struct shape *holder;
    const struct idl_type *key, *element; /* The key is NULL unless the holder is a map. */
};

static const netobj_type_more map_entry = {.is_map_entry = true};

static const netobj_type *const basic_tables[] = {
    &netobj_boolean_type, &netobj_char_type,        &netobj_wchar_type,  &netobj_int8_type,
    &netobj_uint8_type,   &netobj_int16_type,       &netobj_uint16_type, &netobj_int32_type,
    &netobj_uint32_type,  &netobj_int64_type,       &netobj_uint64_type, &netobj_float_type,
    &netobj_double_type,  &netobj_long_double_type, &netobj_string_type, &netobj_wstring_type,
    &netobj_any_type,     &netobj_Object_type};

static struct shape *shape_for(struct shapes *shapes, const struct idl_type *type);

struct shapes *shapes_new(struct session *session, const struct idl_unit *unit) {
    struct shapes *shapes = IDL_NEW(session->arena, struct shapes);
    *shapes = (struct shapes){
        session, unit, .by_serial = idl_allocate(session->arena, unit->decl_count * sizeof(struct shape *))};
    return shapes;
}

static struct shape *new_shape(struct shapes *shapes, netobj_type table) {
    struct shape *shape = IDL_NEW(shapes->session->arena, struct shape);
    shape->table = table;
    shape->table.version = NETOBJ_TABLE_VERSION;
    return shape;
}

static struct shape *copy_shape(struct shapes *shapes, const struct shape *model) {
    struct shape *shape = new_shape(shapes, model->table);
    *shape = *model;
    return shape;
}

/* Returns the shape of a basic type, or NULL if no basic type has that name. */
static struct shape *basic_shape(struct shapes *shapes, const char *name) {
    name = strcmp(name, "octet") == 0 ? "uint8" : name;
    for (size_t i = 0; i < LENGTH_OF(basic_tables); i++) {
        if (strcmp(basic_tables[i]->name ? basic_tables[i]->name : "Object", name) != 0)
            continue;
        struct shape *shape = new_shape(shapes, *basic_tables[i]);
        shape->is_any = basic_tables[i] == &netobj_any_type;
        return shape;
    }
    return NULL;
}

/* ---- Structs and unions */

size_t reserve_member(netobj_type *aggregate, size_t size) {
    size_t offset = aggregate->kind == NETOBJ_KIND_UNION && aggregate->size ? ALIGNMENT : aggregate->size;
    size_t end = offset + (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    aggregate->size = end > aggregate->size ? end : aggregate->size;
    return offset;
}

static netobj_member *add_member(netobj_type *aggregate, const char *name, uint32_t id,
                                 const struct shape *shape) {
    netobj_member *member = (netobj_member *)&aggregate->members[aggregate->member_count++];
    *member = (netobj_member){name, id, reserve_member(aggregate, shape->table.size), .type = &shape->table};
    return member;
}

static struct shape *new_aggregate(struct shapes *shapes, netobj_kind kind, const char *name,
                                   size_t members) {
    return new_shape(shapes, (netobj_type){.kind = kind,
                                           .name = name,
                                           .has_defaults = kind == NETOBJ_KIND_STRUCT,
                                           .members = idl_allocate(shapes->session->arena,
                                                                   (members + 1) * sizeof(netobj_member))});
}

static struct shape *pointer_shape(struct shapes *shapes, const struct idl_type *target) {
    struct shape *shape = new_shape(
        shapes, (netobj_type){.kind = NETOBJ_KIND_POINTER, .name = target->name, .size = sizeof(void *)});
    IDL_PUSH(shapes->session->arena, &shapes->deferred, ((struct deferred_element){shape, NULL, target}));
    return shape;
}

static void add_field(struct shapes *shapes, netobj_type *aggregate, const struct idl_decl *field) {
    struct shape *shape =
        field->is_pointer ? pointer_shape(shapes, field->type) : shape_for(shapes, field->type);
    if (field->bit_width && shape->table.kind != NETOBJ_KIND_BOOL)
        (shape = copy_shape(shapes, shape))->table.length = field->bit_width;
    netobj_member *member = add_member(aggregate, field->name, field->id, shape);
    int64_t *labels = idl_allocate(shapes->session->arena, (field->labels.count + 1) * sizeof *labels);
    for (size_t i = 0; i < field->labels.count; i++)
        labels[i] = (int64_t)idl_value_bits(&field->labels.items[i]);
    member->labels = labels;
    member->label_count = field->labels.count;
    member->is_default = field->is_default;
    member->default_value = default_for(shapes, member->type, field->default_value);
    if ((member->is_optional = idl_has_presence_flag(field)))
        member->presence_offset = reserve_member(aggregate, sizeof(bool));
}

static const char *discriminator_name(struct shapes *shapes, const struct idl_decl *decl,
                                      const char *preferred) {
    for (size_t i = 0; i < decl->fields.count; i++)
        if (strcmp(decl->fields.items[i]->name, preferred) == 0)
            return discriminator_name(shapes, decl, idl_format(shapes->session->arena, "%s_", preferred));
    return preferred;
}

static struct shape *aggregate_shape(struct shapes *shapes, const struct idl_decl *decl) {
    bool is_union = decl->kind == IDL_UNION;
    struct shape *shape = new_aggregate(shapes, is_union ? NETOBJ_KIND_UNION : NETOBJ_KIND_STRUCT,
                                        decl->scoped_name, decl->fields.count);
    if (is_union)
        add_member(&shape->table, discriminator_name(shapes, decl, "kind"), 1, shape_for(shapes, decl->type));
    for (size_t i = 0; i < decl->fields.count; i++)
        add_field(shapes, &shape->table, decl->fields.items[i]);
    if (!shape->table.size)
        shape->table.size = ALIGNMENT;
    return shape;
}

/* ---- Any type */

static struct shape *named_shape(struct shapes *shapes, const struct idl_decl *decl) {
    struct shape *shape;
    if (decl->kind == IDL_ENUM)
        shape = new_shape(shapes, (netobj_type){.kind = NETOBJ_KIND_ENUM, .size = sizeof(int32_t)});
    else if (decl->kind == IDL_BITMASK || decl->kind == IDL_INTERFACE)
        shape = basic_shape(shapes, decl->kind == IDL_BITMASK ? decl->type->name : "Object");
    else
        return aggregate_shape(shapes, decl);
    shape->table.name = decl->scoped_name;
    shape->names = decl->kind == IDL_INTERFACE ? NULL : decl;
    return shape;
}

static struct shape *shape_for(struct shapes *shapes, const struct idl_type *type) {
    type = idl_resolve(type);
    struct shape *shape;
    if (type->kind == IDL_NAMED) {
        struct shape **known = &shapes->by_serial[type->decl->serial];
        return *known ? *known : (*known = named_shape(shapes, type->decl));
    }
    if (type->kind == IDL_ARRAY) {
        const netobj_type *element = &shape_for(shapes, type->element)->table;
        shape = new_shape(shapes, (netobj_type){.kind = NETOBJ_KIND_ARRAY,
                                                .name = "array",
                                                .size = element->size * type->length,
                                                .element = element,
                                                .has_defaults = element->has_defaults});
    } else if (type->element) {
        shape = new_shape(
            shapes,
            (netobj_type){.kind = NETOBJ_KIND_SEQUENCE, .name = type->name, .size = sizeof(struct sequence)});
        IDL_PUSH(shapes->session->arena, &shapes->deferred,
                 ((struct deferred_element){shape, type->key, type->element}));
    } else {
        shape = basic_shape(shapes, type->name);
    }
    shape->table.length = type->length;
    return shape;
}

const netobj_type *table_for(struct shapes *shapes, const struct idl_type *type) {
    const struct shape *shape = shape_for(shapes, type);
    while (shapes->deferred.count) {
        struct deferred_element deferred = shapes->deferred.items[--shapes->deferred.count];
        struct shape *element = shape_for(shapes, deferred.element);
        if (deferred.key) {
            struct shape *entry = new_aggregate(shapes, NETOBJ_KIND_STRUCT, "entry", 2);
            add_member(&entry->table, "key", 1, shape_for(shapes, deferred.key));
            add_member(&entry->table, "value", 2, element);
            entry->table.more = &map_entry;
            element = entry;
        }
        deferred.holder->table.element = &element->table;
    }
    return &shape->table;
}

/* An `any` carries the name of a typedef, and not the name of the underlying type. */
const netobj_type *table_named(struct shapes *shapes, const char *name) {
    const struct idl_decl *decl = find_definition(shapes->unit, name);
    if (!decl || decl->kind == IDL_MODULE || decl->kind == IDL_CONSTANT) {
        const struct shape *basic = basic_shape(shapes, name);
        return basic ? &basic->table : NULL;
    }
    struct shape *shape = copy_shape(shapes, shape_at(table_for(shapes, &decl->as_type)));
    if (shape->table.kind != NETOBJ_KIND_REFERENCE)
        shape->table.name = decl->scoped_name;
    return &shape->table;
}

/* ---- Values */

void store_real(const netobj_type *type, void *value, long double real) {
    if (type->kind == NETOBJ_KIND_LONG_DOUBLE)
        memcpy(value, &real, sizeof real);
    else if (type->size == sizeof(float))
        *(float *)value = (float)real;
    else
        *(double *)value = (double)real;
}

long double read_real(const netobj_type *type, const char *text) {
    if (type->kind == NETOBJ_KIND_LONG_DOUBLE)
        return strtold(text, NULL);
    return type->size == sizeof(float) ? strtof(text, NULL) : strtod(text, NULL);
}

wchar_t *widen(struct session *session, const char *text) {
    wchar_t *wide = calloc(strlen(text) + 1, sizeof *wide), *end = wide;
    if (!wide)
        idl_fail_no_memory(session->arena);
    uint32_t code;
    for (size_t length; *text && (length = utf8_read(text, &code)); text += length)
        *end++ = (wchar_t)code;
    return wide;
}

const void *default_for(struct shapes *shapes, const netobj_type *type, const struct idl_value *value) {
    if (!value)
        return NULL;
    void *place = new_value(shapes->session, type);
    if (type->kind == NETOBJ_KIND_WSTRING)
        *(wchar_t **)place = widen(shapes->session, value->text);
    else if (type->kind == NETOBJ_KIND_STRING && !(*(char **)place = strdup(value->text)))
        idl_fail_no_memory(shapes->session->arena);
    else if (value->kind == IDL_FLOAT)
        store_real(type, place, value->real);
    else if (type->kind != NETOBJ_KIND_STRING)
        value_store_number(type, place, idl_value_bits(value));
    return place;
}
