/* The reference service (section 3). Each piece of a report is a record. Odd and even reports have keys of
 * their own, so that one stays whole while the next comes in. */
#include "gc/reporter/reporter.h"
#include "gc/service/internal.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { ORPHANED_MS = 5 * TICK_MS };

/* ---- Reports */

static void piece_key(gc_SpaceId space, uint64_t number, uint32_t piece, char key[KEY_SIZE]) {
    id_write(space, key);
    snprintf(key + strlen(key), KEY_SIZE - strlen(key), "/%d/%" PRIu32, (int)(number % 2), piece);
}

/* It may be of another report whose number is as odd or even. */
static const service_Report *find_piece(const struct service *service, gc_SpaceId space, uint64_t number,
                                        uint32_t piece) {
    char key[KEY_SIZE];
    piece_key(space, number, piece, key);
    const struct entry *entry = replica_find_live(service, service_Table_REPORTS, key);
    return entry ? &entry->record.value.report : NULL;
}

void references_info(struct service *service, const service_Report *piece) {
    char key[KEY_SIZE];
    piece_key(piece->space, piece->number, piece->piece, key);
    replica_update(service, (service_Record){.key = key,
                                             .rank = piece->number,
                                             .value = {service_Table_REPORTS, .report = *piece}});
}

/* The pieces may have gone to different replicas, or be yet to come. */
static const service_Report *find_whole(const struct service *service, gc_SpaceId space, uint64_t parity) {
    const service_Report *first = find_piece(service, space, parity, 0), *piece = first;
    for (uint32_t next = 1; piece && piece->number == first->number && !piece->is_last; next++)
        piece = find_piece(service, space, parity, next);
    return piece && piece->number == first->number ? first : NULL;
}

/* Whether the next report may have been whole here, and has since lost a piece to a later one or to a
 * deletion. */
static bool is_overtaken(const struct service *service, const service_Report *first) {
    char key[KEY_SIZE];
    for (uint32_t piece = 0;; piece++) {
        piece_key(first->space, first->number + 1, piece, key);
        const struct entry *entry = replica_find(service, service_Table_REPORTS, key);
        if (!entry || entry->record.rank + entry->record.is_deleted > first->number + 1)
            return entry;
    }
}

const service_Report *references_latest(const struct service *service, gc_SpaceId space) {
    const service_Report *even = find_whole(service, space, 0), *odd = find_whole(service, space, 1);
    const service_Report *latest = even && (!odd || even->number > odd->number) ? even : odd;
    return latest && !is_overtaken(service, latest) ? latest : NULL;
}

uint64_t references_number(const struct service *service, gc_SpaceId space) {
    const service_Report *latest = references_latest(service, space);
    return latest ? latest->number : 0;
}

/* A piece goes once its space has, or once a later report is whole. In that case a first piece stays, since
 * most reports have no other, and each would cost a deletion. */
void references_lapse(struct service *service) {
    LIST_EACH (struct entry, entry, &service->tables[service_Table_REPORTS], table_node) {
        const service_Report *piece = &entry->record.value.report;
        char key[KEY_SIZE];
        id_write(piece->space, key);
        if (service->clock - entry->heard_at > ORPHANED_MS &&
            service->clock - service->in_touch_since > ORPHANED_MS &&
            (!replica_find_live(service, service_Table_NAMES, key) ||
             (piece->piece && references_number(service, piece->space) > piece->number)))
            replica_delete(service, entry);
    }
}

/* ---- Queries. The question is a probe, and the service stands in for each of its stops but home. */

/* An answer that something is alive is final only if each replica has the asker's report, and this one has
 * all that they had by then. Otherwise two spaces could each be answered from the other's old report, and
 * neither would ask again. */
static void resolve(const struct marking *marking, struct probe *probe, gc_Vertex dependency, bool is_final) {
    gc_Stop *stop = &probe->message.stops.items[dependency.stop];
    const service_Report *report = dict_get(&marking->reports, &stop->space, sizeof stop->space);
    const struct node *node = marking_find(marking, stop->space, &dependency);
    probe->here = dependency.stop;
    probe_resolve(probe, dependency, node->fate == A_ROOT && !is_final ? UNSURE : node->fate);
    if (node->fate == UNSURE && marking->has_omissions)
        probe->message.is_too_wide = true;
    if (node->fate != NOTHING || !report)
        return;
    if (!stop->counter || report->counter < stop->counter)
        stop->counter = report->counter;
    probe->message.lends = probe->message.lends || report->lends;
    size_t count = 0;
    for (uint32_t at = node->first_source; at && count++ <= MOST_NEEDS; at = marking->pairs.items[at].next) {
        const struct node *source = &marking->nodes.items[marking->pairs.items[at].node];
        probe_add_need(
            probe, dependency.number,
            count > MOST_NEEDS ? UNSURE : probe_depend_on(probe, source->space, source->subject, MOST_STOPS));
    }
}

/* What several nodes need is left to the asker, which knows whether it has been answered already. */
static bool is_worth_following(const struct marking *marking, const gc_Probe *message,
                               const gc_Vertex *dependency) {
    if (!dependency->stop || dependency->number >> 32 != message->number)
        return dependency->stop;
    const struct node *node = marking_find(marking, message->stops.items[dependency->stop].space, dependency);
    return !marking->pairs.items[node->first_target].next;
}

gc_ms references_query_delay(const struct service *service) {
    return !service->marking && service->marks_again_at > service->clock
               ? service->marks_again_at - service->clock
               : 0;
}

struct gc_service_message *references_query(struct service *service, const gc_Probe *question,
                                            service_Timestamp seen) {
    const struct marking *marking = probe_is_well_formed(question) ? marking_get(service) : NULL;
    struct probe *probe = marking ? probe_new(question, 0) : NULL;
    bool is_final = service_is_stable(service, seen);
    if (!probe)
        return NULL;
    gc_Probe *message = &probe->message;
    for (size_t at = 0; at < message->dependencies.count && probe_entries(probe) < MOST_ENTRIES;) {
        gc_Vertex dependency = message->dependencies.items[at];
        if (is_worth_following(marking, message, &dependency)) {
            message->dependencies.items[at] = message->dependencies.items[--message->dependencies.count];
            resolve(marking, probe, dependency, is_final);
        } else {
            at++;
        }
    }
    message->heading = 0;
    message->reported_objects = marking->objects;
    return service_message_of(probe);
}
