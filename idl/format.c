/* printf for the generator, which spends most of its time here. Nearly all its formats only join strings and
 * counts, and those are done without the C library's machinery. */
#include "idl/arena.h"

#include <string.h>

static void append(struct buffer *text, const char *bytes, size_t size) {
    if (size && size <= text->capacity - text->size && !text->failed) {
        memcpy(text->bytes + text->size, bytes, size);
        text->size += size;
    } else {
        buffer_append(text, bytes, size);
    }
}

static void append_number(struct buffer *text, unsigned long number) {
    char digits[24], *start = digits + sizeof digits;
    do
        *--start = (char)('0' + number % 10);
    while (number /= 10);
    append(text, start, (size_t)(digits + sizeof digits - start));
}

/* Stops, and returns false, at a conversion other than %s, %u, %lu and %zu. */
static bool print_simply(struct buffer *text, const char *format, va_list arguments) {
    for (;;) {
        const char *percent = strchrnul(format, '%');
        append(text, format, (size_t)(percent - format));
        if (!*percent)
            return true;
        format = percent + 2;
        if (percent[1] == 's') {
            const char *string = va_arg(arguments, const char *);
            append(text, string, strlen(string));
        } else if (percent[1] == 'u') {
            append_number(text, va_arg(arguments, unsigned));
        } else if ((percent[1] == 'l' || (percent[1] == 'z' && sizeof(size_t) == sizeof(long))) &&
                   *format++ == 'u') {
            append_number(text, va_arg(arguments, unsigned long));
        } else {
            return false;
        }
    }
}

static void vprint(struct buffer *text, const char *format, va_list arguments) PRINTF_LIKE(2, 0);
static void vprint(struct buffer *text, const char *format, va_list arguments) {
    size_t start = text->size;
    va_list again;
    va_copy(again, arguments);
    if (!print_simply(text, format, again)) {
        text->size = start;
        buffer_vprintf(text, format, arguments);
    }
    va_end(again);
}

void idl_print(struct buffer *text, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vprint(text, format, arguments);
    va_end(arguments);
}

const char *idl_vformat_briefly(struct idl_arena *arena, const char *format, va_list arguments) {
    arena->scratch.size = 0;
    vprint(&arena->scratch, format, arguments);
    append(&arena->scratch, "", 1);
    if (arena->scratch.failed)
        idl_fail_no_memory(arena);
    return (const char *)arena->scratch.bytes;
}

char *idl_vformat(struct idl_arena *arena, const char *format, va_list arguments) {
    const char *text = idl_vformat_briefly(arena, format, arguments);
    return idl_copy_text(arena, text, arena->scratch.size - 1);
}

char *idl_format(struct idl_arena *arena, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *text = idl_vformat(arena, format, arguments);
    va_end(arguments);
    return text;
}

char *idl_format_place(struct idl_arena *arena, struct idl_place place) {
    if (!place.line)
        return idl_format(arena, "%s", place.path);
    return idl_format(arena, "%s:%u:%u", place.path, place.line, place.column);
}
