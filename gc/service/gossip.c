/* A replica sends each neighbour its log, in order and in batches, but for what that one's timestamp covers.
 * Only the batch that reaches the end lets the receiver merge the sender's timestamp. A replica's own updates
 * go at once, and all else at the next tick. */
#include "gc/service/internal.h"

#include <stdlib.h>

enum { RETRY_MS = 250, IN_TOUCH_MS = 3 * TICK_MS };

/* The most entries that one gossip looks at, so that passing over a long log holds up no query. */
enum { MOST_ENTRIES_PER_GOSSIP = 1 << 15 };

static void hurry(struct neighbour *neighbour) {
    if (!neighbour->is_failing)
        neighbour->due_at = 0;
}

void gossip_hurry(struct service *service) {
    EACH_NEIGHBOUR (, each, service)
        hurry(each);
}

/* ---- What is known of the others */

/* An answer counts once this replica has all that the other had then. */
static void catch_up(const struct service *service, struct neighbour *neighbour) {
    for (int turn = 0; turn < 2 && timestamp_covers(&service->now, timestamp_view(&neighbour->pending));
         turn++) {
        timestamp_merge(&neighbour->known, timestamp_view(&neighbour->pending));
        timestamp_set(&neighbour->pending, timestamp_view(&neighbour->told));
    }
}

/* A disk that is sealed may have been the only one to know that another was replaced. So each must have
 * answered since. */
bool service_is_stable(const struct service *service, service_Timestamp timestamp) {
    EACH_NEIGHBOUR (const, each, service)
        if (is_other_member(service, each) &&
            (each->round_told < service->round_of_seal || !timestamp_covers(&each->known, timestamp)))
            return false;
    return timestamp_covers(&service->now, timestamp) && !service_next_stranger(service, NULL);
}

bool gossip_has_majority(const struct service *service) {
    size_t members = 1, in_touch = 1;
    EACH_NEIGHBOUR (const, each, service) {
        members += is_other_member(service, each);
        in_touch +=
            is_other_member(service, each) && each->writer && service->clock - each->heard_at < IN_TOUCH_MS;
    }
    return 2 * in_touch > members;
}

/* ---- Queries that wait */

void gossip_ask_around(struct service *service, uint64_t *round) {
    if (*round)
        return;
    *round = ++service->round;
    gossip_hurry(service);
}

/* Only its writer makes updates for a part. So once that is sealed, what no member has is lost. */
static bool is_lost(const struct service *service, service_Part part, uint64_t round) {
    if (timestamp_has(&service->now, part))
        return false;
    EACH_NEIGHBOUR (const, each, service)
        if (is_other_member(service, each) && (each->round_told < round || timestamp_has(&each->told, part)))
            return false;
    return !service_next_stranger(service, NULL);
}

enum readiness service_readiness(struct service *service, service_Timestamp timestamp, uint64_t *round) {
    if (timestamp_covers(&service->now, timestamp))
        return READY;
    gossip_ask_around(service, round);
    for (size_t i = 0; i < timestamp.count; i++)
        if (is_lost(service, timestamp.items[i], *round))
            return LOST;
    return NOT_YET;
}

bool service_has_asked_around(struct service *service, uint64_t *round) {
    gossip_ask_around(service, round);
    EACH_NEIGHBOUR (const, each, service)
        if (is_other_member(service, each) && !each->is_failing &&
            (each->round_told < *round || !timestamp_covers(&service->now, timestamp_view(&each->told))))
            return false;
    return true;
}

bool gossip_has_settled(struct service *service) {
    service->has_settled = service->has_settled || service->clock >= PATIENCE_FOR_PEERS_MS ||
                           service_has_asked_around(service, &service->round_of_start);
    return service->has_settled;
}

/* ---- Sending */

static void fill(struct service *service, struct neighbour *neighbour, service_Gossip *gossip) {
    ARRAY(service_Record) records = {0};
    neighbour->sent = neighbour->taken;
    for (size_t size = 0, count = 0; neighbour->sent->next != &service->log && size < service->batch_size &&
                                     count < MOST_ENTRIES_PER_GOSSIP;
         neighbour->sent = neighbour->sent->next, count++) {
        const struct entry *entry = CONTAINER_OF(neighbour->sent->next, struct entry, log_node);
        if (timestamp_has(&neighbour->told, entry->record.stamp))
            continue;
        if (!ARRAY_PUSH(&records, entry->record))
            break;
        size += entry->size;
    }
    gossip->records.items = records.items;
    gossip->records.count = records.count;
    gossip->is_complete = neighbour->sent->next == &service->log;
}

bool service_gossip(struct service *service, struct neighbour *neighbour, service_Gossip *gossip) {
    if (service->fate || neighbour->is_called || neighbour->due_at > service->clock ||
        neighbour->writer == service->writer)
        return false;
    *gossip =
        (service_Gossip){service_standing(service), .wants_news = neighbour->round_asked < service->round,
                         .sender_start = service->start};
    if (neighbour->writer && !neighbour->is_failing && !service_is_sealed(service, neighbour->writer)) {
        gossip->receiver = neighbour->writer;
        gossip->receiver_start = neighbour->start;
        service->sent_count = timestamp_part(&service->now, service->writer);
        fill(service, neighbour, gossip);
    }
    neighbour->is_called = true;
    neighbour->round_asked = service->round;
    neighbour->due_at = gossip->is_complete ? service->clock + TICK_MS : 0;
    service->gossips++;
    return true;
}

/* A replica that has started again, or whose timestamp has gone back, may not have what it took before. */
static bool is_as_before(const struct neighbour *neighbour, const service_Receipt *receipt) {
    struct timestamp theirs;
    timestamp_set(&theirs, receipt->now);
    return neighbour->writer == receipt->writer && neighbour->start == receipt->start &&
           timestamp_covers(&theirs, timestamp_view(&neighbour->told));
}

static void meet(struct service *service, struct neighbour *neighbour, const service_Receipt *receipt) {
    bool is_first_time = neighbour->writer != receipt->writer, is_new = !is_as_before(neighbour, receipt);
    if (is_new) {
        neighbour->taken = neighbour->sent = &service->log;
        neighbour->due_at = 0;
    }
    if (is_new || (neighbour->is_joining && !receipt->is_joining))
        neighbour->known.count = neighbour->pending.count = 0;
    neighbour->writer = receipt->writer;
    neighbour->start = receipt->start;
    neighbour->is_joining = receipt->is_joining;
    if (receipt->writer != service->writer)
        members_meet(service, neighbour, is_first_time);
}

/* Checks this replica's own disk against the receipt, and says whether the receipt counts as an answer. */
static bool accept(struct service *service, struct neighbour *neighbour, const service_Receipt *receipt) {
    if (!receipt->writer || service_is_sealed(service, receipt->writer))
        return false;
    if (receipt->is_sealed) {
        members_seal_self(service);
        return false;
    }
    rollback_on_receipt(service, neighbour, receipt);
    if (service->fate || receipt->writer == service->writer)
        return !service->fate && receipt->start == service->start;
    neighbour->is_refusing = receipt->is_unchecked;
    return !receipt->is_unchecked && !service_is_unchecked(service);
}

void service_on_receipt(struct service *service, struct neighbour *neighbour,
                        const service_Receipt *or_null) {
    const service_Receipt *receipt = or_null && accept(service, neighbour, or_null) ? or_null : NULL;
    bool was_greeting = !receipt || neighbour->is_failing || neighbour->writer != receipt->writer;
    neighbour->is_called = false;
    neighbour->is_failing = !receipt;
    if (!receipt || (!receipt->is_taken && !was_greeting))
        neighbour->due_at = service->clock + (neighbour->is_retired ? TICK_MS : RETRY_MS);
    if (!receipt)
        return;
    if (receipt->is_taken && !was_greeting)
        neighbour->taken = neighbour->sent;
    meet(service, neighbour, receipt);
    replica_must(service, timestamp_set(&neighbour->told, receipt->now));
    neighbour->heard_at = service->clock;
    neighbour->round_told = neighbour->round_asked;
    catch_up(service, neighbour);
}

/* ---- Receiving */

/* A replica that is still being given a state can lack what it has trimmed. */
static bool has_trimmed_apart(const struct service *service, const struct timestamp *their_now,
                              service_Timestamp their_trimmed) {
    service_Timestamp our_trimmed = timestamp_view(&service->trimmed);
    return timestamp_covers(&service->now, our_trimmed) && timestamp_covers(their_now, their_trimmed) &&
           !timestamp_covers(their_now, our_trimmed) && !timestamp_covers(&service->now, their_trimmed);
}

enum objection service_objection(const struct service *service, const service_Standing *sender) {
    struct timestamp theirs;
    if (!timestamp_set(&theirs, sender->now))
        return TOO_MANY_DISKS;
    if (has_trimmed_apart(service, &theirs, sender->trimmed))
        return TRIMMED_APART;
    bool are_let_in =
        timestamp_part(&service->now, sender->writer) && timestamp_part(&theirs, service->writer);
    bool has_room = timestamp_merge(&theirs, timestamp_view(&service->now)) &&
                    timestamp_raise(&theirs, (service_Part){sender->writer, 1});
    return has_room && (are_let_in || theirs.count <= MOST_DISKS) ? NO_OBJECTION : TOO_MANY_DISKS;
}

/* A gossip from before a deletion that is forgotten here could bring the entry back. */
static bool may_take(const struct service *service, const service_Gossip *gossip) {
    struct timestamp theirs;
    return gossip->receiver == service->writer && gossip->receiver_start == service->start &&
           !service_is_unchecked(service) && !rollback_has_forgotten(service, gossip->sender.trimmed) &&
           timestamp_set(&theirs, gossip->sender.now) &&
           timestamp_covers(&theirs, timestamp_view(&service->trimmed));
}

static void take(struct service *service, const service_Gossip *gossip) {
    replica_trim_to(service, gossip->sender.trimmed);
    for (size_t i = 0; i < gossip->records.count; i++)
        replica_merge(service, &gossip->records.items[i]);
    if (gossip->is_complete && !timestamp_covers(&service->now, gossip->sender.now)) {
        replica_must(service, timestamp_merge(&service->now, gossip->sender.now));
        service->changes++;
    }
}

service_Receipt service_on_gossip(struct service *service, const service_Gossip *gossip) {
    bool is_sealed = service_is_sealed(service, gossip->sender.writer);
    if (gossip->sender.writer != service->writer)
        rollback_check_timestamp(service, gossip->sender.now);
    bool is_late = rollback_is_from_replaced_run(service, gossip);
    bool is_taken = !is_sealed && !is_late && !service->fate && may_take(service, gossip);
    if (is_taken)
        take(service, gossip);
    EACH_NEIGHBOUR (, each, service) {
        if (!is_sealed && gossip->wants_news && each->writer == gossip->sender.writer)
            each->due_at = 0;
        catch_up(service, each);
    }
    return (service_Receipt){service->writer,
                             timestamp_view(&service->now),
                             is_taken,
                             is_sealed,
                             timestamp_view(&service->trimmed),
                             service->start,
                             !service->has_joined,
                             service_is_unchecked(service)};
}
