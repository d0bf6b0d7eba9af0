#include "rpc/value.h"

#include "base/utf8.h"
#include "rpc/walk.h"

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

bool type_is_plain(const netobj_type *type) {
    if (type_is_number(type))
        return !type_has_gaps(type);
    if (type->kind == NETOBJ_KIND_ARRAY)
        return type_is_plain(type->element);
    for (size_t i = 0; type->kind == NETOBJ_KIND_STRUCT && i < type->member_count; i++)
        if (!type_is_plain(type->members[i].type))
            return false;
    return type->kind == NETOBJ_KIND_STRUCT || type->kind == NETOBJ_KIND_LONG_DOUBLE;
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

/* Checks the current part itself, but not the parts inside it. */
static inline bool check_part(const struct walk *walk, struct value_check *check) {
    const netobj_type *type = walk->type;
    if (type_is_number(type))
        return value_check_number(type, walk->value, check->fault);
    if (type_is_text(type))
        return check_text(type, walk->value, check);
    if (type->kind == NETOBJ_KIND_REFERENCE) {
        void *reference = value_load_pointer(walk->value);
        check->place = walk->value;
        return !reference || box_open(reference) || !check->visit ||
               check->visit(check->context, type, reference, check->fault);
    }
    if (type_is_attached(type))
        return slice_check(slice_load(type, walk->value), check->fault);
    if (type->kind == NETOBJ_KIND_POINTER || type->kind == NETOBJ_KIND_LONG_DOUBLE)
        return true;
    if (walk->depth == (check->max_depth ? check->max_depth : DEEPEST_VALUE))
        return fault_set(check->fault, NETOBJ_LIMIT, TOO_DEEP, walk->depth);
    if (type->kind != NETOBJ_KIND_SEQUENCE)
        return true;
    struct sequence items = value_items(type, walk->value);
    if (items.count && !items.items)
        return fault_set(check->fault, NETOBJ_INVALID, "the count is %zu, but `items` is NULL", items.count);
    return check_length(type, items.count, check->fault);
}

/* Ends a walk that met a fault, and names the members that lead to it. */
static bool fail_with_path(struct walk *walk, struct fault *fault) {
    for (; walk->levels.size && fault->code != NETOBJ_LIMIT; walk_leave(walk)) {
        const struct walk_level *level = walk_top(walk);
        if (level->members)
            fault_within(fault, level->members[level->next - 1].name);
    }
    walk_stop(walk);
    return false;
}

static bool check_at(const netobj_type *type, const void *value, struct value_check *check, size_t depth) {
    struct walk walk;
    walk_start(&walk, type, value);
    walk.depth = depth;
    do
        if (!check_part(&walk, check) ||
            !(walk_enter(&walk) || check_at(walk.type, walk.value, check, walk.depth)))
            return fail_with_path(&walk, check->fault);
    while (walk_next(&walk));
    return true;
}

bool value_check(const netobj_type *type, const void *value, struct value_check *check) {
    return check_at(type, value, check, 0);
}

bool value_check_members(const netobj_type *type, const void *value, struct value_check *check) {
    struct walk members;
    walk_start(&members, type, value);
    for (walk_enter(&members); walk_next(&members);)
        if (!value_check(members.type, members.value, check))
            return false;
    return true;
}

void value_each_reference(const netobj_type *type, const void *value,
                          void (*act)(void *context, void *reference), void *context) {
    struct walk walk;
    walk_start(&walk, type, value);
    do
        if (walk.type->kind == NETOBJ_KIND_REFERENCE && value_load_pointer(walk.value) &&
            !box_open(value_load_pointer(walk.value)))
            act(context, value_load_pointer(walk.value));
        else if (!walk_enter(&walk))
            value_each_reference(walk.type, walk.value, act, context);
    while (walk_next(&walk));
}

static void *duplicate_text(const netobj_type *type, const void *value) {
    const void *text = value_load_pointer(value);
    if (type->kind == NETOBJ_KIND_STRING)
        return strdup(text ? text : "");
    const wchar_t *wide = text ? text : L"";
    wchar_t *own = malloc((wcslen(wide) + 1) * sizeof *own);
    return own ? wmemcpy(own, wide, wcslen(wide) + 1) : NULL;
}

/* Gives one part of a shallow copy its own memory. Once `*ok` is false, the function only clears the pointers
 * that are still shared. */
static inline void unshare_part(const netobj_type *type, void *value, bool *ok) {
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
    } else if (type->kind == NETOBJ_KIND_POINTER && value_load_pointer(value)) {
        void *own = *ok ? malloc(type->element->size) : NULL;
        *ok = own != NULL;
        value_store_pointer(value, own ? memcpy(own, value_load_pointer(value), type->element->size) : NULL);
    } else if (type_is_attached(type)) {
        struct slice own = *ok ? slice_load(type, value) : (struct slice){0};
        *ok = *ok && slice_keep(&own);
        slice_store(type, value, own);
    } else if (type == &any_item_type && box_open(value_load_pointer(value))) {
        void *own = *ok ? box_new(*box_open(value_load_pointer(value))) : NULL;
        *ok = own != NULL;
        value_store_pointer(value, own);
    }
}

/* Applies unshare_part to every part inside a value. */
static void unshare_inside(const netobj_type *type, void *value, bool *ok) {
    struct walk walk;
    walk_start(&walk, type, value);
    for (walk_enter(&walk); walk_next(&walk);) {
        unshare_part(walk.type, walk.value, ok);
        if (!walk_enter(&walk))
            unshare_inside(walk.type, walk.value, ok);
    }
}

bool value_copy(const netobj_type *type, const void *value, void *copy) {
    bool ok = true;
    memmove(copy, value, type->size);
    unshare_part(type, copy, &ok);
    unshare_inside(type, copy, &ok);
    if (!ok)
        value_clear(type, copy);
    return ok;
}

/* Most parts are numbers or small structs of them, such as ids, and are not worth entering. */
static inline bool is_flat(const netobj_type *type) {
    if (type->kind != NETOBJ_KIND_STRUCT)
        return type_is_number(type);
    for (size_t i = 0; i < type->member_count; i++)
        if (!type_is_number(type->members[i].type))
            return false;
    return true;
}

bool value_fill_strings(const netobj_type *type, void *value) {
    bool ok = true;
    struct walk walk;
    walk_start(&walk, type, value);
    do {
        if (type_is_text(walk.type) && !value_load_pointer(walk.value)) {
            value_store_pointer(walk.value, duplicate_text(walk.type, walk.value));
            ok = value_load_pointer(walk.value) != NULL;
        } else if (!is_flat(walk.type)) {
            ok = walk_enter(&walk) || value_fill_strings(walk.type, walk.value);
        }
    } while (ok && walk_next(&walk));
    walk_stop(&walk);
    return ok;
}

bool value_set_member_default(const netobj_member *member, void *whole) {
    void *value = (char *)whole + member->offset;
    return member->default_value ? value_copy(member->type, member->default_value, value)
                                 : value_set_defaults(member->type, value);
}

/* A union's member gets its default only when it is selected. */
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
    struct walk walk;
    walk_start(&walk, type, value);
    walk.frees = true;
    do
        if (type_is_text(walk.type))
            free(value_load_pointer(walk.value));
        else if (type_is_attached(walk.type))
            slice_unref(slice_load(walk.type, walk.value));
        else if (walk.type == &any_item_type)
            box_free(value_load_pointer(walk.value));
        else if (!is_flat(walk.type) && !walk_enter(&walk))
            free_parts(walk.type, walk.value);
    while (walk_next(&walk));
}

void value_clear(const netobj_type *type, void *value) {
    if (type_is_text(type))
        free(value_load_pointer(value));
    else
        free_parts(type, value);
    memset(value, 0, type->size);
}
