/* Publishing objects, and importing them by name. */
#include "daemons.h"

#include <netobj/inspector.netobj.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

static struct agent *publisher_with_lease(int replica, const char *name, const char *lease) {
    struct agent *agent = agent_start(format_text(LISTEN "lease=%s %s", lease, service_option(replica)));
    order(agent, "new %s", name);
    order(agent, "publish %s", name);
    order(agent, "release %s", name);
    return agent;
}

static struct agent *publisher_at(int replica, const char *name) {
    return publisher_with_lease(replica, name, "1s");
}

/* Of the object's owner, or else minus the error's code. */
static int32_t pid_at(netobj_space *space, const char *name) {
    t_Node *node;
    int32_t pid = 0;
    netobj_error *error = t_Node_import(space, format_text("service:%s", name), &node);
    if (!error)
        error = t_Node_pid(node, &pid, NULL);
    netobj_code code = netobj_error_code(error);
    netobj_error_free(error);
    netobj_release(node);
    return code ? -(int32_t)code : pid;
}

TEST(a_name_is_a_root_that_any_replica_leads_to_until_it_is_withdrawn) {
    daemons_start(3, "");
    struct agent *owner = publisher_at(0, "x");
    netobj_space *spaces[3];
    for (int i = 0; i < 3; i++)
        assert_int_equal(pid_at(spaces[i] = space_start(service_option(i)), "x"), owner->pid);
    assert_int_equal(pid_at(spaces[0], "y"), -NETOBJ_NOT_FOUND);
    EVENTUALLY(is_at(owner, 1, 0));
    order(owner, "publish x");
    assert_int_equal(pid_at(spaces[0], "x"), -NETOBJ_NOT_FOUND);
    EVENTUALLY(events(owner, "finalized:x") == 1);
}

TEST(each_of_a_spaces_names_comes_and_goes_by_itself_up_to_the_limit) {
    enum { MOST = 1024, STRIDE = 389 };
    daemons_start(1, "");
    netobj_space *space = space_start(format_text(LISTEN "%s", service_option(0)));
    t_Node *node = own(node_new(space, "n"));
    for (int i = 0; i < MOST; i++)
        assert_ok(netobj_publish(space, format_text("n%d", i * STRIDE % MOST), node, NULL));
    assert_error(netobj_publish(space, "further", node, NULL), NETOBJ_LIMIT, "1024 names");
    assert_ok(netobj_publish(space, "n5", door_of(space, agent_start(LISTEN)), NULL));
    assert_ok(netobj_publish(space, "n3", NULL, NULL));
    assert_ok(netobj_publish(space, "further", node, NULL));
    for (int i = 0; i < MOST; i++)
        assert_int_equal(pid_at(space, format_text("n%d", i)) == getpid(), i != 3 && i != 5);
    assert_int_equal(pid_at(space, "n3"), -NETOBJ_NOT_FOUND);
    assert_true(pid_at(space, "n5") > 0 && pid_at(space, "further") == getpid());
}

TEST(a_space_sees_its_own_writes_whichever_replica_it_moves_to) {
    daemons_start(3, "");
    netobj_space *space = space_start(format_text(LISTEN "%s", service_option(ALL)));
    for (int up = 0; up < 3; up++) {
        for (int i = 0; i < 3; i++)
            if (i != up && daemon_process(i)->pid)
                daemon_kill(i);
        if (!daemon_process(up)->pid)
            daemon_restart(up);
        for (int earlier = 0; earlier < up; earlier++)
            assert_int_equal(pid_at(space, format_text("n%d", earlier)), getpid());
        assert_ok(netobj_publish(space, format_text("n%d", up), own(node_new(space, "n")), NULL));
    }
}

TEST(names_outlive_a_restart_of_the_daemon) {
    daemons_start(1, "");
    struct agent *owner = agent_start(format_text(LISTEN "%s", service_option(0)));
    order(owner, "new x");
    order(owner, "publish x");
    agent_pause(owner);
    daemon_kill(0);
    daemon_restart(0);
    char *text;
    assert_ok(netobj_Service_find(daemon_service(0), "x", &(netobj_Timestamp){0}, &text, NULL, NULL));
    agent_resume(owner);
    assert_string_equal(text, order(owner, "text x"));
    free(text);
}

TEST(a_dead_owners_name_lapses_and_a_restarted_one_takes_it_at_once) {
    daemons_start(3, "");
    netobj_space *space = space_start(service_option(2));
    agent_kill(publisher_at(0, "x"));
    struct agent *second = publisher_at(1, "x");
    EVENTUALLY(pid_at(space, "x") == second->pid);
    advance_clock_ms(3000);
    assert_int_equal(pid_at(space, "x"), second->pid);
    agent_kill(second);
    EVENTUALLY(pid_at(space, "x") == -NETOBJ_NOT_FOUND);
}

TEST(the_latest_claim_counts_and_an_earlier_one_comes_back_when_that_ends) {
    daemons_start(1, "");
    netobj_space *space = space_start(service_option(0));
    struct agent *first = publisher_with_lease(0, "x", "6s"), *second = publisher_with_lease(0, "x", "6s");
    advance_clock_ms(2500); /* in which both renew their claims */
    assert_int_equal(pid_at(space, "x"), second->pid);
    agent_stop(second);
    EVENTUALLY(pid_at(space, "x") == first->pid);
}

TEST(replicas_that_took_rival_claims_apart_agree_afterwards) {
    daemons_start(3, "");
    daemon_kill(1);
    daemon_kill(2);
    struct agent *first = publisher_at(0, "x");
    daemon_kill(0);
    daemon_restart(1);
    struct agent *second = publisher_at(1, "x");
    daemon_restart(0);
    daemon_restart(2);
    netobj_space *spaces[] = {space_start(service_option(0)), space_start(service_option(1)),
                              space_start(service_option(2))};
    int32_t winner;
    EVENTUALLY((winner = pid_at(spaces[0], "x")) == pid_at(spaces[1], "x") &&
               winner == pid_at(spaces[2], "x"));
    assert_true(winner == first->pid || winner == second->pid);
}

TEST(the_names_of_an_owner_that_was_only_stopped_come_back) {
    daemons_start(1, "");
    struct agent *owner = publisher_at(0, "x");
    agent_pause(owner);
    EVENTUALLY(daemon_status(0).records == 0);
    agent_resume(owner);
    netobj_space *space = space_start(service_option(0));
    EVENTUALLY(pid_at(space, "x") == owner->pid);
}

TEST(a_publication_that_fails_is_taken_back) {
    daemons_start(1, "");
    netobj_space *space = space_start(format_text(LISTEN "%s", service_option(0)));
    t_Node *kept = own(node_new(space, "kept")), *refused = node_new(space, "refused"), *found;
    assert_ok(netobj_publish(space, "x", kept, NULL));
    daemon_kill(0);
    assert_error(netobj_publish(space, "x", refused, NULL), NETOBJ_UNREACHABLE, "cannot publish \"x\"");
    assert_error(netobj_publish(space, "y", refused, NULL), NETOBJ_UNREACHABLE, "");
    netobj_release(refused);
    EVENTUALLY(events_count("finalized:refused") == 1);
    daemon_restart(0);
    EVENTUALLY(succeeds(t_Node_import(space, "service:x", &found)));
    assert_ptr_equal(own(found), kept);
    assert_int_equal(pid_at(space, "y"), -NETOBJ_NOT_FOUND);
}

struct publishing {
    netobj_space *space;
    t_Node *node;
    netobj_call *call;
    pthread_t thread;
};

static void *publish_x(void *argument) {
    struct publishing *publishing = argument;
    return netobj_publish(publishing->space, "x", publishing->node, publishing->call);
}

static netobj_error *outcome_of(const struct publishing *publishing) {
    void *error;
    pthread_join(publishing->thread, &error);
    netobj_release(publishing->node);
    return error;
}

static bool is_named(netobj_space *space, t_Node *node) {
    netobj_Inspector *inspector;
    netobj_Inspector_Key key;
    netobj_Inspector_Names names;
    assert_ok(netobj_inspect(space, &inspector));
    assert_ok(netobj_Inspector_identify(inspector, node, &key, NULL));
    assert_ok(netobj_Inspector_names(inspector, &names, NULL));
    bool is = names.count == 1 && names.items[0].object.index == key.index;
    netobj_Inspector_Names_clear(&names);
    netobj_Inspector_Key_clear(&key);
    netobj_release(inspector);
    return is;
}

static void cancel(const struct publishing *publishing) {
    netobj_call_cancel(publishing->call);
    assert_error(outcome_of(publishing), NETOBJ_CANCELLED, "");
}

/* "x" is the object "old". The daemon stops, and two threads publish "first" and then "second" under that
 * name.
 */
static netobj_space *publish_twice_at_once(struct publishing both[2]) {
    daemons_start(1, "");
    netobj_space *space = space_start(format_text(LISTEN "%s", service_option(0)));
    assert_ok(netobj_publish(space, "x", own(node_new(space, "old")), NULL));
    agent_pause(daemon_process(0));
    for (int i = 0; i < 2; i++) {
        both[i] = (struct publishing){space, node_new(space, i ? "second" : "first"),
                                      .call = call_with_timeout(-1)};
        assert_int_equal(pthread_create(&both[i].thread, NULL, publish_x, &both[i]), 0);
        EVENTUALLY(is_named(space, both[i].node));
    }
    return space;
}

static bool x_is(netobj_space *space, const char *expected) {
    t_Node *node;
    char *label = NULL;
    bool is = succeeds(t_Node_import(space, "service:x", &node)) &&
              succeeds(t_Node_get_label(node, &label, NULL)) && strcmp(label, expected) == 0;
    netobj_release(node);
    free(label);
    return is;
}

TEST(a_publication_that_fails_leaves_a_later_one_alone) {
    struct publishing both[2];
    netobj_space *space = publish_twice_at_once(both);
    cancel(&both[0]);
    agent_resume(daemon_process(0));
    assert_ok(outcome_of(&both[1]));
    EVENTUALLY(events_count("finalized:first"));
    assert_ok(netobj_publish(space, "y", NULL, NULL)); /* which sends all the claims again */
    assert_true(x_is(space, "second"));
}

static void fail_both(int earlier) {
    struct publishing both[2];
    netobj_space *space = publish_twice_at_once(both);
    cancel(&both[earlier]);
    cancel(&both[!earlier]);
    agent_resume(daemon_process(0));
    EVENTUALLY(events_count("finalized:first") && events_count("finalized:second") && x_is(space, "old"));
}

TEST(two_publications_that_fail_in_turn_leave_the_name_as_it_was) {
    fail_both(0);
}

TEST(so_do_two_that_fail_in_the_other_order) {
    fail_both(1);
}

TEST(mistakes_get_clear_errors) {
    daemons_start(1, "");
    netobj_space *space = space_start(format_text(LISTEN "%s", service_option(0))),
                 *hidden = space_start(service_option(0)), *alone = space_start(LISTEN);
    t_Node *node = own(node_new(space, "n"));
    t_Mirror *mirror;
    assert_error(netobj_publish(NULL, "x", node, NULL), NETOBJ_INVALID, "NULL");
    assert_error(netobj_publish(alone, "x", NULL, NULL), NETOBJ_INVALID, "`service`");
    assert_error(t_Mirror_import(alone, "service:x", &mirror), NETOBJ_INVALID, "`service`");
    assert_error(netobj_publish(space, "a/b", node, NULL), NETOBJ_INVALID, "no slash");
    assert_error(t_Mirror_import(space, "service:", &mirror), NETOBJ_INVALID, "1 to 255");
    assert_error(netobj_publish(hidden, "x", node, NULL), NETOBJ_INVALID, "");
    assert_error(netobj_publish(hidden, "x", own(node_new(hidden, "h")), NULL), NETOBJ_INVALID, "`listen`");
    assert_ok(netobj_publish(space, "never", NULL, NULL));
    assert_ok(netobj_publish(space, "x", node, NULL));
    assert_error(t_Mirror_import(hidden, "service:x", &mirror), NETOBJ_WRONG_TYPE, "t::Node");
    netobj_Names_Claim unsorted[] = {{"b", "t", 0}, {"a", "t", 0}};
    assert_error(netobj_Service_renew(daemon_service(0), 1, 1000, &(netobj_Names_Claims){unsorted, 2},
                                      &(netobj_Timestamp){0}, NULL, NULL, NULL, NULL),
                 NETOBJ_INVALID, "not sorted");
}

TEST(revoking_an_object_withdraws_its_claims) {
    daemons_start(1, "");
    struct agent *earlier = publisher_at(0, "x");
    netobj_space *space = space_start(format_text(LISTEN "%s", service_option(0)));
    t_Node *node = own(node_new(space, "n"));
    assert_ok(netobj_publish(space, "x", node, NULL));
    assert_ok(netobj_publish(space, "y", own(node_new(space, "other")), NULL));
    assert_ok(netobj_publish(space, "z", node, NULL));
    assert_ok(netobj_revoke(node));
    EVENTUALLY(pid_at(space, "x") == earlier->pid);
    assert_int_equal(pid_at(space, "y"), getpid());
    assert_int_equal(pid_at(space, "z"), -NETOBJ_NOT_FOUND);
}

/* A sanitizer sees it if the courier takes another collector's state for the reporter's. */
TEST(a_space_publishes_under_any_cycle_collector) {
    static const char *const collectors[] = {"off", "trace", "probe", "service"};
    ignore_the_cycles_variable();
    daemons_start(1, "");
    for (size_t i = 0; i < sizeof collectors / sizeof *collectors; i++) {
        netobj_space *space =
            space_start(format_text(LISTEN "lease=500ms cycles=%s %s", collectors[i], service_option(0)));
        assert_ok(netobj_publish(space, collectors[i], own(node_new(space, "n")), NULL));
        assert_int_equal(pid_at(space, collectors[i]), getpid());
    }
}

/* Gives the cycle's only root. */
static t_Node *cycle_new(netobj_space *spaces[2]) {
    t_Node *nodes[] = {node_new(spaces[0], "n"), node_new(spaces[1], "n")};
    for (int i = 0; i < 2; i++) {
        t_Node *other = seen_from(spaces[i], nodes[!i]);
        assert_ok(netobj_link(nodes[i], other));
        netobj_release(other);
    }
    netobj_release(nodes[1]);
    return nodes[0];
}

/* The pause between two tries at the report grows longer than the lease. The cycles are dropped together:
 * one by one, they might go as fast as they come, and no report would be too large. */
TEST(a_report_that_keeps_failing_does_not_hold_up_renewals) {
    enum { CYCLES = 400 };
    daemons_start(1, "--netobj-max-message=4KiB");
    const char *options = format_text(LISTEN "cycles=service lease=500ms %s", service_option(0));
    netobj_space *spaces[] = {space_start(options), space_start(options)},
                 *importer = space_start(service_option(0));
    assert_ok(netobj_publish(spaces[0], "x", own(node_new(spaces[0], "x")), NULL));
    t_Node *roots[CYCLES];
    for (int i = 0; i < CYCLES; i++)
        roots[i] = cycle_new(spaces);
    for (int i = 0; i < CYCLES; i++)
        netobj_release(roots[i]);
    for (int i = 0; i < 200; i++, advance_clock_ms(40))
        assert_int_equal(pid_at(importer, "x"), getpid());
    assert_true(netobj_count(spaces[0], NETOBJ_COUNT_OBJECTS) > CYCLES);
}

/* A stand-in for the service. It keeps the first renewal that brings a new claim until a second one brings
 * the claim too, and keeps that one until a renewal has the claim's order. */
static atomic_int renewals_without_order, renewals_with_order;

static netobj_error *renew_slowly(void *self, uint64_t number, uint64_t lease_ms,
                                  const netobj_Names_Claims *claims, const netobj_Timestamp *seen,
                                  uint64_t *order, uint64_t *report, netobj_Timestamp *now,
                                  netobj_call *call) {
    (void)self, (void)lease_ms, (void)seen, (void)now, (void)call;
    *order = number;
    *report = 0;
    if (claims->count && claims->items[0].order)
        renewals_with_order++;
    else if (claims->count && renewals_without_order++ == 0)
        EVENTUALLY(renewals_without_order > 1);
    else if (claims->count)
        EVENTUALLY(renewals_with_order > 0);
    return NULL;
}

/* Otherwise the slower renewal could put the claim ahead of one that a rival makes afterwards. */
TEST(a_claim_that_two_renewals_brought_has_its_order_fixed_when_publishing_returns) {
    static const netobj_Service_methods methods = {.renew = renew_slowly};
    ignore_the_cycles_variable();
    netobj_space *service = space_start(LISTEN);
    assert_ok(netobj_export(service, "service", own(netobj_Service_new(service, &methods, NULL))));
    netobj_space *space = space_start(format_text(LISTEN "lease=1s service=%s", netobj_address(service)));
    assert_ok(netobj_publish(space, "x", own(node_new(space, "x")), NULL));
    assert_true(renewals_with_order > 0);
}
