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
    struct stored *stored;       /* under attribute_lock */
    bool is_built_in;            /* a placeholder or a port */
    struct placement *placement; /* NULL unless it is in a domain */
};

/* A pipelined handle. To the collector it is an object of this space, which no other has heard of and which
 * links to the result. */
struct promise {
    struct handle handle;
    const netobj_interface *no_interface; /* NULL, where a concrete object has one */
    netobj_future *future;                /* kept until it has succeeded */
    bool is_settled;
    struct handle *result; /* may be NULL */
    struct list dependents;
};

/* A lineage that came from another space, shared by the surrogates and the messages that have it. */
struct lineage {
    size_t uses, surrogates;
    char text[];
};

static inline struct handle *handle_of(struct gc_object *object) {
    return CONTAINER_OF(object, struct handle, gc);
}

/* These two need no lock, and give NULL for a handle of another kind. */
static inline struct promise *promise_of(struct handle *handle) {
    struct promise *promise = CONTAINER_OF(handle, struct promise, handle);
    return handle->gc.owner || promise->no_interface ? NULL : promise;
}

static inline struct concrete *concrete_of(struct handle *handle) {
    return handle->gc.owner || promise_of(handle) ? NULL : CONTAINER_OF(handle, struct concrete, handle);
}

static inline bool concrete_is_inspector(const struct concrete *object) {
    return object->interface == &netobj_Inspector_interface;
}

/* ---- objects.c */

/* Gives a new object of this space its index, its tag and a root of the program's. False if memory ran out,
 * or the space is closing. */
bool handle_create(struct handle *handle);

/* Likewise, and NULL then. */
struct concrete *concrete_new(netobj_space *space, const netobj_interface *interface, const void *methods,
                              void *state);

/* It is being finalized, and no longer counts among those of its type. */
void concrete_uncount(struct concrete *object);

/* The space's own copy of a lineage, in use until the second call. NULL if memory ran out. */
const char *lineage_share(netobj_space *space, const char *text);
void lineage_let_go(netobj_space *space, const char *shared);

struct handle *surrogate_new(netobj_space *space, const char *shared_lineage);
uint64_t surrogates_of(const netobj_space *space, const char *lineage);

/* The collector is done with it; and then nothing is, so its memory goes. */
void handle_uncount(struct handle *handle);
void handle_free(struct handle *handle);

/* Unlocked. Whether the object has the named interface; a NULL name is any. */
bool handle_check_type(const struct handle *handle, const char *interface, struct fault *fault);

/* Unlocked. Runs the finalizer and frees the stored attributes. */
void concrete_finalize(struct concrete *object);

/* False, with NETOBJ_GONE, if no call may reach it any more. */
bool handle_check_alive(const struct handle *handle, struct fault *fault);

/* ---- promises.c */

#define NO_RESULT "the call that the handle comes from returned NULL"

/* Unlocked. Gives the usual handle, with a root of the program's. For a pipelined handle it waits to know
 * that, and it may be NULL. `where` is as for handle_check_use. */
netobj_error *handle_settle(struct handle *handle, const char *where, struct handle **usual);

/* Unlocked. The same, where NULL is an error. */
netobj_error *handle_settle_to_object(struct handle *handle, const char *where, struct handle **usual);

/* Unlocked. Replaces the pipelined handles among the roots of a checked value. */
netobj_error *value_settle(const netobj_type *type, void *value);
void promise_finalize(struct promise *promise);

/* ---- roots.c */

/* Counts a root that the collector already knows of as the program's. */
void handle_give_root(struct handle *handle);

uint32_t handle_program_roots(const struct handle *handle);

/* Unlocked. netobj_retain, for a root that the library will release or hand on. */
struct handle *handle_retain(struct handle *handle);

/* Unlocked. netobj_release, for the arguments of the named operation if that is not NULL. */
void handle_release(struct handle *handle, const char *operation);

/* The same with the lock held, and with no report. */
void handle_take_root(struct handle *handle);

/* Unlocked. Under the option `debug`, reports and refuses a handle that was freed. */
bool handle_check_use(struct handle *handle, const char *where, struct fault *fault);

/* The collector is done with it. */
void handle_retire(struct handle *handle);
void handles_forget_freed(netobj_space *space);

/* ---- values.c. All unlocked, but where it says otherwise. */

/* A value_check of what the program hands to the library. */
struct inspection {
    struct value_check check;
    netobj_space *space;
    bool saw_promise;
};

void inspection_start(struct inspection *inspection, netobj_space *space, struct fault *fault);

/* Adds a root to each reference in the value. */
void value_retain(const netobj_type *type, const void *value);

/* Releases and frees a value, which is an argument of `operation` if that is not NULL. */
void value_discard(const netobj_type *type, void *value, const char *operation);

/* Locked. The same, for a value that nobody wants, where the lock can't be let go. */
void value_discard_locked(const netobj_type *type, void *value);

/* Copies a checked value, with new roots. False if memory ran out. */
bool value_copy_rooted(const netobj_type *type, const void *value, void *copy);

/* ---- attributes.c. All unlocked. */

netobj_error *attribute_load(struct concrete *object, const netobj_operation *getter, void *value);
netobj_error *attribute_store(struct concrete *object, const netobj_operation *getter,
                              const void *checked_value);
void attributes_free(struct concrete *object);

#endif
