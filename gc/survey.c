/* Looking at a whole heap while it changes. Nothing here holds an object or counts
 * as a use of one, so it does not disturb what it looks at. */
#include "gc/internal.h"

#include <stdlib.h>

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

struct gc_object *gc_find_holder(const struct gc *gc, gc_SpaceId owner, uint64_t index) {
    const struct gc_peer *peer = gc_find_peer(gc, owner);
    return same_space(owner, gc->id) ? table_get(&gc->objects, index)
           : peer                    ? replicas_find(peer, index)
                                     : NULL;
}
