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
};

/* A borrowed run of bytes. */
struct span {
    const uint8_t *bytes;
    size_t size;
};

/* Grows the buffer by `size` bytes and returns them unset, or NULL. */
uint8_t *buffer_extend(struct buffer *buffer, size_t size);
void buffer_append(struct buffer *buffer, const void *bytes, size_t size);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2, 3);
void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments) PRINTF_LIKE(2, 0);

/* Empties the buffer and returns what it held as a string for `free`, or NULL if it had failed. */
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
