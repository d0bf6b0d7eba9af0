#include "random_values.h"

#include "test.h"

#include <wchar.h>

enum { ALIGNMENT = 8 };

struct list {
    char *items;
    size_t count;
};

static size_t below(struct maker *maker, size_t limit) {
    return test_random(&maker->seed) % limit;
}

static void *allocate(struct maker *maker, size_t size) {
    assert_in_range(maker->allocation_count, 0, sizeof maker->allocations / sizeof(void *) - 1);
    return maker->allocations[maker->allocation_count++] = calloc(1, size + 1);
}

void maker_free(struct maker *maker) {
    while (maker->allocation_count)
        free(maker->allocations[--maker->allocation_count]);
}

/* ---- Types */

static size_t padded(size_t size) {
    return (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
}

static void add_members(struct maker *maker, netobj_type *type, int depth) {
    static const int64_t labels[] = {0, -1, 1, 2, 3};
    bool is_union = type->kind == NETOBJ_KIND_UNION;
    type->member_count = 1 + below(maker, 4);
    netobj_member *members = allocate(maker, type->member_count * sizeof *members);
    type->members = members;
    for (size_t i = 0, id = 1; i < type->member_count; i++, id += 1 + below(maker, 3) * below(maker, 2000)) {
        netobj_member *member = &members[i];
        *member =
            (netobj_member){"member", id, is_union && i ? ALIGNMENT : type->size,
                            .type = is_union && !i ? &netobj_int16_type : random_type(maker, depth - 1)};
        size_t end = member->offset + padded(member->type->size);
        if (is_union && i) {
            member->labels = &labels[i - 1];
            member->label_count = 1;
            member->is_default = i == 2;
        } else if (!is_union && below(maker, 4) == 0) {
            member->is_optional = true;
            member->presence_offset = end;
            end += ALIGNMENT;
        } else if (!is_union && member->type->kind <= NETOBJ_KIND_WSTRING && below(maker, 3) == 0) {
            member->default_value = random_value(maker, member->type);
        }
        type->has_defaults = type->has_defaults || member->default_value || member->type->has_defaults;
        type->size = end > type->size ? end : type->size;
    }
}

const netobj_type *random_type(struct maker *maker, int depth) {
    static const netobj_type *const basics[] = {
        &netobj_boolean_type, &netobj_char_type,   &netobj_wchar_type,   &netobj_int8_type,
        &netobj_uint8_type,   &netobj_int16_type,  &netobj_uint16_type,  &netobj_int32_type,
        &netobj_uint32_type,  &netobj_int64_type,  &netobj_uint64_type,  &netobj_float_type,
        &netobj_double_type,  &netobj_string_type, &netobj_wstring_type, &netobj_uint8_type,
        &netobj_Object_type,  &netobj_Object_type, &netobj_Object_type,  &netobj_Object_type};
    netobj_type *type = allocate(maker, sizeof *type);
    if (depth <= 0 || below(maker, 10) == 0) {
        *type = *basics[below(maker, sizeof basics / sizeof basics[0])];
        bool is_integer = type->kind == NETOBJ_KIND_SIGNED || type->kind == NETOBJ_KIND_UNSIGNED;
        if (is_integer && type->size > 1 && below(maker, 4) == 0)
            type->length = 1 + below(maker, 8 * type->size);
        return type;
    }
    *type = (netobj_type){NETOBJ_TABLE_VERSION, (netobj_kind)(NETOBJ_KIND_SEQUENCE + below(maker, 4)),
                          .name = "random"};
    if (type->kind >= NETOBJ_KIND_STRUCT) {
        add_members(maker, type, depth);
        return type;
    }
    type->element = random_type(maker, depth - 1);
    bool is_array = type->kind == NETOBJ_KIND_ARRAY;
    type->length = is_array + below(maker, 3);
    type->size = is_array ? type->length * type->element->size : sizeof(struct list);
    type->has_defaults = is_array && type->element->has_defaults;
    return type;
}

/* ---- Values */

static wchar_t random_character(struct maker *maker) {
    static const wchar_t edges[] = {1, 0x7f, 0x80, 0x7ff, 0x800, 0xd7ff, 0xe000, 0xffff, 0x10000, 0x10ffff};
    return edges[below(maker, sizeof edges / sizeof edges[0])];
}

/* This takes the machine to be little-endian. */
static void fill_number(struct maker *maker, const netobj_type *type, char *value) {
    uint64_t bits = below(maker, 3) ? test_random(&maker->seed) >> below(maker, 2) * below(maker, 64) : 0;
    if (type->kind == NETOBJ_KIND_BOOL)
        bits &= 1;
    else if (type->kind == NETOBJ_KIND_CHAR && type->size > 1)
        bits = (uint64_t)random_character(maker);
    else if (type->length)
        bits = type->kind == NETOBJ_KIND_SIGNED ? (uint64_t)((int64_t)bits >> (64 - type->length))
                                                : bits >> (64 - type->length);
    memcpy(value, &bits, type->size);
}

static void *random_text(struct maker *maker, const netobj_type *type) {
    size_t length = below(maker, 4);
    wchar_t *text = allocate(maker, (length + 1) * sizeof *text);
    for (size_t i = 0; i < length; i++) {
        if (type->kind == NETOBJ_KIND_STRING)
            ((unsigned char *)text)[i] = (unsigned char)(1 + below(maker, 255));
        else
            text[i] = random_character(maker);
    }
    return text;
}

/* Whether the member is there: one of a struct unless it is absent, and one of a union if it is selected. */
static bool is_there(const netobj_type *type, size_t i, const char *value) {
    const netobj_member *member = &type->members[i];
    if (type->kind == NETOBJ_KIND_STRUCT || !i)
        return !member->is_optional || value[member->presence_offset];
    for (size_t other = 1; other < type->member_count; other++)
        if (type->members[other].labels[0] == *(const int16_t *)value)
            return other == i;
    return member->is_default;
}

static struct list items_of(const netobj_type *type, const char *value) {
    return type->kind == NETOBJ_KIND_ARRAY ? (struct list){(char *)value, type->length}
                                           : *(const struct list *)value;
}

static bool has_only_numbers(const netobj_type *type) {
    bool has_only = type->kind <= NETOBJ_KIND_ENUM || type->kind == NETOBJ_KIND_STRUCT ||
                    (type->kind == NETOBJ_KIND_ARRAY && has_only_numbers(type->element));
    for (size_t i = 0; i < type->member_count; i++)
        has_only = has_only && has_only_numbers(type->members[i].type);
    return has_only;
}

/* Some lists of numbers are long enough to travel as blocks. */
static void fill(struct maker *maker, const netobj_type *type, char *value) {
    if (type->kind <= NETOBJ_KIND_ENUM) {
        fill_number(maker, type, value);
    } else if (type->kind <= NETOBJ_KIND_WSTRING) {
        *(void **)value = random_text(maker, type);
    } else if (type->kind == NETOBJ_KIND_REFERENCE) {
        *(void **)value = below(maker, 4) ? maker->objects[below(maker, maker->object_count)] : NULL;
        maker->references_made += *(void **)value != NULL;
    } else if (type->kind == NETOBJ_KIND_SEQUENCE) {
        size_t count = below(maker, type->length                                         ? type->length + 1
                                    : has_only_numbers(type->element) && below(maker, 4) ? 200
                                                                                         : 4);
        *(struct list *)value = (struct list){allocate(maker, count * type->element->size), count};
    } else if (type->kind == NETOBJ_KIND_UNION) {
        *(int16_t *)value = (int16_t)((int)below(maker, 5) - 1);
    }
    for (size_t i = 0; type->element && i < items_of(type, value).count; i++)
        fill(maker, type->element, items_of(type, value).items + i * type->element->size);
    for (size_t i = type->kind == NETOBJ_KIND_UNION; i < type->member_count; i++) {
        if (type->members[i].is_optional)
            value[type->members[i].presence_offset] = (char)below(maker, 2);
        if (is_there(type, i, value))
            fill(maker, type->members[i].type, value + type->members[i].offset);
    }
}

void *random_value(struct maker *maker, const netobj_type *type) {
    void *value = allocate(maker, type->size);
    fill(maker, type, value);
    return value;
}

void assert_values_equal(const netobj_type *type, const void *a, const void *b) {
    if (type->kind == NETOBJ_KIND_STRING)
        assert_string_equal(*(char *const *)a, *(char *const *)b);
    else if (type->kind == NETOBJ_KIND_WSTRING)
        assert_int_equal(wcscmp(*(wchar_t *const *)a, *(wchar_t *const *)b), 0);
    else if (type->kind <= NETOBJ_KIND_REFERENCE)
        assert_memory_equal(a, b, type->size);
    if (type->element)
        assert_int_equal(items_of(type, a).count, items_of(type, b).count);
    for (size_t i = 0; type->element && i < items_of(type, a).count; i++)
        assert_values_equal(type->element, items_of(type, a).items + i * type->element->size,
                            items_of(type, b).items + i * type->element->size);
    for (size_t i = 0; i < type->member_count; i++) {
        const netobj_member *member = &type->members[i];
        assert_int_equal(is_there(type, i, a), is_there(type, i, b));
        if (is_there(type, i, a))
            assert_values_equal(member->type, (const char *)a + member->offset,
                                (const char *)b + member->offset);
    }
}
