/* How long replicas and their targets live, under each setting. The first four tests are from Veiga, Bruno
 * and Ferreira. */
#include "stores.h"

enum { P1, P2, P3, P4, P5, P6, MOST_SPACES };

static const char *const settings[] = {"cycles=trace refs=listing",  "cycles=probe refs=listing",
                                       "cycles=trace refs=indirect", "cycles=probe refs=indirect",
                                       "cycles=off refs=listing",    "cycles=off refs=indirect"};

static struct agent *agents[MOST_SPACES];
static t_Store *stores[MOST_SPACES];
static size_t space_count;
static netobj_space *space;

static void start(size_t spaces, const char *setting) {
    ignore_the_refs_variable();
    ignore_the_cycles_variable();
    space = space_start(format_text("lease=1s %s", setting));
    for (space_count = 0; space_count < spaces; space_count++) {
        agents[space_count] = agent_start(format_text(LISTEN "lease=1s %s", setting));
        stores[space_count] = store_of(space, agents[space_count]);
    }
}

#define TEST_UNDER(name, setting, word, spaces) \
    TEST(name##_##word) {                       \
        start(spaces, settings[setting]);       \
        name();                                 \
    }

#define TEST_WITH_CYCLES(name, spaces)                        \
    static void name(void);                                   \
    TEST_UNDER(name, 0, with_trace, spaces)                   \
    TEST_UNDER(name, 1, with_probe, spaces)                   \
    TEST_UNDER(name, 2, with_trace_and_indirect_refs, spaces) \
    TEST_UNDER(name, 3, with_probe_and_indirect_refs, spaces) \
    static void name(void)

#define TEST_WITH_ANY_SETTING(name, spaces)         \
    static void name(void);                         \
    TEST_UNDER(name, 4, with_listing, spaces)       \
    TEST_UNDER(name, 5, with_indirect_refs, spaces) \
    TEST_WITH_CYCLES(name, spaces)

static bool is_finalized(size_t agent, const char *label) {
    return events(agents[agent], format_text("finalized:%s", label)) == 1;
}

/* Whatever could be freed by now is. */
static void collect_everywhere(void) {
    for (int round = 0; round < 2; round++) {
        netobj_error_free(netobj_collect(space));
        for (size_t i = 0; i < space_count; i++)
            if (agents[i])
                netobj_error_free(attempt(agents[i], "collect"));
    }
}

static bool is_all_gone(void) {
    for (size_t i = 0; i < space_count; i++)
        if (agents[i] && (!is_at(agents[i], 2, 0) || count(agents[i], NETOBJ_COUNT_REPLICAS)))
            return false;
    return true;
}

static void kill_space(size_t agent) {
    agent_kill(agents[agent]);
    agents[agent] = NULL;
}

TEST_WITH_ANY_SETTING(figure_1_z_survives_while_a_replica_of_a_live_object_refers_to_it, 3) {
    t_Vertex *x = vertex_in(stores[P2], "x"), *z = vertex_in(stores[P3], "z");
    assert_ok(t_Store_change_edges(stores[P1], x, EDGES(z), NULL));
    netobj_release(z);
    collect_everywhere();
    assert_false(is_finalized(P3, "z"));

    t_Vertices edges;
    assert_ok(t_Store_propagate(stores[P1], x, NULL));
    assert_ok(t_Vertex_get_edges(x, &edges, NULL));
    assert_ok(t_Vertex_pid(edges.items[0], NULL, NULL));
    t_Vertices_clear(&edges);
    netobj_release(x);
    EVENTUALLY(is_all_gone());
}

/* X in P1 has a replica in P2, which refers to Y in P4. That has a replica in P3, which refers to X. */
static t_Vertex *make_cycle_of_four(void) {
    t_Vertex *x = vertex_in(stores[P1], "x"), *y = vertex_in(stores[P4], "y");
    assert_ok(t_Store_change_edges(stores[P2], x, EDGES(y), NULL));
    assert_ok(t_Store_change_edges(stores[P3], y, EDGES(x), NULL));
    netobj_release(y);
    return x;
}

TEST_WITH_CYCLES(section_3_3_a_cycle_through_two_replicas_goes, 4) {
    t_Vertex *x = make_cycle_of_four();
    collect_everywhere();
    assert_false(is_finalized(P1, "x") || is_finalized(P4, "y"));
    netobj_release(x);
    EVENTUALLY(is_all_gone());
}

TEST_WITH_CYCLES(section_3_4_a_cycle_with_two_paths_goes_only_when_both_are_garbage, 6) {
    t_Vertex *c = vertex_in(stores[P1], "c"), *b = vertex_in(stores[P1], "b"),
             *e = vertex_in(stores[P3], "e");
    t_Vertex *f = vertex_in(stores[P6], "f"), *i = vertex_in(stores[P5], "i");
    assert_ok(t_Vertex_set_edges(c, EDGES(b), NULL));
    assert_ok(t_Store_change_edges(stores[P2], b, EDGES(e, i), NULL));
    assert_ok(t_Vertex_set_edges(e, EDGES(f), NULL));
    assert_ok(t_Store_fetch(stores[P3], f, 0, NULL, NULL));
    assert_ok(t_Store_change_edges(stores[P5], f, EDGES(i), NULL));
    assert_ok(t_Store_change_edges(stores[P4], i, EDGES(c), NULL));
    for (t_Vertex **each = (t_Vertex *[]){c, b, e, i, NULL}; *each; each++)
        netobj_release(*each);
    collect_everywhere();
    assert_false(is_finalized(P1, "c") || is_finalized(P1, "b") || is_finalized(P3, "e") ||
                 is_finalized(P5, "i"));
    netobj_release(f);
    EVENTUALLY(is_all_gone());
}

/* The root goes round the cycle, and each step sets off detections. tests/sim/replicas.c has the exact
 * schedule. */
TEST_WITH_CYCLES(section_3_5_3_propagations_that_race_with_detections_free_nothing, 4) {
    t_Vertex *held = make_cycle_of_four();
    for (int step = 0; step < 40; step++) {
        t_Vertices edges;
        t_Store *store = stores[step % 2 ? P3 : P2];
        assert_ok(t_Store_fetch(store, held, 0, NULL, NULL));
        assert_ok(t_Store_read_edges(store, held, &edges, NULL));
        netobj_release(held);
        held = netobj_retain(edges.items[0]);
        t_Vertices_clear(&edges);
        pause_ms(step);
    }
    await_idle();
    assert_false(is_finalized(P1, "x") || is_finalized(P4, "y"));
    netobj_release(held);
    EVENTUALLY(is_all_gone());
}

TEST_WITH_ANY_SETTING(a_replica_keeps_its_targets_after_the_space_that_it_came_from_has_died, 4) {
    t_Vertex *x = vertex_in(stores[P1], "x"), *z = vertex_in(stores[P4], "z");
    assert_ok(t_Vertex_set_edges(x, EDGES(z), NULL));
    assert_ok(t_Store_fetch(stores[P2], x, 0, NULL, NULL));
    assert_ok(t_Vertex_set_edges(x, NO_EDGES, NULL));
    netobj_release(z);
    assert_ok(t_Store_fetch(stores[P3], x, 0, stores[P2], NULL));
    kill_space(P2);
    /* It may have stopped being a client of x. But it has z from P4, or on loan from P1. */
    EVENTUALLY(count(agents[P1], NETOBJ_COUNT_EVICTIONS) || count(agents[P4], NETOBJ_COUNT_EVICTIONS));
    advance_clock_ms(1000); /* until its lease has run out everywhere */
    collect_everywhere();
    assert_false(is_finalized(P4, "z"));
    assert_ok(t_Store_fetch(stores[P3], x, 0, NULL, NULL));
    EVENTUALLY(is_finalized(P4, "z"));
    netobj_release(x);
    EVENTUALLY(is_all_gone());
}

TEST_WITH_ANY_SETTING(after_the_owners_death_only_a_replica_that_is_held_keeps_its_targets, 3) {
    t_Vertex *x = vertex_in(stores[P1], "x"), *replica = replica_of(x);
    t_Vertex *kept = vertex_in(stores[P3], "kept"), *lost = vertex_in(stores[P3], "lost");
    assert_ok(t_Vertex_set_edges(replica, EDGES(kept), NULL));
    assert_ok(t_Store_change_edges(stores[P2], x, EDGES(lost), NULL));
    for (t_Vertex **each = (t_Vertex *[]){x, kept, lost, NULL}; *each; each++)
        netobj_release(*each);
    kill_space(P1);
    EVENTUALLY(is_finalized(P3, "lost"));
    collect_everywhere();
    assert_false(is_finalized(P3, "kept"));
    netobj_release(replica);
    EVENTUALLY(is_all_gone() && !netobj_count(space, NETOBJ_COUNT_REPLICAS));
}

TEST_WITH_ANY_SETTING(the_handle_for_a_replica_keeps_the_object_and_a_discarded_one_keeps_no_target, 1) {
    t_Vertex *x = vertex_in(stores[P1], "x"), *z = vertex_in(stores[P1], "z"), *replica = replica_of(x);
    assert_ok(t_Vertex_set_edges(replica, EDGES(z), NULL));
    netobj_release(x);
    netobj_release(z);
    collect_everywhere();
    assert_false(is_finalized(P1, "x") || is_finalized(P1, "z"));
    assert_ok(netobj_discard(replica));
    EVENTUALLY(is_finalized(P1, "z"));
    assert_false(is_finalized(P1, "x"));
    netobj_release(replica);
    EVENTUALLY(is_all_gone());
}

TEST_WITH_CYCLES(a_cycle_through_the_handle_for_a_replica_goes, 1) {
    t_Vertex *x = vertex_in(stores[P1], "x"), *replica = replica_of(x),
             *here = vertex_new(space, "here", t_Quirk_NONE);
    assert_ok(netobj_link(here, replica));
    assert_ok(t_Vertex_set_edges(replica, EDGES(here), NULL));
    for (t_Vertex **each = (t_Vertex *[]){x, replica, here, NULL}; *each; each++)
        netobj_release(*each);
    EVENTUALLY(is_all_gone() && space_is_at(space, 0, 3));
}

TEST(spaces_with_different_collectors_keep_their_shared_cycles_and_collect_their_own) {
    start(2, settings[1]);
    agents[P3] = agent_start(LISTEN "cycles=trace");
    stores[P3] = store_of(space, agents[space_count++]);
    for (size_t other = P2; other <= P3; other++) {
        t_Vertex *a = vertex_in(stores[P1], other == P2 ? "own" : "shared"),
                 *b = vertex_in(stores[other], "b");
        assert_ok(t_Vertex_set_edges(a, EDGES(b), NULL));
        assert_ok(t_Vertex_set_edges(b, EDGES(a), NULL));
        netobj_release(a);
        netobj_release(b);
    }
    EVENTUALLY(is_finalized(P1, "own"));
    collect_everywhere();
    assert_false(is_finalized(P1, "shared") || is_finalized(P3, "b"));
}
