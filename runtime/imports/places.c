/* An import takes ADDRESS/NAME, a published name, or the text of a reference. */
#include "runtime/imports/imports.h"
#include "runtime/names/names.h"
#include "runtime/names/text.h"
#include "runtime/service/client.h"

#include <string.h>

static bool parse_address_list(const char *where, struct place *places, size_t *count, struct fault *fault) {
    const char *slash = strrchr(where, '/');
    if (!slash || slash == where || slash[-1] == '/')
        return fault_set(
            fault, NETOBJ_INVALID,
            "expected ADDRESS/NAME, such as grpc://127.0.0.1:7000/bank or unix:/run/bank.sock/bank");
    size_t most = *count;
    *count = 0;
    for (const char *start = where, *end; start <= slash; start = end + 1) {
        if (*count == most)
            return fault_set(fault, NETOBJ_INVALID, "there are more than %zu addresses", most);
        end = most > 1 ? memchr(start, ',', (size_t)(slash - start)) : NULL;
        end = end ? end : slash;
        struct place *place = &places[(*count)++];
        *place = (struct place){PLACE_AT_ADDRESS, .name = slash + 1};
        if (!address_parse(start, (size_t)(end - start), &place->address, fault))
            return false;
    }
    return names_check(slash + 1, fault);
}

bool places_parse(netobj_space *space, const char *where, struct place *places, size_t *count,
                  struct fault *fault) {
    if (strncmp(where, SERVICE_PREFIX, strlen(SERVICE_PREFIX)) == 0) {
        *places = (struct place){PLACE_AT_SERVICE, .name = where + strlen(SERVICE_PREFIX)};
        *count = 1;
        return names_check(places->name, fault) &&
               (space->service_client || fault_set(fault, NETOBJ_INVALID, NEEDS_SERVICE));
    }
    if (text_is_reference(where)) {
        *places = (struct place){PLACE_IN_TEXT, .name = where};
        *count = 1;
        return true;
    }
    places->kind = PLACE_AT_ADDRESS;
    return parse_address_list(where, places, count, fault);
}

netobj_error *place_import(netobj_space *space, const struct place *place, void **object, netobj_call *call) {
    return place->kind == PLACE_AT_SERVICE ? claims_import(space, place->name, object, call)
           : place->kind == PLACE_IN_TEXT
               ? text_import(space, place->name, object, call)
               : names_import(space, &place->address, place->name, place->on_breakage, object, call);
}
