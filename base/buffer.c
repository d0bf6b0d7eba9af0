#include "base/buffer.h"

#include "base/array.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A few bytes often follow a long run, and should not make it move. */
enum { SLACK = 256 };

/* From about 2 KiB up, glibc copies with `rep movsb`. On AMD's Zen 3 that is several times slower unless both
 * ends are aligned alike, and the bytes of a message seldom are. */
void bytes_copy(void *to, const void *from, size_t size) {
    static void *(*const volatile copy)(void *, const void *, size_t) = memcpy; /* or gcc would use it too */
    enum { PIECE_SIZE = 2048 };
    for (size_t done = 0; done < size; done += PIECE_SIZE)
        copy((char *)to + done, (const char *)from + done,
             size - done < PIECE_SIZE ? size - done : PIECE_SIZE);
}

uint8_t *buffer_grow(struct buffer *buffer, size_t size) {
    uint8_t *bytes = buffer->is_borrowed ? NULL : buffer->bytes;

    if (buffer->failed || size > SIZE_MAX - SLACK ||
        !array_reserve(&bytes, &buffer->capacity, buffer->size, size + SLACK, 1)) {
        buffer->failed = true;
        return NULL;
    }
    if (buffer->is_borrowed)
        memcpy(bytes, buffer->bytes, buffer->size);
    buffer->is_borrowed = false;
    buffer->bytes = bytes;
    return bytes + buffer->size;
}

void buffer_append(struct buffer *buffer, const void *bytes, size_t size) {
    uint8_t *room = size ? buffer_extend(buffer, size) : NULL;
    if (room)
        bytes_copy(room, bytes, size);
}

void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments) {
    va_list again;
    va_copy(again, arguments);
    int length = vsnprintf(NULL, 0, format, again);
    va_end(again);
    char *room = length < 0 ? NULL : (char *)buffer_extend(buffer, (size_t)length + 1);
    if (!room) {
        buffer->failed = true;
        return;
    }
    vsnprintf(room, (size_t)length + 1, format, arguments);
    buffer->size--;
}

void buffer_printf(struct buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(buffer, format, arguments);
    va_end(arguments);
}

char *buffer_take_text(struct buffer *buffer) {
    buffer_append(buffer, "", 1);
    if (buffer->failed)
        buffer_free(buffer);
    char *text = (char *)buffer->bytes;
    *buffer = (struct buffer){0};
    return text;
}

void buffer_free(struct buffer *buffer) {
    if (buffer->bytes && !buffer->is_borrowed)
        free(buffer->bytes);
    *buffer = (struct buffer){0};
}

bool span_is(struct span span, const char *text) {
    return strlen(text) == span.size && (!span.size || memcmp(span.bytes, text, span.size) == 0);
}
