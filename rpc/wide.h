/* Wide characters, which are Unicode code points, to and from UTF-8. No locale is involved. */
#ifndef RPC_WIDE_H
#define RPC_WIDE_H

#include "base/buffer.h"

bool wide_is_character(uint64_t code);

/* It must be a character. */
void wide_put(struct buffer *out, wchar_t character);

/* Takes one from the front of `in`, which is not empty. False if that is not UTF-8. */
bool wide_take(struct span *in, wchar_t *character);

#endif
