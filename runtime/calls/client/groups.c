/* Adding a future to a group and taking one out cost the same however many there are. */
#include "runtime/calls/client/groups.h"

#include <stdlib.h>

struct netobj_group {
    netobj_space *space;

    /* Only the thread that uses the group touches these. */
    ARRAY(netobj_future *) futures;
    uint64_t starter; /* This call context started all the futures. It is 0 if several did. */

    /* The group's own lock guards these. */
    struct lock lock;
    struct list ready;
    atomic_bool has_ready;
    struct thread *waiter;
    size_t waits; /* The waiter's waits can nest, and this counts them. */
};

/* ---- Waiting */

void group_note_ready(netobj_future *future) {
    netobj_group *group = future->waiters.member.group;
    lock_acquire(&group->lock);
    list_append(&group->ready, &future->waiters.member.node);
    if (!atomic_exchange(&group->has_ready, true) && group->waits)
        poller_wake(future->poller, group->waiter);
    lock_release(&group->lock);
}

void group_enlist(struct wait *wait) {
    netobj_group *group = wait->group;
    lock_acquire(&group->lock);
    group->waiter = this_thread();
    group->waits++;
    lock_release(&group->lock);
    domains_hold_loops(group->space);
}

void group_delist(const struct wait *wait) {
    lock_acquire(&wait->group->lock);
    wait->group->waits--;
    lock_release(&wait->group->lock);
}

bool group_is_wait_over(struct wait *wait) {
    const netobj_group *group = wait->group;
    wait->futures = group->futures.items;
    wait->count = group->futures.count;
    wait_set_foreign(wait, group->starter != this_thread()->call_context->token);
    return group->has_ready || !wait->count;
}

/* ---- The program's side */

netobj_group *netobj_group_new(netobj_space *space) {
    netobj_group *group = space && !space_is_inherited(space) ? calloc(1, sizeof *group) : NULL;
    if (!group)
        return NULL;
    group->space = space;
    list_init(&group->ready);
    group->lock = (struct lock)LOCK_OF_RANK(LOCK_GROUP);
    space_ref(space);
    return group;
}

static void put_in(netobj_group *group, netobj_future *future, void *tag) {
    group->starter =
        !group->futures.count || group->starter == future->maker.starter ? future->maker.starter : 0;
    future->waiters.member =
        (struct group_member){.group = group, .position = group->futures.count, .tag = tag};
    group->futures.items[group->futures.count++] = future;
    if (future->is_ready)
        group_note_ready(future);
}

static void take_out(netobj_group *group, netobj_future *future) {
    netobj_future *last = group->futures.items[--group->futures.count];
    last->waiters.member.position = future->waiters.member.position;
    group->futures.items[last->waiters.member.position] = last;
    list_remove(&future->waiters.member.node);
    group->has_ready = !list_is_empty(&group->ready);
    future->waiters.member.group = NULL;
}

netobj_error *netobj_group_add(netobj_group *group, netobj_future *future, void *tag) {
    struct fault fault = {NETOBJ_INVALID, "the future is NULL"};
    if (!future || !future_check_use(future, "netobj_group_add", &fault))
        return error_within(error_from(&fault), "netobj_group_add");
    netobj_space *space = future->space;
    bool is_fit = group && group->space == space, has_room = is_fit && ARRAY_RESERVE(&group->futures, 1);
    future_lock(future);
    bool is_free = !future->waiters.member.group && !future->waiters.callback;
    if (is_free && has_room)
        put_in(group, future, tag);
    poller_unlock(future->poller);
    if (!is_free)
        return netobj_error_new(NETOBJ_INVALID,
                                "netobj_group_add: the future has a callback or a group already");
    if (has_room)
        return NULL;
    netobj_future_drop(future);
    return is_fit ? error_no_memory()
                  : netobj_error_new(NETOBJ_INVALID,
                                     "netobj_group_add: the group is NULL, or is for another space");
}

size_t netobj_group_size(const netobj_group *group) {
    return group && !space_is_inherited(group->space) ? group->futures.count : 0;
}

netobj_future *netobj_group_next(netobj_group *group, int64_t timeout_ms, void **tag) {
    netobj_future *future = NULL;
    if (netobj_group_size(group) && wait_until_over(&(struct wait){.group = group}, timeout_ms)) {
        lock_acquire(&group->lock);
        future = LIST_FIRST_ITEM(&group->ready, netobj_future, waiters.member.node);
        if (future)
            take_out(group, future);
        lock_release(&group->lock);
    }
    if (tag)
        *tag = future ? future->waiters.member.tag : NULL;
    return future;
}

void netobj_group_free(netobj_group *group) {
    if (!group || space_is_inherited(group->space))
        return;
    while (group->futures.count) {
        netobj_future *future = group->futures.items[0];
        future_lock(future);
        lock_acquire(&group->lock);
        take_out(group, future);
        lock_release(&group->lock);
        poller_unlock(future->poller);
        netobj_future_drop(future);
    }
    space_unref(group->space);
    free(group->futures.items);
    free(group);
}
