/* Locks with a fixed order, and the work that must wait until a thread holds none.
 *
 * Code that holds a lock must not make system calls or take an earlier lock. It posts a task instead, and the
 * same thread runs the task as soon as it has released its last lock. Waking a thread is put off in the same
 * way. So a thread does its own I/O, with no hand-off, and never does it under a lock that others need. */
#ifndef BASE_LOCK_H
#define BASE_LOCK_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

/* A thread takes locks in this order. Test builds assert that. */
enum lock_rank { LOCK_IO, LOCK_INPUT, LOCK_HEAP, LOCK_POLLER, LOCK_GROUP, LOCK_LEAF, LOCK_RANK_COUNT };

struct lock {
    pthread_mutex_t mutex;
    _Atomic pthread_t holder;
    enum lock_rank rank;
};

/* A lock is held for less time than it takes to sleep, so its mutex is the kind that retries first. */
#define LOCK_OF_RANK(its_rank) \
    { .mutex = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP, .rank = (its_rank) }

/* Takes the lock. The thread holds none of the same rank or a later one. */
void lock_acquire(struct lock *lock);

/* Takes a lock beside others of its rank. The caller makes sure that no other thread holds two of them. */
void lock_acquire_in_any_order(struct lock *lock);

/* Takes the lock if it is free. This never waits, so it may go against the order. */
bool lock_try(struct lock *lock);

/* Releases the lock. If that was the thread's last, its tasks run before this returns. */
void lock_release(struct lock *lock);

/* Says whether the calling thread holds the lock. */
static inline bool lock_is_held(const struct lock *lock) {
    return pthread_equal(atomic_load_explicit(&lock->holder, memory_order_relaxed), pthread_self());
}

/* Says whether the calling thread holds any lock of that rank or a later one. */
bool locks_are_held_from(enum lock_rank rank);

/* ---- Tasks */

struct task {
    void (*run)(struct task *task); /* It runs with no lock held, and must not sleep. */
    struct ref *owner;              /* This keeps the task's memory from its posting until it has run. */
    atomic_bool is_posted;
    struct task *next;
};

/* Runs the task once this thread holds no lock, which may be now. Returns false, and does nothing, if some
 * thread has posted the task and has yet to begin it. */
bool task_post(struct task *task);

/* Calls futex_wake once this thread holds no lock. It does no harm if the word has been freed by then. */
void futex_wake_soon(atomic_uint *word);

/* ---- Reference counts */

struct ref {
    atomic_size_t count;
    struct task destroy; /* The last ref_drop posts this, so any lock may be held when a reference goes. */
};

/* Starts a count of 1. */
static inline void ref_init(struct ref *ref, void (*destroy)(struct task *task)) {
    *ref = (struct ref){.count = 1, .destroy.run = destroy};
}

static inline void ref_take(struct ref *ref) {
    atomic_fetch_add_explicit(&ref->count, 1, memory_order_relaxed);
}

static inline void ref_drop(struct ref *ref) {
    if (atomic_fetch_sub_explicit(&ref->count, 1, memory_order_acq_rel) == 1)
        task_post(&ref->destroy);
}

/* Calls ref_drop once this thread holds no lock. It is for memory that has the locks themselves in it. Until
 * then the thread may drop no other count in this way. */
void ref_drop_soon(struct ref *ref);

#endif
