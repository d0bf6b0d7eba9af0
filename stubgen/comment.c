/* Makes the IDL's comments fit for C, whatever bytes they hold. */
#include "stubgen/writer.h"

#include "base/utf8.h"

#include <string.h>

/* What Windows has in the bytes 0x80 to 0x9F, which Latin-1 leaves without characters. */
static const uint16_t windows_1252[] = {0x20ac, '_',    0x201a, 0x192,  0x201e, 0x2026, 0x2020, 0x2021,
                                        0x2c6,  0x2030, 0x160,  0x2039, 0x152,  '_',    0x17d,  '_',
                                        '_',    0x2018, 0x2019, 0x201c, 0x201d, 0x2022, 0x2013, 0x2014,
                                        0x2dc,  0x2122, 0x161,  0x203a, 0x153,  '_',    0x17e,  0x178};

bool comment_is_unsafe(uint32_t code) {
    return (code < ' ' && code != '\n') || (code >= 0x7f && code < 0xa0) ||
           (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

/* Whether the text starts with a comment's marker, or with the trigraph for a backslash. */
static bool needs_splitting(const char *at) {
    return strncmp(at, "/*", 2) == 0 || strncmp(at, "*/", 2) == 0 || strncmp(at, "?\?/", 3) == 0;
}

/* Returns how many bytes it used. A byte that is not part of UTF-8 is taken for Latin-1. */
static size_t append_character(struct buffer *text, const char *at) {
    uint32_t code;
    size_t length = utf8_read(at, &code);
    if (!length) {
        unsigned char byte = (unsigned char)*at;
        code = byte < 0xa0 ? windows_1252[byte - 0x80] : byte;
    }
    if (comment_is_unsafe(code))
        code = code == '\t' ? ' ' : '_';
    utf8_append(text, code);
    if (needs_splitting(at))
        buffer_append(text, " ", 1);
    return length ? length : 1;
}

const char *comment_make_safe(struct idl_arena *arena, const char *prose) {
    struct buffer *text = idl_buffer_new(arena);
    while (*prose)
        prose += append_character(text, prose);
    return idl_buffer_take(arena, text);
}

const char *comment_join(struct idl_arena *arena, const char *first, const char *second) {
    if (first && second)
        return idl_format(arena, "%s\n%s", first, second);
    return first ? first : second;
}
