#include "service.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static atomic_uint_fast64_t made;

static netobj_error *next(void *self, int32_t number, int32_t *result, netobj_call *call) {
    (void)self, (void)call;
    *result = number + 1;
    return NULL;
}

static netobj_error *next_slowly(void *self, int32_t number, uint32_t delay_us, int32_t *result,
                                 netobj_call *call) {
    rest_us(delay_us);
    return next(self, number, result, call);
}

static netobj_error *echo(void *self, const timed_Bytes *data, timed_Bytes *result, netobj_call *call) {
    (void)self, (void)call;
    *result = (timed_Bytes){malloc(data->count), data->count};
    require(result->items, "out of memory");
    memcpy(result->items, data->items, data->count);
    return NULL;
}

static netobj_error *weigh(void *self, const timed_Bytes *data, uint64_t *result, netobj_call *call) {
    (void)self, (void)call;
    *result = data->count;
    return NULL;
}

static netobj_error *read_octets(void *self, const timed_Bytes *frame, uint64_t *result, netobj_call *call) {
    (void)self, (void)call;
    *result = sum_of_pages(frame->items, frame->count);
    return NULL;
}

static netobj_error *read_samples(void *self, const timed_Samples *frame, uint64_t *result,
                                  netobj_call *call) {
    (void)self, (void)call;
    *result = sum_of_pages(frame->items, frame->count * sizeof *frame->items);
    return NULL;
}

static netobj_error *read_buffer(void *self, const netobj_buffer *frame, uint64_t *result,
                                 netobj_call *call) {
    (void)self, (void)call;
    *result = sum_of_pages(frame->bytes, frame->size);
    return NULL;
}

static netobj_error *peek(void *self, const netobj_buffer *frame, uint8_t *result, netobj_call *call) {
    (void)self, (void)call;
    *result = frame->size ? frame->bytes[0] : 0;
    return NULL;
}

static void finalize_counter(void *self) {
    (void)self;
    made--;
}

static netobj_error *make(void *space, timed_Counter **result, netobj_call *call) {
    (void)call;
    static const timed_Counter_methods methods = {.next = next, .finalize = finalize_counter};
    *result = timed_Counter_new(space, &methods, NULL);
    require(*result, "out of memory");
    made++;
    return NULL;
}

static netobj_error *count_made(void *self, uint64_t *result, netobj_call *call) {
    (void)self, (void)call;
    *result = made;
    return NULL;
}

timed_Service *service_new(netobj_space *space) {
    static const timed_Service_methods methods = {.next = next,
                                                  .next_slowly = next_slowly,
                                                  .echo = echo,
                                                  .weigh = weigh,
                                                  .read_octets = read_octets,
                                                  .read_samples = read_samples,
                                                  .read_buffer = read_buffer,
                                                  .peek = peek,
                                                  .make = make,
                                                  .count_made = count_made};
    timed_Service *service = timed_Service_new(space, &methods, space);
    require(service, "out of memory");
    return service;
}

netobj_space *service_open_space(const char *listen) {
    char *options;
    size_t size;
    FILE *stream = open_memstream(&options, &size);
    require(stream, "out of memory");
    fputs("cycles=trace", stream);
    if (listen)
        fprintf(stream, " listen=%s", listen);
    /* The clients of bench-newcomers have the lowest priority, so a busy machine can hold them up for long.
     */
    if (uses_tls())
        fprintf(stream, " tls-ca=%s tls-cert=%s tls-key=%s handshake-timeout=60s", tls_path(TLS_AUTHORITY),
                tls_path(TLS_CERTIFICATE), tls_path(TLS_KEY));
    require(fclose(stream) == 0, "out of memory");
    netobj_space *space;
    must(netobj_open(NULL, NULL, options, &space));
    free(options);
    return space;
}

void service_serve(const char *where) {
    char text[512];
    netobj_space *space = service_open_space(where);
    timed_Service *service = service_new(space);
    must(netobj_export(space, "service", service));
    snprintf(text, sizeof text, "%s/service", netobj_address(space));
    announce(text);
    must(netobj_serve(space));
    netobj_release(service);
    netobj_close(space);
}

timed_Service *service_connect(const char *address, netobj_space **space) {
    timed_Service *service;
    *space = service_open_space(NULL);
    must(timed_Service_import(*space, address, &service));
    return service;
}
