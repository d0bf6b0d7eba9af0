#include "gc/revival.h"

#include "gc/internal.h"

void gc_make_revivable(struct gc_object *object) {
    assert(!object->owner);
    object->is_remembered = object->is_revivable = true;
}

bool gc_is_revivable(const struct gc *gc, const struct gc_object *object) {
    return object->is_revivable && !object->loss && !gc->shut_down;
}

bool gc_revive(struct gc *gc, struct gc_object *object, bool is_taken) {
    assert(gc_is_revivable(gc, object) && !gc_is_alive(object));
    if (object->is_marked || object->links.count || (is_taken && object->state != GC_DEAD))
        return false;
    if (object->state == GC_FINALIZING) {
        list_remove(&object->node);
        gc->finalizing--;
    } else if (object->state == GC_DEAD) {
        gc->counts.objects++;
    }
    object->state = GC_LIVE;
    heap_age_references(object);
    return true;
}

void gc_forget(struct gc *gc, struct gc_object *object) {
    object->is_remembered = object->is_revivable = false;
    if (object->state == GC_DEAD)
        heap_settle(gc, object);
}

gc_Answer revival_admit(struct gc *gc, struct gc_object *object, bool is_for_client) {
    gc_Answer answer = listing_admit(object);
    bool may_return = answer == gc_Answer_REFUSED && gc_is_revivable(gc, object) &&
                      gc->host->wanted(gc, object, is_for_client);
    return may_return ? gc_Answer_LATER : answer;
}
