/* Reads and writes UTF-8. */
#include "base/utf8.h"

#include <string.h>

static size_t length_of(uint32_t code) {
    return 1 + (size_t)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
}

bool utf8_is_character(uint32_t code) {
    return code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
}

size_t utf8_read(const char *text, uint32_t *code) {
    const unsigned char *bytes = (const unsigned char *)text;
    *code = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;
    size_t length = 2 + (size_t)(bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3fU);
    }
    return utf8_is_character(*code) && length_of(*code) == length ? length : 0;
}

bool utf8_take(struct span *in, uint32_t *code) {
    char start[5] = "";
    memcpy(start, in->bytes, in->size < 4 ? in->size : 4);
    size_t length = utf8_read(start, code);
    *in = span_after(*in, length);
    return length > 0;
}

size_t utf8_count(const char *text) {
    size_t count = 0;
    for (uint32_t code; *text; count++) {
        size_t length = utf8_read(text, &code);
        if (!length)
            return SIZE_MAX;
        text += length;
    }
    return count;
}

void utf8_append(struct buffer *text, uint32_t code) {
    static const uint8_t marks[] = {0, 0, 0xc0, 0xe0, 0xf0};
    uint8_t bytes[4];
    size_t length = length_of(code);
    for (size_t i = length; i-- > 1; code >>= 6)
        bytes[i] = 0x80 | (code & 0x3f);
    bytes[0] = (uint8_t)(marks[length] | code);
    buffer_append(text, bytes, length);
}

void utf8_append_repaired(struct buffer *out, const char *text) {
    while (*text) {
        uint32_t code;
        size_t length = utf8_read(text, &code);
        utf8_append(out, length ? code : (unsigned char)*text);
        text += length ? length : 1;
    }
}
