/* The owner's hooks guard replicas as they guard calls. The owner is a space of the test's, so that the test
 * can choose its hooks. */
#include "stores.h"

#include <stdatomic.h>

static netobj_space *space;

static struct guard {
    const char *operation;
    netobj_object *object;
    atomic_int admitted, ended;
} guard;

static netobj_error *refuse_without_token(void *context UNUSED, netobj_call *call, void **note UNUSED) {
    if (netobj_call_target(call) == guard.object &&
        strcmp(netobj_call_operation(call), guard.operation) == 0 &&
        strcmp(netobj_call_interface(call), "t::Vertex") == 0 && !netobj_call_metadata(call, "token"))
        return netobj_error_new(NETOBJ_FAILED, "%s needs a token", netobj_caller_space(call));
    guard.admitted++;
    return NULL;
}

static void count_end(void *context UNUSED, netobj_call *call UNUSED, const netobj_error *error UNUSED,
                      void *note UNUSED) {
    guard.ended++;
}

/* Makes the chain first -> guarded -> last. */
static void start_guarded_chain(const char *operation, t_Vertex *chain[3]) {
    netobj_space *home = space_start(LISTEN);
    space = space_start(LISTEN);
    for (int i = 2; i >= 0; i--) {
        chain[i] = own(vertex_new(home, "v", t_Quirk_NONE));
        assert_ok(t_Vertex_set_edges(chain[i], &(t_Vertices){&chain[i + 1], i < 2}, NULL));
    }
    guard = (struct guard){operation, .object = chain[1]};
    assert_ok(netobj_add_hooks(home, NETOBJ_SIDE_OWNER, refuse_without_token, count_end, NULL));
}

static netobj_call *call_with_token(void) {
    netobj_call *call = call_with_timeout(-1);
    assert_ok(netobj_call_set_metadata(call, "token", "yes"));
    return call;
}

TEST(a_getter_that_a_hook_refuses_cannot_be_read_from_a_replica) {
    t_Vertex *chain[3];
    start_guarded_chain("_get_weight", chain);
    t_Vertex *first = own(seen_from(space, chain[0])), *guarded = own(seen_from(space, chain[1]));
    assert_error(t_Vertex_replicate(guarded, NULL, NULL), NETOBJ_FAILED,
                 format_text("%s needs a token", netobj_id(space)));
    assert_ok(netobj_fetch(first, 2, NULL, NULL));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_REPLICAS), 1);
    assert_ok(netobj_fetch(first, 2, NULL, call_with_token()));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_REPLICAS), 3);
    assert_int_equal(guard.ended, guard.admitted);
}

TEST(a_getter_that_a_hook_refuses_cannot_be_read_from_another_spaces_replica) {
    t_Vertex *chain[3];
    start_guarded_chain("_get_weight", chain);
    netobj_space *cache = space_start(LISTEN);
    assert_ok(netobj_fetch(own(seen_from(cache, chain[0])), 2, NULL, call_with_token()));
    netobj_object *source = own(seen_from(space, own(node_new(cache, "source"))));
    assert_error(netobj_fetch(own(seen_from(space, chain[1])), 0, source, NULL), NETOBJ_FAILED,
                 "needs a token");
    assert_ok(netobj_fetch(own(seen_from(space, chain[0])), 2, source, NULL));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_REPLICAS), 1);
}

TEST(a_setter_that_a_hook_refuses_cannot_be_propagated) {
    t_Vertex *chain[3];
    start_guarded_chain("_set_weight", chain);
    t_Vertex *replica = own(replica_of(own(seen_from(space, chain[1]))));
    assert_ok(t_Vertex_set_style(replica, &(t_Style){4}, NULL));
    assert_ok(netobj_propagate(replica, NULL));
    assert_ok(t_Vertex_set_weight(replica, 9, NULL));
    assert_error(netobj_propagate(replica, NULL), NETOBJ_FAILED, "needs a token");
    assert_int_equal(weight_of(chain[1]), 0);
    assert_ok(netobj_propagate(replica, call_with_token()));
    assert_int_equal(weight_of(chain[1]), 9);
    assert_int_equal(guard.ended, guard.admitted);
}
