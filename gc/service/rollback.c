/* Noticing that this replica's disk is an old copy, or that another replica runs on a copy of it. Such a
 * replica would give out timestamps that have been used, and keep keys whose deletions the others have
 * trimmed.
 *
 * Every answer of a peer is checked for signs of that. If the host knows that the disk is a copy, the replica
 * is unchecked: it only greets its peers, until each has answered. */
#include "gc/service/internal.h"

bool service_is_unchecked(const struct service *service) {
    return service->copied_at && service->neighbour_count;
}

bool service_is_up(const struct service *service, const struct neighbour *neighbour) {
    return service_is_unchecked(service) ? neighbour->has_checked_us : is_answering(neighbour);
}

/* A peer can know only the updates that this disk has sent, however many it has made since it started. */
void rollback_check_timestamp(struct service *service, service_Timestamp theirs) {
    uint64_t sent = service->copied_at ? service->copied_at : service->sent_count;
    for (size_t i = 0; i < theirs.count; i++)
        if (theirs.items[i].writer == service->writer && theirs.items[i].count > sent && !service->fate)
            service->fate = SERVICE_ROLLED_BACK;
}

/* A deletion is trimmed only once every member has it. A replica that has nothing of the deletion's writer
 * may have served apart from it, or be new. A copy that has passed its check and is joining again is not safe
 * yet, since a peer may still trim on the word of the original. */
bool rollback_has_forgotten(const struct service *service, service_Timestamp trimmed) {
    for (size_t i = 0; i < trimmed.count; i++)
        if (!timestamp_has(&service->now, trimmed.items[i]) &&
            (service->copied_at || timestamp_part(&service->now, trimmed.items[i].writer)))
            return true;
    return false;
}

/* Of two replicas with one writer, the one that knows itself to be the copy gives way. */
void rollback_on_receipt(struct service *service, struct neighbour *neighbour,
                         const service_Receipt *receipt) {
    if (receipt->writer == service->writer) {
        if (receipt->start != service->start && (service->copied_at || !receipt->is_unchecked))
            service->fate = SERVICE_DUPLICATED;
        return;
    }
    rollback_check_timestamp(service, receipt->now);
    if (!service->fate && rollback_has_forgotten(service, receipt->trimmed))
        service->fate = SERVICE_ROLLED_BACK;
    neighbour->has_checked_us = true;
    if (neighbour->replaced_start == receipt->start) /* it still answers, so the greeting was the late one */
        neighbour->replaced_start = 0;
}

/* The copy will use the counts of the updates in such a gossip again, once this replica has said that it
 * lacks them. */
bool rollback_is_from_replaced_run(struct service *service, const service_Gossip *gossip) {
    EACH_NEIGHBOUR (, each, service) {
        if (each->writer != gossip->sender.writer || each->writer == service->writer)
            continue;
        if (gossip->sender.copied_at && gossip->sender_start != each->start)
            each->replaced_start = each->start;
        if (each->replaced_start && each->replaced_start == gossip->sender_start)
            return true;
    }
    return false;
}

/* The copy may lack updates that the original had confirmed, so it joins again. The tick makes an old copy of
 * the original. */
void rollback_try_to_pass(struct service *service) {
    if (!service->copied_at || service->fate ||
        (!service->neighbour_count && service_next_stranger(service, NULL)))
        return;
    EACH_NEIGHBOUR (const, each, service)
        if (is_other_member(service, each) && !each->has_checked_us)
            return;
    service->sent_count = service->copied_at;
    service->copied_at = 0;
    service->has_joined = !service->neighbour_count;
    EACH_NEIGHBOUR (, each, service)
        each->is_failing = false;
    replica_tick(service);
}
