/* This file tells the program of each new object of a follower, by a job for each watcher. */
#include "runtime/imports/followers.h"

#include <stdlib.h>

struct watcher {
    struct job job;
    struct list node;
    struct follower *follower; /* This is NULL once the watch has ended. */
    netobj_name_watcher *function;
    void *context;
    bool is_due; /* The watcher has yet to hear of the object that was announced last. */
};

/* ---- Telling */

static void post_if_due(struct watcher *watcher) {
    if (watcher->is_due && watcher->follower->is_in_touch && watcher->job.place == JOB_NEW)
        job_post(&watcher->job);
}

static void run(netobj_space *space, struct job *job) {
    struct watcher *watcher = CONTAINER_OF(job, struct watcher, job);
    struct follower *follower = watcher->follower;
    if (!follower->is_in_touch)
        return;
    watcher->is_due = false;
    if (!gc_is_alive(&follower->promise.handle.gc))
        return;
    struct handle *object = follower->promise.result;
    gc_retain(gc_of(space), &object->gc);
    heap_unlock(space);
    watcher->function(watcher->context, object);
    heap_lock(space);
    gc_release(gc_of(space), &object->gc);
}

static void finish(netobj_space *space, struct job *job) {
    struct watcher *watcher = CONTAINER_OF(job, struct watcher, job);
    (void)space;
    if (watcher->follower) {
        post_if_due(watcher);
        return;
    }
    domain_unref(job->domain);
    free(watcher);
}

void watchers_announce(struct follower *follower) {
    const struct handle *object = follower->promise.result;
    uint64_t epoch =
        object->gc.owner ? object->gc.owner->their_epoch ^ hash_stir(object->gc.owner->epoch) : 0;
    bool is_new = object->gc.index != follower->announced.index ||
                  !same_tag(object->gc.tag, follower->announced.tag) || epoch != follower->announced_epoch;
    follower->announced = object_name_of(object);
    follower->announced_epoch = epoch;
    LIST_EACH (struct watcher, watcher, &follower->watchers, node) {
        watcher->is_due |= is_new;
        post_if_due(watcher);
    }
}

/* ---- Starting and ending */

static bool attach(struct watcher *watcher) {
    struct follower *follower = watcher->follower;
    netobj_space *space = follower_space(follower);
    heap_lock(space);
    bool is_attached = !follower->is_stopped;
    if (is_attached) {
        domain_ref(watcher->job.domain);
        list_append(&follower->watchers, &watcher->node);
        search_review(follower);
    }
    heap_unlock(space);
    return is_attached;
}

netobj_error *netobj_watch_name(netobj_object *object, netobj_domain *domain, netobj_name_watcher *function,
                                void *context) {
    struct handle *handle = object;
    struct fault fault;
    if (handle && !handle_check_use(handle, "netobj_watch_name", &fault))
        return error_within(error_from(&fault), "netobj_watch_name");
    if (!handle_is_follower(handle) || !function || !domain_is_in(domain, handle->space))
        return netobj_error_new(NETOBJ_INVALID, "netobj_watch_name: it takes a handle that follows a name, a "
                                                "watcher, and no domain or one of the same space");
    struct watcher *watcher = malloc(sizeof *watcher);
    if (!watcher)
        return error_no_memory();
    *watcher = (struct watcher){
        .job = {.run = run, .finish = finish, .poller = general_poller(handle->space), .domain = domain},
        .follower = follower_of(handle),
        .function = function,
        .context = context,
        .is_due = true};
    if (attach(watcher))
        return NULL; // NOLINT(clang-analyzer-unix.Malloc): the follower has it
    free(watcher);
    return netobj_error_new(NETOBJ_GONE, "netobj_watch_name: the handle's space is closing");
}

/* Returns false if the watcher is running. */
static bool end(struct watcher *watcher) {
    list_remove(&watcher->node);
    watcher->follower = NULL;
    if (watcher->job.place == JOB_STARTED)
        return false;
    if (watcher->job.place == JOB_NEW)
        finish(watcher->job.poller->space, &watcher->job);
    else
        job_withdraw(&watcher->job);
    return true;
}

void watchers_end_all(struct follower *follower) {
    LIST_EACH (struct watcher, watcher, &follower->watchers, node)
        end(watcher);
}

bool netobj_unwatch_name(netobj_object *object, netobj_name_watcher *function, void *context) {
    struct handle *handle = object;
    struct fault fault;
    if (!handle || !handle_check_use(handle, "netobj_unwatch_name", &fault) || !handle_is_follower(handle))
        return false;
    bool has_ended = false;
    heap_lock(handle->space);
    LIST_EACH (struct watcher, watcher, &follower_of(handle)->watchers, node) {
        if (watcher->function == function && watcher->context == context) {
            has_ended = end(watcher);
            break;
        }
    }
    heap_unlock(handle->space);
    return has_ended;
}
