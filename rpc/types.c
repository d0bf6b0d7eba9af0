#include "rpc/types.h"

#include "base/set.h"
#include "rpc/value.h"

#include <string.h>

enum { SMALLEST_ALLOCATION = 32 };

static bool match(const netobj_type *a, const netobj_type *b, struct set *assumed);

static bool members_match(const netobj_member *a, const netobj_member *b, struct set *assumed) {
    return a->id == b->id && a->offset == b->offset && a->is_optional == b->is_optional &&
           a->presence_offset == b->presence_offset && a->is_default == b->is_default &&
           a->label_count == b->label_count &&
           (!a->label_count || memcmp(a->labels, b->labels, a->label_count * sizeof *a->labels) == 0) &&
           match(a->type, b->type, assumed);
}

/* `assumed` maps each struct or union that has been entered to its partner, which ends the walk of a
 * recursive type. */
static bool match(const netobj_type *a, const netobj_type *b, struct set *assumed) {
    if (a == b)
        return true;
    if (a->kind != b->kind || a->size != b->size || a->length != b->length ||
        a->member_count != b->member_count)
        return false;
    if (a->kind == NETOBJ_KIND_REFERENCE && !(a->element && b->element))
        return strcmp(a->name ? a->name : "", b->name ? b->name : "") == 0;
    if (!a->member_count)
        return !a->element || match(a->element, b->element, assumed);
    struct set_entry *entry = set_add(assumed, (void *)a);
    if (!entry || entry->value == (uintptr_t)b)
        return entry != NULL;
    entry->value = (uintptr_t)b;
    for (size_t i = 0; i < a->member_count; i++)
        if (!members_match(&a->members[i], &b->members[i], assumed))
            return false;
    return true;
}

bool types_match(const netobj_type *a, const netobj_type *b) {
    struct set assumed = {0};
    bool is_match = match(a, b, &assumed);
    set_free(&assumed);
    return is_match;
}

static size_t size_of_strings(const netobj_type *type, const void *default_value) {
    if (type_is_text(type))
        return SMALLEST_ALLOCATION +
               (default_value ? sizeof(wchar_t) * value_text_length(type, default_value, INT32_MAX) : 0);
    if (type->kind == NETOBJ_KIND_BUFFER)
        return SMALLEST_ALLOCATION + sizeof(struct netobj_attachment);
    if (type->kind == NETOBJ_KIND_ARRAY)
        return type->length * size_of_strings(type->element, NULL);
    size_t size = 0;
    for (size_t i = 0; i < type->member_count; i++) {
        const netobj_member *member = &type->members[i];
        size_t part = type_is_number(member->type) ? 0 : size_of_strings(member->type, member->default_value);
        size = type->kind == NETOBJ_KIND_STRUCT ? size + part : part > size ? part : size;
    }
    return size;
}

size_t type_blank_size(const netobj_type *type) {
    return type->size + size_of_strings(type, NULL);
}
