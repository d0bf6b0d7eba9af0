/* The program imports one object, and either waits for it or gets a future. */
#include "runtime/imports/imports.h"

#include <stdio.h>
#include <stdlib.h>

/* Messages about a future name its interface and its operation. */
static const netobj_interface importer = {NETOBJ_TABLE_VERSION, .name = "netobj"};

/* The text of a reference is a right to call it, so no message repeats it. */
static const char *describe(const struct place *place, const char *where) {
    return place->kind == PLACE_IN_TEXT ? "a reference from its text" : where;
}

static netobj_error *check_arguments(netobj_space *space, const char *where, void *result) {
    if (result)
        value_store_pointer(result, NULL);
    if (!space || !where || !result)
        return netobj_error_new(NETOBJ_INVALID, "cannot import: an argument is NULL");
    return space_is_inherited(space) ? space_inherited_error(space, "cannot import") : NULL;
}

/* Takes over the object's root. */
static netobj_error *hand_over(void *object, const netobj_interface *interface, void *result) {
    struct fault fault;
    if (interface && !handle_check_type(object, interface->name, &fault)) {
        netobj_release(object);
        return error_from(&fault);
    }
    value_store_pointer(result, object);
    origin_note(object);
    return NULL;
}

/* ---- Blocking */

netobj_error *netobj_stub_import(netobj_space *space, const netobj_interface *interface, const char *where,
                                 void *result) {
    netobj_error *error = check_arguments(space, where, result);
    if (error)
        return error;
    struct place place;
    struct fault fault;
    void *object = NULL;
    space_ref(space);
    error = places_parse(space, where, &place, &(size_t){1}, &fault)
                ? place_import(space, &place, &object, NULL)
                : error_from(&fault);
    space_unref(space);
    if (!error)
        error = hand_over(object, interface, result);
    return error_within(error, "cannot import %.300s", describe(&place, where));
}

netobj_error *netobj_import(netobj_space *space, const char *where, netobj_object **object) {
    return netobj_stub_import(space, NULL, where, object);
}

/* ---- Futures */

struct import {
    struct steering steering;
    const struct place *place; /* This is valid only while the future starts. */
    struct errand *errand;
};

static struct import *import_of(const netobj_future *future) {
    return CONTAINER_OF(future->steering, struct import, steering);
}

/* The object becomes the future's result as a local method's would. */
static void on_report(void *context, struct handle *object, const struct address *record,
                      const struct fault *fault) {
    netobj_future *future = context;
    struct arguments *arguments = &future->local.server_call.arguments;
    (void)record;
    import_of(future)->errand = NULL;
    if (!object || !arguments_open(arguments, future->operation)) {
        future_fail(future, object ? &out_of_memory : fault);
        return;
    }
    handle_retain_locked(object);
    value_store_pointer(arguments->values[0], object);
    future_end(future);
}

static bool start_errand(netobj_future *future) {
    struct import *import = import_of(future);
    struct errand_plan plan = {*import->place, .report = on_report, .context = future};
    struct fault fault;
    if (!(import->errand = errand_start(future->space, &plan, &fault)))
        future_fail(future, &fault);
    return false;
}

static void end_import(netobj_future *future, struct steering *steering) {
    struct import *import = CONTAINER_OF(steering, struct import, steering);
    (void)future;
    errand_cancel(import->errand);
    free(import);
}

static netobj_future *start(netobj_space *space, const struct place *place, const char *where,
                            netobj_call *call) {
    struct import *import = malloc(sizeof *import);
    netobj_future *future = import ? future_new(general_poller(space), &lookup_operation, call, true) : NULL;
    if (!future) {
        free(import);
        return NULL;
    }
    *import = (struct import){
        {.aim = start_errand, .end = end_import, .queue = import, .load = &space->imports->started},
        .place = place};
    future->steering = &import->steering;
    future->declarer = &importer;
    future->name = "import";
    snprintf(future->remote.where, sizeof future->remote.where, "%s", describe(place, where));
    future_launch(future, call);
    future_note_given(future);
    return future;
}

netobj_error *netobj_import_start(netobj_space *space, const char *where, netobj_future **future,
                                  netobj_call *call) {
    netobj_error *error = check_arguments(space, where, future);
    if (error)
        return error;
    struct place place;
    struct fault fault;
    if (!places_parse(space, where, &place, &(size_t){1}, &fault))
        error = error_from(&fault);
    else if (!(*future = start(space, &place, where, call)))
        error = error_no_memory();
    return error_within(error, "cannot import %.300s", describe(&place, where));
}

netobj_error *netobj_stub_import_finish(netobj_future *future, const netobj_interface *interface,
                                        void *result) {
    struct fault fault = {NETOBJ_INVALID, "the future is NULL"};
    if (result)
        value_store_pointer(result, NULL);
    if (!future || !future_consume(future, "netobj_import_finish", &fault))
        return error_within(error_from(&fault), "netobj.import");
    if (future->declarer != &importer) {
        fault_set(&fault, NETOBJ_INVALID, "the future belongs to %s.%s", future->declarer->name,
                  future->name);
        future_drop(future);
        return error_after_running(error_within(error_from(&fault), "netobj.import"), true);
    }
    void *object = NULL;
    char where[sizeof future->remote.where];
    memcpy(where, future->remote.where, sizeof where);
    netobj_error *error = future_finish(future, (void *[]){result ? &object : NULL});
    return error || !result ? error
                            : error_within(hand_over(object, interface, result), "netobj.import: %s", where);
}

netobj_error *netobj_import_finish(netobj_future *future, netobj_object **object) {
    return netobj_stub_import_finish(future, NULL, object);
}
