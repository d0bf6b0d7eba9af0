#include "base/fault.h"

#include <stdio.h>
#include <string.h>

bool fault_set(struct fault *fault, netobj_code code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault->text, sizeof fault->text, format, arguments);
    va_end(arguments);
    fault->code = code;
    return false;
}

bool fault_within(struct fault *fault, const char *place) {
    size_t length = strlen(fault->text);
    size_t added = strlen(place) + 2;
    if (length + added < sizeof fault->text) {
        memmove(fault->text + added, fault->text, length + 1);
        memcpy(fault->text, place, added - 2);
        fault->text[added - 2] = ':';
        fault->text[added - 1] = ' ';
    }
    return false;
}

void text_make_printable(char *text) {
    for (; *text; text++)
        if ((unsigned char)*text < ' ' || *text == 0x7f)
            *text = '?';
}
