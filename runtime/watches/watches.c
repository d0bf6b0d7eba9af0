#include "runtime/watches/watches.h"

#include "runtime/calls/client/future.h"

#include <stdlib.h>

/* A watch looks this often at an object with no clients that is on its way to another space. */
enum { LOOK_AGAIN_MS = 20 };

struct watch {
    struct job job;
    struct list node;
    struct list by_handle, by_owner, by_arguments;
    struct handle *handle; /* This is NULL once the watch has ended. */
    netobj_watcher *watcher;
    void *context;
    netobj_reason reason;

    /* A watch on clients holds its object from when the last client leaves until the watcher has run. */
    bool is_on_clients, is_due;
    struct handle *held;
    struct timer timer;
};

/* ---- Finding */

static struct watch *first_on(const struct handle *handle) {
    struct list *node = multimap_first(&handle->space->watches->by_handle, (uintptr_t)handle);
    return node ? CONTAINER_OF(node, struct watch, by_handle) : NULL;
}

static struct watch *next_on_same_handle(const struct watch *watch) {
    struct list *node =
        multimap_next(&watch->handle->space->watches->by_handle, (uintptr_t)watch->handle, &watch->by_handle);
    return node ? CONTAINER_OF(node, struct watch, by_handle) : NULL;
}

static uint64_t hash_arguments(const struct watch *watch) {
    return hash_stir(hash_stir((uintptr_t)watch->handle) ^ (uintptr_t)watch->watcher) ^
           (uintptr_t)watch->context;
}

/* Returns a watch with the same handle, watcher and context, or NULL. */
static struct watch *find_like(const struct watch *wanted) {
    const struct multimap *watches = &wanted->handle->space->watches->by_arguments;
    uint64_t key = hash_arguments(wanted);
    for (struct list *node = multimap_first(watches, key); node; node = multimap_next(watches, key, node)) {
        struct watch *watch = CONTAINER_OF(node, struct watch, by_arguments);
        if (watch->handle == wanted->handle && watch->watcher == wanted->watcher &&
            watch->context == wanted->context)
            return watch;
    }
    return NULL;
}

/* Returns false if memory ran out. The caller then detaches the watch. */
static bool add_to_indexes(struct watch *watch) {
    netobj_space *space = watch->handle->space;
    list_append(&space->watches->all, &watch->node);
    return multimap_add(&space->watches->by_handle, (uintptr_t)watch->handle, &watch->by_handle) &&
           multimap_add(&space->watches->by_owner, (uintptr_t)watch->handle->gc.owner, &watch->by_owner) &&
           multimap_add(&space->watches->by_arguments, hash_arguments(watch), &watch->by_arguments);
}

static void detach(struct watch *watch) {
    netobj_space *space = watch->handle->space;
    multimap_remove(&space->watches->by_handle, (uintptr_t)watch->handle, &watch->by_handle);
    multimap_remove(&space->watches->by_owner, (uintptr_t)watch->handle->gc.owner, &watch->by_owner);
    multimap_remove(&space->watches->by_arguments, hash_arguments(watch), &watch->by_arguments);
    list_remove(&watch->node);
    watch->handle = NULL;
}

/* ---- Notifying */

static void notify(struct watch *watch, netobj_reason reason) {
    if (watch->job.place != JOB_NEW)
        return;
    watch->reason = reason;
    job_post(&watch->job);
}

static void look_again(netobj_space *space, struct deferred *deferred) {
    (void)space;
    notify(CONTAINER_OF(deferred, struct watch, timer.deferred), NETOBJ_REASON_NO_CLIENTS);
}

/* Says whether the object has no client, and no reference to it is on its way to one. */
static bool is_deserted(netobj_space *space, struct watch *watch) {
    const struct gc_object *object = &watch->handle->gc;
    watch->is_due = false;
    if (!object->client_set.count && object->pins)
        timer_start(space, &watch->timer, monotonic_ms() + LOOK_AGAIN_MS);
    return !object->client_set.count && !object->pins;
}

static void run(netobj_space *space, struct job *job) {
    struct watch *watch = CONTAINER_OF(job, struct watch, job);
    if (!watch->is_on_clients)
        detach(watch);
    else if (!is_deserted(space, watch))
        return;
    heap_unlock(space);
    watch->watcher(watch->context, watch->reason);
    heap_lock(space);
}

static void finish(netobj_space *space, struct job *job) {
    struct watch *watch = CONTAINER_OF(job, struct watch, job);
    if (watch->handle && watch->is_due)
        notify(watch, NETOBJ_REASON_NO_CLIENTS);
    if (watch->handle && (watch->is_due || timer_is_pending(&watch->timer)))
        return;
    struct handle *held = watch->held;
    watch->held = NULL;
    if (!watch->handle) {
        timer_stop(&watch->timer);
        domain_unref(job->domain);
        free(watch);
    }
    if (held)
        gc_unhold(gc_of(space), &held->gc);
}

void watches_on_deserted(struct gc *gc, struct gc_object *object) {
    (void)gc;
    for (struct watch *watch = first_on(handle_of(object)); watch; watch = next_on_same_handle(watch)) {
        if (!watch->is_on_clients || !gc_is_alive(object))
            continue;
        if (!watch->held)
            gc_hold(object);
        watch->held = watch->handle;
        watch->is_due = true;
        timer_stop(&watch->timer);
        notify(watch, NETOBJ_REASON_NO_CLIENTS);
    }
}

static void notify_if_lost(struct watch *watch) {
    const struct gc_object *object = &watch->handle->gc;
    if (watch->is_on_clients)
        return;
    if (object->loss)
        notify(watch, object->loss == GC_REVOKED ? NETOBJ_REASON_REVOKED : NETOBJ_REASON_EXPIRED);
    else if (object->owner && object->owner->left)
        notify(watch, NETOBJ_REASON_OWNER_CLOSED);
}

void watches_on_lost(struct gc *gc, struct gc_object *object) {
    (void)gc;
    for (struct watch *watch = first_on(handle_of(object)); watch; watch = next_on_same_handle(watch))
        notify_if_lost(watch);
}

bool watches_concern(netobj_space *space, const struct gc_peer *owner) {
    return multimap_first(&space->watches->by_owner, (uintptr_t)owner);
}

void watches_on_owner_lost(struct gc *gc, struct gc_peer *peer) {
    const struct multimap *watches = &space_of(gc)->watches->by_owner;
    uint64_t key = (uintptr_t)peer;
    for (struct list *node = multimap_first(watches, key); node; node = multimap_next(watches, key, node))
        notify(CONTAINER_OF(node, struct watch, by_owner),
               peer->left ? NETOBJ_REASON_OWNER_CLOSED : NETOBJ_REASON_OWNER_LOST);
}

/* ---- Ending */

/* Returns false if the watcher is running. */
static bool end(struct watch *watch) {
    netobj_space *space = watch->handle->space; // NOLINT(clang-analyzer-*): ended ones are in no list
    detach(watch);
    if (watch->job.place == JOB_STARTED)
        return false;
    if (watch->job.place == JOB_NEW)
        finish(space, &watch->job);
    else
        job_withdraw(&watch->job);
    return true;
}

void watches_end(struct handle *handle) {
    for (struct watch *watch; (watch = first_on(handle));)
        end(watch);
}

void watches_end_all(netobj_space *space) {
    for (struct watch *watch; (watch = LIST_FIRST_ITEM(&space->watches->all, struct watch, node));)
        end(watch);
    multimap_free(&space->watches->by_handle);
    multimap_free(&space->watches->by_owner);
    multimap_free(&space->watches->by_arguments);
}

bool netobj_unwatch(netobj_object *object, netobj_watcher *watcher, void *context) {
    struct handle *handle;
    netobj_error_free(handle_settle(object, "netobj_unwatch", &handle));
    if (!handle)
        return false;
    netobj_space *space = handle->space;
    heap_lock(space);
    struct watch *watch =
        find_like(&(struct watch){.handle = handle, .watcher = watcher, .context = context});
    bool has_ended = watch && end(watch);
    heap_unlock(space);
    netobj_release(handle);
    return has_ended;
}

/* ---- Starting */

static bool attach(struct watch *watch, struct fault *fault) {
    struct handle *handle = watch->handle;
    netobj_space *space = handle->space;
    if (space->state != SPACE_OPEN || !gc_is_alive(&handle->gc))
        return fault_set(fault, NETOBJ_GONE, "the object is gone, or its space is closing");
    if (!add_to_indexes(watch)) {
        detach(watch);
        return fault_no_memory(fault);
    }
    domain_ref(watch->job.domain);
    notify_if_lost(watch);
    if (handle->gc.owner)
        dialer_if_needed(peer_of(handle->gc.owner));
    return true;
}

static netobj_error *start_on_settled(struct watch wanted, netobj_domain *domain) {
    struct fault fault;
    if (wanted.is_on_clients && !concrete_of(wanted.handle))
        return netobj_error_new(NETOBJ_INVALID, "only a concrete object has clients");
    struct watch *watch = malloc(sizeof *watch);
    if (!watch)
        return error_no_memory();
    *watch = wanted;
    watch->job = (struct job){
        .run = run, .finish = finish, .poller = general_poller(wanted.handle->space), .domain = domain};
    watch->timer.deferred.run = look_again;
    heap_lock(wanted.handle->space);
    bool is_attached = attach(watch, &fault);
    heap_unlock(wanted.handle->space);
    if (is_attached)
        return NULL; // NOLINT(clang-analyzer-unix.Malloc): the space has it
    free(watch);
    return error_from(&fault);
}

static netobj_error *start(struct watch wanted, netobj_domain *domain) {
    if (!wanted.handle || !wanted.watcher || !domain_is_in(domain, wanted.handle->space))
        return netobj_error_new(NETOBJ_INVALID,
                                "it takes an object, a watcher, and no domain or one of the same space");
    netobj_error *error = handle_settle_to_object(wanted.handle, "a watch", NULL, &wanted.handle);
    if (!error)
        error = start_on_settled(wanted, domain);
    netobj_release(wanted.handle);
    return error;
}

netobj_error *netobj_watch(netobj_object *object, netobj_domain *domain, netobj_watcher *watcher,
                           void *context) {
    struct watch wanted = {.handle = object, .watcher = watcher, .context = context};
    return error_within(start(wanted, domain), "netobj_watch");
}

netobj_error *netobj_watch_clients(netobj_object *object, netobj_domain *domain, netobj_watcher *watcher,
                                   void *context) {
    struct watch wanted = {.handle = object, .watcher = watcher, .context = context, .is_on_clients = true};
    return error_within(start(wanted, domain), "netobj_watch_clients");
}
