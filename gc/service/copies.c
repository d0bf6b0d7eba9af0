/* Which members have an update. A neighbour has confirmed a timestamp once it has said that it has that
 * state, and this replica has all that the neighbour had then. */
#include "gc/service/internal.h"

static bool is_up(const struct service *service, const struct neighbour *neighbour) {
    return is_other_member(service, neighbour) && is_answering(neighbour);
}

static bool has_confirmed(const struct service *service, const struct neighbour *neighbour,
                          service_Timestamp timestamp) {
    return !service_is_sealed(service, neighbour->writer) &&
           (timestamp.count ? timestamp_covers(&neighbour->known, timestamp) : is_answering(neighbour));
}

size_t copies_missing(const struct service *service, service_Timestamp timestamp) {
    size_t count = 0;
    EACH_NEIGHBOUR (const, each, service)
        count += is_other_member(service, each) && !has_confirmed(service, each, timestamp);
    for (const struct entry *each = NULL; (each = service_next_stranger(service, each));)
        count += !service_awaits_first_answer(service, each->record.value.address);
    return count;
}

unsigned copies_needed(const struct service *service) {
    if (service->copies)
        return service->copies;
    EACH_NEIGHBOUR (const, each, service)
        if (is_other_member(service, each))
            return 2;
    return service->neighbour_count && service_next_stranger(service, NULL) ? 2 : 1;
}

/* A replica that has yet to join may lack a deletion that the disk before it had confirmed. */
bool copies_have_witness(const struct service *service, service_Timestamp timestamp) {
    EACH_NEIGHBOUR (const, each, service)
        if (is_other_member(service, each) && !each->is_joining && has_confirmed(service, each, timestamp))
            return true;
    return false;
}

bool copies_are_on_all_that_are_up(const struct service *service, service_Timestamp timestamp) {
    EACH_NEIGHBOUR (const, each, service)
        if (is_up(service, each) && !service_is_sealed(service, each->writer) &&
            !has_confirmed(service, each, timestamp))
            return false;
    return true;
}

void copies_hasten(struct service *service, service_Timestamp timestamp, uint64_t *round) {
    EACH_NEIGHBOUR (const, each, service)
        if (is_up(service, each) && timestamp_covers(&each->told, timestamp) &&
            !timestamp_covers(&each->known, timestamp))
            gossip_ask_around(service, round);
}
