/* Domains, on workers and on the program's loop. */
#include "places.h"

#include <poll.h>
#include <pthread.h>
#include <unistd.h>

static t_Service *lodger_of(t_Service *service, bool in_new_domain) {
    t_Service *lodger;
    assert_ok(t_Service_lodger(service, in_new_domain, &lodger, NULL));
    return lodger;
}

static int32_t bump(t_Service *service) {
    int32_t count;
    assert_ok(t_Service_bump(service, &count, NULL));
    return count;
}

enum { THREADS = 6, ROUNDS = 30 };

/* Three bumps a round: a call, a future and a finalizer. */
static void *bump_in_every_way(void *host) {
    for (int i = 0; i < ROUNDS; i++) {
        t_Service *lodger = lodger_of(host, false);
        netobj_future *future;
        assert_ok(t_Service_bump_start(lodger, &future, NULL));
        bump(lodger);
        netobj_release(lodger);
        assert_ok(t_Service_bump_finish(future, NULL));
    }
    return NULL;
}

TEST_IN_BOTH_PLACES(the_methods_and_finalizers_of_a_domain_run_one_at_a_time, "") {
    t_Service *host = own(lodger_of(place.service, true));
    int32_t before = bump(host);
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, bump_in_every_way, host), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    EVENTUALLY(events_at(place, "finalized:service") == (long)THREADS * ROUNDS);
    assert_int_equal(bump(host), before + THREADS * ROUNDS * 3 + 1);
}

TEST_IN_BOTH_PLACES(a_chain_that_comes_back_enters_its_domain, "") {
    t_Service *a = own(lodger_of(place.service, true)), *neighbour = own(lodger_of(a, false));
    t_Service *b = own(lodger_of(service_of(place.space, agent_start(LISTEN)), true));
    t_Service *plain = own(service_new(place.space));
    netobj_call *call = call_with_timeout(PATIENCE_MS);
    const t_Services *path = PATH(a, b, neighbour, plain, b, a, place.service, b, neighbour, neighbour);
    assert_ok(t_Service_pass(a, path, t_Errand_REPORT, NULL, call));
    assert_ok(t_Service_pass(a, path, t_Errand_REPORT, NULL, NULL));
    assert_ok(t_Service_pass_as_future(a, path, t_Errand_REPORT, NULL, call));
}

TEST_IN_BOTH_PLACES(a_chain_that_is_longer_than_its_record_still_enters_its_latest_domains, "") {
    enum { HOPS = 300 };
    t_Service *a = own(lodger_of(place.service, true)), *hops[HOPS];
    t_Service *b = own(lodger_of(own(service_new(place.space)), true));
    for (int i = 0; i < HOPS; i++)
        hops[i] = i % 2 ? a : b;
    const t_Services path = {hops, HOPS};
    assert_ok(t_Service_pass(a, &path, t_Errand_REPORT, NULL, call_with_timeout(PATIENCE_MS)));
}

TEST_IN_BOTH_PLACES(another_chain_stays_out_while_the_holder_waits, "") {
    struct agent *other = agent_start(LISTEN);
    t_Service *a = own(lodger_of(place.service, true));
    netobj_future *holder, *stranger;
    assert_ok(
        t_Service_pass_start(a, PATH(service_of(place.space, other)), t_Errand_AWAIT_GATE, &holder, NULL));
    assert_ok(t_Service_pass_start(a, NO_PATH, t_Errand_REPORT, &stranger, NULL));
    EVENTUALLY(events(other, "waiting"));
    assert_error(t_Service_pass(a, NO_PATH, t_Errand_REPORT, NULL, call_with_timeout(100)), NETOBJ_TIMEOUT,
                 "");
    assert_int_equal(events_at(place, "errand"), 0);
    order(other, "open-gate");
    assert_ok(t_Service_pass_finish(stranger, NULL));
    assert_ok(t_Service_pass_finish(holder, NULL));
}

TEST_IN_BOTH_PLACES(a_oneway_call_starts_a_new_chain, "") {
    struct agent *other = agent_start(LISTEN);
    t_Service *a = own(lodger_of(place.service, true));
    netobj_future *holder;
    assert_ok(
        t_Service_pass_later_and_await_gate_start(a, PATH(service_of(place.space, other), a), &holder, NULL));
    EVENTUALLY(events(other, "waiting"));
    assert_false(netobj_future_wait_all(&holder, 1, 100));
    assert_int_equal(events_at(place, "errand"), 0);
    order(other, "open-gate");
    assert_ok(t_Service_pass_later_and_await_gate_finish(holder));
    EVENTUALLY(events_at(place, "errand") == 1);
}

/* ---- Deep nesting */

static t_Node *node_in_new_domain(netobj_space *space) {
    netobj_domain *domain;
    t_Node *node = own(node_new(space, "nested"));
    assert_ok(netobj_domain_new(space, &domain));
    assert_ok(netobj_domain_add(domain, node));
    netobj_domain_free(domain);
    return node;
}

static void assert_stack_ran_out(netobj_error *error) {
    assert_in_range(strlen(netobj_error_message(error)), 1, 4096);
    assert_error(error, NETOBJ_LIMIT, "stack");
}

static pthread_attr_t usual_attributes;

static int restore_thread_stacks(void) {
    return pthread_setattr_default_np(&usual_attributes) | pthread_attr_destroy(&usual_attributes);
}

/* Gives that much stack to each thread that starts during this test. */
static void use_thread_stacks_of(size_t bytes) {
    pthread_attr_t attributes;
    assert_int_equal(pthread_getattr_default_np(&usual_attributes), 0);
    after_test(restore_thread_stacks);
    pthread_attr_init(&attributes);
    assert_int_equal(pthread_attr_setstacksize(&attributes, bytes), 0);
    assert_int_equal(pthread_setattr_default_np(&attributes), 0);
    pthread_attr_destroy(&attributes);
}

TEST(callbacks_that_nest_without_end_in_two_domains_fail_with_a_limit_error) {
    if (IS_SANITIZED) /* ThreadSanitizer itself crashes on the number of frames that fit in a usual stack */
        use_thread_stacks_of(2 << 20);
    netobj_space *ours = space_start(LISTEN);
    t_Node *mine = node_in_new_domain(ours);
    t_Node *theirs = own(seen_from(ours, node_in_new_domain(space_start(LISTEN))));
    int32_t depth;
    assert_stack_ran_out(t_Node_bounce(theirs, mine, INT32_MAX, &depth, NULL));
    assert_ok(t_Node_bounce(theirs, mine, 500, &depth, NULL));
    assert_int_equal(depth, 501);
}

static netobj_error *recurse(SELF, int32_t *result, CALL) {
    return t_Node_pid(netobj_call_target(call), result, NULL);
}

static netobj_error *recurse_by_future(SELF, int32_t *result, CALL) {
    netobj_future *future;
    netobj_error *error = t_Node_notes_start(netobj_call_target(call), &future, NULL);
    return error ? error : t_Node_notes_finish(future, result);
}

struct recursion {
    t_Node *plain, *in_domain;
    netobj_error *errors[3];
};

static void *recurse_in_every_way(void *argument) {
    struct recursion *recursion = argument;
    recursion->errors[0] = t_Node_pid(recursion->plain, NULL, NULL);
    recursion->errors[1] = t_Node_pid(recursion->in_domain, NULL, NULL);
    recursion->errors[2] = t_Node_notes(recursion->in_domain, NULL, NULL);
    return NULL;
}

TEST(local_recursion_through_stubs_fails_with_a_limit_error_even_on_a_small_stack) {
    static const t_Node_methods methods = {.pid = recurse, .notes = recurse_by_future};
    netobj_space *space = space_start("");
    netobj_domain *domain;
    struct recursion recursion = {.plain = own(t_Node_new(space, &methods, NULL)),
                                  .in_domain = own(t_Node_new(space, &methods, NULL))};
    assert_ok(netobj_domain_new(space, &domain));
    assert_ok(netobj_domain_add(domain, recursion.in_domain));
    netobj_domain_free(domain);
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    assert_int_equal(pthread_attr_setstacksize(&attributes, 256 << 10), 0);
    assert_int_equal(pthread_create(&thread, &attributes, recurse_in_every_way, &recursion), 0);
    pthread_join(thread, NULL);
    pthread_attr_destroy(&attributes);
    for (int i = 0; i < 3; i++)
        assert_stack_ran_out(recursion.errors[i]);
}

/* ---- The program's loop. What runs in it counts with no lock, and only if it is on the loop's thread. */

static pthread_t loop_thread;
static int runs_on_loop;

static void count_run(void) {
    runs_on_loop += pthread_equal(pthread_self(), loop_thread) != 0;
}

static netobj_error *pid_on_loop(SELF, int32_t *result, CALL) {
    count_run();
    *result = 7;
    return NULL;
}

static void finalize_on_loop(SELF) {
    count_run();
    events_add("finalized:on-loop");
}

static void finish_on_loop(void *context UNUSED, netobj_future *future) {
    if (succeeds(t_Node_pid_of_finish(future, NULL)))
        count_run();
}

static netobj_domain *loop_with_node(netobj_space *space, t_Node **node) {
    static const t_Node_methods methods = {.pid = pid_on_loop, .finalize = finalize_on_loop};
    netobj_domain *domain;
    loop_thread = pthread_self();
    runs_on_loop = 0;
    assert_ok(netobj_domain_new_for_loop(space, &domain));
    *node = t_Node_new(space, &methods, NULL);
    assert_ok(netobj_domain_add(domain, *node));
    return domain;
}

static bool is_readable(netobj_domain *domain, int timeout_ms) {
    return poll(&(struct pollfd){netobj_domain_fd(domain), POLLIN, 0}, 1, timeout_ms) == 1;
}

static void run_until(netobj_domain *domain, int runs) {
    while (runs_on_loop < runs) {
        assert_true(is_readable(domain, PATIENCE_MS));
        netobj_domain_run(domain);
    }
}

TEST_IN_BOTH_PLACES(a_loop_runs_methods_callbacks_and_finalizers_when_its_descriptor_says, "") {
    t_Node *node;
    netobj_domain *domain = loop_with_node(place.space, &node);
    assert_false(is_readable(domain, 0));
    for (int i = 0; i < 100; i++) {
        netobj_future *future;
        assert_ok(t_Node_pid_of_start(place.door, node, &future, NULL));
        assert_ok(netobj_future_then(future, domain, finish_on_loop, NULL));
    }
    netobj_release(node);
    assert_true(is_readable(domain, PATIENCE_MS));
    assert_int_equal(runs_on_loop, 0);
    run_until(domain, 201);
    assert_int_equal(events_count("finalized:on-loop"), 1);
    assert_false(is_readable(domain, 0));
    netobj_domain_free(domain);
}

TEST_IN_BOTH_PLACES(a_loops_thread_may_make_blocking_calls_that_come_back, "") {
    t_Node *node;
    netobj_domain *domain = loop_with_node(place.space, &node);
    netobj_call *call = call_with_timeout(PATIENCE_MS);
    assert_ok(t_Node_pid(node, NULL, NULL));
    assert_ok(t_Node_pid(node, NULL, call));
    assert_ok(t_Node_pid_of(place.door, node, NULL, call));
    assert_int_equal(runs_on_loop, 3);
    netobj_domain_free(domain);
    assert_ok(t_Node_pid_of(place.door, node, NULL, call)); /* workers have taken over */
    assert_int_equal(runs_on_loop, 3);
    netobj_release(node);
    EVENTUALLY(events_count("finalized:on-loop"));
}

static netobj_domain *loop_for(netobj_space *space, netobj_object *object) {
    netobj_domain *domain;
    assert_ok(netobj_domain_new_for_loop(space, &domain));
    assert_ok(netobj_domain_add(domain, own(object)));
    return domain;
}

static netobj_error *note_and_look(void *node, int32_t *result, CALL) {
    netobj_error *error = t_Node_note(node, 1, call);
    return error ? error : t_Node_notes(node, result, call);
}

TEST(a_call_that_enters_a_domain_brings_the_oneway_calls_before_it) {
    netobj_space *space = space_start("");
    t_Node *node = node_new(space, "noted");
    netobj_domain *domain = loop_for(space, node);
    int32_t notes;
    assert_ok(t_Node_note(node, 0, NULL));
    assert_ok(t_Node_notes(node, &notes, NULL));
    assert_int_equal(notes, 1);

    static const t_Node_methods methods = {.notes = note_and_look};
    t_Node *neighbour = own(t_Node_new(space, &methods, node));
    assert_ok(netobj_domain_add(domain, neighbour));
    assert_ok(t_Node_notes(neighbour, &notes, NULL));
    assert_int_equal(notes, 2);
    netobj_domain_free(domain);
}

TEST(a_method_of_one_loop_does_not_let_in_what_its_thread_left_for_another) {
    struct place place = place_start(true, "");
    t_Service *one = service_new(place.space), *other = service_new(place.space);
    netobj_domain *domains[] = {loop_for(place.space, one), loop_for(place.space, other)};
    netobj_future *left;
    assert_ok(t_Service_pass_start(other, PATH(one), t_Errand_REPORT, &left, NULL));
    assert_ok(t_Service_pass(one, PATH(place.service), t_Errand_REPORT, NULL, NULL));
    assert_int_equal(events_count("errand"), 0);
    assert_ok(t_Service_pass_finish(left, NULL));
    netobj_domain_free(domains[0]);
    netobj_domain_free(domains[1]);
}

TEST(a_loops_thread_is_refused_rather_than_wait_for_its_own_backlog) {
    netobj_space *space = space_start("calls=4");
    t_Node *node = node_new(space, "noted");
    netobj_domain *domain = loop_for(space, node);
    for (int i = 0; i < 4; i++)
        assert_ok(t_Node_note(node, i, NULL));
    netobj_call *call = call_with_timeout(PATIENCE_MS);
    assert_error(t_Node_note(node, 4, call), NETOBJ_LIMIT, "the option `calls`");
    assert_error(t_Node_note(own(node_new(space, "idle")), 0, call), NETOBJ_LIMIT, "the option `calls`");
    netobj_domain_free(domain);
}

TEST(closing_is_bounded_though_a_loops_method_waits_for_a_stuck_call) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, "grace=100ms", &space));
    t_Service *service = service_new(space);
    netobj_domain *domain = loop_for(space, service);
    assert_ok(t_Service_pass_later(service, PATH(service_of(space, owner)), t_Errand_AWAIT_GATE, NULL));
    alarm(PATIENCE_MS / 1000);
    netobj_close(space);
    alarm(0);
    assert_int_equal(events_count("finalized:service"), 1);
    netobj_domain_free(domain);
}

TEST(closing_on_the_loops_thread_runs_its_finalizers_there) {
    netobj_space *space;
    t_Node *node;
    assert_ok(netobj_open(NULL, NULL, NULL, &space));
    netobj_domain *domain = loop_with_node(space, &node);
    netobj_close(space);
    assert_int_equal(runs_on_loop, 1);
    netobj_domain_run(domain);
    netobj_release(node);
    netobj_domain_free(domain);
}

TEST(misuse_of_a_domain_is_an_error) {
    struct place place = place_start(true, "");
    netobj_domain *domain, *foreign;
    t_Node *mine = own(node_new(place.space, "mine"));
    assert_error(netobj_domain_new(NULL, &domain), NETOBJ_INVALID, "NULL");
    assert_ok(netobj_domain_new(place.space, &domain));
    assert_ok(netobj_domain_new(space_start(""), &foreign));
    assert_int_equal(netobj_domain_fd(domain), -1);
    assert_error(netobj_domain_add(domain, place.door), NETOBJ_INVALID, "a concrete object");
    assert_error(netobj_domain_add(foreign, mine), NETOBJ_INVALID, "the same space");
    assert_null(netobj_domain_of(mine));
    assert_ok(netobj_domain_add(domain, mine));
    assert_ptr_equal(netobj_domain_of(mine), domain);
    assert_error(netobj_domain_add(domain, mine), NETOBJ_INVALID, "already");
    netobj_domain_free(foreign);
    netobj_domain_free(domain);
}
