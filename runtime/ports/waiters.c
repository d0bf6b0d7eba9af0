#include "runtime/ports/waiters.h"

#include <stdlib.h>
#include <string.h>

/* ---- Which calls wait */

static bool is(const netobj_interface *declarer, const netobj_operation *operation, const char *interface,
               const char *name) {
    return declarer && strcmp(declarer->name, interface) == 0 && strcmp(operation->name, name) == 0;
}

bool operation_moves_value(const netobj_interface *declarer, const netobj_operation *operation) {
    return is(declarer, operation, "netobj::Port", "send") ||
           is(declarer, operation, "netobj::Port", "receive");
}

bool operation_only_waits(const netobj_interface *declarer, const netobj_operation *operation) {
    return is(declarer, operation, "netobj::Port", "receive") ||
           is(declarer, operation, "netobj::Placeholder", "await") ||
           (declarer && strcmp(declarer->name, "netobj::Stream") == 0);
}

/* ---- References */

bool references_link(struct handle *holder, struct handle *const *references, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (references[i] &&
            !gc_link(gc_of(holder->space), &holder->gc, &references[i]->gc, GC_LINK_STORED)) {
            references_unlink(holder, references, i);
            return false;
        }
    }
    return true;
}

void references_unlink(struct handle *holder, struct handle *const *references, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (references[i])
            gc_unlink(gc_of(holder->space), &holder->gc, &references[i]->gc, GC_LINK_STORED);
}

void references_to_roots(struct handle *holder, struct handle *const *references, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (references[i])
            handle_retain_locked(references[i]);
    references_unlink(holder, references, count);
}

/* ---- Entries */

struct entry *entry_new(const netobj_any *value) {
    struct entry *entry = calloc(1, sizeof *entry);
    if (entry && value_copy_rooted(&netobj_any_type, value, &entry->value))
        return entry;
    free(entry);
    return NULL;
}

/* The collector drops the links of a finalized object. */
void entry_discard(struct entry *entry) {
    if (entry && entry->is_linked)
        value_clear(&netobj_any_type, &entry->value);
    else if (entry)
        netobj_any_clear(&entry->value);
    free(entry);
}

void entry_discard_locked(struct entry *entry) {
    value_discard_locked(&netobj_any_type, &entry->value);
    free(entry);
}

static struct handle *const *references_of(const struct entry *entry) {
    return (struct handle *const *)entry->value.references.items;
}

void entry_unlink(struct entry *entry, struct handle *holder) {
    if (entry->is_linked)
        references_to_roots(holder, references_of(entry), any_count_references(&entry->value));
    entry->is_linked = false;
}

bool entry_link(struct entry *entry, struct handle *holder) {
    size_t count = any_count_references(&entry->value);
    entry->is_linked = references_link(holder, references_of(entry), count);
    for (size_t i = 0; entry->is_linked && i < count; i++)
        if (references_of(entry)[i])
            handle_take_root(references_of(entry)[i]);
    return entry->is_linked;
}

/* ---- Waiters */

static void waiter_dismiss(struct waiter *waiter);

static void on_cancel(struct cancel_handler *handler) {
    waiter_dismiss(CONTAINER_OF(handler, struct waiter, on_cancel));
}

void waiter_init(struct waiter *waiter, netobj_call *call) {
    *waiter = (struct waiter){.server_call = call->server_call, .on_cancel.run = on_cancel};
    netobj_call_defer(call);
}

struct waiter *waiter_new(netobj_call *call, const netobj_any *value, netobj_any *result) {
    struct waiter *waiter = malloc(sizeof *waiter);
    struct entry *entry = waiter && value ? entry_new(value) : NULL;
    if (!waiter || (value && !entry)) {
        free(waiter);
        return NULL;
    }
    waiter_init(waiter, call);
    waiter->result = result;
    waiter->entry = entry;
    return waiter;
}

void waiter_enter(struct waiter *waiter, struct list *waiters) {
    waiter->server_call->on_cancel = &waiter->on_cancel;
    list_append(waiters, &waiter->node);
}

struct waiter *waiters_first(struct list *waiters) {
    struct waiter *first;
    while ((first = LIST_FIRST_ITEM(waiters, struct waiter, node)) && call_ending(&first->server_call->call))
        waiter_dismiss(first);
    return first;
}

void waiter_serve(struct waiter *waiter, netobj_error *(*failure)(void), struct list *served) {
    waiter->server_call->on_cancel = NULL;
    waiter->failure = failure;
    list_append(served, &waiter->node);
}

static void complete(struct waiter *waiter) {
    if (waiter->given) {
        if (!value_copy_rooted(&netobj_any_type, &waiter->given->value, waiter->result))
            waiter->failure = error_no_memory;
    } else if (waiter->result && waiter->entry) {
        *waiter->result = waiter->entry->value;
        waiter->entry->value = (netobj_any){0};
    }
    entry_discard(waiter->entry);
    netobj_call_complete(&waiter->server_call->call, waiter->failure     ? waiter->failure()
                                                     : waiter->hand_over ? waiter->hand_over(waiter)
                                                                         : NULL);
}

void waiters_complete(struct list *served) {
    LIST_EACH (struct waiter, waiter, served, node) {
        complete(waiter);
        free(waiter);
    }
}

/* ---- Answering under the lock. That takes a job of the finalizers' thread, since the owner's hooks run on
 * the reply, and every worker may be waiting for that. */

static void run_completion(netobj_space *space, struct job *job) {
    heap_unlock(space);
    complete(CONTAINER_OF(job, struct waiter, job));
    heap_lock(space);
}

static void run_dismissal(netobj_space *space, struct job *job) {
    struct waiter *waiter = CONTAINER_OF(job, struct waiter, job);
    heap_unlock(space);
    entry_discard(waiter->entry);
    server_call_give_up(waiter->server_call);
    heap_lock(space);
}

static void finish_job(netobj_space *space, struct job *job) {
    (void)space;
    free(CONTAINER_OF(job, struct waiter, job));
}

static void post(struct waiter *waiter, void (*run)(netobj_space *space, struct job *job)) {
    list_remove(&waiter->node);
    waiter->job = (struct job){.run = run, .finish = finish_job};
    finalizers_post(waiter->server_call->space, &waiter->job);
}

void waiters_complete_later(struct list *served) {
    LIST_EACH (struct waiter, waiter, served, node)
        post(waiter, run_completion);
}

static void waiter_dismiss(struct waiter *waiter) {
    waiter->server_call->on_cancel = NULL;
    if (waiter->on_dismissed)
        waiter->on_dismissed(waiter);
    post(waiter, run_dismissal);
}

void waiter_check(struct waiter *waiter) {
    struct server_call *server_call = waiter->server_call;
    if (!waiter_is_waiting(waiter))
        return;
    if (server_call->space->state != SPACE_OPEN || server_call->method.target->handle.gc.loss)
        server_call_cancel(server_call, NETOBJ_GONE);
    else if (call_ending(&server_call->call))
        waiter_dismiss(waiter);
}

void waiters_dismiss_all(netobj_space *space, const struct concrete *target) {
    EACH_POLLER (poller, space)
        LIST_EACH (struct server_call, server_call, &server_shard(poller)->calls, node)
            if (server_call->on_cancel && (!target || server_call->method.target == target))
                server_call_cancel(server_call, NETOBJ_GONE);
}
