/* What a call allocates once the pools are warm. The spaces are in this process, so that one count covers
 * both ends. */
#include "failing_allocator.h"
#include "test.h"
#include "testing.netobj.h"

static netobj_error *pid(void *self, int32_t *result, netobj_call *call) {
    (void)self, (void)call;
    *result = 7;
    return NULL;
}

/* The calls must fit between two changes in the number of workers, which do allocate. */
static bool many_calls_allocate_nothing(t_Node *node) {
    long before = allocations_made();
    for (int i = 0; i < (IS_SANITIZED ? 200 : 2000); i++) {
        int32_t result;
        assert_null(t_Node_pid(node, &result, NULL));
        assert_int_equal(result, 7);
    }
    return allocations_made() == before;
}

TEST(a_null_call_allocates_nothing) {
    static const t_Node_methods methods = {.pid = pid};
    netobj_space *owner, *client;
    assert_null(netobj_open(NULL, NULL, on_transport(LISTEN "cycles=trace"), &owner));
    assert_null(netobj_open(NULL, NULL, "cycles=trace", &client));
    t_Node *concrete = t_Node_new(owner, &methods, NULL), *surrogate;
    char *text;
    assert_null(netobj_to_text(concrete, &text));
    assert_null(t_Node_import(client, text, &surrogate));
    free(text);
    assert_true(allocations_made() > 0);
    EVENTUALLY(many_calls_allocate_nothing(surrogate));
    EVENTUALLY(many_calls_allocate_nothing(concrete));
    netobj_release(surrogate);
    netobj_release(concrete);
    netobj_close(client);
    netobj_close(owner);
}
