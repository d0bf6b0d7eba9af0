/* Why something failed, for the layers below the public API. It needs no allocation. A zeroed fault means
 * success. */
#ifndef BASE_FAULT_H
#define BASE_FAULT_H

#include "base/buffer.h"

#include <netobj/code.h>

struct fault {
    netobj_code code;
    char text[480];
};

extern const struct fault out_of_memory;

/* All of these return false, so that a failing function can end with `return fault_set(...)`. */
bool fault_set(struct fault *fault, netobj_code code, const char *format, ...) PRINTF_LIKE(3, 4);

static inline bool fault_no_memory(struct fault *fault) {
    fault_set(fault, NETOBJ_NO_MEMORY, "out of memory");
    return false;
}

/* Says where the fault happened: "`place`: text". The place is left out if it does not fit. */
bool fault_within(struct fault *fault, const char *place);

/* Replaces control characters and whatever is not UTF-8, so that text from a peer cannot steer a terminal or
 * forge a line of a log. fault_set does this. */
void text_make_printable(char *text);
bool text_is_printable(const char *text);

#endif
