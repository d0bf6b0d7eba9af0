/* Serves an Office from either version of the IDL, and prints its address. */
#include "post.netobj.h"

#include <stdio.h>
#include <string.h>

static netobj_space *space;

#ifdef NEWER
static netobj_error *send(void *self, const post_Letter *letter, const post_Parcel *parcel, post_Letter *back,
                          int32_t copies, int32_t *fee, char **result, netobj_call *call) {
    (void)self, (void)call;
    if (strcmp(letter->text, "refuse") == 0)
        return post_Refused_raise(&(post_Refused){"no", 3});
    if (strcmp(letter->text, "close") == 0)
        return post_Closed_raise(NULL);
    *fee = 5;
    *back =
        (post_Letter){strdup("thanks"), post_Speed_EXPRESS, .reply_to = post_Office_new(space, NULL, NULL)};
    int written = asprintf(result, "%s, %s; %d g, %s zone, %zu stamps, seal of %s, %d copies", letter->text,
                           parcel->note, letter->grams, letter->has_zone ? "a" : "no", letter->stamps.count,
                           letter->seal.country, copies);
    return written < 0 ? netobj_error_new(NETOBJ_NO_MEMORY, "out of memory") : NULL;
}
#else
static netobj_error *send(void *self, const post_Letter *letter, const post_Parcel *parcel, post_Letter *back,
                          char **result, netobj_call *call) {
    (void)self, (void)call;
    if (strcmp(letter->text, "refuse") == 0)
        return post_Refused_raise(&(post_Refused){"no"});
    *back = (post_Letter){strdup("thanks"), post_Speed_FAST};
    int written = asprintf(result, "%s; speed %d, kind %d", letter->text, (int)letter->speed, parcel->kind);
    return written < 0 ? netobj_error_new(NETOBJ_NO_MEMORY, "out of memory") : NULL;
}
#endif

static netobj_error *keep(void *self, post_Rate *rate, netobj_call *call) {
    (void)self, (void)rate, (void)call;
    return NULL;
}

static netobj_error *forward(void *self, const netobj_any *value, netobj_any *result, netobj_call *call) {
    (void)self, (void)call;
    return netobj_any_copy(value, result);
}

static netobj_error *leftovers(void *self, uint64_t *result, netobj_call *call) {
    (void)self, (void)call;
    *result = netobj_count(space, NETOBJ_COUNT_SURROGATES) + netobj_count(space, NETOBJ_COUNT_OBJECTS) - 1;
    return NULL;
}

int main(int argc, char **argv) {
    static const post_Office_methods methods = {
        .send = send, .keep = keep, .forward = forward, .leftovers = leftovers};
    netobj_error *error = netobj_open(&argc, argv, NULL, &space);
    post_Office *office = post_Office_new(space, &methods, NULL);
    if (!error)
        error = netobj_export(space, "office", office);
    netobj_release(office);
    if (!error && printf("%s/office\n", netobj_address(space)) > 0 && fflush(stdout) == 0)
        error = netobj_serve(space);
    netobj_close(space);
    return error != NULL;
}
