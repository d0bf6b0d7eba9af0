#include "gc/ids.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { DIGITS = ID_TEXT_SIZE - 1, HALF = DIGITS / 2 };

void id_write(gc_SpaceId id, char text[ID_TEXT_SIZE]) {
    snprintf(text, ID_TEXT_SIZE, "%016" PRIx64 "%016" PRIx64, id.high, id.low);
}

bool id_read(const char *text, gc_SpaceId *id) {
    char high[HALF + 1] = "";
    if (!text || strspn(text, "0123456789abcdefABCDEF") != DIGITS || text[DIGITS])
        return false;
    *id = (gc_SpaceId){strtoull(memcpy(high, text, HALF), NULL, 16), strtoull(text + HALF, NULL, 16)};
    return true;
}
