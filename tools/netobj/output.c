/* Prints text, JSON and tables of types. */
#include "base/fault.h"
#include "base/utf8.h"
#include "tools/netobj/command.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* ---- Text */

const char *printable(struct session *session, const char *text) {
    if (text_is_printable(text))
        return text;
    char *copy = idl_copy_text(session->arena, text, strlen(text));
    text_make_printable(copy);
    return copy;
}

void say(struct session *session, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *line = idl_vformat(session->arena, format, arguments);
    va_end(arguments);
    text_make_printable(line);
    puts(line);
}

const char *title_of(struct session *session, const netobj_Inspector_About *about) {
    return idl_format(session->arena, "%s (pid %" PRIu32 ", %.8s)", about->program, about->process,
                      about->id);
}

const char *duration_text(struct session *session, double ms) {
    return ms < 1      ? idl_format(session->arena, "%.3g us", ms * 1000)
           : ms < 1000 ? idl_format(session->arena, "%.3g ms", ms)
           : ms < 12e4 ? idl_format(session->arena, "%.3g s", ms / 1000)
                       : idl_format(session->arena, "%.4g min", ms / 6e4);
}

const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

/* ---- JSON */

static void free_json(void *place) {
    json_object_put(*(json_object **)place);
}

json_object *own_json(struct session *session, json_object *value) {
    if (!value)
        idl_fail_no_memory(session->arena);
    return *(json_object **)idl_allocate_with(session->arena, sizeof(json_object *), free_json) = value;
}

json_object *put(struct session *session, json_object *object, const char *key, json_object *value) {
    if (!value || json_object_object_add(object, key, value) != 0)
        idl_fail_no_memory(session->arena);
    return value;
}

json_object *append(struct session *session, json_object *array, json_object *value) {
    if (!value || json_object_array_add(array, value) != 0)
        idl_fail_no_memory(session->arena);
    return value;
}

void put_text(struct session *session, json_object *object, const char *key, const char *text) {
    put(session, object, key, json_object_new_string(text));
}

void put_number(struct session *session, json_object *object, const char *key, uint64_t number) {
    put(session, object, key, json_object_new_uint64(number));
}

void put_flag(struct session *session, json_object *object, const char *key, bool flag) {
    put(session, object, key, json_object_new_boolean(flag));
}

/* json-c escapes only the C0 control characters, and passes on invalid UTF-8. This function escapes the
 * rest. */
void print_json(struct session *session, json_object *value, bool is_pretty) {
    int flags =
        JSON_C_TO_STRING_NOSLASHESCAPE | (is_pretty ? JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED : 0);
    const char *rest = json_object_to_json_string_ext(value, flags);
    if (!rest)
        idl_fail_no_memory(session->arena);
    while (*rest) {
        size_t length = 0;
        while (rest[length] && (unsigned char)rest[length] < 0x7f)
            length++;
        fwrite(rest, 1, length, stdout);
        rest += length;
        if (!*rest)
            break;
        uint32_t code = 0;
        char character[8] = "";
        length = utf8_read(rest, &code);
        memcpy(character, rest, length);
        if (length && text_is_printable(character))
            fputs(character, stdout);
        else
            printf("\\u%04" PRIx32, length ? code : 0xfffd);
        rest += length ? length : 1;
    }
}

void print_json_line(struct session *session, json_object *value) {
    print_json(session, value, false);
    putchar('\n');
}

/* ---- Counts by type */

static int compare_types(const void *a, const void *b) {
    const netobj_Inspector_TypeCount *one = a, *other = b;
    uint64_t mine = one->objects + one->surrogates, theirs = other->objects + other->surrogates;
    return mine != theirs ? (mine < theirs) - (mine > theirs) : strcmp(one->type, other->type);
}

static void sort_types(netobj_Inspector_TypeCount_seq *types) {
    if (types->count)
        qsort(types->items, types->count, sizeof *types->items, compare_types);
}

void print_types(struct session *session, netobj_Inspector_TypeCount_seq *types, bool has_surrogates) {
    sort_types(types);
    if (types->count)
        say(session, "%10s  %stype", "objects", has_surrogates ? "surrogates  " : "");
    for (size_t i = 0; i < types->count; i++)
        say(session, "%10" PRIu64 "  %s%s", types->items[i].objects,
            has_surrogates ? idl_format(session->arena, "%10" PRIu64 "  ", types->items[i].surrogates) : "",
            types->items[i].type);
}

void put_types(struct session *session, json_object *object, const char *key,
               netobj_Inspector_TypeCount_seq *types, bool has_surrogates) {
    json_object *list = put(session, object, key, json_object_new_array());
    sort_types(types);
    for (size_t i = 0; i < types->count; i++) {
        json_object *entry = append(session, list, json_object_new_object());
        put_text(session, entry, "type", types->items[i].type);
        put_number(session, entry, "objects", types->items[i].objects);
        if (has_surrogates)
            put_number(session, entry, "surrogates", types->items[i].surrogates);
    }
}
