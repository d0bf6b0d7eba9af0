#include "base/buffer.h"

#include "base/array.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SMALLEST_CAPACITY = 128 };

uint8_t *buffer_extend(struct buffer *buffer, size_t size) {
    size_t room = !buffer->capacity && size < SMALLEST_CAPACITY ? SMALLEST_CAPACITY : size;
    if (buffer->failed || !array_reserve(&buffer->bytes, &buffer->capacity, buffer->size, room, 1)) {
        buffer->failed = true;
        return NULL;
    }
    buffer->size += size;
    return buffer->bytes + buffer->size - size;
}

void buffer_append(struct buffer *buffer, const void *bytes, size_t size) {
    uint8_t *room = size ? buffer_extend(buffer, size) : NULL;
    if (room)
        memcpy(room, bytes, size);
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
    free(buffer->bytes);
    *buffer = (struct buffer){0};
}

bool span_is(struct span span, const char *text) {
    return strlen(text) == span.size && (!span.size || memcmp(span.bytes, text, span.size) == 0);
}
