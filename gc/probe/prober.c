/* The state that a space has for probing. */
#include "gc/probe/probe.h"
#include "gc/reporter/reporter.h"

#include <stdlib.h>

struct prober *prober_new(void) {
    struct prober *prober = calloc(1, sizeof *prober);
    if (!prober)
        return NULL;
    suspects_init(&prober->suspects);
    list_init(&prober->walkers[0].visits);
    list_init(&prober->walkers[1].visits);
    list_init(&prober->votes);
    return prober;
}

void prober_run(struct gc *gc, struct gc_slice *slice) {
    votes_run(gc, slice);
    if (gc->cycles->reporter)
        reporter_run(gc, slice);
    visits_run(gc, slice);
    summary_forget_labels(gc, slice);
}

bool prober_is_busy(const struct gc *gc) {
    const struct prober *prober = prober_of(gc);
    for (size_t tier = 0; tier < TIERS; tier++)
        if (prober->detections[tier] || walker_for(gc, (gc_Tier)tier)->visit_count)
            return true;
    return !list_is_empty(&prober->votes);
}

void prober_stop(struct gc *gc) {
    visits_drop_all(gc);
    summary_forget_labels(gc, NULL);
    detections_stop(gc);
    votes_drop_all(gc);
}

void prober_free(struct gc *gc, struct prober *prober) {
    if (!prober)
        return;
    suspects_drop_all(&prober->suspects);
    records_forget_all(gc);
    free(prober);
}
