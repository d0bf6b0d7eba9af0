/* Converts values to JSON, for the outputs of a call. */
#include "tools/netobj/values.h"

#include "base/utf8.h"

#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

/* A slot is where a value goes: under a key of an object, or at the end of an array. */
struct slot {
    struct converter *converter;
    json_object *parent;
    const char *key;
};

static json_object *fill(struct slot slot, json_object *value) {
    struct session *session = slot.converter->session;
    return slot.key ? put(session, slot.parent, slot.key, value) : append(session, slot.parent, value);
}

static void fill_with_null(struct slot slot) {
    if ((slot.key ? json_object_object_add(slot.parent, slot.key, NULL)
                  : json_object_array_add(slot.parent, NULL)) != 0)
        idl_fail_no_memory(slot.converter->session->arena);
}

/* ---- Numbers and text */

static void add_characters(struct slot slot, const wchar_t *codes, size_t count) {
    struct buffer text = {0};
    for (size_t i = 0; i < count; i++)
        utf8_append(&text, (uint32_t)codes[i]);
    json_object *json =
        text.failed ? NULL : json_object_new_string_len(text.size ? (char *)text.bytes : "", (int)text.size);
    buffer_free(&text);
    fill(slot, json);
}

/* Adds a real number, with just enough digits to read the same number back. */
static void add_real(struct slot slot, const netobj_type *type, const void *value) {
    long double real = type->kind == NETOBJ_KIND_LONG_DOUBLE ? VALUE_LOAD(long double, value)
                       : type->size == sizeof(float)         ? VALUE_LOAD(float, value)
                                                             : VALUE_LOAD(double, value);
    if (!isfinite(real)) {
        fill(slot, json_object_new_string(isnan(real) ? "NaN" : real < 0 ? "-Infinity" : "Infinity"));
        return;
    }
    char text[64];
    for (int digits = type->size == sizeof(float) ? FLT_DIG : DBL_DIG; digits <= DECIMAL_DIG; digits++)
        if (snprintf(text, sizeof text, "%.*Lg", digits, real) && read_real(type, text) == real)
            break;
    fill(slot, json_object_new_double_s((double)real, strcmp(text, "-0") == 0 ? "-0.0" : text));
}

/* Adds an enum or a bitmask by name. A value that the IDL does not name, such as one from a newer program,
 * stays a number. */
static void add_named(struct slot slot, const netobj_declaration *names, uint64_t bits) {
    json_object *flags = names->kind == NETOBJ_DECLARED_BITMASK ? fill(slot, json_object_new_array()) : NULL;
    for (size_t i = 0; i < names->child_count; i++) {
        const netobj_declaration *child = names->children[i];
        uint64_t own = value_load_number(child->type, child->value);
        if (!flags && bits == own) {
            fill(slot, json_object_new_string(child->name));
            return;
        }
        if (flags && bits & own) {
            append(slot.converter->session, flags, json_object_new_string(child->name));
            bits &= ~own;
        }
    }
    if (!flags)
        fill(slot, json_object_new_int64((int64_t)bits));
    else if (bits)
        append(slot.converter->session, flags, json_object_new_uint64(bits));
}

static void add_reference(struct slot slot, netobj_object *object) {
    struct session *session = slot.converter->session;
    if (!object) {
        fill_with_null(slot);
        return;
    }
    IDL_PUSH(session->arena, &slot.converter->printed, object);
    char *text;
    must(session, netobj_to_text(object, &text));
    json_object *json = json_object_new_string(text);
    free(text);
    fill(slot, json);
}

static void add_bytes(struct slot slot, const uint8_t *bytes, size_t size) {
    json_object *json = fill(slot, json_object_new_array());
    for (size_t i = 0; i < size; i++)
        append(slot.converter->session, json, json_object_new_int(bytes[i]));
}

/* A descriptor means nothing once the command has ended, so it is shown by what it is open on. */
static void add_fd(struct slot slot, const netobj_fd *fd) {
    char target[PATH_MAX] = "";
    if (netobj_fd_get(fd) < 0) {
        fill_with_null(slot);
        return;
    }
    const char *link = idl_format(slot.converter->session->arena, "/proc/self/fd/%d", netobj_fd_get(fd));
    fill(slot, json_object_new_string(readlink(link, target, sizeof target - 1) > 0 ? target : link));
}

/* ---- Values with parts */

static void add_list(struct slot slot, const netobj_type *type, const void *value) {
    struct sequence list = type->kind == NETOBJ_KIND_ARRAY ? (struct sequence){(void *)value, type->length}
                                                           : *(const struct sequence *)value;
    const netobj_type *element = type->element;
    json_object *json =
        fill(slot, has_string_keys(type) ? json_object_new_object() : json_object_new_array());
    for (size_t i = 0; i < list.count; i++) {
        const char *item = (char *)list.items + i * element->size;
        if (has_string_keys(type))
            add_as_json(slot.converter, json, *(char *const *)item, element->members[1].type,
                        item + element->members[1].offset);
        else
            add_as_json(slot.converter, json, NULL, element, item);
    }
}

static void add_members(struct slot slot, const netobj_type *type, const char *value) {
    json_object *json = fill(slot, json_object_new_object());
    const netobj_member *selected = type->kind == NETOBJ_KIND_UNION ? value_selected(type, value) : NULL;
    for (const netobj_member *member = type->members; member < type->members + type->member_count; member++)
        if (type->kind == NETOBJ_KIND_UNION ? member == type->members || member == selected
                                            : !member->is_optional || value[member->presence_offset])
            add_as_json(slot.converter, json, member->name, member->type, value + member->offset);
}

/* Adds an `any`. It stays encoded if the IDL lacks its type, or if it is deeply nested in other `any` values,
 * since unpacking copies each level. */
static void add_any(struct slot slot, const netobj_any *any) {
    enum { MAX_DEPTH = 8 };
    struct session *session = slot.converter->session;
    if (!any->type || !*any->type) {
        fill_with_null(slot);
        return;
    }
    json_object *json = fill(slot, json_object_new_object());
    put_text(session, json, "type", any->type);
    const netobj_type *type =
        slot.converter->any_depth < MAX_DEPTH ? table_named(slot.converter, any->type) : NULL;
    void *value = type ? new_value(session, type) : NULL;
    netobj_error *error = type ? netobj_any_unpack(any, type, value) : NULL;
    netobj_error_free(error);
    if (type && !error && type != &netobj_any_type) {
        slot.converter->any_depth++;
        add_as_json(slot.converter, json, "value", type, value);
        slot.converter->any_depth--;
        return;
    }
    add_bytes((struct slot){slot.converter, json, "encoded"}, any->encoded.items, any->encoded.count);
    json_object *references = put(session, json, "references", json_object_new_array());
    /* Buffers and descriptors come after the references, as pointers with the lowest bit set. */
    for (size_t i = 0; i < any->references.count && !((uintptr_t)any->references.items[i] & 1); i++)
        add_reference((struct slot){slot.converter, references, NULL}, any->references.items[i]);
}

void add_as_json(struct converter *converter, json_object *parent, const char *key, const netobj_type *type,
                 const void *value) {
    struct slot slot = {converter, parent, key};
    if (type == &netobj_any_type) {
        add_any(slot, value);
        return;
    }
    const netobj_declaration *names = names_for(converter, type);
    if (names) {
        add_named(slot, names, value_load_number(type, value));
        return;
    }
    switch (type->kind) {
    case NETOBJ_KIND_BOOL: fill(slot, json_object_new_boolean(*(const bool *)value)); break;
    case NETOBJ_KIND_CHAR:
        add_characters(slot, &(wchar_t){(wchar_t)value_load_number(type, value)}, 1);
        break;
    case NETOBJ_KIND_ENUM:
    case NETOBJ_KIND_SIGNED:
        fill(slot, json_object_new_int64((int64_t)value_load_number(type, value)));
        break;
    case NETOBJ_KIND_UNSIGNED: fill(slot, json_object_new_uint64(value_load_number(type, value))); break;
    case NETOBJ_KIND_LONG_DOUBLE:
    case NETOBJ_KIND_FLOAT: add_real(slot, type, value); break;
    case NETOBJ_KIND_STRING: fill(slot, json_object_new_string(*(char *const *)value)); break;
    case NETOBJ_KIND_WSTRING:
        add_characters(slot, *(wchar_t *const *)value, wcslen(*(wchar_t *const *)value));
        break;
    case NETOBJ_KIND_REFERENCE: add_reference(slot, *(netobj_object *const *)value); break;
    case NETOBJ_KIND_BUFFER:
        add_bytes(slot, ((const netobj_buffer *)value)->bytes, ((const netobj_buffer *)value)->size);
        break;
    case NETOBJ_KIND_FD: add_fd(slot, value); break;
    case NETOBJ_KIND_SEQUENCE:
    case NETOBJ_KIND_ARRAY: add_list(slot, type, value); break;
    case NETOBJ_KIND_STRUCT:
    case NETOBJ_KIND_UNION: add_members(slot, type, value); break;
    case NETOBJ_KIND_POINTER:
        if (value_load_pointer(value))
            add_members(slot, type->element, value_load_pointer(value));
        else
            fill_with_null(slot);
        break;
    }
}
