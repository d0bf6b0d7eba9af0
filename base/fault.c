#include "base/fault.h"

#include "base/utf8.h"

#include <stdio.h>
#include <string.h>

const struct fault out_of_memory = {NETOBJ_NO_MEMORY, "out of memory"};

bool fault_set(struct fault *fault, netobj_code code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault->text, sizeof fault->text, format, arguments);
    va_end(arguments);
    text_make_printable(fault->text);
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

/* The length of the character that starts the text, or 0 if that is none, or steers what shows it: the two
 * sets of controls, the separators of lines, and the marks that turn the direction of writing. */
static size_t printable_length(const char *text) {
    uint32_t code = 0;
    size_t length = utf8_read(text, &code);
    bool steers = code < ' ' || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
                  (code >= 0x2066 && code <= 0x2069) || code == 0x200e || code == 0x200f || code == 0x61c;
    return steers ? 0 : length;
}

bool text_is_printable(const char *text) {
    for (size_t length; *text && (length = printable_length(text));)
        text += length;
    return !*text;
}

void text_make_printable(char *text) {
    for (size_t length; *text; text += length ? length : 1)
        if (!(length = printable_length(text)))
            *text = '?';
}
