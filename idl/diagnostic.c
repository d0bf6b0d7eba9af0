/* Collects errors, warnings and their notes. */
#include "idl/arena.h"

#include "base/fault.h"

#include <string.h>

/* A file that several inputs include has the same things to say each time. */
static bool is_repeated(const struct idl_arena *arena, struct idl_place place, const char *message) {
    for (size_t i = 0; i < arena->diagnostics.count; i++) {
        const struct idl_diagnostic *other = &arena->diagnostics.items[i];
        if (other->place.line == place.line && other->place.column == place.column &&
            strcmp(other->place.path, place.path) == 0 && strcmp(other->message, message) == 0)
            return true;
    }
    return false;
}

static void record(struct idl_arena *arena, enum idl_severity severity, struct idl_place place,
                   char *message) {
    text_make_printable(message);
    if (severity != IDL_NOTE) {
        size_t *count = severity == IDL_ERROR ? &arena->error_count : &arena->warning_count;
        arena->drops_notes = ++*count > IDL_MAX_ERRORS || is_repeated(arena, place, message);
    }
    if (!arena->drops_notes)
        IDL_PUSH(arena, &arena->diagnostics, ((struct idl_diagnostic){severity, place, message}));
}

void idl_fail(struct idl_arena *arena, struct idl_place place, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    record(arena, IDL_ERROR, place, idl_vformat(arena, format, arguments));
    va_end(arguments);
    idl_abandon(arena);
}

void idl_error(struct idl_arena *arena, struct idl_place place, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    record(arena, IDL_ERROR, place, idl_vformat(arena, format, arguments));
    va_end(arguments);
}

void idl_warn(struct idl_arena *arena, struct idl_place place, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    record(arena, IDL_WARNING, place, idl_vformat(arena, format, arguments));
    va_end(arguments);
}

void idl_warn_always(struct idl_arena *arena, struct idl_place place, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *message = idl_vformat(arena, format, arguments);
    va_end(arguments);
    IDL_PUSH(arena, &arena->diagnostics, ((struct idl_diagnostic){IDL_WARNING, place, message}));
}

void idl_note(struct idl_arena *arena, struct idl_place place, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    record(arena, IDL_NOTE, place, idl_vformat(arena, format, arguments));
    va_end(arguments);
}

bool idl_has_given_up(const struct idl_arena *arena) {
    return arena->is_out_of_memory || arena->error_count > IDL_MAX_ERRORS;
}
