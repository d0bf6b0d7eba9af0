/* Unicode characters to and from UTF-8. No locale is involved. */
#ifndef BASE_UTF8_H
#define BASE_UTF8_H

#include "base/buffer.h"

/* Whether the number is a Unicode character: in range, and no surrogate. */
bool utf8_is_character(uint32_t code);

/* The length of the character that starts a string, or 0 if the bytes are not UTF-8. */
size_t utf8_read(const char *text, uint32_t *code);

/* The same for bytes that no zero ends: takes a character from the front of `in`, which is not empty. */
bool utf8_take(struct span *in, uint32_t *code);

/* How many characters the string has, or SIZE_MAX if it is not UTF-8. */
size_t utf8_count(const char *text);

void utf8_append(struct buffer *text, uint32_t code);

/* Appends a string, and takes each of its bytes that is not part of UTF-8 for Latin-1. */
void utf8_append_repaired(struct buffer *out, const char *text);

#endif
