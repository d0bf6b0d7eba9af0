/* Probing, behind the interface of a cycle collector. */
#include "gc/probe/probe.h"
#include "gc/reporter/reporter.h"

#include <stdlib.h>

/* A replica that was never linked and has no links needs no record, but an object that has replicas does. */
static void suspect(struct gc *gc, struct gc_object *object) {
    records_get(gc, object);
    suspects_add(gc, &prober_of(gc)->suspects, object);
}

static bool is_deciding(const struct gc_object *object) {
    return object->record->claims > 0;
}

static enum gc_standing standing(const struct gc_object *object) {
    return seals_keep_in_doubt(object) ? GC_IN_DOUBT : GC_CLEAR;
}

static void receive(struct gc *gc, struct gc_peer *peer, const gc_Message *message) {
    if (message->kind == gc_Kind_PROBE)
        trips_receive(gc, peer, &message->probe);
}

static void peer_lost(struct gc *gc, struct gc_peer *peer) {
    seals_peer_lost(gc, peer);
}

/* A detection that is starved would hold up its seals, so it has a budget of its own. */
static void run(struct gc *gc, struct gc_slice *slice) {
    struct gc_slice own = {slice->budget, GC_NEVER};
    detection_run(gc, &own);
    slice_run_by(slice, own.budget ? own.next_run : gc->now);
    seals_run(gc, slice);
    if (gc->cycles->reporter)
        reporter_run(gc, slice);
    visits_run(gc, slice);
    summary_forget_labels(gc, slice);
}

static bool is_busy(const struct gc *gc) {
    const struct prober *prober = prober_of(gc);
    return prober->detection || prober->visit_count || !list_is_empty(&prober->seals);
}

static void stop(struct gc *gc) {
    struct prober *prober = prober_of(gc);
    visits_drop_all(gc);
    summary_forget_labels(gc, NULL);
    detection_stop(gc);
    seals_drop_all(gc);
    reporter_free(gc->cycles->reporter);
    suspects_drop(&prober->due);
    suspects_drop_all(&prober->suspects);
    records_forget_all(gc);
    free(prober);
}

bool gc_use_probing(struct gc *gc) {
    struct prober *prober = calloc(1, sizeof *prober);
    if (!prober)
        return false;
    prober->interface = (struct gc_cycles){.suspect = suspect,
                                           .barrier = records_touch,
                                           .standing = standing,
                                           .is_deciding = is_deciding,
                                           .receive = receive,
                                           .peer_lost = peer_lost,
                                           .run = run,
                                           .is_busy = is_busy,
                                           .stop = stop,
                                           .link = records_link,
                                           .unlink = records_unlink,
                                           .forget = records_forget};
    suspects_init(&prober->suspects);
    list_init(&prober->visits);
    list_init(&prober->seals);
    list_init(&prober->due);
    gc->cycles = &prober->interface;
    return true;
}
