#include "spans.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

enum { TRACE_DIGITS = 32, SPAN_DIGITS = 16, HEADER_LENGTH = 55 };

struct span {
    char trace[TRACE_DIGITS + 1], id[SPAN_DIGITS + 1], parent[SPAN_DIGITS + 1], flags[3];
};

static bool is_id(const char *text, size_t digits) {
    return strlen(text) == digits && strspn(text, "0") < digits;
}

static bool make_id(char *text, size_t digits) {
    unsigned char bytes[TRACE_DIGITS / 2];
    if (getentropy(bytes, digits / 2) != 0)
        return false;
    for (size_t i = 0; i < digits / 2; i++)
        snprintf(text + 2 * i, 3, "%02x", bytes[i]);
    return true;
}

/* A header reads VERSION-TRACE-PARENT-FLAGS. A version after 00 may have more fields. Any caller can send
 * one, so all of it is checked. */
static bool read_header(const char *header, struct span *span) {
    char version[3];
    int length = 0;
    return header &&
           sscanf(header, "%2[0-9a-f]-%32[0-9a-f]-%16[0-9a-f]-%2[0-9a-f]%n", version, span->trace,
                  span->parent, span->flags, &length) == 4 &&
           length == HEADER_LENGTH && strcmp(version, "ff") != 0 && is_id(span->trace, TRACE_DIGITS) &&
           is_id(span->parent, SPAN_DIGITS) &&
           (!header[length] || (header[length] == '-' && strcmp(version, "00") != 0));
}

/* The new span takes its parent's place in the metadata. A method that hands its netobj_call to a stub then
 * passes that on, along with any `tracestate`. */
static netobj_error *begin_span(void *kind, netobj_call *call, void **note) {
    struct span span;
    netobj_error *error = NULL;
    (void)kind;
    bool is_continued = read_header(netobj_call_metadata(call, "traceparent"), &span);
    if (!is_continued) {
        span = (struct span){.parent = "-", .flags = "01"};
        error = netobj_call_set_metadata(call, "tracestate", NULL);
    }
    if (!error && !((is_continued || make_id(span.trace, TRACE_DIGITS)) && make_id(span.id, SPAN_DIGITS)))
        error = netobj_error_new(NETOBJ_FAILED, "cannot get random bytes for a span");
    if (error)
        return error;
    char header[HEADER_LENGTH + 1];
    snprintf(header, sizeof header, "00-%s-%s-%s", span.trace, span.id, span.flags);
    if ((error = netobj_call_set_metadata(call, "traceparent", header)))
        return error;
    if (!(*note = malloc(sizeof span)))
        return netobj_error_new(NETOBJ_NO_MEMORY, "no memory for a span");
    memcpy(*note, &span, sizeof span);
    return NULL;
}

/* A real program would give the span to its tracing library here. */
static void end_span(void *kind, netobj_call *call, const netobj_error *error, void *note) {
    struct span *span = note;
    printf("trace=%s span=%s parent=%s %s %s.%s %s\n", span->trace, span->id, span->parent,
           (const char *)kind, netobj_call_interface(call), netobj_call_operation(call),
           error ? "failed" : "ok");
    free(span);
}

netobj_error *trace_calls(netobj_space *space) {
    static char client[] = "client", server[] = "server";
    netobj_error *error = netobj_add_hooks(space, NETOBJ_SIDE_CALLER, begin_span, end_span, client);
    return error ? error : netobj_add_hooks(space, NETOBJ_SIDE_OWNER, begin_span, end_span, server);
}
