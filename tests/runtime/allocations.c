/* Each allocation on the main paths fails in turn, and some together with the next few. The path may end in
 * an error, but the spaces go on working, get back to their baseline, and give back all their memory when
 * they close.
 *
 * The spaces are in this process, so that one count covers both ends. */
#include "failing_allocator.h"
#include "test.h"
#include "testing.netobj.h"

/* A space that has no memory for its goodbye is found out by the lease. */
#define OPTIONS on_transport(LISTEN "cycles=trace lease=4s")
#define SECURED "lease=1s secret-file=" SECRET_PATH

enum { HOME, AWAY, THIRD, SPACES, BURST = 6 };

static netobj_space *spaces[SPACES];
static t_Node *doors[SPACES]; /* all handles of HOME; its own is a concrete object */
static char door_names[SPACES][128];

/* ---- Objects whose state is their space */

static t_Node *new_node(netobj_space *space);

static netobj_error *no_memory(void) {
    return netobj_error_new(NETOBJ_NO_MEMORY, "the test has no memory");
}

static netobj_error *make(void *space, const char *label, t_Node **result, netobj_call *call) {
    (void)label, (void)call;
    return (*result = new_node(space)) ? NULL : no_memory();
}

static netobj_error *bounce(void *space, t_Node *other, int32_t depth, int32_t *result, netobj_call *call) {
    (void)space;
    return depth ? t_Node_bounce(other, netobj_call_target(call), depth - 1, result, call) : NULL;
}

static netobj_error *echo(void *space, t_Node *node, t_Node **result, netobj_call *call) {
    (void)space, (void)call;
    *result = netobj_retain(node);
    return NULL;
}

static netobj_error *note(void *space, int32_t number, netobj_call *call) {
    (void)space, (void)number, (void)call;
    return NULL;
}

static netobj_error *refuse(void *space, t_Node *evidence, t_Node **made, char **text, netobj_call *call) {
    (void)text, (void)call;
    *made = new_node(space);
    return t_Refused_raise(&(t_Refused){.why = "no", .evidence = evidence});
}

static t_Node *new_node(netobj_space *space) {
    static const t_Node_methods methods = {
        .make = make, .echo = echo, .bounce = bounce, .note = note, .refuse = refuse};
    return t_Node_new(space, &methods, space);
}

/* ---- The frame */

static bool succeeds(netobj_error *error) {
    netobj_error_free(error);
    return !error;
}

static bool is_at_baseline(int space_count) {
    for (int i = 0; i < space_count; i++) {
        uint64_t surrogates = i == HOME ? (uint64_t)space_count - 1 : 0;
        if (netobj_count(spaces[i], NETOBJ_COUNT_OBJECTS) != 1 ||
            netobj_count(spaces[i], NETOBJ_COUNT_PINS) ||
            netobj_count(spaces[i], NETOBJ_COUNT_SURROGATES) != surrogates)
            return false;
    }
    return true;
}

static int close_all(void) {
    allocations_recover();
    for (int i = 0; i < SPACES; i++) {
        netobj_release(doors[i]);
        netobj_close(spaces[i]);
        doors[i] = NULL;
        spaces[i] = NULL;
    }
    return 0;
}

static void open_all(int space_count) {
    after_test(close_all);
    for (int i = 0; i < space_count; i++) {
        assert_null(netobj_open(NULL, NULL, OPTIONS, &spaces[i]));
        t_Node *door = new_node(spaces[i]);
        assert_null(netobj_export(spaces[i], "door", door));
        netobj_release(door);
        snprintf(door_names[i], sizeof door_names[i], "%s/door", netobj_address(spaces[i]));
        assert_null(t_Node_import(spaces[HOME], door_names[i], &doors[i]));
    }
}

/* A space that has no memory for a message drops the connection, which is all that the other end sees. */
static void check_outcome(netobj_error *error, bool has_failed) {
    netobj_code code = netobj_error_code(error);
    bool is_fine = !error || (has_failed && (code == NETOBJ_NO_MEMORY || code == NETOBJ_UNREACHABLE));
    if (!is_fine)
        print_error("code %d: %s\n", code, netobj_error_message(error));
    netobj_error_free(error);
    assert_true(is_fine);
}

/* Says whether any allocation failed. */
static bool run_once(int space_count, netobj_error *(*path)(void), long after, long count) {
    open_all(space_count);
    allocations_fail(after, count);
    netobj_error *error = path();
    EVENTUALLY(is_at_baseline(space_count));
    bool has_failed = allocations_recover();
    check_outcome(error, has_failed);
    for (int i = 0; i < space_count; i++)
        EVENTUALLY(succeeds(t_Node_bounce(doors[i], doors[HOME], 1, NULL, NULL)));
    close_all();
    EVENTUALLY(allocations_outstanding() == 0);
    return has_failed;
}

static void fail_each_allocation(int space_count, netobj_error *(*path)(void)) {
    long after = 0;
    for (; run_once(space_count, path, after, 1); after++)
        if (after % BURST == 0)
            run_once(space_count, path, after, BURST);
    print_message("%ld allocations\n", after);
    assert_in_range(after, 10, 10000);
}

/* ---- The paths */

static netobj_error *open_connect_and_close(void) {
    netobj_space *space;
    t_Node *door = NULL, *mine = NULL;
    netobj_error *error = netobj_open(NULL, NULL, OPTIONS, &space);
    if (error)
        return error;
    error = (mine = new_node(space)) ? netobj_export(space, "mine", mine) : no_memory();
    if (!error)
        error = t_Node_import(space, door_names[HOME], &door);
    netobj_release(door);
    netobj_release(mine);
    netobj_close(space);
    return error;
}

TEST(opening_connecting_and_closing) {
    fail_each_allocation(1, open_connect_and_close);
}

static netobj_error *call_on(t_Node *door) {
    t_Node *made = NULL, *unused;
    char *text = strdup("text");
    netobj_error *error = text ? t_Node_make(door, "label", &made, NULL) : no_memory();
    if (!error)
        error = t_Node_note(made, 1, NULL);
    if (!error)
        error = t_Node_bounce(made, doors[HOME], 1, NULL, NULL);
    if (!error)
        error = t_Node_refuse(door, made, &unused, &text, NULL);
    if (t_Refused_caught(error)) {
        netobj_error_free(error);
        error = NULL;
    }
    netobj_release(made);
    free(text);
    return error;
}

static netobj_error *call_away(void) {
    return call_on(doors[AWAY]);
}

static netobj_error *call_home(void) {
    return call_on(doors[HOME]);
}

TEST(calls_callbacks_and_exceptions) {
    fail_each_allocation(2, call_away);
}

TEST(the_same_on_a_concrete_object) {
    fail_each_allocation(1, call_home);
}

static netobj_error *store_and_load_a_value(void) {
    t_Mirror *theirs = t_Mirror_new(spaces[AWAY], NULL, NULL), *mirror = NULL;
    t_Node *nodes[] = {doors[HOME], doors[AWAY]};
    t_Choice choices[] = {{t_Colour_GREEN, .nodes = {nodes, 2}}, {t_Colour_RED, .text = "red"}};
    t_Everything back = {0}, value = {.bytes = {(uint8_t[]){1, 2}, 2},
                                      .numbers = {(int64_t[]){-1, 1}, 2},
                                      .words = {(char *[]){"word", NULL}, 2},
                                      .choices = {choices, 2},
                                      .tree.children = {&(t_Tree){.leaf = nodes[0]}, 1}};
    char *text = NULL;
    netobj_error *error = theirs ? netobj_to_text(theirs, &text) : no_memory();
    if (!error)
        error = t_Mirror_import(spaces[HOME], text, &mirror);
    if (!error)
        error = t_Mirror_set_stored(mirror, &value, NULL);
    if (!error)
        error = t_Mirror_get_stored(mirror, &back, NULL);
    assert_true(error ? !back.choices.count : back.choices.items[0].nodes.items[1] == doors[AWAY]);
    t_Everything_clear(&back);
    free(text);
    netobj_release(mirror);
    netobj_release(theirs);
    return error;
}

TEST(text_values_and_stored_attributes) {
    fail_each_allocation(2, store_and_load_a_value);
}

static void drop_future(void *context, netobj_future *future) {
    (void)context;
    netobj_future_drop(future);
}

/* `door` makes a node, and echoes HOME's door, so one dependent call goes on there and one comes back. */
static netobj_error *pipeline_on(t_Node *door) {
    netobj_call *call = netobj_call_new();
    netobj_future *futures[4] = {0};
    t_Node *made = NULL, *home = NULL;
    netobj_call_set_timeout_ms(call, PATIENCE_MS);
    netobj_error *error = call ? netobj_call_set_metadata(call, "key", "value") : no_memory();
    if (!error && !(error = t_Node_make_start(door, "label", &futures[0], call)))
        error = t_Node_make_pipeline(futures[0], &made);
    if (!error && !(error = t_Node_echo_start(made, doors[HOME], &futures[1], call)))
        error = t_Node_echo_pipeline(futures[1], &home);
    if (!error)
        error = t_Node_echo_start(home, made, &futures[2], call);
    if (!error && !(error = t_Node_note_start(home, 1, &futures[3], NULL)))
        error = t_Node_bounce(made, home, 1, NULL, call);
    for (int i = 0; i < 4; i++)
        if (futures[i])
            assert_null(netobj_future_then(futures[i], NULL, drop_future, NULL));
    netobj_release(made);
    netobj_release(home);
    netobj_call_free(call);
    return error;
}

static netobj_error *pipeline_away(void) {
    return pipeline_on(doors[AWAY]);
}

TEST(futures_and_pipelining) {
    fail_each_allocation(2, pipeline_away);
}

static void ignore_news(void *context, netobj_reason reason) {
    (void)context, (void)reason;
}

static netobj_error *send_through(netobj_Port *port, netobj_Placeholder *placeholder, t_Node *node) {
    netobj_any value = {0}, received = {0};
    netobj_future *waiter = NULL;
    netobj_error *error = netobj_any_pack(&netobj_Object_type, &node, &value);
    if (!error)
        error = netobj_Placeholder_await_start(placeholder, &waiter, NULL);
    if (!error)
        error = netobj_Port_send(port, &value, NULL);
    if (!error)
        error = netobj_Port_receive(port, &received, NULL);
    if (!error)
        error = netobj_Placeholder_determine(placeholder, &received, NULL);
    if (error)
        netobj_future_drop(waiter);
    else
        error = netobj_Placeholder_await_finish(waiter, NULL);
    netobj_any_clear(&value);
    netobj_any_clear(&received);
    return error;
}

static netobj_error *drop_and_receive_from_afar(void) {
    netobj_Port *theirs = netobj_port_new(spaces[AWAY], 1), *port = NULL;
    netobj_any value = {0};
    netobj_future *future = NULL;
    char *text = NULL;
    netobj_error *error = theirs ? netobj_to_text(theirs, &text) : no_memory();
    if (!error && !(error = netobj_Port_import(spaces[HOME], text, &port)))
        error = netobj_any_pack(&netobj_Object_type, &doors[HOME], &value);
    if (!error && !(error = netobj_Port_send(port, &value, NULL)))
        error = netobj_Port_close(port, NULL);
    if (!error && !(error = netobj_Port_receive_start(port, &future, NULL))) {
        netobj_future_wait_all(&future, 1, -1);
        netobj_future_drop(future);
        error = netobj_Port_receive(port, NULL, NULL);
    }
    if (netobj_PortClosed_caught(
            error)) { /* A lack of memory has ended the session, so the value counts as taken. */
        netobj_error_free(error);
        error = no_memory();
    }
    netobj_any_clear(&value);
    free(text);
    netobj_release(port);
    netobj_release(theirs);
    return error;
}

TEST(a_value_that_goes_back_to_its_port) {
    fail_each_allocation(2, drop_and_receive_from_afar);
}

static netobj_error *use_the_rest(void) {
    netobj_space *space = spaces[HOME];
    t_Node *node = new_node(space), *again = NULL;
    netobj_Port *port = netobj_port_new(space, 1);
    netobj_Placeholder *placeholder = netobj_placeholder_new(space);
    netobj_domain *domain = NULL;
    netobj_weak *weak = NULL;
    netobj_error *error = node && port && placeholder ? netobj_domain_new(space, &domain) : no_memory();
    if (!error && !(error = netobj_domain_add(domain, node)))
        error = netobj_watch(node, domain, ignore_news, NULL);
    if (!error && !(error = netobj_weak_new(node, &weak)))
        error = netobj_weak_get(weak, &again, NULL);
    if (!error && !(error = pipeline_on(node)))
        error = send_through(port, placeholder, node);
    if (!error)
        error = netobj_revoke(node);
    netobj_weak_free(weak);
    netobj_domain_free(domain);
    netobj_object *handles[] = {node, again, port, placeholder};
    for (int i = 0; i < 4; i++)
        netobj_release(handles[i]);
    return error;
}

TEST(domains_ports_watches_and_weak_references) {
    fail_each_allocation(1, use_the_rest);
}

static netobj_error *import_as_a_future(void) {
    netobj_future *future;
    t_Node *door = NULL;
    netobj_error *error = t_Node_import_start(spaces[HOME], door_names[AWAY], &future, NULL);
    if (!error)
        error = t_Node_import_finish(future, &door);
    netobj_release(door);
    return error;
}

static void ignore_object(void *context, netobj_object *object) {
    (void)context, (void)object;
}

/* The revocation makes the follower repeat a call, which passes the follower too. */
static netobj_error *follow_a_name(void) {
    char where[160];
    snprintf(where, sizeof where, "%s/it", netobj_address(spaces[AWAY]));
    t_Node *first = new_node(spaces[AWAY]), *second = new_node(spaces[AWAY]), *follower = NULL;
    netobj_error *error = first && second ? import_as_a_future() : no_memory();
    if (!error && !(error = t_Node_follow(spaces[HOME], where, &follower)))
        error = netobj_watch_name(follower, NULL, ignore_object, NULL);
    if (!error && !(error = netobj_export(spaces[AWAY], "it", first)))
        error = t_Node_bounce(follower, follower, 1, NULL, NULL);
    if (!error && !(error = netobj_revoke(first)))
        error = netobj_export(spaces[AWAY], "it", second);
    if (!error)
        error = t_Node_echo(follower, doors[HOME], NULL, NULL);
    assert_null(netobj_export(spaces[AWAY], "it", NULL));
    netobj_release(follower);
    netobj_release(first);
    netobj_release(second);
    return error;
}

TEST(imports_as_futures_and_handles_that_follow_a_name) {
    fail_each_allocation(2, follow_a_name);
}

/* AWAY gets a third party's reference, and has to dial its owner. */
static netobj_error *build_and_drop_a_ring(void) {
    t_Node *members[SPACES] = {0};
    netobj_error *error = NULL;
    for (int i = 0; i < SPACES && !error; i++)
        error = t_Node_make(doors[i], "member", &members[i], NULL);
    for (int i = 0; i < SPACES && !error; i++)
        error = t_Node_set_next(members[i], members[(i + 1) % SPACES], NULL);
    for (int i = 0; i < SPACES; i++)
        netobj_release(members[i]);
    return error;
}

TEST(a_hand_off_and_a_trace) {
    fail_each_allocation(SPACES, build_and_drop_a_ring);
}

/* Leaves a cycle that runs through the replica. */
static netobj_error *use_replica(t_Vertex *vertex) {
    t_Vertex *replica = NULL, *mine = t_Vertex_new(spaces[HOME], NULL, NULL);
    t_Vertices edges = {0};
    netobj_error *error = mine ? t_Vertex_set_extra(mine, vertex, NULL) : no_memory();
    if (!error && !(error = t_Vertex_replicate(vertex, &replica, NULL)))
        error = t_Vertex_set_edges(replica, &(t_Vertices){(t_Vertex *[]){mine, replica}, 2}, NULL);
    if (!error && !(error = netobj_propagate(replica, NULL)))
        error = t_Vertex_set_weight(vertex, 1, NULL);
    if (!error && !(error = netobj_fetch(replica, 2, doors[AWAY], NULL)))
        error = t_Vertex_get_edges(replica, &edges, NULL);
    assert_true(error ? !edges.count : edges.items[0] == mine && edges.items[1] == vertex);
    t_Vertices_clear(&edges);
    netobj_release(replica);
    netobj_release(mine);
    return error;
}

static netobj_error *replicate_a_vertex(void) {
    t_Vertex *theirs = t_Vertex_new(spaces[AWAY], NULL, NULL), *vertex = NULL;
    char *text = NULL;
    netobj_error *error = theirs ? t_Vertex_store_label(theirs, "label") : no_memory();
    if (!error && !(error = netobj_to_text(theirs, &text)))
        error = t_Vertex_import(spaces[HOME], text, &vertex);
    if (!error)
        error = use_replica(vertex);
    free(text);
    netobj_release(vertex);
    netobj_release(theirs);
    return error;
}

TEST(replicas) {
    fail_each_allocation(2, replicate_a_vertex);
}

/* The first two can't dial each other, so the third relays between them. */
static netobj_error *call_through_a_relay(void) {
    netobj_space *all[3] = {0};
    t_Node *hub = NULL, *hubs[2] = {0}, *mine = NULL, *theirs = NULL;
    char where[160];
    netobj_error *error = netobj_open(NULL, NULL, on_transport(LISTEN SECURED), &all[2]);
    if (!error)
        error = (hub = new_node(all[2])) ? netobj_export(all[2], "hub", hub) : no_memory();
    snprintf(where, sizeof where, "%s/hub", error ? "" : netobj_address(all[2]));
    for (int i = 0; i < 2 && !error; i++)
        if (!(error = netobj_open(NULL, NULL, SECURED, &all[i])))
            error = t_Node_import(all[i], where, &hubs[i]);
    if (!error)
        error = (mine = new_node(all[0])) ? t_Node_set_next(hubs[0], mine, NULL) : no_memory();
    if (!error && !(error = t_Node_get_next(hubs[1], &theirs, NULL)))
        error = t_Node_bounce(theirs, hubs[1], 1, NULL, NULL);
    netobj_object *handles[] = {hub, hubs[0], hubs[1], mine, theirs};
    for (int i = 0; i < 5; i++)
        netobj_release(handles[i]);
    for (int i = 0; i < 3; i++)
        netobj_close(all[i]);
    return error;
}

/* What a relay does is the same on each transport, and gRPC does its own TLS. */
TEST(tls_and_a_relay) {
    if (!transport_is("tcp"))
        skip();
    fail_each_allocation(0, call_through_a_relay);
}
