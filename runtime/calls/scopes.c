/* A scope lists the futures that were started with one netobj_call, and may outlive the call. The futures can
 * be in any space, so a scope has a leaf lock of its own, and a task cancels them with no lock held. */
#include "runtime/calls/call.h"

#include <stdlib.h>

struct scope {
    struct ref memory;
    struct lock lock;
    struct list members;
    netobj_code ending;
    struct task cancel;
};

static void destroy(struct task *task) {
    free(CONTAINER_OF(task, struct scope, memory.destroy));
}

void scope_unref(struct scope *scope) {
    if (scope)
        ref_drop(&scope->memory);
}

static void cancel_members(struct task *task) {
    struct scope *scope = CONTAINER_OF(task, struct scope, cancel);
    for (;;) {
        lock_acquire(&scope->lock);
        struct scope_member *member = LIST_FIRST_ITEM(&scope->members, struct scope_member, node);
        if (member) {
            list_remove(&member->node);
            member->keep(member);
        }
        lock_release(&scope->lock);
        if (!member)
            return;
        member->cancel(member, scope->ending);
    }
}

static struct scope *scope_of(netobj_call *call) {
    struct scope *known = call->scope, *made = known ? NULL : malloc(sizeof *made);
    if (!made)
        return known;
    *made = (struct scope){.lock = LOCK_OF_RANK(LOCK_LEAF),
                           .cancel = {.run = cancel_members, .owner = &made->memory}};
    ref_init(&made->memory, destroy);
    list_init(&made->members);
    if (atomic_compare_exchange_strong(&call->scope, &known, made))
        return made; // NOLINT(clang-analyzer-unix.Malloc): the call has it
    free(made);
    return known;
}

bool scope_join(netobj_call *parent, struct scope_member *member) {
    struct scope *scope = member->scope = scope_of(parent);
    if (!scope)
        return false;
    ref_take(&scope->memory);
    lock_acquire(&scope->lock);
    list_append(&scope->members, &member->node);
    lock_release(&scope->lock);
    return true;
}

void scope_leave(struct scope_member *member) {
    struct scope *scope = member->scope;
    if (!scope)
        return;
    lock_acquire(&scope->lock);
    list_remove(&member->node);
    lock_release(&scope->lock);
    member->scope = NULL;
    scope_unref(scope);
}

/* A future joins the scope before it reads the ending, and this sets the ending before it reads the scope. So
 * at least one of them sees the other. */
void call_cancel(netobj_call *call, netobj_code ending) {
    struct scope *scope =
        atomic_compare_exchange_strong(&call->ending, &(int){NETOBJ_OK}, (int)ending) ? call->scope : NULL;
    if (!scope)
        return;
    scope->ending = ending;
    task_post(&scope->cancel);
}

void netobj_call_cancel(netobj_call *call) {
    if (call)
        call_cancel(call, NETOBJ_CANCELLED);
}
