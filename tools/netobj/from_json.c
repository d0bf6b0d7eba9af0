/* Converts JSON to values, for the arguments of a call. */
#include "tools/netobj/values.h"

#include "base/utf8.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A piece of the JSON, and the place for its value. */
struct part {
    struct converter *converter;
    const struct part *parent; /* The parent is NULL for the arguments themselves. */
    const char *key;           /* This is the part's key in its parent. If it is NULL, `position` applies. */
    size_t position;
    const netobj_type *type;
    json_object *json;
    char *value;
};

static void convert(const struct part *part);

/* ---- Errors */

static const char *path_of(const struct part *part) {
    struct idl_arena *arena = part->converter->session->arena;
    if (!part->parent || !part->parent->parent)
        return part->parent ? part->key : "the arguments";
    return part->key ? idl_format(arena, "%s.%s", path_of(part->parent), part->key)
                     : idl_format(arena, "%s[%zu]", path_of(part->parent), part->position);
}

static const char *name_of(const struct part *part, const netobj_type *type) {
    struct idl_arena *arena = part->converter->session->arena;
    if (!type->element || type->kind == NETOBJ_KIND_POINTER)
        return type->name ? type->name : "Object";
    if (type_is_map(type))
        return idl_format(arena, "map<%s, %s>", name_of(part, type->element->members[0].type),
                          name_of(part, type->element->members[1].type));
    if (type->kind == NETOBJ_KIND_ARRAY)
        return idl_format(arena, "array<%s, %zu>", name_of(part, type->element), type->length);
    return idl_format(arena, "sequence<%s>", name_of(part, type->element));
}

/* Fails the command, because the JSON does not fit the type. `form` describes what would fit, and may be NULL
 * if the type's name is enough. */
static _Noreturn void refuse(const struct part *part, const char *form) {
    const char *given = json_object_to_json_string_ext(part->json, JSON_C_TO_STRING_NOSLASHESCAPE);
    fail(part->converter->session, STATUS_WRONG, "%s: expected %s%s%s, but got %.60s%s", path_of(part),
         part->parent ? name_of(part, part->type) : "JSON", form ? ", " : "", form ? form : "", given,
         strlen(given) > 60 ? "..." : "");
}

static const char *bytes_in(const struct part *part) {
    return json_object_is_type(part->json, json_type_string) ? json_object_get_string(part->json) : NULL;
}

/* Returns the part's string, or NULL if it is not a string or contains a zero byte. */
static const char *text_in(const struct part *part) {
    const char *text = bytes_in(part);
    return text && strlen(text) == (size_t)json_object_get_string_len(part->json) ? text : NULL;
}

/* ---- Numbers */

/* Reads an integer. A string of digits is accepted too, since some JSON libraries round large numbers. */
static bool read_integer(const struct part *part, uint64_t *magnitude, bool *is_negative) {
    const char *text =
        json_object_is_type(part->json, json_type_int) ? json_object_get_string(part->json) : text_in(part);
    if (!text)
        return false;
    *is_negative = *text == '-';
    text += *is_negative;
    errno = 0;
    *magnitude = strtoull(text, NULL, 10);
    return *text && !text[strspn(text, "0123456789")] && !errno;
}

/* Returns false, and describes the type's range in `*form`, unless the JSON is an integer in that range. */
static bool convert_if_integer(const struct part *part, const char **form) {
    const netobj_type *type = part->type;
    bool is_signed = type->kind != NETOBJ_KIND_UNSIGNED, is_negative;
    uint64_t max = UINT64_MAX >> (64 - (type->length ? type->length : 8 * type->size)) >> is_signed,
             magnitude;
    uint64_t min = is_signed ? max + 1 : 0;
    if (read_integer(part, &magnitude, &is_negative) && magnitude <= (is_negative ? min : max)) {
        value_store_number(type, part->value, is_negative ? 0 - magnitude : magnitude);
        return true;
    }
    *form = idl_format(part->converter->session->arena, "a whole number from %s%" PRIu64 " to %" PRIu64,
                       is_signed ? "-" : "", min, max);
    return false;
}

static void store_real(const netobj_type *type, void *value, long double real) {
    if (type->kind == NETOBJ_KIND_LONG_DOUBLE)
        memcpy(value, &real, sizeof real);
    else if (type->size == sizeof(float))
        *(float *)value = (float)real;
    else
        *(double *)value = (double)real;
}

static void convert_real(const struct part *part) {
    const char *text = text_in(part);
    bool is_named = text && (!strcmp(text, "NaN") || !strcmp(text, "Infinity") || !strcmp(text, "-Infinity"));
    bool is_number =
        json_object_is_type(part->json, json_type_double) || json_object_is_type(part->json, json_type_int);
    const char *digits = is_named || is_number ? json_object_get_string(part->json) : "NaN";
    long double real = read_real(part->type, digits);
    if (!is_named && !isfinite(real))
        refuse(part, "a number in its range, \"NaN\", \"Infinity\" or \"-Infinity\"");
    store_real(part->type, part->value, real);
}

static void convert_name(const struct part *part) {
    const netobj_declaration *names = names_for(part->converter, part->type);
    const char *text = text_in(part), *form = "";
    for (size_t i = 0; text && i < names->child_count; i++) {
        if (strcmp(names->children[i]->name, text) == 0) {
            memcpy(part->value, names->children[i]->value, part->type->size);
            return;
        }
    }
    if (convert_if_integer(part, &form))
        return;
    form = part->type->kind == NETOBJ_KIND_ENUM ? "one of " : "a list of some of ";
    for (size_t i = 0; i < names->child_count && i < 20; i++)
        form = idl_format(part->converter->session->arena, "%s%s\"%s\"", form, i ? ", " : "",
                          names->children[i]->name);
    refuse(part, form);
}

static void convert_names(const struct part *part) {
    if (part->type->kind == NETOBJ_KIND_ENUM || !json_object_is_type(part->json, json_type_array)) {
        convert_name(part);
        return;
    }
    uint64_t flags = 0;
    for (size_t i = 0; i < json_object_array_length(part->json); i++) {
        convert_name(&(struct part){part->converter, part, NULL, i, part->type,
                                    json_object_array_get_idx(part->json, i), part->value});
        flags |= value_load_number(part->type, part->value);
    }
    value_store_number(part->type, part->value, flags);
}

/* ---- Text */

static void convert_character(const struct part *part) {
    const char *text = bytes_in(part);
    size_t size = text ? (size_t)json_object_get_string_len(part->json) : 0;
    uint32_t code = 0;
    if (!size || (*text ? utf8_read(text, &code) : 1) != size || (part->type->size == 1 && code > 0xff))
        refuse(part,
               part->type->size == 1 ? "a string of one Latin-1 character" : "a string of one character");
    value_store_number(part->type, part->value, code);
}

/* Converts valid UTF-8 to a wide string, which the caller frees. Returns NULL if memory ran out. */
static wchar_t *widen(const char *text) {
    wchar_t *wide = calloc(strlen(text) + 1, sizeof *wide), *end = wide;
    uint32_t code;
    for (size_t length; wide && *text && (length = utf8_read(text, &code)); text += length)
        *end++ = (wchar_t)code;
    return wide;
}

static void convert_text(const struct part *part) {
    struct session *session = part->converter->session;
    const char *text = text_in(part);
    bool is_wide = part->type->kind == NETOBJ_KIND_WSTRING;
    if (!text || utf8_count(text) == SIZE_MAX)
        refuse(part, bytes_in(part) ? "of UTF-8 with no \\u0000" : NULL);
    if (part->type->length && (is_wide ? utf8_count(text) : strlen(text)) > part->type->length)
        refuse(part, idl_format(session->arena, "of at most %zu %s", part->type->length,
                                is_wide ? "characters" : "bytes"));
    if (!(*(void **)part->value = is_wide ? (void *)widen(text) : strdup(text)))
        idl_fail_no_memory(session->arena);
}

static void convert_reference(const struct part *part) {
    struct session *session = part->converter->session;
    if (!part->json)
        return;
    if (!text_in(part))
        refuse(part, "as the text of a reference, ADDRESS/NAME or null");
    netobj_interface wanted = {NETOBJ_TABLE_VERSION, .name = part->type->name};
    netobj_error *error = netobj_stub_import(session->space, &wanted, text_in(part), part->value);
    enum status status = status_for(error);
    if (error)
        fail(session, status, "%s: %s", path_of(part), message_of(session, error));
}

/* ---- Lists */

static char *make_items(const struct part *part, size_t count) {
    const netobj_type *type = part->type;
    if (type->kind == NETOBJ_KIND_ARRAY ? count != type->length : type->length && count > type->length)
        refuse(part, idl_format(part->converter->session->arena, "with %s%zu items",
                                type->kind == NETOBJ_KIND_ARRAY ? "" : "at most ", type->length));
    if (type->kind == NETOBJ_KIND_ARRAY || !count)
        return part->value;
    char *items = calloc(count, type->element->size);
    if (!items)
        idl_fail_no_memory(part->converter->session->arena);
    *(struct sequence *)part->value = (struct sequence){items, count};
    return items;
}

static void convert_map(const struct part *part) {
    const netobj_type *entry = part->type->element;
    if (!json_object_is_type(part->json, json_type_object))
        refuse(part, "an object");
    char *item = make_items(part, (size_t)json_object_object_length(part->json));
    for (struct lh_entry *each = lh_table_head(json_object_get_object(part->json)); each;
         each = lh_entry_next(each)) {
        const char *key = lh_entry_k(each);
        json_object *as_json = own_json(part->converter->session, json_object_new_string(key));
        convert(&(struct part){part->converter, part, key, 0, entry->members[0].type, as_json, item});
        convert(&(struct part){part->converter, part, key, 0, entry->members[1].type, lh_entry_v(each),
                               item + entry->members[1].offset});
        item += entry->size;
    }
}

/* Converts a list. For a list of octets, a string may stand for its bytes. */
static void convert_list(const struct part *part) {
    const netobj_type *element = part->type->element;
    if (bytes_in(part) && element->kind == NETOBJ_KIND_UNSIGNED && element->size == 1) {
        size_t size = (size_t)json_object_get_string_len(part->json);
        memcpy(make_items(part, size), bytes_in(part), size);
        return;
    }
    if (!json_object_is_type(part->json, json_type_array))
        refuse(part, "a list");
    size_t count = json_object_array_length(part->json);
    char *items = make_items(part, count);
    for (size_t i = 0; i < count; i++)
        convert(&(struct part){part->converter, part, NULL, i, element,
                               json_object_array_get_idx(part->json, i), items + i * element->size});
}

/* A stream is given as the list of its items, and holds them all. */
static void convert_stream(const struct part *part) {
    struct session *session = part->converter->session;
    netobj_type *list = IDL_NEW(session->arena, netobj_type);
    *list = *NETOBJ_SEQUENCE(struct sequence, part->type->element, 0);
    struct part items = *part;
    items.type = list;
    items.value = new_value(session, list);
    convert_list(&items);
    struct sequence all = value_items(list, items.value);
    netobj_writer *writer;
    netobj_error *error = netobj_stream_new(
        session->space, list->element, &(netobj_stream_options){SIZE_MAX, SIZE_MAX, NETOBJ_OVERFLOW_WAIT},
        part->value, &writer);
    for (size_t i = 0; !error && i < all.count; i++)
        error = netobj_writer_write(writer, (char *)all.items + i * list->element->size, NULL);
    netobj_writer_close(writer, NULL);
    must(session, error);
}

/* ---- Buffers and descriptors */

/* A buffer takes the forms of a list of octets. */
static void convert_buffer(const struct part *part) {
    struct session *session = part->converter->session;
    if (!bytes_in(part) && !json_object_is_type(part->json, json_type_array))
        refuse(part, "as a string or a list of octets");
    size_t size = bytes_in(part) ? (size_t)json_object_get_string_len(part->json)
                                 : json_object_array_length(part->json);
    void *bytes;
    must(session, netobj_buffer_new(size, (void *)part->value, &bytes));
    if (bytes_in(part))
        memcpy(bytes, bytes_in(part), size);
    for (size_t i = 0; !bytes_in(part) && i < size; i++)
        convert(&(struct part){part->converter, part, NULL, i, &netobj_octet_type,
                               json_object_array_get_idx(part->json, i), (char *)bytes + i});
}

/* The number is that of a descriptor which the command has inherited. Those alone lack the flag FD_CLOEXEC.
 */
static void convert_fd(const struct part *part) {
    if (!part->json)
        return;
    int number = json_object_is_type(part->json, json_type_int) ? json_object_get_int(part->json) : -1;
    if (fcntl(number, F_GETFD) != 0)
        refuse(part, "as the number of a descriptor that the command has inherited, or null");
    must(part->converter->session, netobj_fd_dup(number, (void *)part->value));
}

/* ---- Members */

static const netobj_member *find_member(const struct part *part, const char *name) {
    const char *all = "";
    for (size_t i = 0; i < part->type->member_count; i++)
        if (strcmp(part->type->members[i].name, name) == 0)
            return &part->type->members[i];
    for (size_t i = 0; i < part->type->member_count; i++)
        all = idl_format(part->converter->session->arena, "%s%s%s", all, i ? ", " : "",
                         part->type->members[i].name);
    fail(part->converter->session, STATUS_WRONG, "%s: %s %s %s",
         path_of(&(struct part){part->converter, part, .key = name}), part->type->name,
         part->parent ? "has only" : "takes only", *all ? all : "{}");
}

static void convert_member(const struct part *parent, const netobj_member *member) {
    struct part part = {
        parent->converter, parent, member->name, 0, member->type, NULL, parent->value + member->offset};
    bool is_given = json_object_object_get_ex(parent->json, member->name, &part.json);
    if (member->is_optional && !(*(bool *)(parent->value + member->presence_offset) = part.json != NULL))
        return;
    if (is_given)
        convert(&part);
    else if (member->default_value)
        must(parent->converter->session, netobj_stub_copy(member->type, member->default_value, part.value));
    else if (member->type->kind != NETOBJ_KIND_POINTER)
        fail(parent->converter->session, STATUS_WRONG, "%s: expected %s, but it is missing", path_of(&part),
             name_of(&part, part.type));
}

/* The discriminator may be left out where the case has a label. */
static void convert_union(const struct part *part, const netobj_member *given) {
    const netobj_member *discriminator = part->type->members;
    if (given && given->label_count && !json_object_object_get_ex(part->json, discriminator->name, NULL))
        value_store_number(discriminator->type, part->value, (uint64_t)given->labels[0]);
    else
        convert_member(part, discriminator);
    const netobj_member *selected = value_selected(part->type, part->value);
    if (given && given != selected)
        refuse(part, idl_format(part->converter->session->arena, "whose \"%s\" selects the case that it has",
                                discriminator->name));
    if (selected)
        convert_member(part, selected);
}

static void convert_members(const struct part *part) {
    const netobj_type *type = part->type;
    const netobj_member *given = NULL;
    if (!json_object_is_type(part->json, json_type_object))
        refuse(part, "an object");
    for (struct lh_entry *each = lh_table_head(json_object_get_object(part->json)); each;
         each = lh_entry_next(each)) {
        const netobj_member *member = find_member(part, lh_entry_k(each));
        if (type->kind == NETOBJ_KIND_UNION && given && member != type->members)
            refuse(part, "with one case");
        given = member == type->members ? given : member;
    }
    if (type->kind == NETOBJ_KIND_UNION)
        convert_union(part, given);
    for (size_t i = 0; type->kind != NETOBJ_KIND_UNION && i < type->member_count; i++)
        convert_member(part, &type->members[i]);
}

static void convert_pointer(const struct part *part) {
    if (!part->json)
        return;
    struct part target = *part;
    target.type = part->type->element;
    target.value = calloc(1, target.type->size);
    if (!target.value)
        idl_fail_no_memory(part->converter->session->arena);
    value_store_pointer(part->value, target.value);
    convert(&target);
}

static void convert_any(const struct part *part) {
    struct session *session = part->converter->session;
    struct part inner = {part->converter, part, .key = "value"};
    json_object *name;
    if (!part->json)
        return;
    if (!json_object_object_get_ex(part->json, "type", &name) ||
        !json_object_is_type(name, json_type_string) ||
        !json_object_object_get_ex(part->json, "value", &inner.json) ||
        json_object_object_length(part->json) != 2)
        refuse(part, "such as {\"type\": \"int32\", \"value\": 1}");
    if (!(inner.type = table_named(part->converter, json_object_get_string(name))))
        refuse(part, "of a basic type or one in the object's IDL file");
    inner.value = new_value(session, inner.type);
    convert(&inner);
    must(session, netobj_any_pack(inner.type, inner.value, (netobj_any *)part->value));
}

static void convert(const struct part *part) {
    const char *form;
    if (part->type == &netobj_any_type || names_for(part->converter, part->type)) {
        (part->type == &netobj_any_type ? convert_any : convert_names)(part);
        return;
    }
    switch (part->type->kind) {
    case NETOBJ_KIND_BOOL:
        if (!json_object_is_type(part->json, json_type_boolean))
            refuse(part, "true or false");
        *(bool *)part->value = json_object_get_boolean(part->json);
        break;
    case NETOBJ_KIND_CHAR: convert_character(part); break;
    case NETOBJ_KIND_ENUM:
    case NETOBJ_KIND_SIGNED:
    case NETOBJ_KIND_UNSIGNED:
        if (!convert_if_integer(part, &form))
            refuse(part, form);
        break;
    case NETOBJ_KIND_LONG_DOUBLE:
    case NETOBJ_KIND_FLOAT: convert_real(part); break;
    case NETOBJ_KIND_STRING:
    case NETOBJ_KIND_WSTRING: convert_text(part); break;
    case NETOBJ_KIND_REFERENCE:
        (type_is_stream(part->type) ? convert_stream : convert_reference)(part);
        break;
    case NETOBJ_KIND_BUFFER: convert_buffer(part); break;
    case NETOBJ_KIND_FD: convert_fd(part); break;
    case NETOBJ_KIND_SEQUENCE:
    case NETOBJ_KIND_ARRAY: (has_string_keys(part->type) ? convert_map : convert_list)(part); break;
    case NETOBJ_KIND_STRUCT:
    case NETOBJ_KIND_UNION: convert_members(part); break;
    case NETOBJ_KIND_POINTER: convert_pointer(part); break;
    }
}

void arguments_from_json(struct converter *converter, const netobj_type *type, json_object *json,
                         void *value) {
    convert_members(&(struct part){converter, .type = type, .json = json, .value = value});
}
