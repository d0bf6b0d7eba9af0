/* A growable run of bytes or text. Zeroed is empty. Running out of memory sets `failed` and makes later
 * appends do nothing, so a writer checks once, at the end. */
#ifndef BASE_BUFFER_H
#define BASE_BUFFER_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

struct buffer {
    uint8_t *bytes;
    size_t size, capacity;
    bool failed;
    bool is_borrowed; /* `bytes` is room of its user's, until it outgrows that */
};

/* An empty buffer that starts out in an array. */
#define BUFFER_IN(room) ((struct buffer){(room), 0, sizeof(room), false, true})

/* A borrowed run of bytes. */
struct span {
    const uint8_t *bytes;
    size_t size;
};

/* memcpy, for what may be long. */
void bytes_copy(void *to, const void *from, size_t size);

/* For buffer_reserve. */
uint8_t *buffer_grow(struct buffer *buffer, size_t size);

/* Room for `size` more bytes, or NULL. */
static inline uint8_t *buffer_reserve(struct buffer *buffer, size_t size) {
    return size < buffer->capacity - buffer->size && !buffer->failed ? buffer->bytes + buffer->size
                                                                     : buffer_grow(buffer, size);
}

/* The same, and they count as written. */
static inline uint8_t *buffer_extend(struct buffer *buffer, size_t size) {
    uint8_t *room = buffer_reserve(buffer, size);
    buffer->size += room ? size : 0;
    return room;
}

void buffer_append(struct buffer *buffer, const void *bytes, size_t size);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2, 3);
void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments) PRINTF_LIKE(2, 0);

/* Empties the buffer and returns what it held as a string for `free`, or NULL if it had failed. It may not be
 * borrowed. */
char *buffer_take_text(struct buffer *buffer);
void buffer_free(struct buffer *buffer);

static inline struct span buffer_span(const struct buffer *buffer) {
    return (struct span){buffer->bytes, buffer->size};
}

bool span_is(struct span span, const char *text);

/* What is left of a span after its first `count` bytes. */
static inline struct span span_after(struct span span, size_t count) {
    return count ? (struct span){span.bytes + count, span.size - count} : span;
}

#endif
