#include "rpc/value.h"

#include "base/utf8.h"

#include <stdlib.h>
#include <string.h>
#include <wchar.h>

_Static_assert(sizeof(wchar_t) == 4, "a wchar_t must hold any code point");

size_t value_text_length(const netobj_type *type, const void *value, size_t most) {
    const void *text = value_load_pointer(value);
    if (!text)
        return 0;
    return type->kind == NETOBJ_KIND_STRING ? strnlen(text, most) : wcsnlen(text, most);
}

bool value_has_member(const netobj_member *member, const void *whole) {
    return ((const char *)whole)[member->presence_offset] != 0;
}

/* Whether all its values are sound and hold no pointer. */
static bool is_plain(const netobj_type *type) {
    if (type_is_number(type))
        return !type_has_gaps(type);
    if (type->kind == NETOBJ_KIND_ARRAY)
        return is_plain(type->element);
    for (size_t i = 0; type->kind == NETOBJ_KIND_STRUCT && i < type->member_count; i++)
        if (!is_plain(type->members[i].type))
            return false;
    return type->kind == NETOBJ_KIND_STRUCT;
}

/* Steps through the parts of a value that can hold pointers, or need checking. An optional member that is
 * absent is still a part: what it points at belongs to the value. */
struct parts {
    const netobj_type *whole;
    char *base;
    size_t next, count;
    const netobj_member *members; /* NULL in a list */
    const netobj_type *type;      /* of the current part */
    void *value;
};

static inline struct parts parts_of(const netobj_type *type, const void *value) {
    struct parts parts = {.whole = type, .base = (char *)value};
    if (type->kind == NETOBJ_KIND_STRUCT) {
        parts.members = type->members;
        parts.count = type->member_count;
    } else if (type->kind == NETOBJ_KIND_UNION) {
        parts.members = value_selected(type, value);
        parts.count = parts.members != NULL;
    } else if (type_is_list(type)) {
        struct sequence items = value_items(type, value);
        parts.base = items.items;
        parts.count = items.items ? items.count : 0;
        if (parts.count > 1 && is_plain(type->element))
            parts.count = 1; /* which shows how deep they all nest */
    }
    return parts;
}

static inline bool next_part(struct parts *parts) {
    if (parts->next == parts->count)
        return false;
    size_t i = parts->next++;
    parts->type = parts->members ? parts->members[i].type : parts->whole->element;
    parts->value = parts->base + (parts->members ? parts->members[i].offset : i * parts->type->size);
    return true;
}

static bool check_length(const netobj_type *type, size_t length, struct fault *fault) {
    return !type->length || length <= type->length ||
           fault_set(fault, NETOBJ_INVALID, "the length %zu is over the bound of %zu", length, type->length);
}

static bool check_character(uint64_t code, struct fault *fault) {
    return utf8_is_character((uint32_t)code) ||
           fault_set(fault, NETOBJ_INVALID, "U+%llX is not a character", (unsigned long long)code);
}

bool value_check_number(const netobj_type *type, const void *value, struct fault *fault) {
    if (!type_has_gaps(type))
        return true;
    uint64_t bits = value_load_number(type, value);
    if (type->kind == NETOBJ_KIND_CHAR)
        return check_character(bits, fault);
    if (type->kind == NETOBJ_KIND_SIGNED)
        bits += (uint64_t)1 << (type->length - 1);
    return type->length >= 64 || !(bits >> type->length) ||
           fault_set(fault, NETOBJ_INVALID, "the number does not fit in %zu bits", type->length);
}

static bool check_text(const netobj_type *type, const void *value, struct value_check *check) {
    const void *text = value_load_pointer(value);
    check->saw_null_string = check->saw_null_string || !text;
    for (const wchar_t *wide = type->kind == NETOBJ_KIND_WSTRING ? text : NULL; wide && *wide; wide++)
        if (!check_character((uint32_t)*wide, check->fault))
            return false;
    return !type->length || check_length(type, value_text_length(type, value, INT32_MAX), check->fault);
}

static bool check_at(const netobj_type *type, const void *value, struct value_check *check, unsigned depth) {
    if (type_is_number(type))
        return value_check_number(type, value, check->fault);
    if (type_is_text(type))
        return check_text(type, value, check);
    if (type->kind == NETOBJ_KIND_REFERENCE) {
        void *reference = value_load_pointer(value);
        check->place = value;
        return !reference || !check->visit || check->visit(check->context, type, reference, check->fault);
    }
    if (depth == (check->max_depth ? check->max_depth : DEEPEST_VALUE))
        return fault_set(check->fault, NETOBJ_LIMIT, TOO_DEEP, (size_t)depth);
    if (type->kind == NETOBJ_KIND_SEQUENCE) {
        struct sequence items = value_items(type, value);
        if (items.count && !items.items)
            return fault_set(check->fault, NETOBJ_INVALID, "the count is %zu, but `items` is NULL",
                             items.count);
        if (!check_length(type, items.count, check->fault))
            return false;
    }
    for (struct parts parts = parts_of(type, value); next_part(&parts);) {
        if (check_at(parts.type, parts.value, check, depth + 1))
            continue;
        bool worth_naming = parts.members && check->fault->code != NETOBJ_LIMIT;
        return worth_naming && fault_within(check->fault, parts.members[parts.next - 1].name);
    }
    return true;
}

bool value_check(const netobj_type *type, const void *value, struct value_check *check) {
    return check_at(type, value, check, 0);
}

bool value_check_members(const netobj_type *type, const void *value, struct value_check *check) {
    for (struct parts parts = parts_of(type, value); next_part(&parts);)
        if (!value_check(parts.type, parts.value, check))
            return false;
    return true;
}

void value_each_reference(const netobj_type *type, const void *value,
                          void (*act)(void *context, void *reference), void *context) {
    if (type->kind == NETOBJ_KIND_REFERENCE && value_load_pointer(value))
        act(context, value_load_pointer(value));
    if (type->kind <= NETOBJ_KIND_REFERENCE)
        return;
    for (struct parts parts = parts_of(type, value); next_part(&parts);)
        value_each_reference(parts.type, parts.value, act, context);
}

static void *duplicate_text(const netobj_type *type, const void *value) {
    const void *text = value_load_pointer(value);
    if (type->kind == NETOBJ_KIND_STRING)
        return strdup(text ? text : "");
    const wchar_t *wide = text ? text : L"";
    wchar_t *own = malloc((wcslen(wide) + 1) * sizeof *own);
    return own ? wmemcpy(own, wide, wcslen(wide) + 1) : NULL;
}

/* Gives a shallow copy memory of its own. Once `*ok` is false it only drops the pointers that are not its
 * own. */
static void unshare(const netobj_type *type, void *value, bool *ok) {
    if (type_is_text(type)) {
        void *own = *ok ? duplicate_text(type, value) : NULL;
        *ok = own != NULL;
        value_store_pointer(value, own);
    } else if (type->kind == NETOBJ_KIND_SEQUENCE) {
        struct sequence shared = value_items(type, value);
        struct sequence own = {*ok && shared.count ? calloc(shared.count, type->element->size) : NULL, 0};
        if (own.items) {
            own.count = shared.count;
            memcpy(own.items, shared.items, own.count * type->element->size);
        }
        *ok = *ok && own.count == shared.count;
        memcpy(value, &own, sizeof own);
    }
    for (struct parts parts = parts_of(type, value); next_part(&parts);)
        unshare(parts.type, parts.value, ok);
}

bool value_copy(const netobj_type *type, const void *value, void *copy) {
    bool ok = true;
    memmove(copy, value, type->size);
    unshare(type, copy, &ok);
    if (!ok)
        value_clear(type, copy);
    return ok;
}

/* Most parts are numbers or small structs of them, such as ids, and are not worth a call. */
static inline bool is_flat(const netobj_type *type) {
    if (type->kind != NETOBJ_KIND_STRUCT)
        return type_is_number(type);
    for (size_t i = 0; i < type->member_count; i++)
        if (!type_is_number(type->members[i].type))
            return false;
    return true;
}

bool value_fill_strings(const netobj_type *type, void *value) {
    if (type_is_text(type) && !value_load_pointer(value)) {
        value_store_pointer(value, duplicate_text(type, value));
        return value_load_pointer(value) != NULL;
    }
    for (struct parts parts = parts_of(type, value); next_part(&parts);)
        if (!is_flat(parts.type) && !value_fill_strings(parts.type, parts.value))
            return false;
    return true;
}

bool value_set_member_default(const netobj_member *member, void *whole) {
    void *value = (char *)whole + member->offset;
    return member->default_value ? value_copy(member->type, member->default_value, value)
                                 : value_set_defaults(member->type, value);
}

/* A union's members get theirs when they are selected. */
bool value_set_defaults(const netobj_type *type, void *value) {
    bool ok = true;
    if (type->kind == NETOBJ_KIND_STRUCT && type->has_defaults)
        for (size_t i = 0; ok && i < type->member_count; i++)
            ok = value_set_member_default(&type->members[i], value);
    else if (type->kind == NETOBJ_KIND_ARRAY && !type_is_number(type->element))
        for (size_t i = 0; ok && i < type->length; i++)
            ok = value_set_defaults(type->element, (char *)value + i * type->element->size);
    return ok;
}

static void free_parts(const netobj_type *type, void *value) {
    for (struct parts parts = parts_of(type, value); next_part(&parts);)
        if (!is_flat(parts.type))
            free_parts(parts.type, parts.value);
    if (type_is_text(type) || type->kind == NETOBJ_KIND_SEQUENCE)
        free(value_load_pointer(value));
}

void value_clear(const netobj_type *type, void *value) {
    free_parts(type, value);
    memset(value, 0, type->size);
}
