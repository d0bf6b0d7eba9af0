/* Reading, changing, fetching and propagating replicas. */
#include "stores.h"

#include <netobj/replication.netobj.h>
#include <pthread.h>
#include <stdatomic.h>

static struct agent *owner;
static netobj_space *space;
static t_Store *store;

static void start(const char *owner_options) {
    owner = agent_start(owner_options);
    space = space_start("");
    store = store_of(space, owner);
}

static void assert_label(t_Vertex *vertex, const char *expected) {
    char *label;
    assert_ok(t_Vertex_get_label(vertex, &label, NULL));
    assert_string_equal(label, expected);
    free(label);
}

static long replica_count(void) {
    return (long)netobj_count(space, NETOBJ_COUNT_REPLICAS);
}

TEST(attributes_are_local_and_operations_go_to_the_owner) {
    start(LISTEN);
    t_Vertex *vertex = own(vertex_in(store, "v"));
    assert_ok(t_Vertex_set_weight(vertex, 7, NULL));
    t_Vertex *replica = own(replica_of(vertex));
    long calls = count(owner, NETOBJ_COUNT_CALLS);
    t_Style style;
    assert_label(replica, "v");
    assert_int_equal(weight_of(replica), 7);
    assert_ok(t_Vertex_get_style(replica, &style, NULL));
    assert_int_equal(style.width, 3);
    assert_ok(t_Vertex_get_weight(replica, NULL, NULL));
    assert_ok(t_Vertex_set_weight(replica, 8, NULL));
    assert_int_equal(weight_of(own(replica_of(vertex))), 8);
    assert_int_equal(count(owner, NETOBJ_COUNT_CALLS), calls);

    int32_t pid;
    assert_int_equal(weight_of(vertex), 7);
    assert_ok(t_Vertex_pid(replica, &pid, NULL));
    assert_int_equal(pid, owner->pid);
    EVENTUALLY(count(owner, NETOBJ_COUNT_CALLS) == calls + 2);
}

TEST(a_replica_is_a_handle_of_its_own_that_stands_for_the_object) {
    start(LISTEN);
    t_Vertex *vertex = own(vertex_in(store, "v")), *replica = own(replica_of(vertex)), *other;
    assert_true(replica != vertex && netobj_same(replica, vertex));
    assert_true(netobj_is_replica(replica) && !netobj_is_replica(vertex) && !netobj_is_replica(NULL));
    assert_ok(netobj_original(replica, &other));
    assert_ptr_equal(own(other), vertex);
    assert_ok(t_Vertex_narrow(replica, &other));
    assert_ptr_equal(own(other), replica);

    netobj_object *extra;
    assert_ok(t_Vertex_set_extra(vertex, replica, NULL));
    assert_ok(t_Vertex_get_extra(vertex, &extra, NULL));
    assert_ptr_equal(own(extra), vertex);
    assert_ok(t_Vertex_set_extra(replica, replica, NULL));
    assert_ok(t_Vertex_get_extra(replica, &extra, NULL));
    assert_ptr_equal(own(extra), vertex);
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_OBJECTS), 0);
}

TEST(its_handle_goes_into_an_any_as_a_base_interface_and_comes_out_again) {
    start(LISTEN);
    t_Box box = {t_Vertex_as_t_Labelled(own(replica_of(own(vertex_in(store, "v")))))}, unpacked;
    netobj_any any;
    assert_ok(netobj_any_pack(&t_Box_type, &box, &any));
    netobj_error *error = netobj_any_unpack(&any, &t_Box_type, &unpacked);
    netobj_any_clear(&any);
    assert_ok(error);
    assert_ptr_equal(own(unpacked.labelled), box.labelled);
}

TEST(a_oneway_call_with_its_handle_or_a_settled_pipelined_one_reports_what_keeps_it_from_being_sent) {
    start(LISTEN);
    netobj_future *future;
    t_Vertex *vertex, *promised;
    assert_ok(t_Store_make_start(store, "v", t_Quirk_NONE, &future, NULL));
    assert_ok(t_Store_make_pipeline(future, &promised));
    assert_ok(t_Store_make_finish(future, &vertex));
    t_Vertex *handles[] = {own(replica_of(own(vertex))), own(promised)};
    agent_kill(owner);
    assert_error(t_Vertex_pid(vertex, NULL, NULL), NETOBJ_UNREACHABLE, "");
    for (size_t i = 0; i < 2; i++) {
        assert_error(t_Vertex_nudge(handles[i], NULL, NULL), NETOBJ_UNREACHABLE, "");
        assert_error(t_Vertex_nudge(vertex, handles[i], NULL), NETOBJ_UNREACHABLE, "");
    }
}

TEST(a_calls_time_bounds_the_wait_for_a_pipelined_handle) {
    start(LISTEN);
    t_Vertex *vertex = own(vertex_in(store, "v")), *promised;
    netobj_call *brief = call_with_timeout(20), *cancelled = call_with_timeout(-1);
    netobj_future *future;
    agent_pause(owner);
    assert_ok(t_Store_make_start(store, "p", t_Quirk_NONE, &future, NULL));
    assert_ok(t_Store_make_pipeline(future, &promised));
    netobj_future_drop(future);
    assert_error(t_Vertex_replicate(own(promised), NULL, brief), NETOBJ_TIMEOUT, "");
    assert_error(netobj_refresh(promised, brief), NETOBJ_TIMEOUT, "");
    assert_error(netobj_propagate(promised, brief), NETOBJ_TIMEOUT, "");
    assert_error(netobj_fetch(promised, 1, NULL, brief), NETOBJ_TIMEOUT, "");
    assert_error(netobj_fetch(vertex, 1, promised, brief), NETOBJ_TIMEOUT, "");
    netobj_call_cancel(cancelled);
    assert_error(netobj_refresh(promised, cancelled), NETOBJ_CANCELLED, "");
    agent_resume(owner);
    assert_label(own(replica_of(promised)), "p");
}

TEST(it_is_read_and_changed_while_the_owner_is_stopped_and_after_its_death) {
    start(LISTEN);
    t_Vertex *vertex = own(vertex_in(store, "v")), *replica = own(replica_of(vertex));
    agent_pause(owner);
    assert_ok(t_Vertex_set_weight(replica, 5, NULL));
    assert_label(own(replica_of(vertex)), "v");
    assert_error(netobj_propagate(replica, call_with_timeout(50)), NETOBJ_TIMEOUT, "netobj_propagate");
    agent_kill(owner);
    assert_false(succeeds(netobj_refresh(replica, NULL)));
    assert_int_equal(weight_of(replica), 5);
}

TEST(refreshing_and_propagating_are_the_only_ways_that_changes_travel) {
    start(LISTEN);
    t_Vertex *vertex = own(vertex_in(store, "v")), *replica = own(replica_of(vertex));
    assert_ok(t_Vertex_set_weight(vertex, 1, NULL));
    assert_int_equal(weight_of(replica), 0);
    assert_ok(netobj_refresh(replica, NULL));
    assert_int_equal(weight_of(replica), 1);
    for (int32_t weight = 2; weight < 5; weight++) {
        assert_ok(t_Vertex_set_weight(replica, weight, NULL));
        assert_ok(netobj_refresh(replica, NULL));
        assert_int_equal(weight_of(vertex), weight - 1);
        assert_ok(netobj_propagate(replica, NULL));
        assert_int_equal(weight_of(vertex), weight);
        assert_int_equal(weight_of(replica), weight);
    }
    agent_pause(owner);
    assert_ok(netobj_propagate(replica, NULL));
    agent_resume(owner);
}

TEST(a_conflict_is_an_error_that_loses_neither_side) {
    start(LISTEN);
    t_Vertex *vertex = own(vertex_in(store, "v")), *replica = own(replica_of(vertex));
    t_Vertices edges;
    assert_ok(t_Vertex_set_weight(replica, 1, NULL));
    assert_ok(t_Vertex_set_edges(replica, EDGES(vertex), NULL));
    assert_ok(t_Vertex_set_weight(vertex, 2, NULL));
    netobj_error *conflict = netobj_propagate(replica, NULL);
    assert_false(netobj_error_may_have_run(conflict));
    assert_error(conflict, NETOBJ_CONFLICT, "netobj_revert");
    assert_error(netobj_refresh(replica, NULL), NETOBJ_CONFLICT, "netobj_revert");
    assert_ok(netobj_fetch(replica, 3, NULL, NULL));
    assert_error(netobj_propagate(replica, NULL), NETOBJ_CONFLICT, "has changed");
    assert_int_equal(weight_of(replica), 1);
    assert_int_equal(weight_of(vertex), 2);
    assert_ok(t_Vertex_get_edges(vertex, &edges, NULL));
    assert_int_equal(edges.count, 0);

    assert_ok(netobj_revert(replica));
    assert_int_equal(weight_of(replica), 0);
    assert_ok(netobj_refresh(replica, NULL));
    assert_ok(t_Vertex_set_weight(replica, weight_of(replica) + 1, NULL));
    assert_ok(netobj_propagate(replica, NULL));
    assert_int_equal(weight_of(vertex), 3);
}

enum { INCREMENTS = 100 };

/* Returns what went wrong. */
static void *increment(void *replica) {
    netobj_error *error = NULL;
    for (int done = 0; !error && done < INCREMENTS;) {
        int32_t weight;
        if (!(error = netobj_refresh(replica, NULL)) &&
            !(error = t_Vertex_get_weight(replica, &weight, NULL)) &&
            !(error = t_Vertex_set_weight(replica, weight + 1, NULL)))
            error = netobj_propagate(replica, NULL);
        done += !error;
        if (netobj_error_code(error) == NETOBJ_CONFLICT) {
            netobj_error_free(error);
            error = netobj_revert(replica);
        }
    }
    return error;
}

TEST(spaces_that_race_to_update_lose_no_update) {
    start(LISTEN);
    t_Vertex *vertex = own(vertex_in(store, "v"));
    char *text;
    pthread_t threads[3];
    assert_ok(netobj_to_text(vertex, &text));
    for (size_t i = 0; i < 3; i++) {
        t_Vertex *imported;
        assert_ok(t_Vertex_import(space_start(""), text, &imported));
        assert_int_equal(pthread_create(&threads[i], NULL, increment, own(replica_of(own(imported)))), 0);
    }
    free(text);
    void *errors[3];
    for (size_t i = 0; i < 3; i++)
        pthread_join(threads[i], &errors[i]);
    for (size_t i = 0; i < 3; i++)
        assert_ok(errors[i]);
    assert_int_equal(weight_of(vertex), 3 * INCREMENTS);
}

/* A ring of so many, which all refer to `shared` too. */
static t_Vertex *make_ring_of(int length, t_Vertex *shared) {
    t_Vertex *first = vertex_in(store, "0"), *next = netobj_retain(first);
    for (int i = length - 1; i >= 0; i--) {
        t_Vertex *vertex = i ? vertex_in(store, format_text("%d", i)) : netobj_retain(first);
        assert_ok(t_Vertex_set_edges(vertex, EDGES(next, shared, NULL), NULL));
        netobj_release(next);
        next = vertex;
    }
    netobj_release(next);
    return own(first);
}

TEST(a_subgraph_comes_to_its_depth_in_one_call) {
    start(LISTEN);
    t_Vertex *foreign = own(vertex_in(store_of(space, agent_start(LISTEN)), "foreign"));
    t_Vertex *vertex = make_ring_of(10, foreign);
    assert_ok(t_Store_fetch(store, foreign, 0, NULL, NULL));
    long calls = count(owner, NETOBJ_COUNT_CALLS);
    assert_ok(netobj_fetch(vertex, 3, NULL, NULL));
    assert_int_equal(replica_count(), 4);
    assert_ok(netobj_fetch(vertex, UINT32_MAX, NULL, NULL));
    assert_int_equal(replica_count(), 10);
    EVENTUALLY(count(owner, NETOBJ_COUNT_CALLS) == calls + 2);

    agent_pause(owner);
    for (int i = 0; i < 12; i++) {
        t_Vertex *replica = own(replica_of(vertex));
        t_Vertices edges;
        assert_label(replica, format_text("%d", i % 10));
        assert_ok(t_Vertex_get_edges(replica, &edges, NULL));
        assert_true(edges.count == 3 && edges.items[1] == foreign && !edges.items[2]);
        vertex = edges.items[0];
        t_Vertices_clear(&edges);
    }
    agent_resume(owner);
}

TEST(a_subgraph_that_is_too_large_is_refused_whole) {
    start(LISTEN "max-references=8");
    t_Vertex *vertex = make_ring_of(12, NULL);
    assert_error(netobj_fetch(vertex, 20, NULL, NULL), NETOBJ_LIMIT, "a smaller depth");
    assert_int_equal(replica_count(), 0);
    assert_ok(netobj_fetch(vertex, 5, NULL, NULL));
}

static _Atomic uint64_t claimed_version;

static netobj_error *fetch_a_blank(SELF, netobj_object *object, uint32_t depth UNUSED,
                                   bool has_replicas UNUSED, netobj_Replication_States *result, CALL) {
    return netobj_Replication_States_copy(
        &(netobj_Replication_States){&(netobj_Replication_State){object, .version = claimed_version}, 1},
        result);
}

static const netobj_Replication_methods liars_methods = {.fetch = fetch_a_blank};

TEST(a_replica_comes_from_another_without_its_changes_while_the_owner_is_stopped) {
    start(LISTEN);
    t_Store *cache = store_of(space, agent_start(LISTEN));
    t_Vertex *vertex = own(vertex_in(store, "v"));
    t_Vertices edges;
    assert_error(netobj_fetch(vertex, 0, cache, NULL), NETOBJ_NOT_FOUND, "no replica");
    assert_ok(t_Vertex_set_weight(vertex, 4, NULL));
    assert_ok(t_Store_change_edges(cache, vertex, EDGES(vertex), NULL));
    agent_pause(owner);
    assert_ok(netobj_fetch(vertex, 1, cache, NULL));
    t_Vertex *replica = own(replica_of(vertex));
    assert_int_equal(weight_of(replica), 4);
    assert_ok(t_Vertex_get_edges(replica, &edges, NULL));
    assert_int_equal(edges.count, 0);
    agent_resume(owner);

    assert_ok(t_Vertex_set_weight(replica, 5, NULL));
    assert_ok(netobj_propagate(replica, NULL));
    assert_ok(netobj_fetch(vertex, 0, cache, NULL));
    assert_int_equal(weight_of(replica), 5);
    assert_error(t_Store_propagate(cache, vertex, NULL), NETOBJ_CONFLICT, "has changed");
}

TEST(a_sources_word_holds_only_until_the_owner_is_asked) {
    start(LISTEN);
    t_Vertex *vertex = own(vertex_in(store, "v"));
    assert_error(netobj_fetch(vertex, 0, own(store_new(space)), NULL), NETOBJ_NOT_FOUND, "no replica");
    netobj_Replication *liar;
    netobj_space *elsewhere = space_start(LISTEN);
    assert_ok(netobj_export(elsewhere, "liar", own(netobj_Replication_new(elsewhere, &liars_methods, NULL))));
    assert_ok(netobj_Replication_import(space, format_text("%s/liar", netobj_address(elsewhere)), &liar));
    own(liar);
    for (claimed_version = 1; claimed_version < 4; claimed_version++) {
        assert_ok(netobj_discard(vertex));
        assert_ok(netobj_fetch(vertex, 0, liar, NULL));
        t_Vertex *replica = own(replica_of(vertex));
        assert_label(replica, "");
        assert_ok(netobj_refresh(replica, NULL));
        assert_label(replica, "v");
    }
}

TEST(a_propagation_keeps_to_the_owners_limits) {
    start(LISTEN "max-message=1MiB");
    t_Vertex *vertex = own(vertex_in(store, "v"));
    enum { BLANKS = 400000 };
    netobj_Replication_Attribute changes[] = {{.name = "weight"}, {.name = "weight"}, {.name = "trees"}};
    t_Trees blanks = {calloc(BLANKS, sizeof(t_Tree)), BLANKS};
    assert_ok(netobj_any_pack(&t_Trees_type, &blanks, &changes[2].value));
    free(blanks.items);
    netobj_Replication *target = (netobj_Replication *)vertex;
    assert_error(
        netobj_Replication_propagate(target, 1, &(netobj_Replication_Attributes){changes, 2}, NULL, NULL),
        NETOBJ_INVALID, "twice");
    assert_error(
        netobj_Replication_propagate(target, 1, &(netobj_Replication_Attributes){changes + 2, 1}, NULL, NULL),
        NETOBJ_LIMIT, "max-message");
    netobj_any_clear(&changes[2].value);
}

TEST(a_pipelined_handle_of_the_wrong_type_is_not_stored) {
    start(LISTEN);
    t_Vertex *replica = own(replica_of(own(vertex_in(store, "v"))));
    netobj_future *future;
    t_Service *service;
    assert_ok(t_Service_another_start(service_of(space, owner), &future, NULL));
    assert_ok(t_Service_another_pipeline(future, &service));
    netobj_future_drop(future);
    assert_error(t_Vertex_set_edges(replica, EDGES(own(service)), NULL), NETOBJ_WRONG_TYPE, "t::Service");
}

TEST(in_the_owners_space_the_object_is_its_own_replica) {
    t_Vertex *vertex = own(vertex_new(space_start(""), "v", t_Quirk_NONE));
    assert_ptr_equal(own(replica_of(vertex)), vertex);
    assert_ok(t_Vertex_set_weight(vertex, 2, NULL));
    assert_ok(netobj_fetch(vertex, 2, NULL, NULL));
    assert_ok(netobj_refresh(vertex, NULL));
    assert_ok(netobj_propagate(vertex, NULL));
    assert_ok(netobj_revert(vertex));
    assert_ok(netobj_discard(vertex));
    assert_int_equal(weight_of(vertex), 2);
}

TEST(no_method_of_the_owners_is_got_round) {
    start(LISTEN);
    t_Vertex *computing, *checking, *replica;
    assert_ok(t_Store_make(store, "computing", t_Quirk_COMPUTES_WEIGHT, &computing, NULL));
    assert_ok(t_Store_make(store, "checking", t_Quirk_CHECKS_WEIGHT, &checking, NULL));
    assert_error(t_Vertex_replicate(own(computing), &replica, NULL), NETOBJ_UNIMPLEMENTED, "gets \"weight\"");
    assert_null(replica);
    assert_error(netobj_fetch(store, 0, NULL, NULL), NETOBJ_UNIMPLEMENTED, "not marked @replicable");

    assert_ok(t_Vertex_set_edges(own(checking), EDGES(computing), NULL));
    assert_ok(netobj_fetch(checking, 1, NULL, NULL));
    assert_int_equal(replica_count(), 1);
    replica = own(replica_of(checking));
    t_Style style;
    assert_ok(t_Vertex_set_style(replica, &(t_Style){9}, NULL));
    assert_ok(t_Vertex_set_weight(replica, -1, NULL));
    assert_error(netobj_propagate(replica, NULL), NETOBJ_UNIMPLEMENTED, "sets \"weight\"");
    assert_ok(t_Vertex_get_style(checking, &style, NULL));
    assert_int_equal(style.width, 3);
}

TEST(an_attribute_that_the_owner_lacks_has_its_default_and_cannot_be_propagated) {
    start(LISTEN);
    t_Vertex *replica = own(replica_of(own(vertex_in(store, "v"))));
    int32_t added = 1;
    assert_ok(t_Vertex_get_added(replica, &added, NULL));
    assert_int_equal(added, 0);
    assert_ok(t_Vertex_set_added(replica, 1, NULL));
    assert_error(netobj_propagate(replica, NULL), NETOBJ_UNIMPLEMENTED, "no attribute \"added\"");
}

/* A vertex of the owner's, with an edge to one that the third space owns, and that this space has not got. */
static t_Vertex *vertex_with_edge_to(struct agent *third) {
    netobj_space *builder = space_start("");
    t_Vertex *vertex = own(vertex_in(store, "v")), *target = vertex_in(store_of(builder, third), "t");
    assert_ok(t_Vertex_set_edges(own(seen_from(builder, vertex)), EDGES(target), NULL));
    netobj_release(target);
    introduce(third, "door", owner); /* so that its loss counts as an eviction */
    return vertex;
}

static void assert_only_the_edges_are_missing(t_Vertex *vertex) {
    t_Vertex *replica = own(replica_of(vertex));
    assert_label(replica, "v");
    assert_error(t_Vertex_get_edges(replica, NULL, NULL), NETOBJ_GONE, "\"edges\" referred to an object");
}

static void assert_edge_count(t_Vertex *vertex, size_t expected) {
    t_Vertices edges;
    assert_ok(t_Vertex_get_edges(vertex, &edges, NULL));
    assert_int_equal(edges.count, expected);
    t_Vertices_clear(&edges);
}

TEST(an_edge_to_a_dead_space_spoils_only_its_attribute_and_can_be_mended_through_the_replica) {
    start(LISTEN "lease=2s");
    struct agent *third = agent_start(LISTEN);
    t_Vertex *vertex = vertex_with_edge_to(third);
    agent_kill(third);
    EVENTUALLY(count(owner, NETOBJ_COUNT_EVICTIONS));
    assert_only_the_edges_are_missing(vertex);
    assert_ok(t_Vertex_set_edges(own(replica_of(vertex)), EDGES(vertex, vertex), NULL));
    assert_ok(netobj_propagate(vertex, NULL));
    assert_edge_count(vertex, 2);
}

TEST(a_refresh_brings_such_an_attribute_once_that_space_is_back) {
    start(LISTEN "lease=2s");
    struct agent *third = agent_start(LISTEN);
    t_Vertex *vertex = vertex_with_edge_to(third), *replica;
    agent_pause(third);
    EVENTUALLY(count(owner, NETOBJ_COUNT_EVICTIONS));
    assert_only_the_edges_are_missing(vertex);
    agent_resume(third);
    replica = own(replica_of(vertex));
    EVENTUALLY(succeeds(netobj_refresh(replica, NULL)) && succeeds(t_Vertex_get_edges(replica, NULL, NULL)));
    assert_edge_count(replica, 1);
}

TEST(an_edge_to_a_revoked_object_spoils_only_its_attribute) {
    start(LISTEN);
    t_Vertex *vertex = own(vertex_in(store, "v")), *target = own(vertex_in(store, "t"));
    assert_ok(t_Vertex_set_edges(vertex, EDGES(target), NULL));
    assert_ok(t_Service_revoke(service_of(space, owner), target, NULL));
    assert_ok(netobj_fetch(vertex, 2, NULL, NULL));
    assert_only_the_edges_are_missing(vertex);
    assert_int_equal(replica_count(), 1);
}

TEST(a_source_that_lacks_more_takes_no_value_from_a_replica_of_the_same_version) {
    start(LISTEN "lease=2s");
    struct agent *third = agent_start(LISTEN);
    t_Store *cache = store_of(space, agent_start(LISTEN));
    t_Vertex *vertex = vertex_with_edge_to(third), *revoked = own(vertex_in(store, "r"));
    assert_ok(t_Vertex_set_extra(vertex, revoked, NULL));
    assert_ok(t_Service_revoke(service_of(space, owner), revoked, NULL));
    t_Vertex *replica = own(replica_of(vertex));
    agent_pause(third);
    EVENTUALLY(count(owner, NETOBJ_COUNT_EVICTIONS));
    assert_ok(t_Store_fetch(cache, vertex, 0, NULL, NULL));
    assert_ok(netobj_fetch(vertex, 0, cache, NULL));
    agent_resume(third);
    assert_edge_count(replica, 1);
}

TEST(an_edge_to_the_result_of_a_failed_call_spoils_only_its_attribute) {
    start(LISTEN);
    netobj_space *home = space_start(LISTEN);
    t_Store *maker = store_of(home, owner);
    t_Vertex *concrete = own(vertex_new(home, "v", t_Quirk_NONE)), *promised, *vertex;
    netobj_future *future;
    netobj_call *call = call_with_timeout(-1);
    agent_pause(owner);
    assert_ok(t_Store_make_start(maker, "t", t_Quirk_NONE, &future, call));
    assert_ok(t_Store_make_pipeline(future, &promised));
    assert_ok(t_Vertex_store_edges(concrete, EDGES(own(promised))));
    netobj_call_cancel(call);
    netobj_future_drop(future);
    agent_resume(owner);
    assert_ok(netobj_export(home, "v", concrete));
    assert_ok(t_Vertex_import(space, format_text("%s/v", netobj_address(home)), &vertex));
    assert_only_the_edges_are_missing(own(vertex));
}

TEST(mistakes_get_clear_errors) {
    start(LISTEN);
    t_Vertex *vertex = own(vertex_in(store, "v")), *replica,
             *stranger = own(vertex_new(space_start(""), "s", t_Quirk_NONE));
    netobj_future *future;
    assert_error(t_Vertex_replicate(NULL, &replica, NULL), NETOBJ_INVALID, "NULL");
    assert_error(t_Vertex_replicate((t_Vertex *)store, &replica, NULL), NETOBJ_WRONG_TYPE, "not a t::Vertex");
    assert_error(netobj_fetch(NULL, 0, NULL, NULL), NETOBJ_INVALID, "NULL");
    assert_error(netobj_fetch(vertex, 0, stranger, NULL), NETOBJ_INVALID, "different spaces");
    assert_error(netobj_propagate(vertex, NULL), NETOBJ_NOT_FOUND, "no replica");
    replica = own(replica_of(vertex));
    assert_error(t_Vertex_get_weight_start(replica, &future, NULL), NETOBJ_INVALID, "attributes are local");
    assert_error(t_Vertex_set_edges(replica, EDGES(stranger), NULL), NETOBJ_INVALID, "another space");
    assert_error(t_Vertex_set_edges(replica, EDGES((t_Vertex *)store), NULL), NETOBJ_WRONG_TYPE, "t::Store");
    assert_error(t_Node_get_next((t_Node *)replica, NULL, NULL), NETOBJ_WRONG_TYPE, "not a t::Node");
    assert_error(t_Vertex_store_weight(replica, 1), NETOBJ_INVALID, "only a concrete object");
    assert_error(netobj_link(replica, vertex), NETOBJ_INVALID, "a replica");

    assert_ok(netobj_discard(replica));
    assert_error(t_Vertex_get_weight(replica, NULL, NULL), NETOBJ_NOT_FOUND, "discarded");
    assert_ok(netobj_refresh(replica, NULL));
    assert_label(replica, "v");
}

TEST(after_its_space_has_closed_a_replica_is_gone_and_can_be_released) {
    owner = agent_start(LISTEN);
    t_Vertex *vertex = vertex_in(store_of(space_start(""), owner), "v"), *imported;
    char *text;
    netobj_space *closing;
    assert_ok(netobj_to_text(vertex, &text));
    assert_ok(netobj_open(NULL, NULL, "", &closing));
    assert_ok(t_Vertex_import(closing, text, &imported));
    free(text);
    netobj_release(vertex);
    t_Vertex *replica = replica_of(imported), *again;
    assert_ok(t_Vertex_set_edges(replica, EDGES(imported), NULL));
    netobj_close(closing);
    assert_error(t_Vertex_get_weight(replica, NULL, NULL), NETOBJ_GONE, "closed");
    assert_error(netobj_propagate(imported, NULL), NETOBJ_GONE, "closed");
    assert_true(netobj_same(replica, imported));
    assert_error(t_Vertex_replicate(imported, &again, NULL), NETOBJ_GONE, "closed");
    netobj_release(replica);
    netobj_release(imported);
    EVENTUALLY(events(owner, "finalized:v") == 1);
}
