/* Rings of domains that wait for each other. Finding one takes a second, so each test sets up several. */
#include "places.h"

#include <pthread.h>

enum { MOST_MEMBERS = 4, PEERS = MOST_MEMBERS - 1 };

/* Calls that were started together, each of which takes one domain of a ring. */
struct ring {
    netobj_future *futures[MOST_MEMBERS];
    int size;
};

/* Returns how many of the ring's calls have failed. Each error must show `domains` domains, unless that is 0.
 */
static int count_failures(netobj_error *errors[], int size, int domains) {
    int failures = 0;
    for (int i = 0; i < size; i++) {
        if (!errors[i])
            continue;
        int shown = 0;
        for (const char *at = netobj_error_message(errors[i]); (at = strstr(at, "needs the domain")); at++)
            shown++;
        assert_error(errors[i], NETOBJ_CONFLICT, "deadlock: t::");
        assert_true(domains ? shown == domains : shown > 0);
        failures++;
    }
    return failures;
}

/* ---- Across processes */

/* Each chain takes its first domain, and reaches for the next only once the gate is open. */
static netobj_error *hold_at_gate(void *context UNUSED, CALL, void **note UNUSED) {
    gate_await();
    return NULL;
}

static t_Service *start_junction(netobj_space *seen_by) {
    netobj_space *space = space_start(LISTEN);
    assert_ok(netobj_add_hooks(space, NETOBJ_SIDE_OWNER, hold_at_gate, NULL, NULL));
    return own(seen_from(seen_by, own(service_new(space))));
}

static t_Service *in_new_domain(t_Service *service) {
    t_Service *lodger;
    assert_ok(t_Service_lodger(service, true, &lodger, NULL));
    return own(lodger);
}

static struct ring start_ring(t_Service *hosts[], int size, t_Service *junction, netobj_call *first_call) {
    struct ring ring = {.size = size};
    t_Service *members[MOST_MEMBERS];
    for (int i = 0; i < size; i++)
        members[i] = in_new_domain(hosts[i]);
    for (int i = 0; i < size; i++)
        assert_ok(t_Service_pass_start(members[i], PATH(junction, members[(i + 1) % size]), t_Errand_REPORT,
                                       &ring.futures[i], i ? NULL : first_call));
    return ring;
}

/* Returns the position of the one call that has failed. */
static int finish_ring(struct ring *ring) {
    netobj_error *errors[MOST_MEMBERS];
    int failed = -1;
    assert_true(netobj_future_wait_all(ring->futures, (size_t)ring->size, PATIENCE_MS));
    for (int i = 0; i < ring->size; i++)
        if ((errors[i] = t_Service_pass_finish(ring->futures[i], NULL)))
            failed = i;
    assert_int_equal(count_failures(errors, ring->size, ring->size), 1);
    return failed;
}

TEST(one_call_of_each_ring_through_other_processes_fails_and_shows_the_ring) {
    netobj_space *space = space_start(LISTEN);
    t_Service *junction = start_junction(space), *hosts[3];
    for (int i = 0; i < 3; i++)
        hosts[i] = service_of(space, agent_start(LISTEN));
    struct ring of_two = start_ring(hosts, 2, junction, NULL),
                of_three = start_ring(hosts, 3, junction, NULL);
    struct ring in_one_process = start_ring((t_Service *[]){hosts[0], hosts[0]}, 2, junction, NULL);
    struct ring with_deadline = start_ring(hosts, 3, junction, call_with_timeout(3600000));
    EVENTUALLY(events_count("waiting") == 10);
    gate_set(true);
    finish_ring(&of_two);
    finish_ring(&of_three);
    finish_ring(&in_one_process);
    assert_int_equal(finish_ring(&with_deadline), 0);
}

TEST(no_call_fails_in_a_line_of_domains_behind_a_slow_method) {
    netobj_space *space = space_start(LISTEN);
    struct agent *slow = agent_start(LISTEN);
    t_Service *last = service_of(space, slow), *far = in_new_domain(service_of(space, agent_start(LISTEN)));
    t_Service *near = in_new_domain(own(service_new(space)));
    netobj_future *futures[3];
    assert_ok(t_Service_pass_start(far, PATH(last), t_Errand_AWAIT_GATE, &futures[0], NULL));
    EVENTUALLY(events(slow, "waiting"));
    assert_ok(t_Service_pass_start(near, PATH(far), t_Errand_REPORT, &futures[1], NULL));
    assert_ok(t_Service_pass_start(near, NO_PATH, t_Errand_REPORT, &futures[2], NULL));
    assert_int_equal(netobj_future_wait_any(futures, 3, 1700), 3);
    order(slow, "open-gate");
    for (int i = 0; i < 3; i++)
        assert_ok(t_Service_pass_finish(futures[i], NULL));
}

/* ---- Every way to wait */

enum manner {
    BLOCKING,
    FINISHING_EACH,
    WAITING_FOR_ALL,
    WAITING_FOR_ANY,
    IN_A_GROUP,
    PIPELINING,
    SETTLING,
    FLOODING /* only between spaces, so it has a test of its own */
};

enum { MANNERS = FLOODING };

/* An object in a domain of its own, whose method `wait_for_gate` calls all of its peers. */
struct member {
    netobj_space *space;
    enum manner manner;
    t_Node *node, *peers[PEERS];
    int peer_count;
    t_Node *way_out; /* or NULL: an object whose slow call ends a wait for any future */
};

static netobj_error *first_of(netobj_error *first, netobj_error *second) {
    netobj_error_free(first ? second : NULL);
    return first ? first : second;
}

static netobj_error *wait_for_futures(const struct member *member, netobj_future *futures[]) {
    size_t count = (size_t)member->peer_count;
    netobj_error *error = NULL;
    netobj_group *group = netobj_group_new(member->space);
    if (member->manner == WAITING_FOR_ALL)
        netobj_future_wait_all(futures, count, -1);
    for (size_t i = 0; member->manner == IN_A_GROUP && i < count; i++)
        error = first_of(error, netobj_group_add(group, futures[i], NULL));
    for (size_t done = 0; done < count; done++) {
        size_t i = member->manner == WAITING_FOR_ANY ? netobj_future_wait_any(futures, count, -1) : done;
        netobj_future *future =
            member->manner == IN_A_GROUP ? netobj_group_next(group, -1, NULL) : futures[i];
        error = first_of(error, t_Node_echo_finish(future, NULL));
        futures[i] = NULL;
    }
    netobj_group_free(group);
    return error;
}

static netobj_error *use_result(const struct member *member, netobj_future *future) {
    t_Node *result = NULL, *narrowed = NULL;
    netobj_error *error = t_Node_echo_pipeline(future, &result);
    netobj_future_drop(future);
    if (!error)
        error = member->manner == PIPELINING ? t_Node_echo(result, NULL, NULL, NULL)
                                             : t_Node_narrow(result, &narrowed);
    netobj_release(result);
    netobj_release(narrowed);
    return error;
}

static netobj_error *wait_for_way_out(const struct member *member, netobj_future *blocked) {
    netobj_future *futures[2] = {blocked};
    netobj_error *error = t_Node_echo_start(member->way_out, NULL, &futures[1], NULL);
    if (!error && netobj_future_wait_any(futures, 2, -1) != 1)
        error = netobj_error_new(NETOBJ_FAILED, "the blocked call has ended");
    netobj_future_drop(futures[0]);
    netobj_future_drop(futures[1]);
    return error;
}

static netobj_error *flood_peer(const struct member *member) {
    static uint8_t zeros[1 << 17];
    netobj_error *error = NULL;
    for (int i = 0; i < 64 && !error; i++)
        error = t_Node_post(member->peers[0], &(t_Bytes){zeros, sizeof zeros}, i, NULL);
    return error;
}

static netobj_error *take_post(SELF, const t_Bytes *ballast UNUSED, int32_t number UNUSED, CALL) {
    return NULL;
}

static netobj_error *call_peers(void *self, CALL) {
    const struct member *member = self;
    netobj_future *futures[PEERS] = {0};
    netobj_error *error = NULL;
    gate_await();
    if (member->manner == FLOODING)
        return flood_peer(member);
    if (member->manner == BLOCKING)
        return t_Node_echo(member->peers[0], NULL, NULL, NULL);
    for (int i = 0; i < member->peer_count && !error; i++)
        error = t_Node_echo_start(member->peers[i], member->peers[i], &futures[i], NULL);
    return error                          ? error
           : member->way_out              ? wait_for_way_out(member, futures[0])
           : member->manner >= PIPELINING ? use_result(member, futures[0])
                                          : wait_for_futures(member, futures);
}

static netobj_error *echo(SELF, t_Node *node, t_Node **result, CALL) {
    *result = netobj_retain(node);
    return NULL;
}

/* The members take turns to be in the two spaces, which may be the same. Each calls the next `peer_count`. */
static void make_members(struct member members[], int size, struct member model, netobj_space *other_space) {
    static const t_Node_methods methods = {.wait_for_gate = call_peers, .echo = echo, .post = take_post};
    for (int i = 0; i < size; i++) {
        netobj_domain *domain;
        members[i] = model;
        members[i].space = i % 2 ? other_space : model.space;
        members[i].node = own(t_Node_new(members[i].space, &methods, &members[i]));
        assert_ok(netobj_domain_new(members[i].space, &domain));
        assert_ok(netobj_domain_add(domain, members[i].node));
        netobj_domain_free(domain);
    }
    for (int i = 0; i < size; i++)
        for (int j = 0; j < model.peer_count; j++)
            members[i].peers[j] = own(seen_from(members[i].space, members[(i + j + 1) % size].node));
}

static struct ring start_members(struct member members[], int size) {
    struct ring ring = {.size = size};
    for (int i = 0; i < size; i++)
        assert_ok(t_Node_wait_for_gate_start(members[i].node, &ring.futures[i], NULL));
    return ring;
}

static int finish_members(struct ring *ring, int domains) {
    netobj_error *errors[MOST_MEMBERS];
    assert_true(netobj_future_wait_all(ring->futures, (size_t)ring->size, PATIENCE_MS));
    for (int i = 0; i < ring->size; i++)
        errors[i] = t_Node_wait_for_gate_finish(ring->futures[i]);
    return count_failures(errors, ring->size, domains);
}

static void break_a_ring_of_each_manner(netobj_space *one, netobj_space *other) {
    static struct member members[MANNERS][MOST_MEMBERS];
    struct ring rings[MANNERS];
    for (int manner = 0; manner < MANNERS; manner++) {
        make_members(members[manner], 3, (struct member){one, manner, .peer_count = 1}, other);
        rings[manner] = start_members(members[manner], 3);
    }
    EVENTUALLY(events_count("waiting") == 3 * MANNERS);
    gate_set(true);
    for (int manner = 0; manner < MANNERS; manner++)
        assert_int_equal(finish_members(&rings[manner], 3), 1);
}

TEST(a_ring_within_a_space_is_found_however_its_methods_wait) {
    netobj_space *space = space_start("");
    break_a_ring_of_each_manner(space, space);
}

TEST(a_ring_through_two_spaces_is_found_however_its_methods_wait) {
    break_a_ring_of_each_manner(space_start(LISTEN), space_start(LISTEN));
}

/* Any two of them form a ring, so all but one must fail. */
TEST(domains_that_all_call_each_other_go_on) {
    static struct member members[IN_A_GROUP + 1][3];
    struct ring rings[IN_A_GROUP + 1];
    netobj_space *one = space_start(LISTEN), *other = space_start(LISTEN);
    for (int manner = FINISHING_EACH; manner <= IN_A_GROUP; manner++) {
        make_members(members[manner], 3, (struct member){one, manner, .peer_count = 2}, other);
        rings[manner] = start_members(members[manner], 3);
    }
    EVENTUALLY(events_count("waiting") == 3 * IN_A_GROUP);
    gate_set(true);
    for (int manner = FINISHING_EACH; manner <= IN_A_GROUP; manner++)
        assert_in_range(finish_members(&rings[manner], 0), 2, 3);
}

static netobj_error *echo_when_told(SELF, t_Node *node UNUSED, t_Node **result UNUSED, CALL) {
    while (!events_count("told") && !netobj_call_is_cancelled(call))
        pause_before_retry();
    return NULL;
}

TEST(no_call_fails_while_a_slow_one_can_still_end_a_wait_for_any) {
    static const t_Node_methods methods = {.echo = echo_when_told};
    static struct member members[2];
    netobj_space *space = space_start(LISTEN);
    make_members(members, 2, (struct member){space, WAITING_FOR_ANY, .peer_count = 1}, space_start(LISTEN));
    members[0].way_out = own(t_Node_new(space, &methods, NULL));
    struct ring ring = start_members(members, 2);
    EVENTUALLY(events_count("waiting") == 2);
    gate_set(true);
    assert_int_equal(netobj_future_wait_any(ring.futures, 2, 1700), 2);
    events_add("told");
    assert_int_equal(finish_members(&ring, 0), 0);
}

static void *call_member(void *member) {
    return t_Node_wait_for_gate(((struct member *)member)->node, NULL);
}

/* The member's chain starts on another thread, or it would be the loop's own and could enter. */
TEST(a_loops_thread_that_waits_can_be_on_a_ring) {
    static struct member member;
    netobj_space *space = space_start(LISTEN), *other = space_start(LISTEN);
    netobj_domain *loop;
    t_Node *on_loop = own(node_new(space, "on-loop"));
    assert_ok(netobj_domain_new_for_loop(space, &loop));
    assert_ok(netobj_domain_add(loop, on_loop));
    make_members(&member, 1, (struct member){other, BLOCKING, .peer_count = 0}, other);
    member.peers[0] = own(seen_from(other, on_loop));
    t_Node *surrogate = own(seen_from(space, member.node));
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, call_member, &member), 0);
    EVENTUALLY(events_count("waiting") == 1);
    gate_set(true);
    netobj_error *errors[2] = {t_Node_echo(surrogate, NULL, NULL, NULL)};
    netobj_domain_free(loop);
    pthread_join(thread, (void **)&errors[1]);
    assert_int_equal(count_failures(errors, 2, 2), 1);
}

TEST(domains_that_flood_each_other_with_oneway_calls_go_on) {
    static struct member members[2];
    netobj_space *space = space_start(LISTEN);
    make_members(members, 2, (struct member){space, FLOODING, .peer_count = 1}, space_start(LISTEN));
    struct ring ring = start_members(members, 2);
    EVENTUALLY(events_count("waiting") == 2);
    gate_set(true);
    assert_int_equal(finish_members(&ring, 2), 1);
}
