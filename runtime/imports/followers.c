/* This file makes and ends followers, and tells others what they stand for. */
#include "runtime/imports/followers.h"

#include <stdio.h>
#include <stdlib.h>

enum { MOST_SOURCES = 16 };

/* ---- The current object */

static bool has_only_wrong_types(const struct follower *follower) {
    for (size_t i = 0; i < follower->source_count; i++)
        if (follower->sources[i].problem.code != NETOBJ_WRONG_TYPE)
            return false;
    return true;
}

struct handle *follower_object(struct follower *follower, struct fault *fault) {
    if (!handle_check_alive(&follower->promise.handle, fault))
        return NULL;
    search_review(follower);
    if (follower->is_in_touch)
        return follower->promise.result;
    if (follower->is_stopped)
        fault_set(fault, NETOBJ_GONE, "this space is closing");
    else if (has_only_wrong_types(follower))
        fault_set(fault, NETOBJ_WRONG_TYPE, "the name \"%.80s\": %s", follower->name,
                  follower->sources[0].problem.text);
    return NULL;
}

void follower_explain(const struct follower *follower, struct fault *fault) {
    struct fault so_far = *fault;
    fault_set(fault, so_far.code, "%s while it waited for the name \"%.80s\"", so_far.text, follower->name);
    for (const struct source *source = follower->sources; source < follower->sources + follower->source_count;
         source++) {
        so_far = *fault;
        fault_set(fault, so_far.code, "%s; %s: %s", so_far.text,
                  source->place.kind == PLACE_AT_SERVICE ? "the service" : source->place.address.text,
                  source->problem.code ? source->problem.text : "the owner has yet to answer");
    }
}

void follower_wake(struct follower *follower) {
    deferred_post_all(follower_space(follower), &follower->waiting_futures);
    condition_signal(&follower->changed);
}

netobj_error *follower_await(struct handle *handle, netobj_call *call, struct handle **object) {
    struct follower *follower = follower_of(handle);
    netobj_space *space = handle->space;
    netobj_call attempt = call_attempt(call, call_deadline(call));
    struct fault fault = {0};
    heap_lock(space);
    gc_retain(gc_of(space), &handle->gc);
    while (!(*object = follower_object(follower, &fault)) && !fault.code) {
        if (!call_wait(space, &follower->changed, call ? &attempt : NULL, &fault)) {
            follower_explain(follower, &fault);
            break;
        }
    }
    if (*object)
        handle_retain_locked(*object);
    gc_release(gc_of(space), &handle->gc);
    heap_unlock(space);
    return *object ? NULL : error_from(&fault);
}

netobj_error *netobj_current(netobj_object *handle, void *object, netobj_call *call) {
    struct handle *plain = NULL;
    netobj_error *error = object ? handle_settle_to_object(handle, "netobj_current", call, &plain)
                                 : netobj_error_new(NETOBJ_INVALID, "the place for the object is NULL");
    if (object)
        value_store_pointer(object, plain);
    origin_note(plain);
    return error_within(error, "netobj_current");
}

/* ---- Starting */

static struct follower *new_follower(netobj_space *space, const netobj_interface *interface,
                                     const struct place *places, size_t count) {
    struct follower *follower = calloc(1, sizeof *follower + count * sizeof *follower->sources);
    if (!follower)
        return NULL;
    follower->promise =
        (struct promise){{.space = space, .lineage = interface ? interface->lineage : "Object"},
                         .is_settled = true,
                         .is_follower = true};
    follower->interface = interface;
    list_init(&follower->waiting_futures);
    list_init(&follower->calls);
    list_init(&follower->watchers);
    snprintf(follower->name, sizeof follower->name, "%s", places->name);
    follower->source_count = count;
    for (size_t i = 0; i < count; i++) {
        follower->sources[i] = (struct source){follower, .place = places[i]};
        follower->sources[i].place.name = follower->name;
    }
    return follower;
}

static bool start(struct follower *follower, struct fault *fault) {
    netobj_space *space = follower_space(follower);
    heap_lock(space);
    bool ok = (space->state == SPACE_OPEN || fault_set(fault, NETOBJ_GONE, "this space is closing")) &&
              (handle_create(&follower->promise.handle) || fault_no_memory(fault));
    if (ok) {
        space->heap->hidden_object_count++;
        list_append(&space->imports->followers, &follower->node);
        search_begin(follower);
    }
    heap_unlock(space);
    return ok;
}

netobj_error *netobj_stub_follow(netobj_space *space, const netobj_interface *interface, const char *where,
                                 void *result) {
    if (result)
        value_store_pointer(result, NULL);
    if (!space || !where || !result)
        return netobj_error_new(NETOBJ_INVALID, "cannot follow a name: an argument is NULL");
    if (space_is_inherited(space))
        return space_inherited_error(space, "cannot follow a name");
    struct place places[MOST_SOURCES];
    size_t count = MOST_SOURCES;
    struct fault fault = out_of_memory;
    bool is_parsed = places_parse(space, where, places, &count, &fault);
    if (places->kind == PLACE_IN_TEXT)
        return netobj_error_new(
            NETOBJ_INVALID, "cannot follow a reference's text, which stands for one object and has no name");
    struct follower *follower = is_parsed ? new_follower(space, interface, places, count) : NULL;
    if (!follower || !start(follower, &fault)) {
        free(follower);
        return error_within(error_from(&fault), "cannot follow %.300s", where);
    }
    value_store_pointer(result, &follower->promise.handle);
    origin_note(&follower->promise.handle);
    return NULL;
}

netobj_error *netobj_follow(netobj_space *space, const char *where, netobj_object **handle) {
    return netobj_stub_follow(space, NULL, where, handle);
}

/* ---- Ending */

static void stop(struct follower *follower) {
    follower->is_stopped = true;
    list_remove(&follower->node);
    search_end(follower);
    watchers_end_all(follower);
    follower_wake(follower);
}

void follower_finalize(struct follower *follower) {
    struct handle *object = follower->promise.result;
    stop(follower);
    follower->promise.result = NULL;
    if (object)
        gc_release(gc_of(object->space), &object->gc);
}

void followers_stop_all(netobj_space *space) {
    LIST_EACH (struct follower, follower, &space->imports->followers, node)
        stop(follower);
}
