#include "rpc/base64.h"

#include <sodium.h>
#include <string.h>

enum { VARIANT = sodium_base64_VARIANT_URLSAFE_NO_PADDING };

void base64_encode(struct span bytes, struct buffer *text) {
    size_t size = sodium_base64_encoded_len(bytes.size, VARIANT);
    char *room = (char *)buffer_extend(text, size);
    if (room) {
        sodium_bin2base64(room, size, bytes.bytes, bytes.size, VARIANT);
        text->size--; /* The terminator does not count. */
    }
}

bool base64_decode(const char *text, struct buffer *bytes) {
    size_t length = strlen(text), size = 0;
    uint8_t *room = buffer_extend(bytes, length);
    if (!room)
        return false;
    bool ok = sodium_base642bin(room, length, text, length, " \t\r\n", &size, NULL, VARIANT) == 0;
    bytes->size -= length - size;
    return ok;
}
