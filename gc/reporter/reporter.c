/* When a space reports, and the messages that carry its reports and questions. */
#include "gc/reporter/reporter.h"
#include "gc/reporter/builder.h"

#include <stdlib.h>

enum {
    WORK_PER_MS = 500,        /* of the rest that follows a report */
    MOST_CHEAP_REPORTS = 16,  /* a short search never waits for a report that is larger than so many */
    STEPS_PER_ENTRY = 10,     /* of a report, to send it */
    OBJECTS_PER_SUSPECT = 16, /* that each suspect makes it worth reporting */
    FIRST_RETRY_MS = 100,
    MOST_RETRY_LEVEL = 8
};

struct reporter {
    size_t piece_size;
    struct list outbox;
    uint64_t number, delivered; /* of the latest report, and of the latest that the service has had */
    uint64_t suspicions;        /* the space's count when the latest began */
    uint64_t reported_objects;  /* by all spaces, as of the service's last answer */
    gc_ms due_at;               /* of the next, or GC_NEVER */
    gc_ms rests_until, progress_at;
    unsigned retries;
    bool may_be_lost; /* some report, so the next one makes a suspect of all that it has */
    struct report_builder builder;

    /* The detection that has the service. */
    bool is_reserved;
    gc_Tier tier;
    uint64_t suspicions_needed;
};

static struct reporter *reporter_of(const struct gc *gc) {
    return gc->cycles ? gc->cycles->reporter : NULL;
}

static void report_by(struct gc *gc, struct reporter *reporter, gc_ms when) {
    if (when < reporter->due_at) {
        reporter->due_at = when;
        gc->host->wake(gc);
    }
}

void reporter_outdate(struct gc *gc) {
    if (reporter_of(gc))
        report_by(gc, reporter_of(gc), gc->now);
}

/* ---- Messages to the service */

struct gc_service_message *service_message_of(struct probe *probe) {
    struct gc_service_message *message = probe->is_broken ? NULL : calloc(1, sizeof *message);
    if (message)
        message->probe = &probe->message;
    else
        probe_free(probe);
    return message;
}

void gc_service_message_free(struct gc_service_message *message) {
    if (!message)
        return;
    if (message->probe)
        probe_free(CONTAINER_OF((gc_Probe *)message->probe, struct probe, message));
    list_remove(&message->node);
    free(message->report.acc.items);
    free(message->report.ends.items);
    free(message->report.paths.items);
    free(message->report.trans.items);
    free(message);
}

void reporter_ask(struct gc *gc, struct probe *question) {
    struct gc_service_message *message = service_message_of(question);
    if (message)
        list_append(&reporter_of(gc)->outbox, &message->node);
    gc->host->wake_service_client(gc);
}

static bool has_needed_report(const struct reporter *reporter) {
    return reporter->suspicions >= reporter->suspicions_needed;
}

bool reporter_end_questions(struct gc *gc) {
    struct reporter *reporter = reporter_of(gc);
    LIST_EACH (struct gc_service_message, message, &reporter->outbox, node)
        if (message->probe)
            gc_service_message_free(message);
    return has_needed_report(reporter) && reporter->delivered == reporter->number;
}

struct gc_service_message *gc_next_service_message(struct gc *gc) {
    struct gc_service_message *message =
        reporter_of(gc) ? LIST_FIRST_ITEM(&reporter_of(gc)->outbox, struct gc_service_message, node) : NULL;
    if (message)
        list_remove(&message->node);
    return message;
}

/* A question may have failed because the replica that had the report is down. */
void gc_service_message_done(struct gc *gc, struct gc_service_message *message, bool is_delivered,
                             const gc_Probe *answer) {
    struct reporter *reporter = reporter_of(gc);
    if (reporter && !message->probe && !is_delivered) {
        list_append(reporter->outbox.next, &message->node); /* which is ahead of that one */
        return;
    }
    if (reporter && !message->probe) {
        reporter->progress_at = gc->now;
        reporter->delivered = message->report.is_last ? message->report.number : reporter->delivered;
        gc->host->wake(gc);
    } else if (reporter && is_delivered && probe_is_well_formed(answer) &&
               answer->errand == gc_Errand_SEARCH) {
        reporter->reported_objects = answer->reported_objects;
        detections_on_return(gc, answer);
    } else {
        reporter_outdate(gc);
    }
    gc_service_message_free(message);
}

/* While a report was lost, others may have been told from an older one that their suspects are alive. They
 * will not ask again, so this space has to. */
void gc_service_has(struct gc *gc, uint64_t number, bool has_moved) {
    struct reporter *reporter = reporter_of(gc);
    if (!reporter || !(has_moved || (reporter->delivered == reporter->number && number != reporter->number)))
        return;
    reporter->may_be_lost = true;
    reporter_outdate(gc);
}

/* ---- When to report */

bool reporter_on_return(struct gc *gc, const gc_Probe *message) {
    struct reporter *reporter = reporter_of(gc);
    if (!reporter || !reporter->builder.is_open || !same_trace(message->detection, reporter->builder.id))
        return false;
    builder_on_return(&reporter->builder, message);
    reporter->progress_at = gc->now;
    gc->host->wake(gc);
    return true;
}

static void start_report(struct gc *gc, struct reporter *reporter) {
    builder_open(gc, &reporter->builder, reporter->piece_size,
                 reporter->is_reserved ? reporter->tier : gc_Tier_FULL, reporter->may_be_lost);
    reporter->may_be_lost = false;
    reporter->number++;
    reporter->suspicions = gc->cycles->suspicions;
    reporter->progress_at = gc->now;
    reporter->due_at = GC_NEVER;
}

/* What is unsure now may be garbage that nothing will make a suspect again. */
static void finish_report(struct gc *gc, struct reporter *reporter) {
    struct report_builder *builder = &reporter->builder;
    budget_spend(gc, builder->id.tier, STEPS_PER_ENTRY * builder->work);
    reporter->rests_until = gc->now + (builder->is_broken ? FIRST_RETRY_MS : builder->work / WORK_PER_MS);
    reporter->retries = builder->has_unsure ? reporter->retries + (reporter->retries < MOST_RETRY_LEVEL) : 0;
    if (builder->has_unsure || builder->is_broken)
        report_by(gc, reporter, gc->now + ((gc_ms)FIRST_RETRY_MS << reporter->retries));
    if (builder->is_broken) {
        reporter->number--;
        reporter->suspicions = 0;
        reporter->may_be_lost = reporter->may_be_lost || builder->suspects_all;
    } else {
        LIST_EACH (struct gc_service_message, piece, &builder->pieces, node) {
            piece->report.space = gc->id;
            piece->report.number = reporter->number;
            piece->report.counter = builder->counter;
            piece->report.objects = gc->counts.allocated;
            piece->report.is_omitted = builder->is_omitted;
            piece->report.lends = gc->lends;
            piece->report.is_last = piece == builder->piece;
        }
        list_splice(&reporter->outbox, &builder->pieces);
        gc->host->wake_service_client(gc);
    }
    builder_drop(builder);
}

/* Searches wait while a report is on its way, and a busy space always has another one due. So a batch of
 * suspects that has its report is seen through first. */
static bool is_in_use(const struct reporter *reporter) {
    return reporter->is_reserved && has_needed_report(reporter) && !reporter->may_be_lost;
}

/* A report that no detection of this space waits for is put off like a full search. */
static void start_if_due(struct gc *gc, struct gc_slice *slice) {
    struct reporter *reporter = reporter_of(gc);
    if (reporter->builder.is_open || reporter->delivered != reporter->number || is_in_use(reporter))
        return;
    gc_ms start_at = reporter->due_at > reporter->rests_until ? reporter->due_at : reporter->rests_until;
    gc_ms rested_at = gc->now + (reporter->is_reserved ? 0 : budget_rest_ms(gc, gc_Tier_FULL));
    start_at = start_at > rested_at ? start_at : rested_at;
    if (start_at <= gc->now)
        start_report(gc, reporter);
    else
        slice_run_by(slice, start_at);
}

void reporter_run(struct gc *gc, struct gc_slice *slice) {
    struct reporter *reporter = reporter_of(gc);
    struct report_builder *builder = &reporter->builder;
    start_if_due(gc, slice);
    if (builder->is_open && builder->is_probe_out && !walker_for(gc, builder->id.tier)->visit_count)
        builder->is_broken = true; /* the probe was lost for lack of memory */
    while (builder->is_open && (builder->is_broken || (!builder->is_probe_out && slice->budget))) {
        reporter->progress_at = gc->now;
        if (builder->is_broken || !builder_send_probe(gc, builder, slice))
            finish_report(gc, reporter);
    }
    if (builder->is_open)
        slice_run_by(slice, gc->now);
}

/* ---- Detections */

bool reporter_is_worth_asking(const struct gc *gc, gc_Tier tier, size_t suspects) {
    uint64_t others = reporter_of(gc)->reported_objects;
    uint64_t objects = gc->counts.allocated > others ? gc->counts.allocated : others;
    uint64_t cheap = gc->limits.cheap_report;
    return tier == gc_Tier_FULL || (objects <= cheap + (uint64_t)OBJECTS_PER_SUSPECT * suspects &&
                                    objects <= MOST_CHEAP_REPORTS * cheap);
}

/* A report that is due starts first, or one detection after another would keep it waiting. */
bool reporter_reserve(struct gc *gc, gc_Tier tier) {
    struct reporter *reporter = reporter_of(gc);
    if (reporter->is_reserved)
        return false;
    start_if_due(gc, &(struct gc_slice){0, GC_NEVER});
    reporter->is_reserved = true;
    reporter->tier = tier;
    reporter->suspicions_needed = gc->cycles->suspicions;
    return true;
}

void reporter_release(struct gc *gc) {
    reporter_of(gc)->is_reserved = false;
    gc->host->wake(gc);
}

bool reporter_is_current(struct gc *gc, gc_ms *progress_at) {
    struct reporter *reporter = reporter_of(gc);
    if (!has_needed_report(reporter))
        report_by(gc, reporter, gc->now);
    *progress_at =
        reporter->progress_at > reporter->rests_until ? reporter->progress_at : reporter->rests_until;
    return has_needed_report(reporter) && reporter->delivered == reporter->number;
}

/* ---- Life */

struct reporter *reporter_new(size_t piece_size) {
    struct reporter *reporter = calloc(1, sizeof *reporter);
    if (!reporter)
        return NULL;
    reporter->piece_size = piece_size;
    list_init(&reporter->outbox);
    return reporter;
}

void reporter_free(struct reporter *reporter) {
    if (!reporter)
        return;
    builder_drop(&reporter->builder);
    LIST_EACH (struct gc_service_message, message, &reporter->outbox, node)
        gc_service_message_free(message);
    free(reporter);
}
