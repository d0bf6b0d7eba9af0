/* Which locks a call takes. The linker sends the library's mutexes through this file, so the spaces are in
 * this process. A hub has two peers, and calls go both ways on each connection. */
#include "test.h"
#include "testing.netobj.h"

#include "base/cores.h"

#include <pthread.h>

enum { PEERS = 2, MOST_LOCKS = 64, CALLS = 100 };

struct locks {
    const void *items[MOST_LOCKS];
    size_t count;
};

static _Thread_local struct locks taken;

static bool has(const struct locks *locks, const void *lock) {
    for (size_t i = 0; i < locks->count; i++)
        if (locks->items[i] == lock)
            return true;
    return false;
}

static void add(struct locks *locks, const void *lock) {
    if (!has(locks, lock) && locks->count < MOST_LOCKS)
        locks->items[locks->count++] = lock;
}

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
int __real_pthread_mutex_lock(pthread_mutex_t *mutex);
int __real_pthread_mutex_trylock(pthread_mutex_t *mutex);
int __real_pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline);

int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex) {
    add(&taken, mutex);
    return __real_pthread_mutex_lock(mutex);
}

int __wrap_pthread_mutex_trylock(pthread_mutex_t *mutex) {
    add(&taken, mutex);
    return __real_pthread_mutex_trylock(mutex);
}

int __wrap_pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline) {
    add(&taken, mutex);
    return __real_pthread_mutex_timedlock(mutex, deadline);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static netobj_space *hub;

static struct peer {
    netobj_space *space;
    t_Node *outward, *inward; /* The hub calls the peer through the first, and the peer calls the hub through
                                 the second. */
    struct locks locks;       /* The hub's threads have taken these for those calls. */
} peers[PEERS];

static pthread_mutex_t books = PTHREAD_MUTEX_INITIALIZER;

/* Adds the locks that this thread has taken since it last did so. */
static void book_locks(struct peer *peer) {
    __real_pthread_mutex_lock(&books);
    while (taken.count)
        add(&peer->locks, taken.items[--taken.count]);
    pthread_mutex_unlock(&books);
}

static netobj_error *pid(void *peer, int32_t *result, netobj_call *call) {
    (void)call;
    *result = 0;
    if (peer)
        book_locks(peer);
    return NULL;
}

static netobj_error *pid_of(void *peer, t_Node *node, int32_t *result, netobj_call *call) {
    (void)node;
    return pid(peer, result, call);
}

static t_Node *new_node_seen_from(netobj_space *owner, netobj_space *client, struct peer *peer) {
    static const t_Node_methods methods = {.pid = pid, .pid_of = pid_of};
    t_Node *concrete = t_Node_new(owner, &methods, peer), *surrogate;
    char *text;
    assert_null(netobj_to_text(concrete, &text));
    assert_null(t_Node_import(client, text, &surrogate));
    free(text);
    netobj_release(concrete);
    return surrogate;
}

static int close_all(void) {
    for (struct peer *peer = peers; peer < peers + PEERS; peer++) {
        netobj_release(peer->outward);
        netobj_release(peer->inward);
        netobj_close(peer->space);
    }
    netobj_close(hub);
    return 0;
}

static void open_all(void) {
    after_test(close_all);
    assert_null(netobj_open(NULL, NULL, on_transport(LISTEN "cycles=trace"), &hub));
    for (struct peer *peer = peers; peer < peers + PEERS; peer++) {
        assert_null(netobj_open(NULL, NULL, "cycles=trace", &peer->space));
        peer->inward = new_node_seen_from(hub, peer->space, peer);
        peer->outward = new_node_seen_from(peer->space, hub, NULL);
    }
}

static void call(t_Node *node, bool passes_reference) {
    netobj_future *future;
    assert_null(passes_reference ? t_Node_pid_of(node, node, NULL, NULL) : t_Node_pid(node, NULL, NULL));
    assert_null(t_Node_pid_start(node, &future, NULL));
    assert_null(t_Node_pid_finish(future, NULL));
}

struct round {
    struct peer *peer;
    bool is_inward, passes_reference;
};

/* The first calls warm the target. A peer's thread takes the peer's locks, which don't count. */
static void *make_calls(void *argument) {
    const struct round *round = argument;
    struct peer *peer = round->peer;
    for (int i = -CALLS; i < CALLS; i++) {
        call(round->is_inward ? peer->inward : peer->outward, round->passes_reference);
        if (i < 0 || round->is_inward)
            taken.count = 0;
        book_locks(peer);
        __real_pthread_mutex_lock(&books);
        peer->locks.count = i < 0 ? 0 : peer->locks.count;
        pthread_mutex_unlock(&books);
    }
    return NULL;
}

static const void *heap_lock_of_hub(void) {
    taken.count = 0;
    netobj_count(hub, NETOBJ_COUNT_OBJECTS);
    assert_int_equal(taken.count, 1);
    return taken.items[0];
}

/* With one core, both connections have the same poller, and so only the heap's lock counts. */
static bool calls_share_a_lock(bool is_inward, bool passes_reference) {
    pthread_t threads[PEERS];
    struct round rounds[PEERS];
    for (size_t i = 0; i < PEERS; i++) {
        rounds[i] = (struct round){&peers[i], is_inward, passes_reference};
        assert_int_equal(pthread_create(&threads[i], NULL, make_calls, &rounds[i]), 0);
    }
    bool is_shared = false;
    for (size_t i = 0; i < PEERS; i++) {
        pthread_join(threads[i], NULL);
        assert_in_range(peers[i].locks.count, 2, MOST_LOCKS - 1);
        is_shared |= has(&peers[i].locks, heap_lock_of_hub());
    }
    for (size_t i = 0; usable_cores() > 1 && i < peers[0].locks.count; i++)
        is_shared |= has(&peers[1].locks, peers[0].locks.items[i]);
    return is_shared;
}

/* A target cools while a thread lacks a processor, so a round may have to be repeated. */
TEST(warm_calls_on_different_connections_share_no_lock_unless_they_have_references) {
    open_all();
    for (int is_inward = 0; is_inward <= 1; is_inward++) {
        EVENTUALLY(!calls_share_a_lock(is_inward, false));
        assert_true(calls_share_a_lock(is_inward, true));
    }
}
