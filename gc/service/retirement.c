/* Retiring a replica without losing what it has acknowledged. The replica that is told catches up with the
 * others, seals the peer, and answers once those that are up have all that it has. */
#include "gc/service/internal.h"

static enum retirement_outcome find_danger(const struct service *service, const char *address) {
    const struct neighbour *neighbour = members_find_neighbour(service, address);
    if (copies_needed(service) == 1)
        return neighbour && is_answering(neighbour) && !members_has_displaced(service, neighbour)
                   ? RETIREMENT_OF_A_RUNNING_PEER
                   : RETIREMENT_DONE;
    return members_is_down_elsewhere(service, address) ? RETIREMENT_WITH_ANOTHER_DOWN : RETIREMENT_DONE;
}

enum retirement_outcome retirement_advance(struct service *service, struct retirement *retirement) {
    if (!retirement->made.count) {
        if (!service_has_asked_around(service, &retirement->round))
            return RETIREMENT_WAITS;
        if (!members_may_retire(service, retirement->address))
            return RETIREMENT_OF_NO_PEER;
        enum retirement_outcome danger = find_danger(service, retirement->address);
        if (danger != RETIREMENT_DONE && !retirement->is_forced)
            return danger;
        service_retire(service, retirement->address);
        timestamp_set(&retirement->made, timestamp_view(&service->now));
        retirement->round = 0;
    }
    copies_hasten(service, timestamp_view(&retirement->made), &retirement->round);
    return copies_are_on_all_that_are_up(service, timestamp_view(&retirement->made)) ? RETIREMENT_DONE
                                                                                     : RETIREMENT_WAITS;
}
