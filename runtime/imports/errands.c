/* This file runs imports in the background. A thread starts for each, and ends when none is queued. */
#include "runtime/imports/imports.h"

#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_THREADS = 64 };

#define CLOSING "this space is closing"

struct errand {
    struct list node;
    struct errand_plan plan; /* Its `report` is NULL once nobody waits for it. */
    netobj_call call;
    bool is_running, has_record;
    struct address record;
    char name[];
};

static void free_errand(struct errand *errand) {
    list_remove(&errand->node);
    call_clear(&errand->call);
    free(errand);
}

static void report(struct errand *errand, struct handle *object, const struct fault *fault) {
    errand_report *tell = errand->plan.report;
    errand->plan.report = NULL;
    if (tell)
        tell(errand->plan.context, object, object && errand->has_record ? &errand->record : NULL, fault);
}

/* A report may cancel other errands. They count as running meanwhile, so that this frees none of them. */
static void fail_queued(struct imports *imports, const struct fault *fault) {
    LIST_EACH (struct errand, errand, &imports->queued_errands, node)
        errand->is_running = true;
    LIST_EACH (struct errand, errand, &imports->queued_errands, node) {
        report(errand, NULL, fault);
        free_errand(errand);
    }
}

/* ---- The import itself. All unlocked. */

static netobj_error *try_place(netobj_space *space, struct errand *errand, const struct place *place,
                               void **object) {
    if (errand->plan.patience_ms)
        errand->call.deadline_ms = monotonic_ms() + errand->plan.patience_ms;
    return place_import(space, place, object, &errand->call);
}

static bool set_host(struct address *address, const union socket_address *record) {
    char number[HOST_SIZE - 2];
    bool is_v6 = record->any.sa_family == AF_INET6;
    if (getnameinfo(&record->any, is_v6 ? sizeof record->v6 : sizeof record->v4, number, sizeof number, NULL,
                    0, NI_NUMERICHOST))
        return false;
    snprintf(address->host, sizeof address->host, is_v6 ? "[%s]" : "%s", number);
    address_update(address);
    return true;
}

/* A dial stops at the first record that answers, which may be a standby that lacks the name. */
static void try_each_record(netobj_space *space, struct errand *errand, void **object) {
    struct place place = errand->plan.place;
    struct candidates records;
    if (place.kind != PLACE_AT_ADDRESS || place.address.scheme == SCHEME_UNIX || errand->call.ending ||
        host_look_up_number(&place.address, &records))
        return;
    host_look_up(&place.address, &records);
    for (size_t i = 0; records.count > 1 && i < records.count && !*object && !errand->call.ending; i++)
        if (set_host(&place.address, &records.items[i]))
            netobj_error_free(try_place(space, errand, &place, object));
    errand->record = place.address;
    errand->has_record = true;
}

static struct handle *run(netobj_space *space, struct errand *errand, struct fault *fault) {
    void *object = NULL;
    netobj_error *error = try_place(space, errand, &errand->plan.place, &object);
    if (error && errand->plan.tries_each_record)
        try_each_record(space, errand, &object);
    if (!object)
        fault_set(fault, netobj_error_code(error), "%s", netobj_error_message(error));
    netobj_error_free(error);
    return object;
}

/* ---- Threads */

static void *work(void *argument) {
    netobj_space *space = argument;
    struct imports *imports = space->imports;
    heap_lock(space);
    for (struct errand *errand; (errand = LIST_FIRST_ITEM(&imports->queued_errands, struct errand, node));) {
        struct fault fault = {0};
        list_append(&imports->running_errands, &errand->node);
        errand->is_running = true;
        heap_unlock(space);
        struct handle *object = run(space, errand, &fault);
        heap_lock(space);
        report(errand, object, &fault);
        free_errand(errand);
        if (object)
            handle_take_root(object);
    }
    imports->thread_count--;
    retirees_add_and_unlock(space, &imports->retired_threads);
    space_unref(space);
    return NULL;
}

static void start_threads(struct task *task) {
    struct imports *imports = CONTAINER_OF(task, struct imports, start_threads);
    netobj_space *space = imports->space;
    heap_lock(space);
    while (imports->threads_to_start) {
        pthread_t thread;
        imports->threads_to_start--;
        space_ref(space);
        heap_unlock(space);
        bool has_started = thread_start(&thread, "netobj-import", work, space);
        heap_lock(space);
        if (has_started)
            continue;
        space_unref(space);
        if (!--imports->thread_count)
            fail_queued(imports, &(struct fault){NETOBJ_LIMIT, "cannot start a thread"});
    }
    heap_unlock(space);
}

/* ---- Starting and ending */

void imports_init(netobj_space *space) {
    struct imports *imports = space->imports;
    imports->space = space;
    imports->start_threads = (struct task){.run = start_threads, .owner = &space->memory};
    list_init(&imports->followers);
    list_init(&imports->queued_errands);
    list_init(&imports->running_errands);
}

struct errand *errand_start(netobj_space *space, const struct errand_plan *plan, struct fault *fault) {
    struct imports *imports = space->imports;
    if (space->state != SPACE_OPEN) {
        fault_set(fault, NETOBJ_GONE, CLOSING);
        return NULL;
    }
    size_t size = strlen(plan->place.name) + 1;
    struct errand *errand = malloc(sizeof *errand + size);
    if (!errand) {
        fault_no_memory(fault);
        return NULL;
    }
    *errand = (struct errand){.plan = *plan, .call = call_attempt(NULL, UINT64_MAX)};
    errand->plan.place.name = memcpy(errand->name, plan->place.name, size);
    list_append(&imports->queued_errands, &errand->node);
    if (imports->thread_count < MOST_THREADS) {
        imports->thread_count++;
        imports->threads_to_start++;
        task_post(&imports->start_threads);
    }
    return errand;
}

void errand_cancel(struct errand *errand) {
    if (errand && errand->is_running) {
        errand->plan.report = NULL;
        call_cancel(&errand->call, NETOBJ_CANCELLED);
    } else if (errand) {
        free_errand(errand);
    }
}

void errands_end_all(netobj_space *space) {
    const struct fault closing = {NETOBJ_GONE, CLOSING};
    fail_queued(space->imports, &closing);
    LIST_EACH (struct errand, errand, &space->imports->running_errands, node) {
        report(errand, NULL, &closing);
        errand_cancel(errand);
    }
}

uint64_t errands_count_threads(netobj_space *space) {
    return space->imports->thread_count;
}
