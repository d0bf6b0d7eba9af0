/* Parses the JSON of a call's arguments. */
#include "tools/netobj/values.h"

#include "base/utf8.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_DEPTH = 2100 }; /* This allows for a value at the largest `max-depth`. */

static size_t length_of_string(const char *quote) {
    size_t length = 1;
    while (quote[length] && quote[length] != '"')
        length += quote[length] == '\\' && quote[length + 1] ? 2 : 1;
    return length + (quote[length] == '"');
}

static bool overflows(const char *number, size_t length) {
    if (strspn(number, "-0123456789") < length)
        return false;
    errno = 0;
    if (*number == '-')
        strtoll(number, NULL, 10);
    else
        strtoull(number, NULL, 10);
    return errno == ERANGE;
}

/* Fails if the string is a key that contains an escaped zero, at which json-c would cut the key short. */
static void refuse_zero_in_key(struct session *session, const char *quote, size_t length) {
    for (size_t i = 0; quote[length + strspn(quote + length, " \t\r\n")] == ':' && i < length;
         i += quote[i] == '\\' ? 2 : 1)
        if (strncmp(quote + i, "\\u0000", 6) == 0)
            fail(session, STATUS_WRONG, "the arguments have a key with \\u0000 in it");
}

/* Returns the code unit of the \uXXXX that starts the text, or 0. */
static uint32_t escaped_unit(const char *text) {
    if (strncmp(text, "\\u", 2) != 0)
        return 0;
    char digits[5] = "";
    memcpy(digits, text + 2, strnlen(text + 2, 4));
    return strspn(digits, "0123456789abcdefABCDEF") == 4 ? (uint32_t)strtoul(digits, NULL, 16) : 0;
}

/* Copies a string, and converts its surrogate pairs to UTF-8. json-c would silently turn some pairs, and
 * every lone surrogate, into U+FFFD. */
static void copy_string(struct session *session, const char *text, size_t length, struct buffer *copy) {
    enum { ESCAPE = sizeof "\\u0000" - 1, HIGH = 0xd800, LOW = 0xdc00, TEN_BITS = 0x3ff };
    for (const char *end = text + length; text < end;) {
        uint32_t unit = escaped_unit(text);
        if (utf8_is_character(unit)) {
            size_t size = *text == '\\' && text[1] ? 2 : 1;
            buffer_append(copy, text, size);
            text += size;
            continue;
        }
        uint32_t next = escaped_unit(text + ESCAPE);
        if (unit >= LOW || next < LOW || next > LOW + TEN_BITS)
            fail(session, STATUS_WRONG,
                 "the arguments have %.6s, which is half of a surrogate pair and no character", text);
        utf8_append(copy, 0x10000 + ((unit - HIGH) << 10) + (next - LOW));
        text += ESCAPE + ESCAPE;
    }
}

/* Rewrites the text that json-c would misread. json-c clamps an integer that is too large, so such an integer
 * gets the fraction ".0". That makes it a real number, which the check for an integer then refuses. */
static const char *fit_for_json_c(struct session *session, const char *text) {
    struct buffer *copy = idl_buffer_new(session->arena);
    while (*text) {
        size_t digits = strspn(text, "-+.0123456789eE"), length = *text == '"' ? length_of_string(text)
                                                                  : digits     ? digits
                                                                               : 1;
        if (*text == '"') {
            refuse_zero_in_key(session, text, length);
            copy_string(session, text, length, copy);
        } else {
            buffer_append(copy, text, length);
        }
        if (digits && overflows(text, digits))
            buffer_append(copy, ".0", 2);
        text += length;
    }
    return idl_buffer_text(session->arena, copy);
}

json_object *parse_json(struct session *session, const char *text) {
    text = fit_for_json_c(session, strncmp(text, "\xef\xbb\xbf", 3) == 0 ? text + 3 : text);
    size_t length = strlen(text);
    json_tokener *tokener = length < INT_MAX ? json_tokener_new_ex(MAX_DEPTH) : NULL;
    if (!tokener)
        idl_fail_no_memory(session->arena);
    json_tokener_set_flags(tokener, JSON_TOKENER_STRICT | JSON_TOKENER_VALIDATE_UTF8);
    json_object *json = json_tokener_parse_ex(tokener, text, (int)length + 1);
    enum json_tokener_error error = json_tokener_get_error(tokener);
    size_t end = json_tokener_get_parse_end(tokener);
    json_tokener_free(tokener);
    if (error != json_tokener_success)
        fail(session, STATUS_WRONG, "the arguments are not JSON: %s, at byte %zu",
             json_tokener_error_desc(error), end < length ? end + 1 : length);
    return json ? own_json(session, json) : NULL;
}
