/* What a program sees of its own space: counters, collecting now, and the inspector. */
#include "graphs.h"

#include <netobj/inspector.netobj.h>
#include <pthread.h>
#include <stdatomic.h>

static netobj_Inspector *inspector_of(netobj_space *space) {
    netobj_Inspector *inspector;
    assert_ok(netobj_inspect(space, &inspector));
    return own(inspector);
}

/* Drops a cycle of one object here and one of the door's owner. */
static void drop_cycle(netobj_space *space, t_Node *door) {
    t_Node *near = node_new(space, "near"), *far;
    assert_ok(t_Node_make(door, "far", &far, NULL));
    assert_ok(t_Node_set_next(far, near, NULL));
    assert_ok(t_Node_set_next(near, far, NULL));
    netobj_release(near);
    netobj_release(far);
}

TEST(after_collecting_a_test_can_assert_at_once_that_nothing_leaks) {
    netobj_space *space = space_start(LISTEN "cycles");
    t_Node *door = door_of(space, agent_start(LISTEN "cycles"));
    t_Node *live = own(node_new(space, "live"));
    assert_ok(t_Node_keep(door, "live", live, NULL));
    for (uint64_t round = 1; round <= 10; round++) {
        t_Node *lent = node_new(space, "lent");
        assert_ok(t_Node_keep(door, "lent", lent, NULL));
        netobj_release(lent);
        assert_ok(t_Node_keep(door, "lent", NULL, NULL));
        drop_cycle(space, door);
        assert_ok(netobj_collect(space));
        assert_int_equal(netobj_count(space, NETOBJ_COUNT_OBJECTS), 1);
        assert_int_equal(netobj_count(space, NETOBJ_COUNT_SURROGATES), 1);
        assert_int_equal(netobj_count(space, NETOBJ_COUNT_SWEPT), round);
    }
}

TEST(without_the_option_collecting_leaves_a_cycle_and_frees_the_rest) {
    ignore_the_cycles_variable();
    netobj_space *space = space_start(LISTEN);
    t_Node *door = door_of(space, agent_start(LISTEN));
    drop_cycle(space, door);
    netobj_release(node_new(space, "dropped"));
    assert_ok(netobj_collect(space));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_OBJECTS), 1);
    assert_error(netobj_collect(NULL), NETOBJ_INVALID, "the space is NULL");
}

TEST(the_inspector_tells_what_a_collection_freed) {
    netobj_space *space = space_start(LISTEN "cycles");
    netobj_Inspector *inspector = inspector_of(space);
    t_Node *door = door_of(space, agent_start(LISTEN "cycles"));
    netobj_Inspector_Collection collection = {0};
    for (int attempts = 0; !collection.swept; attempts++) { /* the collector may get there first */
        assert_in_range(attempts, 0, 50);
        netobj_Inspector_Collection_clear(&collection);
        drop_cycle(space, door);
        assert_ok(netobj_Inspector_collect(inspector, &collection, NULL));
    }
    assert_true(collection.is_whole && collection.swept == 1 && collection.freed.count == 1);
    assert_string_equal(collection.freed.items[0].type, "t::Node");
    assert_int_equal(collection.freed.items[0].objects, 1);
    netobj_Inspector_Collection_clear(&collection);
}

static void finalize_slowly(void *self UNUSED) {
    pause_ms(1200);
}

static void collect_in_finalizer(void *space) {
    netobj_error *error = netobj_collect(space);
    events_add(netobj_error_code(error) == NETOBJ_TIMEOUT ? "refused" : "wrong");
    netobj_error_free(error);
}

TEST(collecting_waits_for_a_slow_finalizer_and_says_when_one_is_stuck) {
    static const t_Node_methods slow = {.finalize = finalize_slowly},
                                stuck = {.finalize = collect_in_finalizer};
    if (!transport_is("unix"))
        skip(); /* it takes its time, and uses none */
    netobj_space *space = space_start(NULL);
    netobj_release(t_Node_new(space, &slow, NULL));
    assert_ok(netobj_collect(space));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_OBJECTS), 0);
    netobj_release(t_Node_new(space, &stuck, space));
    EVENTUALLY(events_count("refused") + events_count("wrong"));
    assert_int_equal(events_count("wrong"), 0);
}

TEST(clients_calls_and_errors_are_counted) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = door_of(space_start(NULL), owner);
    assert_ok(t_Node_pid(door, NULL, NULL));
    assert_false(succeeds(t_Node_give_up(door, NULL, NULL)));
    assert_error(t_Node_added(door, NULL, NULL), NETOBJ_UNIMPLEMENTED, "");
    assert_ok(t_Node_note(door, 0, NULL));
    EVENTUALLY(count(owner, NETOBJ_COUNT_CALLS) == 4);
    assert_int_equal(count(owner, NETOBJ_COUNT_ERRORS), 2);
    EVENTUALLY(count(owner, NETOBJ_COUNT_CLIENTS) == 1);
}

/* ---- Walking */

enum { LASTING = 20000, PASSING = 30000 };

struct churn {
    netobj_space *space;
    t_Node *hub;
    atomic_bool should_stop;
};

/* Makes the table and the hub's set of links grow and shrink. */
static void *churn(void *argument) {
    static t_Node *nodes[PASSING];
    struct churn *churn = argument;
    while (!churn->should_stop) {
        for (size_t i = 0; i < PASSING; i++)
            netobj_error_free(netobj_link(churn->hub, nodes[i] = node_new(churn->space, "passing")));
        for (size_t i = 0; i < PASSING; i++) {
            netobj_unlink(churn->hub, nodes[i]);
            netobj_release(nodes[i]);
        }
    }
    return NULL;
}

/* Says whether each lasting object came just once, and each link to one at least once. */
static bool walk_is_whole(netobj_Inspector *inspector, uint64_t first) {
    static uint8_t as_item[LASTING], as_link[LASTING];
    memset(as_item, 0, sizeof as_item);
    memset(as_link, 0, sizeof as_link);
    for (bool is_first = true, has_ended = false; !has_ended; is_first = false) {
        netobj_Inspector_Items page;
        if (!succeeds(netobj_Inspector_walk(inspector, is_first, &has_ended, &page, NULL)))
            return false;
        for (const netobj_Inspector_Item *item = page.items; item < page.items + page.count; item++) {
            if (item->key.index - first < LASTING)
                as_item[item->key.index - first]++;
            for (size_t i = 0; i < item->links.count; i++)
                if (item->links.items[i].index - first < LASTING)
                    as_link[item->links.items[i].index - first] = 1;
        }
        netobj_Inspector_Items_clear(&page);
    }
    return as_item[0] == 1 && memcmp(as_item, as_item + 1, LASTING - 1) == 0 &&
           memcmp(as_item, as_link, LASTING) == 0;
}

TEST(a_walk_misses_nothing_that_lasts_while_the_heap_changes) {
    netobj_space *space = space_start(NULL);
    netobj_Inspector *inspector = inspector_of(space);
    struct churn work = {space, own(node_new(space, "hub")), false};
    netobj_Inspector_Key key;
    assert_ok(netobj_Inspector_identify(inspector, work.hub, &key, NULL));
    uint64_t first = key.index + 1;
    netobj_Inspector_Key_clear(&key);
    for (size_t i = 0; i < LASTING; i++) {
        t_Node *node = node_new(space, "lasting");
        assert_ok(netobj_link(work.hub, node));
        netobj_release(node);
    }
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, churn, &work), 0);
    int whole = 0;
    for (int round = 0; round < 10; round++)
        whole += walk_is_whole(inspector, first);
    work.should_stop = true;
    pthread_join(thread, NULL);
    assert_int_equal(whole, 10);
}

TEST(a_walk_that_is_left_half_done_keeps_nothing_alive) {
    netobj_space *space = space_start(NULL);
    netobj_Inspector *inspector = inspector_of(space);
    t_Node *hub = node_new(space, "hub");
    for (size_t i = 0; i < LASTING; i++) {
        t_Node *node = node_new(space, "leaf");
        assert_ok(netobj_link(hub, node));
        netobj_release(node);
    }
    bool has_ended;
    assert_ok(netobj_Inspector_walk(inspector, true, &has_ended, NULL, NULL));
    assert_false(has_ended);
    netobj_release(hub);
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_OBJECTS) == 0);
    while (!has_ended) {
        netobj_Inspector_Items page;
        assert_ok(netobj_Inspector_walk(inspector, false, &has_ended, &page, NULL));
        assert_int_equal(page.count, 0);
        netobj_Inspector_Items_clear(&page);
    }
}

TEST(the_inspectors_name_is_reserved_and_bad_arguments_are_errors) {
    netobj_space *space = space_start(NULL);
    netobj_Inspector *inspector = inspector_of(space), *none;
    assert_error(netobj_export(space, netobj_Inspector_NAME, inspector), NETOBJ_INVALID, ".inspector");
    assert_error(netobj_inspect(NULL, &none), NETOBJ_INVALID, "NULL");
    assert_error(netobj_Inspector_peer(inspector, "nobody", &none, NULL), NETOBJ_NOT_FOUND, "no such peer");
    assert_error(netobj_Inspector_identify(inspector, NULL, NULL, NULL), NETOBJ_INVALID, "NULL");
    assert_error(netobj_Inspector_place(inspector, 0, NULL, NULL), NETOBJ_NOT_FOUND, "no such site");
    assert_error(netobj_Inspector_keep(inspector, &(netobj_Object_seq){0}, UINT64_MAX, NULL), NETOBJ_INVALID,
                 "a day");
}
