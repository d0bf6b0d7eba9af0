/* Watching and revoking. */
#include "places.h"
#include "proxy.h"

#include <stdatomic.h>

struct news {
    atomic_int count, reason;
};

static void take_news(void *context, netobj_reason reason) {
    struct news *news = context;
    news->reason = reason;
    news->count++;
}

static void assert_told_once(struct news *news, netobj_reason reason, long quiet_ms) {
    EVENTUALLY(news->count);
    advance_clock_ms(quiet_ms);
    assert_int_equal(atomic_exchange(&news->count, 0), 1);
    assert_int_equal(news->reason, reason);
}

static void assert_fails_unsent(t_Node *node, netobj_code code, const char *words) {
    netobj_error *error = t_Node_pid(node, NULL, NULL);
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, code, words);
}

/* The lease leaves a sanitized build on a busy machine the time to get through the burst of calls. */
TEST(of_ten_thousand_watched_references_only_the_one_still_held_is_told_of_a_kill) {
    enum { WATCHED = 10000 };
    static struct news news;
    static t_Node *nodes[WATCHED];
    static netobj_future *futures[WATCHED];
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("lease=10s");
    t_Node *door = door_of(space, owner);
    for (int i = 0; i < WATCHED; i++)
        assert_ok(t_Node_make_start(door, "made", &futures[i], NULL));
    for (int i = 0; i < WATCHED; i++) {
        assert_ok(t_Node_make_finish(futures[i], &nodes[i]));
        assert_ok(netobj_watch(nodes[i], NULL, take_news, &news));
    }
    for (int i = 1; i < WATCHED; i++)
        netobj_release(nodes[i]);
    EVENTUALLY(is_at(owner, 1, 0));
    agent_kill(owner);
    assert_told_once(&news, NETOBJ_REASON_OWNER_LOST, 10500);
    assert_fails_unsent(own(nodes[0]), NETOBJ_UNREACHABLE, "");
}

/* With this lease, the holder would not even ping within the test's patience. */
TEST(an_idle_holder_is_told_that_the_owner_has_restarted) {
    static struct news news, late_news;
    struct agent *owner = agent_start(LISTEN "shared-memory=off");
    t_Node *door = door_of(space_start("lease=1h"), owner);
    EVENTUALLY(is_at(owner, 0, 0));
    assert_ok(netobj_watch(door, NULL, take_news, &news));
    agent_kill(owner);
    EVENTUALLY(!succeeds(t_Node_pid(door, NULL, NULL)));
    assert_fails_unsent(door, NETOBJ_UNREACHABLE, "");
    assert_int_equal(news.count, 0);

    agent_start(format_text("listen=%s", owner->address));
    assert_told_once(&news, NETOBJ_REASON_OWNER_LOST, 0);
    assert_ok(netobj_watch(door, NULL, take_news, &late_news));
    assert_told_once(&late_news, NETOBJ_REASON_OWNER_LOST, 0);
}

TEST(an_idle_holder_is_told_that_the_owner_revoked_the_object) {
    static struct news news;
    struct place place = place_start(true, "");
    struct agent *other = agent_start("");
    t_Node *node;
    order(place.owner, "new node");
    order(place.owner, "export node");
    order(other, "import node %s/node", place.owner->address);
    assert_ok(t_Node_fetch(place.door, "node", &node, NULL));
    order(place.owner, "release node");
    assert_ok(netobj_watch(own(node), NULL, take_news, &news));
    assert_ok(t_Service_revoke(place.service, node, NULL));
    assert_told_once(&news, NETOBJ_REASON_REVOKED, 50);
    EVENTUALLY(events(place.owner, "finalized:node"));
    assert_error(attempt(other, "pid node"), NETOBJ_GONE, "gone");
    assert_error(attempt(other, "import node %s/node", place.owner->address), NETOBJ_NOT_FOUND, "");

    agent_pause(place.owner);
    assert_fails_unsent(node, NETOBJ_GONE, "revoked");
    assert_ok(netobj_watch(node, NULL, take_news, &news));
    assert_told_once(&news, NETOBJ_REASON_REVOKED, 0);
}

TEST(an_idle_holder_is_told_that_the_owner_closed) {
    static struct news news, unwanted;
    struct place place = place_start(true, "");
    assert_ok(netobj_watch(place.door, NULL, take_news, &unwanted));
    assert_ok(netobj_watch(place.door, NULL, take_news, &news));
    assert_true(netobj_unwatch(place.door, take_news, &unwanted));
    assert_ok(netobj_watch(place.door, NULL, take_news, &unwanted));
    assert_true(netobj_unwatch(place.door, take_news, &unwanted));
    assert_false(netobj_unwatch(place.door, take_news, &unwanted));
    agent_stop(place.owner);
    assert_told_once(&news, NETOBJ_REASON_OWNER_CLOSED, 50);
    assert_int_equal(unwanted.count, 0);
    assert_false(netobj_unwatch(place.door, take_news, &news));
    assert_fails_unsent(place.door, NETOBJ_GONE, "closed");
    assert_ok(netobj_watch(place.service, NULL, take_news, &news));
    assert_told_once(&news, NETOBJ_REASON_OWNER_CLOSED, 0);
}

TEST(a_holder_that_was_silent_past_the_lease_is_told_what_it_lost) {
    struct agent *owner = agent_start(LISTEN "lease=500ms"), *holder = agent_start("");
    introduce(holder, "door", owner);
    order(holder, "make door node");
    order(holder, "watch node");
    order(holder, "watch door");
    agent_pause(holder);
    EVENTUALLY(events(owner, "finalized:node"));
    agent_resume(holder);
    char event[32];
    snprintf(event, sizeof event, "told:%d", NETOBJ_REASON_EXPIRED);
    EVENTUALLY(events(holder, event));
    assert_int_equal(pid_behind(holder, "door"), owner->pid);
    assert_int_equal(events(holder, event), 1);
}

TEST_IN_BOTH_PLACES(revoking_refuses_calls_that_have_not_started_and_spares_those_that_have, "") {
    static struct news news;
    t_Service *host, *lodger;
    netobj_future *running, *queued;
    assert_ok(t_Service_lodger(place.service, true, &host, NULL));
    assert_ok(netobj_watch(host, NULL, take_news, &news));
    assert_ok(t_Service_pass_start(host, NO_PATH, t_Errand_AWAIT_GATE, &running, NULL));
    assert_ok(t_Service_lodger_start(host, false, &queued, NULL));
    EVENTUALLY(events_at(place, "waiting"));
    assert_ok(t_Service_revoke(place.service, host, NULL));
    assert_told_once(&news, NETOBJ_REASON_REVOKED, 0);
    netobj_release(host);
    assert_int_equal(events_at(place, "finalized:service"), 0);
    open_gate_at(place);
    assert_ok(t_Service_pass_finish(running, NULL));
    assert_error(t_Service_lodger_finish(queued, &lodger), NETOBJ_GONE, "revoked");
    EVENTUALLY(is_at_baseline(place));
}

/* The owner watches a new object of its own, which the client holds. Returns the owner's door. */
static t_Node *watch_clients(netobj_space *space, struct agent *owner, struct agent *client) {
    t_Node *door = door_of(space, owner), *node;
    t_Service *service = service_of(space, owner);
    order(owner, "new watched");
    introduce(client, "door", owner);
    order(client, "fetch door watched");
    assert_ok(t_Node_fetch(door, "watched", &node, NULL));
    assert_ok(t_Service_watch_clients(service, node, NULL));
    netobj_release(node);
    return door;
}

TEST(an_owner_is_told_each_time_that_its_last_client_leaves_and_before_the_finalizer) {
    struct agent *owner = agent_start(LISTEN "lease=2s"), *client = agent_start("");
    watch_clients(space_start(""), owner, client);
    advance_clock_ms(100);
    assert_int_equal(events(owner, "deserted"), 0);
    order(client, "release watched");
    EVENTUALLY(events(owner, "deserted") == 1);

    order(client, "fetch door watched");
    order(owner, "release watched");
    EVENTUALLY(count(owner, NETOBJ_COUNT_PINS) == 0);
    agent_kill(client);
    EVENTUALLY(events(owner, "finalized:watched"));
    assert_int_equal(events(owner, "deserted"), 2);
    assert_int_equal(events(owner, "wrong"), 0);
}

TEST(an_owner_is_not_told_while_a_reference_is_on_its_way_to_another_client) {
    struct agent *owner = proxy_start_with_owner(""), *client = agent_start("");
    netobj_space *space = space_start("");
    t_Node *door = watch_clients(space, owner, client), *node;
    netobj_future *future;
    assert_ok(netobj_collect(space));
    EVENTUALLY(count(owner, NETOBJ_COUNT_PINS) == 0);

    proxy_filter(is_reply_to_client);
    assert_ok(t_Node_fetch_start(door, "watched", &future, NULL));
    EVENTUALLY(proxy_held_count() == 1);
    agent_stop(client);
    EVENTUALLY(count(owner, NETOBJ_COUNT_CLIENTS) == 1);
    advance_clock_ms(300);
    assert_int_equal(events(owner, "deserted"), 0);
    proxy_release();
    assert_ok(t_Node_fetch_finish(future, &node));
    netobj_release(node);
    EVENTUALLY(events(owner, "deserted") >= 1);
}

static void release_in_watcher(void *node, netobj_reason reason UNUSED) {
    netobj_release(node);
    events_add("released");
}

static void release_in_callback(void *node, netobj_future *future) {
    netobj_future_drop(future);
    release_in_watcher(node, 0);
}

TEST(callbacks_and_watchers_release_at_once_while_the_owner_is_stopped) {
    struct place place = place_start(true, "");
    struct agent *brief = agent_start(LISTEN);
    t_Node *nodes[2], *watched = door_of(place.space, brief);
    netobj_future *future;
    for (int i = 0; i < 2; i++)
        assert_ok(t_Node_make(place.door, "made", &nodes[i], NULL));
    agent_pause(place.owner);
    assert_ok(t_Node_pid_start(nodes[0], &future, call_with_timeout(10)));
    assert_ok(netobj_future_then(future, NULL, release_in_callback, nodes[0]));
    assert_ok(netobj_watch(watched, NULL, release_in_watcher, nodes[1]));
    agent_stop(brief);
    EVENTUALLY(events_count("released") == 2);
    agent_resume(place.owner);
    EVENTUALLY(events(place.owner, "finalized:made") == 2);
}

TEST(misuse_of_watches_is_an_error) {
    struct place place = place_start(true, "");
    netobj_domain *foreign;
    assert_ok(netobj_domain_new(space_start(""), &foreign));
    assert_error(netobj_watch(NULL, NULL, take_news, NULL), NETOBJ_INVALID, "an object");
    assert_error(netobj_watch(place.door, NULL, NULL, NULL), NETOBJ_INVALID, "a watcher");
    assert_error(netobj_watch(place.door, foreign, take_news, NULL), NETOBJ_INVALID, "the same space");
    assert_error(netobj_watch_clients(place.door, NULL, take_news, NULL), NETOBJ_INVALID, "concrete");
    assert_error(netobj_revoke(place.door), NETOBJ_INVALID, "concrete");
    assert_false(netobj_unwatch(NULL, take_news, NULL));
    netobj_domain_free(foreign);
}

TEST_IN_BOTH_PLACES(of_many_watches_on_one_object_each_that_is_left_is_told_once, "") {
    enum { WATCHES = 60000 };
    struct news *news = calloc(WATCHES, sizeof *news);
    netobj_domain *domain;
    t_Node *node;
    assert_ok(netobj_domain_new(place.space, &domain));
    assert_ok(t_Node_make(place.door, "watched", &node, NULL));
    for (int i = 0; i < WATCHES; i++)
        assert_ok(netobj_watch(node, domain, take_news, &news[i]));
    for (int i = 0; i < WATCHES; i += 2)
        assert_true(netobj_unwatch(node, take_news, &news[i]));
    assert_false(netobj_unwatch(node, take_news, &news[0]));
    assert_ok(t_Service_revoke(place.service, own(node), NULL));
    for (int i = 1; i < WATCHES; i += 2)
        EVENTUALLY(news[i].count);
    for (int i = 0; i < WATCHES; i++)
        assert_int_equal(news[i].count, i % 2);
    netobj_domain_free(domain);
    free(news);
}
