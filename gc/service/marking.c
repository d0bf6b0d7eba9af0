/* The mark and sweep of section 3.4, over the latest whole report of each space. It starts from `acc`, and
 * from each reference in `trans` that its receiver has not reported. What depends on a space with no whole
 * report is unsure. */
#include "gc/probe/probe.h"
#include "gc/service/internal.h"

#include <stdlib.h>

enum { REPORTS_PER_MS_OF_REST = 20, LONGEST_REST_MS = 500 };

struct work {
    struct marking *marking;
    ARRAY(uint32_t) due;
    size_t reports;
    bool has_failed;
};

/* ---- Nodes */

struct name {
    uint64_t words[7];
};

static struct name name_of(gc_SpaceId space, const gc_Vertex *subject) {
    return (struct name){{space.high, space.low, subject->owner.high, subject->owner.low, subject->index,
                          subject->as_client, subject->report}};
}

static uint32_t position_of(const struct marking *marking, gc_SpaceId space, const gc_Vertex *subject) {
    struct name name = name_of(space, subject);
    return as_position(dict_get(&marking->by_subject, &name, sizeof name));
}

static void give_name(struct work *work, gc_SpaceId space, const gc_Vertex *subject, uint32_t at) {
    struct name name = name_of(space, subject);
    work->has_failed =
        work->has_failed || !dict_put(&work->marking->by_subject, &name, sizeof name, as_value(at));
}

const struct node *marking_find(const struct marking *marking, gc_SpaceId space, const gc_Vertex *subject) {
    uint32_t at = position_of(marking, space, subject);
    bool is_in_transit = !subject->report && dict_get(&marking->reports, &space, sizeof space);
    return &marking->nodes.items[at ? at : is_in_transit ? A_ROOT : UNSURE];
}

/* It is new if need be, and UNSURE if memory ran out. */
static uint32_t node_for(struct work *work, const service_Report *report, uint64_t number) {
    struct marking *marking = work->marking;
    gc_Vertex subject = {.index = number, .report = report->number};
    uint32_t at = number < FIRST_VERTEX ? UNSURE : position_of(marking, report->space, &subject);
    if (at)
        return at;
    at = (uint32_t)marking->nodes.count;
    work->has_failed =
        work->has_failed || !ARRAY_PUSH(&marking->nodes, ((struct node){report->space, .subject = subject}));
    give_name(work, report->space, &subject, at);
    return work->has_failed ? UNSURE : at;
}

static void add_pair(struct work *work, uint32_t source, uint32_t target) {
    struct marking *marking = work->marking;
    work->has_failed = work->has_failed || !ARRAY_RESERVE(&marking->pairs, 2);
    if (work->has_failed || target < FIRST_VERTEX)
        return;
    struct node *from = &marking->nodes.items[source], *to = &marking->nodes.items[target];
    marking->pairs.items[marking->pairs.count] = (struct pair){target, from->first_target};
    from->first_target = (uint32_t)marking->pairs.count++;
    marking->pairs.items[marking->pairs.count] = (struct pair){source, to->first_source};
    to->first_source = (uint32_t)marking->pairs.count++;
}

/* ---- Reading the reports */

static gc_Vertex subject_of(const service_Held *held) {
    return (gc_Vertex){.owner = held->owner, .index = held->index, .as_client = held->as_client};
}

static void read_paths(struct work *work, const service_Report *report) {
    for (size_t i = 0; i < report->acc.count; i++)
        give_name(work, report->space, (gc_Vertex[]){subject_of(&report->acc.items[i])}, A_ROOT);
    for (size_t i = 0; i < report->ends.count; i++)
        give_name(work, report->space, (gc_Vertex[]){subject_of(&report->ends.items[i])},
                  node_for(work, report, report->ends.items[i].node));
    for (size_t i = 0; i < report->paths.count; i++) {
        uint32_t source = node_for(work, report, report->paths.items[i].on);
        add_pair(work, source, node_for(work, report, report->paths.items[i].of));
    }
}

/* From here on the node stands for the other space's end of the reference. */
static void read_trans(struct work *work, const service_Report *report) {
    struct marking *marking = work->marking;
    for (const service_Sent *sent = report->trans.items;
         sent && sent < report->trans.items + report->trans.count; sent++) {
        gc_Vertex subject = {.owner = sent->owner, .index = sent->index, .as_client = sent->as_client};
        uint32_t at = node_for(work, report, sent->node);
        marking->nodes.items[at].space = sent->space;
        marking->nodes.items[at].subject = subject;
        add_pair(work, (uint32_t)(marking_find(marking, sent->space, &subject) - marking->nodes.items), at);
    }
}

static void read_each(struct work *work, struct service *service,
                      void (*read)(struct work *, const service_Report *)) {
    LIST_EACH (struct entry, entry, &service->tables[service_Table_REPORTS], table_node) {
        const service_Report *piece = &entry->record.value.report;
        const service_Report *first = dict_get(&work->marking->reports, &piece->space, sizeof piece->space);
        if (first && first->number == piece->number && !work->has_failed)
            read(work, piece);
    }
}

/* ---- Marking */

static void mark_from(struct work *work, uint8_t fate) {
    struct marking *marking = work->marking;
    work->has_failed = work->has_failed || !ARRAY_PUSH(&work->due, fate);
    while (work->due.count && !work->has_failed) {
        const struct node *node = &marking->nodes.items[work->due.items[--work->due.count]];
        for (uint32_t at = node->first_target; at && !work->has_failed; at = marking->pairs.items[at].next) {
            uint32_t target = marking->pairs.items[at].node;
            if (marking->nodes.items[target].fate != NOTHING)
                continue;
            marking->nodes.items[target].fate = fate;
            work->has_failed = !ARRAY_PUSH(&work->due, target);
        }
    }
}

static void start(struct work *work, struct service *service) {
    struct marking *marking = work->marking;
    work->has_failed = !ARRAY_PUSH(&marking->pairs, (struct pair){0});
    for (uint8_t fate = NOTHING; fate < (uint8_t)FIRST_VERTEX; fate++)
        work->has_failed = work->has_failed || !ARRAY_PUSH(&marking->nodes, (struct node){.fate = fate});
    LIST_EACH (struct entry, entry, &service->tables[service_Table_REPORTS], table_node) {
        service_Report *piece = &entry->record.value.report;
        if (piece->piece || references_latest(service, piece->space) != piece)
            continue;
        work->reports++;
        marking->objects += piece->objects;
        marking->has_omissions = marking->has_omissions || piece->is_omitted;
        if (!piece->is_omitted && !dict_put(&marking->reports, &piece->space, sizeof piece->space, piece))
            work->has_failed = true;
    }
}

const struct marking *marking_get(struct service *service) {
    if (service->marking || !(service->marking = calloc(1, sizeof *service->marking)))
        return service->marking;
    struct work work = {.marking = service->marking};
    start(&work, service);
    read_each(&work, service, read_paths);
    read_each(&work, service, read_trans);
    mark_from(&work, A_ROOT);
    mark_from(&work, UNSURE);
    free(work.due.items);
    gc_ms rest_ms = work.reports / REPORTS_PER_MS_OF_REST;
    service->marks_again_at = service->clock + (rest_ms < LONGEST_REST_MS ? rest_ms : LONGEST_REST_MS);
    if (work.has_failed)
        marking_forget(service);
    return service->marking;
}

static bool is_outdated(const struct service *service, const service_Record *record) {
    gc_SpaceId space = record->value.report.space;
    return dict_get(&service->marking->reports, &space, sizeof space) != references_latest(service, space);
}

/* A deletion does not say whose piece it was. */
void marking_on_record(struct service *service, const service_Record *record, const service_Record *or_null) {
    if (service->marking &&
        (record->is_deleted || is_outdated(service, record) || (or_null && is_outdated(service, or_null))))
        marking_forget(service);
}

void marking_forget(struct service *service) {
    struct marking *marking = service->marking;
    if (!marking)
        return;
    free(marking->nodes.items);
    free(marking->pairs.items);
    dict_free(&marking->reports, NULL);
    dict_free(&marking->by_subject, NULL);
    free(marking);
    service->marking = NULL;
}
