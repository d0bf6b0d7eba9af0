/* An inspector asks a binding what a handle is in the binding's language. */
#include "gc/ids.h"
#include "runtime/inspect/internal.h"

#include <string.h>

struct wanted {
    const netobj_Inspector_Key *key;
    struct gc_object *found; /* The search holds it. */
};

void netobj_explain_with(netobj_space *space, netobj_explainer *explainer, void *context) {
    if (space_is_inherited(space))
        return;
    heap_lock(space);
    space->inspector_state->explainer = explainer;
    space->inspector_state->explainer_context = context;
    heap_unlock(space);
}

static void match(void *context, struct gc_object *object) {
    struct wanted *wanted = context;
    char owner[ID_TEXT_SIZE] = "";
    if (wanted->found || !object || object->index != wanted->key->index || !gc_is_alive(object))
        return;
    if (object->owner)
        id_write(object->owner->id, owner);
    if (strcmp(owner, wanted->key->owner) == 0)
        gc_hold(wanted->found = object);
}

/* A key has no tag, so only a survey finds a surrogate. */
static void find(netobj_space *space, struct wanted *wanted) {
    struct gc *gc = gc_of(space);
    struct gc_survey survey = {0};
    if (!*wanted->key->owner)
        match(wanted, gc_find_holder(gc, gc->id, wanted->key->index));
    else if (gc_survey_start(gc, &survey, false))
        for (size_t steps = 1; !wanted->found && gc_survey_step(gc, &survey, match, wanted); steps++)
            if (steps % GC_USUAL_BUDGET == 0)
                heap_let_others_in(space);
    gc_survey_free(&survey);
}

netobj_error *inspector_explain(void *self, const netobj_Inspector_Key *object, char **result,
                                netobj_call *call) {
    netobj_space *space = ((struct inspector *)self)->space;
    struct wanted wanted = {.key = object};
    (void)call;
    heap_lock(space);
    netobj_explainer *explainer = space->inspector_state->explainer;
    void *context = space->inspector_state->explainer_context;
    if (explainer)
        find(space, &wanted);
    if (wanted.found) {
        heap_unlock(space);
        *result = explainer(context, handle_of(wanted.found));
        heap_lock(space);
        gc_unhold(gc_of(space), wanted.found);
    }
    heap_unlock(space);
    return *result || (*result = strdup("")) ? NULL : error_no_memory();
}
