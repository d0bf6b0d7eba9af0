/* Looking at a whole heap while it changes, and collecting on request. Nothing here holds an object or counts
 * as a use of one, so it does not disturb what it looks at. */
#include "gc/internal.h"

#include <stdlib.h>

/* ---- Surveys */

bool gc_survey_start(const struct gc *gc, struct gc_survey *survey, bool has_concrete) {
    survey->owners.count = 0;
    survey->cursor = 0;
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        if (peer->surrogates.count && !ARRAY_PUSH(&survey->owners, peer->id))
            return false;
    return !has_concrete || ARRAY_PUSH(&survey->owners, gc->id);
}

bool gc_survey_step(const struct gc *gc, struct gc_survey *survey, gc_visitor *visit, void *context) {
    if (!survey->owners.count)
        return false;
    gc_SpaceId id = survey->owners.items[survey->owners.count - 1];
    const struct gc_peer *owner = gc_find_peer(gc, id);
    const struct gc_table *table = owner ? &owner->surrogates : same_space(id, gc->id) ? &gc->objects : NULL;
    survey->cursor = table ? table_scan(table, survey->cursor, visit, context) : 0;
    survey->owners.count -= !survey->cursor;
    return true;
}

void gc_survey_free(struct gc_survey *survey) {
    free(survey->owners.items);
}

struct gc_object *gc_find_concrete(const struct gc *gc, uint64_t index) {
    return table_get(&gc->objects, index);
}

/* ---- Collecting now */

static bool shares_objects(const struct gc_peer *peer) {
    return !peer->left &&
           (peer->listed.count || peer->surrogates.count || peer->pins || peer->kin.loan_count);
}

void gc_poll_peers(struct gc *gc) {
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        if (shares_objects(peer))
            channel_ping(gc, peer);
}

static bool has_news(const struct gc_peer *peer) {
    return peer->channel.wants_answer || peer->asked_at != GC_NEVER || channel_backlog(&peer->channel) ||
           peer->pins;
}

bool gc_is_at_rest(const struct gc *gc) {
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        if (peer->dropping_stale || (!peer->left && peer_is_responsive(gc, peer) && has_news(peer)))
            return false;
    return !gc->finalizing && !(gc->cycles && gc->cycles->is_busy(gc));
}

void gc_suspect(struct gc *gc, struct gc_object *surrogate) {
    if (gc->cycles && !surrogate->roots && surrogate->link_count)
        gc->cycles->suspect(gc, surrogate);
}

void gc_urge(struct gc *gc) {
    gc->urged = gc->cycles ? GC_URGED_WAITING : GC_URGED_WHOLE;
    gc->host->wake(gc);
}
