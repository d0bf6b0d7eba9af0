/* The files of the inspector share these declarations. Its methods are called unlocked. */
#ifndef RUNTIME_INSPECT_INTERNAL_H
#define RUNTIME_INSPECT_INTERNAL_H

#include "runtime/calls/client/future.h"
#include "runtime/inspect/inspect.h"

/* A walk has yet to list some of this object's links. */
struct unfinished {
    gc_SpaceId owner;
    uint64_t index;
    uint32_t links_left;
};

/* The heap's lock guards all of an inspector. */
struct inspector {
    netobj_space *space;
    struct handle *handle;
    struct list node;
    struct gc_survey survey;
    ARRAY(struct unfinished) unfinished;
};

/* Says whether the library holds surrogates of that lineage for its own use. */
bool is_hidden_surrogate(const char *lineage);

/* ---- Building answers. A failure sets `*failed`, so that a method checks once, at the end. */

char *copy_text(const char *text, size_t length, bool *failed);
char *copy_id(gc_SpaceId id, bool *failed);
char *copy_type(const struct handle *handle, bool *failed);
netobj_Inspector_Key copy_key(const struct gc_object *object, bool *failed);

/* A tally counts objects and surrogates by type name. A zeroed one is empty. */
struct tally {
    ARRAY(netobj_Inspector_TypeCount) counts;
    struct dict positions; /* This maps a name to its position in `counts`, plus 1. */
    bool failed;
};

void tally_add(struct tally *tally, const char *lineage, uint64_t objects, uint64_t surrogates);

/* Hands the counts over, and frees the rest. Returns false if memory ran out at any time. */
bool tally_finish(struct tally *tally, netobj_Inspector_TypeCount_seq *counts);

/* ---- The methods that have files of their own */

netobj_error *inspector_stats(void *self, netobj_Inspector_Stats *result, netobj_call *call);
netobj_error *inspector_operations(void *self, netobj_Inspector_Operations *served,
                                   netobj_Inspector_Operations *made, netobj_call *call);
netobj_error *inspector_walk(void *self, bool from_start, bool *has_ended, netobj_Inspector_Items *result,
                             netobj_call *call);
netobj_error *inspector_keep(void *self, const netobj_Object_seq *objects, uint64_t ms, netobj_call *call);
netobj_error *inspector_collect(void *self, netobj_Inspector_Collection *result, netobj_call *call);
netobj_error *inspector_explain(void *self, const netobj_Inspector_Key *object, char **result,
                                netobj_call *call);
netobj_error *inspector_place(void *self, uint32_t site, char **result, netobj_call *call);

/* ---- sites.c */

void origins_list(const struct handle *handle, netobj_Inspector_Origin_seq *list, bool *failed);

#endif
