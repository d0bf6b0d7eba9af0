#include "runtime/core/errors.h"

#include "rpc/types.h"

#include <stdlib.h>
#include <string.h>

/* Past this length a message names no place twice, so that it stops growing in a deep recursion. */
enum { LONG_MESSAGE = 1024 };

/* The index says whether the call may have run. */
static const netobj_error no_memory[] = {
    {.code = NETOBJ_NO_MEMORY, .message = (char *)"out of memory"},
    {.code = NETOBJ_NO_MEMORY, .message = (char *)"out of memory", .may_have_run = true}};

static bool is_constant(const netobj_error *error) {
    return error == &no_memory[0] || error == &no_memory[1];
}

netobj_error *error_no_memory(void) {
    return (netobj_error *)&no_memory[0];
}

netobj_error *netobj_error_new(netobj_code code, const char *format, ...) {
    struct buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    if (format)
        buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    char *message = buffer_take_text(&text);
    netobj_error *error = message ? malloc(sizeof *error) : NULL;
    if (!error) {
        free(message);
        return error_no_memory();
    }
    text_make_printable(message);
    bool is_plain = code != NETOBJ_OK && code != NETOBJ_EXCEPTION;
    *error = (netobj_error){.code = is_plain ? code : NETOBJ_FAILED, .message = message};
    return error;
}

netobj_error *error_from(const struct fault *fault) {
    return netobj_error_new(fault->code, "%s", fault->text);
}

netobj_error *error_of_exception(const netobj_type *type, void *value) {
    netobj_error *error = netobj_error_new(NETOBJ_FAILED, "raised %s", type->name);
    if (is_constant(error)) {
        netobj_stub_clear(type, value);
        free(value);
        return error;
    }
    error->code = NETOBJ_EXCEPTION;
    error->exception = type;
    error->value = value;
    return error;
}

netobj_error *error_within(netobj_error *error, const char *format, ...) {
    if (!error || is_constant(error))
        return error;
    struct buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    size_t length = strlen(error->message);
    if (length > LONG_MESSAGE && text.size && memmem(error->message, length, text.bytes, text.size)) {
        buffer_free(&text);
        return error;
    }
    buffer_printf(&text, ": %s", error->message);
    char *message = buffer_take_text(&text);
    if (message) {
        text_make_printable(message);
        free(error->message);
        error->message = message;
    }
    return error;
}

netobj_error *error_after_running(netobj_error *error, bool may_have_run) {
    if (is_constant(error))
        return (netobj_error *)&no_memory[may_have_run];
    if (error)
        error->may_have_run = may_have_run;
    return error;
}

netobj_code netobj_error_code(const netobj_error *error) {
    return error ? error->code : NETOBJ_OK;
}

const char *netobj_error_message(const netobj_error *error) {
    return error ? error->message : "no error";
}

bool netobj_error_may_have_run(const netobj_error *error) {
    return !error || error->may_have_run;
}

void netobj_error_free(netobj_error *error) {
    if (!error || is_constant(error))
        return;
    if (error->exception)
        netobj_stub_clear(error->exception, error->value);
    free(error->value);
    free(error->message);
    free(error);
}

netobj_error *error_copy(const netobj_error *error) {
    netobj_error *copy = error->exception ? netobj_stub_raise(error->exception, error->value)
                                          : netobj_error_new(error->code, "%s", error->message);
    return error_after_running(copy, error->may_have_run);
}

netobj_error *netobj_stub_raise(const netobj_type *type, const void *value) {
    void *copy = calloc(1, type->size);
    if (!copy)
        return error_no_memory();
    netobj_error *error = netobj_stub_copy(type, value ? value : copy, copy);
    if (!error)
        return error_of_exception(type, copy);
    free(copy);
    return error_within(error, "cannot raise %s", type->name);
}

/* Types are compared by name, since a plug-in and its host may each have a copy of one stub. */
const void *netobj_stub_caught(const netobj_error *error, const netobj_type *type) {
    if (!error || !error->exception)
        return NULL;
    bool is_same = strcmp(error->exception->name, type->name) == 0 && types_match(error->exception, type);
    return is_same ? error->value : NULL;
}

const char *netobj_code_name(netobj_code code) {
#define NAME(name) \
    case NETOBJ_##name: return #name;
    // clang-format off
    switch (code) {
    NAME(OK) NAME(EXCEPTION) NAME(FAILED) NAME(GONE) NAME(UNREACHABLE) NAME(NOT_FOUND) NAME(WRONG_TYPE)
    NAME(UNIMPLEMENTED) NAME(INVALID) NAME(LIMIT) NAME(NO_MEMORY) NAME(PROTOCOL) NAME(TIMEOUT) NAME(CANCELLED)
    NAME(CONFLICT)
    }
    // clang-format on
    return "UNKNOWN";
}
