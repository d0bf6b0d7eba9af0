/* The backlog of objects that wait for their finalizers. */
#include "harness.h"

#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

/* The library's limit is 1,024. A busy machine can stall the finalizers, which doubles that a few times. */
enum { OBJECTS = 12000, BOUND = 8192 + 16 };

static struct {
    netobj_space *space;
    netobj_domain *domain; /* of the objects, or NULL */
    const t_Node_methods *methods;
    atomic_int finalized, most_waiting, made;
    pthread_mutex_t lock;
} factory = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void start_factory(const t_Node_methods *methods) {
    factory.space = space_start("");
    factory.domain = NULL;
    factory.methods = methods;
    factory.finalized = factory.most_waiting = factory.made = 0;
}

static void make_and_drop(int count) {
    for (int i = 0; i < count; i++) {
        t_Node *node = t_Node_new(factory.space, factory.methods, NULL);
        if (!node || (factory.domain && netobj_domain_add(factory.domain, node)))
            abort();
        int waiting = ++factory.made - factory.finalized;
        if (waiting > factory.most_waiting)
            factory.most_waiting = waiting;
        netobj_release(node);
    }
}

static void finalize_quickly(SELF) {
    factory.finalized++;
}

static const t_Node_methods quick = {.finalize = finalize_quickly};

/* It is slow only while objects are being made, which keeps the test short. */
static void finalize_slowly(SELF) {
    if (factory.made < OBJECTS)
        usleep(50);
    factory.finalized++;
}

static const t_Node_methods slow = {.finalize = finalize_slowly};

static void *make_a_quarter(void *argument UNUSED) {
    make_and_drop(OBJECTS / 4);
    return NULL;
}

TEST(threads_that_make_objects_faster_than_they_are_finalized_are_slowed) {
    pthread_t threads[4];
    start_factory(&slow);
    for (int i = 0; i < 4; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, make_a_quarter, NULL), 0);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    EVENTUALLY(factory.finalized == OBJECTS);
    assert_in_range(factory.most_waiting, 1, BOUND);
}

TEST(finalizers_in_a_domain_slow_the_maker_too) {
    start_factory(&slow);
    assert_ok(netobj_domain_new(factory.space, &factory.domain));
    make_and_drop(OBJECTS);
    netobj_domain_free(factory.domain);
    EVENTUALLY(factory.finalized == OBJECTS);
    assert_in_range(factory.most_waiting, 1, BOUND);
}

static void finalize_under_lock(SELF) {
    pthread_mutex_lock(&factory.lock);
    factory.finalized++;
    pthread_mutex_unlock(&factory.lock);
}

TEST(a_maker_that_holds_the_finalizers_lock_goes_on) {
    static const t_Node_methods methods = {.finalize = finalize_under_lock};
    start_factory(&methods);
    pthread_mutex_lock(&factory.lock);
    make_and_drop(OBJECTS);
    pthread_mutex_unlock(&factory.lock);
    EVENTUALLY(factory.finalized == OBJECTS);
}

static void make_many_when_finalized(SELF) {
    make_and_drop(OBJECTS);
}

static netobj_error *make_many(SELF, CALL) {
    make_and_drop(OBJECTS);
    return NULL;
}

TEST(a_finalizer_may_make_any_number_of_objects) {
    static const t_Node_methods methods = {.finalize = make_many_when_finalized};
    start_factory(&quick);
    netobj_release(t_Node_new(factory.space, &methods, NULL));
    EVENTUALLY(factory.finalized == OBJECTS);
}

TEST(a_method_may_make_any_number_of_objects_in_its_own_domain) {
    static const t_Node_methods methods = {.open_gate = make_many};
    start_factory(&quick);
    t_Node *maker = own(t_Node_new(factory.space, &methods, NULL));
    assert_ok(netobj_domain_new(factory.space, &factory.domain));
    assert_ok(netobj_domain_add(factory.domain, maker));
    assert_ok(t_Node_open_gate(maker, NULL));
    netobj_domain_free(factory.domain);
    EVENTUALLY(factory.finalized == OBJECTS);
}

TEST(a_loops_thread_may_make_any_number_of_objects_in_its_domain) {
    start_factory(&quick);
    assert_ok(netobj_domain_new_for_loop(factory.space, &factory.domain));
    make_and_drop(OBJECTS);
    assert_int_equal(factory.finalized, 0);
    netobj_domain_free(factory.domain);
    EVENTUALLY(factory.finalized == OBJECTS);
}
