/* Handles, and the references inside values. */
#ifndef RUNTIME_OBJECTS_H
#define RUNTIME_OBJECTS_H

#include "rpc/value.h"
#include "runtime/space.h"

/* What every `I *` points at. A surrogate is no more than this. The last two members never change. */
struct handle {
    struct gc_object gc;
    netobj_space *space;
    const char *lineage;
};

struct concrete {
    struct handle handle;
    const netobj_interface *interface;
    const void *methods;
    void *state;
    struct stored *stored; /* under attribute_lock */
};

static inline struct handle *handle_of(struct gc_object *object) {
    return CONTAINER_OF(object, struct handle, gc);
}

/* NULL for a surrogate. */
static inline struct concrete *concrete_of(struct handle *handle) {
    return handle->gc.owner ? NULL : CONTAINER_OF(handle, struct concrete, handle);
}

/* ---- objects.c */

struct handle *surrogate_new(netobj_space *space, const char *lineage_text);
void handle_free(struct handle *handle);

/* Unlocked. Whether the object has the named interface; a NULL name is any. */
bool handle_check_type(const struct handle *handle, const char *interface, struct fault *fault);

/* Unlocked. Runs the finalizer and frees the stored attributes. */
void concrete_finalize(struct concrete *object);

/* ---- roots.c */

/* Counts a root that the collector already knows of as the program's. */
void handle_give_root(struct handle *handle);

/* Unlocked. netobj_release, for the arguments of the named operation if that is not NULL. */
void handle_release(struct handle *handle, const char *operation);

/* Unlocked. Under the option `debug`, reports and refuses a handle that was freed. */
bool handle_check_use(struct handle *handle, const char *where, struct fault *fault);

/* The collector is done with it. */
void handle_retire(struct handle *handle);
void handles_forget_freed(netobj_space *space);

/* ---- values.c. All unlocked. */

/* The reference_visitor for a value that the program passes in: `context` is the space. */
reference_visitor check_reference;

/* Adds a root to each reference in the value. */
void value_retain(const netobj_type *type, const void *value);

/* Releases and frees a value, which is an argument of `operation` if that is not NULL. */
void value_discard(const netobj_type *type, void *value, const char *operation);

/* Copies a checked value, with new roots. False if memory ran out. */
bool value_copy_rooted(const netobj_type *type, const void *value, void *copy);

/* ---- attributes.c. All unlocked. */

netobj_error *attribute_load(struct concrete *object, const netobj_operation *getter, void *value);
netobj_error *attribute_store(struct concrete *object, const netobj_operation *getter,
                              const void *checked_value);
void attributes_free(struct concrete *object);

#endif
