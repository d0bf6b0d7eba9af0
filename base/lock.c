#include "base/lock.h"

#include "base/clock.h"

#include <assert.h>

/* A thread that has more threads than this to wake does so under its lock. */
enum { MAX_WAKES = 128 };

static _Thread_local struct locker {
    unsigned held, held_by_rank[LOCK_RANK_COUNT];
    bool is_running_tasks;
    struct task *first_task, *last_task;
    struct ref *dropped;
    unsigned wake_count;
    atomic_uint *wakes[MAX_WAKES];
} locker;

static void wake_threads(struct locker *self) {
    for (unsigned i = 0; i < self->wake_count; i++)
        futex_wake(self->wakes[i]);
    self->wake_count = 0;
}

/* A task that takes and releases locks leaves its own tasks to the loop that runs it, so nothing recurses. */
static void catch_up(struct locker *self) {
    struct ref *dropped = self->dropped;
    self->dropped = NULL;
    wake_threads(self);
    if (dropped)
        ref_drop(dropped);
    if (self->is_running_tasks)
        return;
    self->is_running_tasks = true;
    for (struct task *task; (task = self->first_task);) {
        struct ref *owner = task->owner;
        self->first_task = task->next;
        atomic_exchange(&task->is_posted, false); /* The task sees what those wrote who found it posted. */
        task->run(task);
        if (owner)
            ref_drop(owner);
    }
    self->is_running_tasks = false;
}

static void note_acquired(struct lock *lock) {
    struct locker *self = &locker;
    atomic_store_explicit(&lock->holder, pthread_self(), memory_order_relaxed);
    self->held++;
    self->held_by_rank[lock->rank]++;
}

void lock_acquire(struct lock *lock) {
    assert(!locks_are_held_from(lock->rank));
    pthread_mutex_lock(&lock->mutex);
    note_acquired(lock);
}

/* ThreadSanitizer leaves a timed lock out of its search for inversions. */
void lock_acquire_in_any_order(struct lock *lock) {
    assert(!lock_is_held(lock) && !locks_are_held_from(lock->rank + 1));
    while (pthread_mutex_timedlock(&lock->mutex, &(struct timespec){.tv_sec = INT32_MAX}) != 0)
        continue;
    note_acquired(lock);
}

bool lock_try(struct lock *lock) {
    if (pthread_mutex_trylock(&lock->mutex) != 0)
        return false;
    note_acquired(lock);
    return true;
}

void lock_release(struct lock *lock) {
    struct locker *self = &locker;
    assert(lock_is_held(lock));
    self->held_by_rank[lock->rank]--;
    atomic_store_explicit(&lock->holder, 0, memory_order_relaxed);
    pthread_mutex_unlock(&lock->mutex);
    if (!--self->held && (self->first_task || self->wake_count || self->dropped))
        catch_up(self);
}

bool locks_are_held_from(enum lock_rank rank) {
    for (; rank < LOCK_RANK_COUNT; rank++)
        if (locker.held_by_rank[rank])
            return true;
    return false;
}

bool task_post(struct task *task) {
    struct locker *self = &locker;
    if (atomic_exchange(&task->is_posted, true))
        return false;
    if (task->owner)
        ref_take(task->owner);
    task->next = NULL;
    *(self->first_task ? &self->last_task->next : &self->first_task) = task;
    self->last_task = task;
    if (!self->held)
        catch_up(self);
    return true;
}

void ref_drop_soon(struct ref *ref) {
    struct locker *self = &locker;
    if (!self->held || self->dropped == ref) {
        ref_drop(ref); /* Under a lock, the reference that waits in `dropped` keeps the count above 0. */
        return;
    }
    assert(!self->dropped);
    self->dropped = ref;
}

void futex_wake_soon(atomic_uint *word) {
    struct locker *self = &locker;
    self->wakes[self->wake_count++] = word;
    if (!self->held || self->wake_count == MAX_WAKES)
        wake_threads(self);
}
