#include "rpc/wide.h"

_Static_assert(sizeof(wchar_t) == 4, "a wchar_t must hold any code point");

bool wide_is_character(uint64_t code) {
    return code < 0xd800 || (code > 0xdfff && code <= 0x10ffff);
}

/* The bytes that follow the first. */
static unsigned continuations_for(uint32_t code) {
    return (unsigned)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
}

void wide_put(struct buffer *out, wchar_t character) {
    static const uint8_t leads[] = {0, 0xc0, 0xe0, 0xf0};
    uint32_t code = (uint32_t)character;
    unsigned more = continuations_for(code);
    uint8_t bytes[4] = {(uint8_t)(leads[more] | code >> 6 * more)};
    for (unsigned i = 1; i <= more; i++)
        bytes[i] = 0x80 | (code >> 6 * (more - i) & 0x3f);
    buffer_append(out, bytes, more + 1);
}

bool wide_take(struct span *in, wchar_t *character) {
    uint8_t lead = in->bytes[0];
    unsigned more = (unsigned)(lead >= 0xc0) + (lead >= 0xe0) + (lead >= 0xf0);
    if (more >= in->size || (lead & 0xc0) == 0x80 || lead >= 0xf8)
        return false;
    uint32_t code = more ? lead & 0x3fU >> more : lead;
    for (unsigned i = 1; i <= more; i++) {
        if ((in->bytes[i] & 0xc0) != 0x80)
            return false;
        code = code << 6 | (in->bytes[i] & 0x3fU);
    }
    *in = span_after(*in, more + 1);
    *character = (wchar_t)code;
    return continuations_for(code) == more && wide_is_character(code);
}
