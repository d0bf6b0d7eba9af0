/* Makes the IDL's comments fit for C, whatever bytes they hold. */
#include "stubgen/writer.h"

#include <string.h>

/* The length of the multi-byte UTF-8 character at `at`, or 0 if there is none. */
static size_t utf8_length(const unsigned char *at) {
    size_t length = *at < 0xc2 ? 0 : *at < 0xe0 ? 2 : *at < 0xf0 ? 3 : *at < 0xf5 ? 4 : 0;
    for (size_t i = 1; i < length; i++)
        if ((at[i] & 0xc0) != 0x80)
            return 0;
    return length;
}

/* Compilers warn of the characters that set the direction of text: U+202A to U+202E, U+2066 to U+2069. */
static bool sets_direction(const unsigned char *at) {
    return at[0] == 0xe2 && ((at[1] == 0x80 && at[2] >= 0xaa && at[2] <= 0xae) ||
                             (at[1] == 0x81 && at[2] >= 0xa6 && at[2] <= 0xa9));
}

/* Whether the text starts with a comment's marker, or with the trigraph for a backslash. */
static bool needs_splitting(const char *at) {
    return strncmp(at, "/*", 2) == 0 || strncmp(at, "*/", 2) == 0 || strncmp(at, "?\?/", 3) == 0;
}

/* Returns how many bytes it used. A byte that is not part of UTF-8 is taken for Latin-1. */
static size_t append_character(struct buffer *text, const char *at) {
    const unsigned char *bytes = (const unsigned char *)at;
    size_t length = utf8_length(bytes);
    if (length) {
        if (sets_direction(bytes))
            buffer_append(text, "_", 1);
        else
            buffer_append(text, at, length);
        return length;
    }
    if (*bytes >= 0xa0)
        buffer_printf(text, "%c%c", 0xc0 | *bytes >> 6, 0x80 | (*bytes & 0x3f));
    else
        buffer_append(text,
                      (*bytes >= ' ' && *bytes <= '~') || *at == '\n' ? at
                      : *at == '\t'                                   ? " "
                                                                      : "_",
                      1);
    if (needs_splitting(at))
        buffer_append(text, " ", 1);
    return 1;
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
