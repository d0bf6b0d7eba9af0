/* When a space reports, and the letters that carry its reports and questions. */
#include "gc/reporter/reporter.h"
#include "gc/reporter/builder.h"

#include <stdlib.h>

enum {
    WORK_PER_MS = 500, /* of the rest that follows a report */
    FIRST_RETRY_MS = 100,
    MOST_RETRY_LEVEL = 8
};

struct reporter {
    size_t piece_size;
    struct list letters;
    uint64_t number, delivered; /* of the latest report, and of the latest that the service has had */
    uint64_t suspects;          /* their count when the latest began */
    gc_ms due_at;               /* of the next, or GC_NEVER */
    gc_ms rests_until, progress_at;
    unsigned retries;
    bool may_be_lost; /* some report, so the next one makes a suspect of all that it has */
    struct report_builder builder;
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

/* ---- Letters */

struct gc_letter *letter_of(struct probe *probe) {
    struct gc_letter *letter = probe->is_broken ? NULL : calloc(1, sizeof *letter);
    if (letter)
        letter->probe = &probe->message;
    else
        probe_free(probe);
    return letter;
}

void gc_letter_free(struct gc_letter *letter) {
    if (!letter)
        return;
    if (letter->probe)
        probe_free(CONTAINER_OF((gc_Probe *)letter->probe, struct probe, message));
    list_remove(&letter->node);
    free(letter->report.acc.items);
    free(letter->report.ends.items);
    free(letter->report.paths.items);
    free(letter->report.trans.items);
    free(letter);
}

void reporter_ask(struct gc *gc, struct probe *question) {
    struct gc_letter *letter = letter_of(question);
    if (letter)
        list_append(&reporter_of(gc)->letters, &letter->node);
    gc->host->wake_courier(gc);
}

void reporter_drop_questions(struct reporter *reporter) {
    LIST_EACH (struct gc_letter, letter, &reporter->letters, node)
        if (letter->probe)
            gc_letter_free(letter);
}

struct gc_letter *gc_next_letter(struct gc *gc) {
    struct gc_letter *letter =
        reporter_of(gc) ? LIST_FIRST_ITEM(&reporter_of(gc)->letters, struct gc_letter, node) : NULL;
    if (letter)
        list_remove(&letter->node);
    return letter;
}

/* A question may have failed because the replica that had the report is down. */
void gc_letter_done(struct gc *gc, struct gc_letter *letter, bool is_delivered, const gc_Probe *answer) {
    struct reporter *reporter = reporter_of(gc);
    if (reporter && !letter->probe && !is_delivered) {
        list_append(reporter->letters.next, &letter->node); /* which is ahead of that one */
        return;
    }
    if (reporter && !letter->probe) {
        reporter->progress_at = gc->now;
        reporter->delivered = letter->report.is_last ? letter->report.number : reporter->delivered;
        gc->host->wake(gc);
    } else if (reporter && is_delivered && probe_is_well_formed(answer) &&
               answer->errand == gc_Errand_SEARCH) {
        detection_on_return(gc, answer);
    } else {
        reporter_outdate(gc);
    }
    gc_letter_free(letter);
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

bool reporter_is_current(struct gc *gc, uint64_t suspects, gc_ms *progress_at) {
    struct reporter *reporter = reporter_of(gc);
    if (reporter->suspects < suspects)
        report_by(gc, reporter, gc->now);
    *progress_at =
        reporter->progress_at > reporter->rests_until ? reporter->progress_at : reporter->rests_until;
    return reporter->suspects >= suspects && reporter->delivered == reporter->number;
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
    builder_open(gc, &reporter->builder, reporter->piece_size, reporter->may_be_lost);
    reporter->may_be_lost = false;
    reporter->number++;
    reporter->suspects = prober_of(gc)->suspects.count;
    reporter->progress_at = gc->now;
    reporter->due_at = GC_NEVER;
}

/* What is unsure now may be garbage that nothing will make a suspect again. */
static void finish_report(struct gc *gc, struct reporter *reporter) {
    struct report_builder *builder = &reporter->builder;
    reporter->rests_until = gc->now + (builder->is_broken ? FIRST_RETRY_MS : builder->work / WORK_PER_MS);
    reporter->retries = builder->has_unsure ? reporter->retries + (reporter->retries < MOST_RETRY_LEVEL) : 0;
    if (builder->has_unsure || builder->is_broken)
        report_by(gc, reporter, gc->now + ((gc_ms)FIRST_RETRY_MS << reporter->retries));
    if (builder->is_broken) {
        reporter->number--;
        reporter->suspects = 0;
        reporter->may_be_lost = reporter->may_be_lost || builder->suspects_all;
    } else {
        LIST_EACH (struct gc_letter, piece, &builder->pieces, node) {
            piece->report.space = gc->id;
            piece->report.number = reporter->number;
            piece->report.counter = builder->counter;
            piece->report.lends = gc->lends;
            piece->report.is_last = piece == builder->piece;
        }
        list_splice(&reporter->letters, &builder->pieces);
        gc->host->wake_courier(gc);
    }
    builder_drop(builder);
}

/* Searches wait while a report is on its way, and a busy space always has another one due. So a batch of
 * suspects that has its report is seen through first. */
static bool is_in_use(const struct gc *gc, const struct reporter *reporter) {
    const struct prober *prober = prober_of(gc);
    return (prober->detection || !list_is_empty(&prober->due)) && reporter->suspects >= prober->due_count &&
           !reporter->may_be_lost;
}

void reporter_start_if_due(struct gc *gc, struct gc_slice *slice) {
    struct reporter *reporter = reporter_of(gc);
    if (!reporter || reporter->builder.is_open || reporter->delivered != reporter->number ||
        is_in_use(gc, reporter))
        return;
    gc_ms start_at = reporter->due_at > reporter->rests_until ? reporter->due_at : reporter->rests_until;
    if (start_at <= gc->now)
        start_report(gc, reporter);
    else
        slice_run_by(slice, start_at);
}

void reporter_run(struct gc *gc, struct gc_slice *slice) {
    struct reporter *reporter = reporter_of(gc);
    struct report_builder *builder = &reporter->builder;
    reporter_start_if_due(gc, slice);
    if (builder->is_open && builder->is_trip_out && !prober_of(gc)->visit_count)
        builder->is_broken = true; /* the probe was lost for lack of memory */
    while (builder->is_open && (builder->is_broken || (!builder->is_trip_out && slice->budget))) {
        reporter->progress_at = gc->now;
        if (builder->is_broken || !builder_start_trip(gc, builder, slice))
            finish_report(gc, reporter);
    }
    if (builder->is_open)
        slice_run_by(slice, gc->now);
}

/* ---- Life */

bool gc_use_service(struct gc *gc, size_t piece_size) {
    struct reporter *reporter = gc_use_probing(gc) ? calloc(1, sizeof *reporter) : NULL;
    if (!reporter)
        return false;
    reporter->piece_size = piece_size;
    list_init(&reporter->letters);
    gc->cycles->reporter = reporter;
    return true;
}

void reporter_free(struct reporter *reporter) {
    if (!reporter)
        return;
    builder_drop(&reporter->builder);
    LIST_EACH (struct gc_letter, letter, &reporter->letters, node)
        gc_letter_free(letter);
    free(reporter);
}
