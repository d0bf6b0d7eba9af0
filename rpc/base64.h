/* URL-safe base64, without padding. */
#ifndef RPC_BASE64_H
#define RPC_BASE64_H

#include "base/buffer.h"

void base64_encode(struct span bytes, struct buffer *text);

/* Decodes the text, and skips white space. Returns false if the text is not base64, or memory ran out. */
bool base64_decode(const char *text, struct buffer *bytes);

#endif
