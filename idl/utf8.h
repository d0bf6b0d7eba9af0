/* UTF-8, in which all text is held. */
#ifndef IDL_UTF8_H
#define IDL_UTF8_H

#include "base/buffer.h"

/* Whether the number is a Unicode character: in range, and no surrogate. */
bool idl_is_character(uint32_t code);

/* The length of the character that starts a string, or 0 if the bytes are not UTF-8. */
size_t idl_utf8_read(const char *text, uint32_t *code);

/* How many characters the string has, or SIZE_MAX if it is not UTF-8. */
size_t idl_utf8_count(const char *text);

void idl_utf8_append(struct buffer *text, uint32_t code);

#endif
