/* The heap owns a space's objects and surrogates, the collector that decides how long they live, and the
 * thread that finalizes them. It also manages the references inside values. It calls the collector and the
 * scheduler, and reaches connections and calls only through struct heap_events.
 *
 * The heap's lock guards all of it but stored attributes, whose own lock is taken first. A function needs the
 * heap's lock, unless its comment says "Unlocked", which means that the caller holds no lock. */
#ifndef RUNTIME_HEAP_HEAP_H
#define RUNTIME_HEAP_HEAP_H

#include "gc/gc.h"
#include "rpc/encoding.h"
#include "rpc/identity.h"
#include "rpc/value.h"
#include "runtime/heap/finalizer_backlog.h"
#include "runtime/heap/origins.h"
#include "runtime/scheduling/domains.h"

/* Every `I *` points at a handle, and a surrogate is nothing more. `space` and `lineage` never change. */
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
    struct stored *stored;       /* The heap's attribute_lock guards this list. */
    bool is_built_in;            /* The object is a placeholder, a port or a stream. */
    bool is_stream;              /* Its calls pass by the hooks, and take no worker. */
    bool is_hidden;              /* The object is an inspector, which counters and hooks don't see. */
    bool is_finalized;           /* Its finalizer has been started. */
    struct placement *placement; /* It is NULL unless the object is in a domain. */
};

/* A placement puts an object in a domain. */
struct placement {
    netobj_domain *domain;
    struct concrete *object;
    struct job finalizer;
};

static inline netobj_domain *domain_of(const struct concrete *object) {
    return object->placement ? object->placement->domain : NULL;
}

/* This names an object, or none if zeroed. The tag is a keyed hash of the index, so it tells owners apart. */
struct object_name {
    uint64_t index;
    gc_Tag tag;
};

static inline struct object_name object_name_of(const struct handle *handle) {
    return handle ? (struct object_name){handle->gc.index, handle->gc.tag} : (struct object_name){0};
}

/* A promise is a pipelined handle. The collector sees a local object that no other space knows and that links
 * to the result. A replica's handle is a promise too, and is settled from the start. So is a follower, which
 * is a handle that follows a name, and whose result changes. */
struct promise {
    struct handle handle;
    const netobj_interface *no_interface; /* This is NULL, where a concrete object has its interface. */
    netobj_future *future;                /* The promise holds its future until that has succeeded. */
    const uint64_t *answer;               /* This points at the id of the future's call, once that is sent. */
    atomic_bool is_settled;
    bool has_succeeded;
    bool has_root;                  /* The promise holds its result by a root instead of a link. */
    bool is_replica;                /* This never changes. */
    bool is_follower;               /* This never changes. */
    struct handle *result;          /* The result may be NULL. */
    struct object_name result_name; /* The name stays after the result has gone. */
    struct list dependents;
};

/* Surrogates and messages share one copy of each lineage that came from another space. */
struct lineage {
    size_t uses, surrogates;
    char text[];
};

/* A lineage begins with the name of the object's own interface. */
static inline size_t lineage_name_length(const char *lineage) {
    return strcspn(lineage, " ");
}

static inline struct handle *handle_of(struct gc_object *object) {
    return CONTAINER_OF(object, struct handle, gc);
}

/* Returns NULL for a handle that is not a promise. It needs no lock. */
static inline struct promise *promise_of(struct handle *handle) {
    struct promise *promise = CONTAINER_OF(handle, struct promise, handle);
    return handle->gc.owner || promise->no_interface ? NULL : promise;
}

/* Returns NULL for a handle that is not a concrete object. It needs no lock. */
static inline struct concrete *concrete_of(struct handle *handle) {
    return handle->gc.owner || promise_of(handle) ? NULL : CONTAINER_OF(handle, struct concrete, handle);
}

static inline bool handle_is_replica(struct handle *handle) {
    return handle && promise_of(handle) && promise_of(handle)->is_replica;
}

static inline bool handle_is_follower(struct handle *handle) {
    return handle && promise_of(handle) && promise_of(handle)->is_follower;
}

/* The heap tells the layers above it of these events. */
struct heap_events {
    /* The handle is being finalized or freed. */
    void (*handle_ending)(struct handle *handle);
    /* The object's finalizer is about to run. Hidden objects are not reported. */
    void (*finalizing)(struct concrete *object);
    /* An interface has gained its first object, or lost its last. */
    void (*interfaces_changed)(netobj_space *space);
    /* The program no longer needs the handle, so no cache should keep it. */
    void (*evict_from_caches)(struct handle *handle);
    /* The promise has no root left, and must release its future. */
    void (*finalize_promise)(struct promise *promise);
};

struct heap {
    struct gc gc;
    struct timer collector; /* It runs the collector's next slice. */
    uint64_t collector_ns;  /* The collector has spent so long on its slices and on packets. */

    /* These never change. */
    netobj_space *space;
    const struct heap_events *events;
    const struct identity *identity;

    size_t handle_count;          /* The heap keeps the space's memory while it has any handle. */
    uint64_t hidden_object_count; /* So many of the collector's objects are promises and inspectors. */
    struct set interfaces;        /* This counts the concrete objects of each interface. */
    struct dict lineages;         /* Its values are of type struct lineage. */
    const char *latest_lineage;   /* lineage_share gave this last. It may be NULL. */
    pthread_mutex_t attribute_lock;

    pthread_t finalizer;
    bool has_finalizer;
    struct condition finalizer_wanted;
    struct list brief_jobs;
    struct finalizer_backlog finalizer_backlog;

    /* runtime/bindings/revivals.h needs these. */
    bool (*reviver)(netobj_object *object);
    struct set revivals; /* It leads from each handle to its revival. */

    /* The option `debug` needs these. */
    struct list freed; /* The oldest of these freed handles is first. */
    size_t freed_count;
    struct origin_table origins;
};

static inline struct gc *gc_of(const netobj_space *space) {
    assert(heap_is_locked(space));
    return &space->heap->gc;
}

static inline netobj_space *space_of(struct gc *gc) {
    return CONTAINER_OF(gc, struct heap, gc)->space;
}

/* ---- collector.c */

/* Sets up a zeroed heap, whose collector reports to `host`. */
void heap_init(netobj_space *space, const struct options *options, const struct identity *identity,
               const struct gc_host *host, const struct heap_events *events);
void heap_free(netobj_space *space);

/* Makes the collector run a slice by that time. */
void collector_wake_by(netobj_space *space, uint64_t when_ms);

/* These are callbacks for struct gc_host. */
void collector_on_wake(struct gc *gc);
void collector_on_finalizer_wanted(struct gc *gc);
struct gc_object *collector_new_surrogate(struct gc *gc, void *shared_lineage);
void collector_free_object(struct gc *gc, struct gc_object *object);

/* ---- finalizers.c */

/* Unlocked. Starts the finalizers' thread, and says whether it could. */
bool finalizers_start(netobj_space *space);

/* Unlocked. Joins that thread once the space is closed, unless a method or a finalizer has yet to return. */
void finalizers_stop(netobj_space *space);

/* Runs a brief job on the finalizers' thread. */
void finalizers_post(netobj_space *space, struct job *job);

/* ---- objects.c */

/* Gives a new local object its index, its tag and a program root. False if out of memory or closing. */
bool handle_create(struct handle *handle);

/* Makes a concrete object with a program root. Returns NULL if memory ran out or the space is closing. */
struct concrete *concrete_new(netobj_space *space, const netobj_interface *interface, const void *methods,
                              void *state, bool is_hidden);

/* Counts an object among those of its interface. False if memory ran out. */
bool concrete_count(struct concrete *object);

/* Stops counting an object that is being finalized among those of its interface. */
void concrete_uncount(struct concrete *object);

/* Returns the space's shared copy of a lineage, which needs a lineage_unref, or NULL if memory ran out. */
const char *lineage_share(netobj_space *space, const char *text);
void lineage_unref(netobj_space *space, const char *shared);

struct handle *surrogate_new(netobj_space *space, const char *shared_lineage);
uint64_t surrogates_of(const netobj_space *space, const char *lineage);

/* Stops counting a handle that the collector has dropped. */
void handle_uncount(struct handle *handle);
void handle_free(struct handle *handle);

/* Unlocked. Checks that the object has the named interface. A NULL name matches any. */
bool handle_check_type(const struct handle *handle, const char *interface, struct fault *fault);

/* Unlocked. Runs the finalizer and frees the stored attributes. */
void concrete_finalize(struct concrete *object);

/* Fails with NETOBJ_GONE if no call may reach the object any more. */
bool handle_check_alive(const struct handle *handle, struct fault *fault);

/* ---- roots.c */

/* Counts a root that the collector already knows of as the program's. */
void handle_give_root(struct handle *handle);

uint32_t handle_program_roots(const struct handle *handle);

/* Unlocked. Does what netobj_retain does, but notes no origin, since the library will release the root. */
struct handle *handle_retain(struct handle *handle);

/* Adds a program root to a handle that is known to be valid. */
void handle_retain_locked(struct handle *handle);

/* Unlocked. Drops a program root. A report of misuse names `operation`, unless that is NULL. */
void handle_release(struct handle *handle, const char *operation);

/* Drops a program root, if the handle has one, and reports no misuse. */
void handle_take_root(struct handle *handle);

/* Unlocked. Refuses a handle from before a fork. With the option `debug`, it reports a freed one too. */
bool handle_check_use(struct handle *handle, const char *where, struct fault *fault);

/* Releases the heap's lock, and reports a mistake that the program made in the function `where`. */
void heap_unlock_and_report_misuse(netobj_space *space, const char *where, const struct fault *fault);

/* Frees a handle that the collector has dropped. The option `debug` keeps its memory for a while. */
void handle_retire(struct handle *handle);
void handles_forget_freed(netobj_space *space);

/* ---- values.c. All unlocked, but for those whose names end in _locked. */

/* An inspection is a value_check that also checks the handles in a value from the program. */
struct inspection {
    struct value_check check;
    netobj_space *space;
    bool saw_promise, saw_unsettled;
};

void inspection_start(struct inspection *inspection, netobj_space *space, struct fault *fault);

/* These are the handles that an encoded value's slots stand for. slots_take needs them as its context. */
struct slots {
    struct handle *const *handles;
    size_t count;
};

bool slots_take(struct decoder *decoder, const netobj_type *type, struct span in, void **reference);

/* Returns an item of the list of an `any`, or NULL if that is nil or an attachment. */
static inline struct handle *any_reference_at(const netobj_any *any, size_t i) {
    return box_open(any->references.items[i]) ? NULL : any->references.items[i];
}

/* Returns how many items of that list come before its first attachment. */
size_t any_count_references(const netobj_any *any);

/* Puts the bytes of buffers into the encoding of each `any` in the value, as a plain gRPC client needs them.
 * An `any` for which that can't be done keeps its boxes. */
void value_inline_buffers(const netobj_type *type, void *value);

/* Adds a root to each reference in the value. */
void value_retain(const netobj_type *type, const void *value);

/* Releases and frees a value, which is an argument of `operation` if that is not NULL. */
void value_discard(const netobj_type *type, void *value, const char *operation);

/* Releases and frees a value, and reports no misuse. */
void value_discard_locked(const netobj_type *type, void *value);

/* Does what netobj_error_free does. */
void error_free_locked(netobj_error *error);

/* Copies a checked value, with new roots. False if memory ran out. */
bool value_copy_rooted(const netobj_type *type, const void *value, void *copy);

/* ---- any.c. Unlocked. */

/* Unpacks an `any` without checking its type's name or adding roots. With NULL `limits` the value may have
 * any size. Otherwise all values that share `*allocated` share the limits of one message. */
bool any_decode(const netobj_any *any, const netobj_type *type, void *value, const struct limits *limits,
                size_t *allocated, struct fault *fault);

/* ---- attributes.c. All unlocked. */

/* This holds the value of an attribute that has been set, or is about to be. */
struct stored {
    struct stored *next;
    const netobj_operation *getter;
    uint64_t version; /* The object got this version when the value was stored. */
    max_align_t value[];
};

static inline const netobj_type *attribute_type(const netobj_operation *accessor) {
    return accessor->parameters[0].type;
}

static inline const char *attribute_name(const netobj_operation *accessor) {
    return accessor->name + sizeof "_get_" - 1;
}

/* Returns the object's version. The caller holds attribute_lock. */
uint64_t attributes_version(const struct concrete *object);

/* Adds a copy of the value to a list, which must then be committed or abandoned. False if memory ran out. */
bool attributes_prepare(struct concrete *object, const netobj_operation *getter, const void *checked_value,
                        struct stored **list);
void attributes_abandon(struct concrete *object, struct stored *list);

/* Stores the whole list at once, and returns the new version. If `version` is neither NULL nor the object's,
 * it abandons the list and returns 0. */
uint64_t attributes_commit(struct concrete *object, struct stored *list, const uint64_t *version);

netobj_error *attribute_load(struct concrete *object, const netobj_operation *getter, void *value);
netobj_error *attribute_store(struct concrete *object, const netobj_operation *getter,
                              const void *checked_value);
void attributes_free(struct concrete *object);

#endif
