/* Calls and objects by tables from run time, and what a handle says of itself. */
#include "harness.h"

#include <stdatomic.h>

static netobj_idl *idl;

/* A test calls this before it starts a space, so that the tables outlive the spaces. */
static int free_idl(void) {
    netobj_idl_free(idl);
    idl = NULL;
    return 0;
}

/* Calls an operation of the interface or its ancestors by name. */
static netobj_error *call(netobj_object *object, const char *interface, const char *name,
                          void *const *arguments) {
    const netobj_interface *table = netobj_idl_find(idl, interface)->interface;
    for (size_t i = 0; i < table->operation_count; i++)
        if (strcmp(table->operations[i].name, name) == 0)
            return netobj_stub_call(object, table, i, arguments, NULL);
    return netobj_error_new(NETOBJ_NOT_FOUND, "the test's IDL lacks %s", name);
}

static void learn_from(netobj_object *object, const char *expected_type) {
    char *type, *text;
    assert_ok(netobj_describe(object, &type, &text, NULL));
    assert_string_equal(type, expected_type);
    assert_ok(netobj_idl_read_untrusted(text, &idl));
    free(type);
    free(text);
}

TEST(a_holder_calls_by_the_idl_that_the_owner_tells) {
    after_test(free_idl);
    struct agent *agent = agent_start(LISTEN);
    t_Node *door = door_of(space_start(""), agent), *made = NULL;
    learn_from(door, "t::Node");
    int32_t pid = 0;
    char *text = strdup("kept");
    assert_ok(call(door, "t::Node", "pid", (void *[]){&pid}));
    assert_int_equal(pid, agent->pid);
    netobj_error *error = call(door, "t::Node", "refuse", (void *[]){&door, &made, &text});
    assert_ptr_equal(t_Refused_caught(error)->evidence, door);
    netobj_error_free(error);
    free(text);
}

TEST(describing_passes_by_hooks_and_counters) {
    after_test(free_idl);
    struct agent *agent = agent_start(LISTEN);
    t_Service *service = service_of(space_start(""), agent);
    assert_ok(t_Service_add_guard(service, NULL));
    long calls = count(agent, NETOBJ_COUNT_CALLS);
    learn_from(service, "t::Service");
    assert_int_equal(count(agent, NETOBJ_COUNT_CALLS), calls);
}

/* ---- Objects */

/* t::Left has the getter of `label`, then `left`, and then the finalizer. */
static netobj_error *answer(void *self, size_t position, void *const *arguments, netobj_call *call) {
    (void)self;
    if (position == 0)
        *(char **)arguments[0] = strdup(netobj_call_operation(call));
    else
        *(int32_t *)arguments[0] = (int32_t)position;
    return NULL;
}

static void finalize(void *self) {
    atomic_store((atomic_bool *)self, true);
}

static const netobj_method methods[] = {(netobj_method)answer, (netobj_method)answer,
                                        (netobj_method)finalize};

static netobj_object *new_left(netobj_space *space, atomic_bool *is_finalized) {
    assert_ok(netobj_idl_read(TESTS_DIR "/support/testing.idl", NULL, NULL, NULL, &idl));
    return netobj_stub_new(space, netobj_idl_find(idl, "t::Left")->interface, methods, is_finalized);
}

TEST(an_object_from_run_time_tables_answers_generated_stubs_and_tells_its_idl) {
    static atomic_bool is_finalized;
    after_test(free_idl);
    t_Left *object = new_left(space_start(LISTEN), &is_finalized);
    t_Left *handles[] = {object, seen_from(space_start(""), object)};
    for (size_t i = 0; i < 2; i++) {
        char *label, *type, *text;
        int32_t position;
        assert_ok(t_Left_get_label(handles[i], &label, NULL));
        assert_ok(t_Left_left(handles[i], &position, NULL));
        assert_ok(netobj_describe(handles[i], &type, &text, NULL));
        assert_string_equal(label, "_get_label");
        assert_int_equal(position, 1);
        assert_string_equal(type, "t::Left");
        assert_non_null(strstr(text, "interface Left : Labelled"));
        free(label);
        free(type);
        free(text);
        netobj_release(handles[i]);
    }
    EVENTUALLY(is_finalized);
}

TEST(a_handle_tells_its_kind_type_owner_and_state) {
    static atomic_bool is_finalized;
    after_test(free_idl);
    netobj_space *home = space_start(LISTEN), *away = space_start("");
    netobj_object *object = own(new_left(home, &is_finalized)), *surrogate = own(seen_from(away, object));
    netobj_object *follower;
    assert_ok(netobj_follow(away, format_text("%s/nothing", netobj_address(home)), &follower));
    assert_int_equal(netobj_handle_kind_of(object), NETOBJ_HANDLE_CONCRETE);
    assert_int_equal(netobj_handle_kind_of(surrogate), NETOBJ_HANDLE_SURROGATE);
    assert_int_equal(netobj_handle_kind_of(own(follower)), NETOBJ_HANDLE_FOLLOWER);
    assert_string_equal(netobj_lineage(surrogate), "t::Left t::Labelled");
    char id[33];
    netobj_owner_id(surrogate, id);
    assert_string_equal(id, netobj_id(home));

    const void *its_methods;
    void *its_state;
    assert_true(netobj_concrete(object, NULL, &its_methods, &its_state));
    assert_ptr_equal(its_methods, methods);
    assert_ptr_equal(its_state, &is_finalized);
    assert_false(netobj_concrete(surrogate, NULL, NULL, &its_state));
    assert_null(its_state);

    assert_false(netobj_is_gone(surrogate));
    assert_ok(netobj_revoke(object));
    assert_true(netobj_is_gone(object));
    EVENTUALLY(netobj_is_gone(surrogate));
}

static netobj_object *finalizing;
static atomic_int retention_in_finalizer = -1;

static void try_to_revive(void *self) {
    (void)self;
    retention_in_finalizer = netobj_try_retain(finalizing);
}

TEST(an_object_can_get_a_root_back_until_its_finalizer_is_due) {
    static const t_Node_methods node_methods = {.finalize = try_to_revive};
    finalizing = t_Node_new(space_start(LISTEN), &node_methods, NULL);
    netobj_object *surrogate = seen_from(space_start(""), finalizing);
    netobj_release(finalizing);
    EVENTUALLY(netobj_try_retain(finalizing) == NETOBJ_RETAINED);
    netobj_release(surrogate);
    await_idle();
    assert_int_equal(retention_in_finalizer, -1);
    netobj_release(finalizing);
    EVENTUALLY(retention_in_finalizer == NETOBJ_RETAIN_NEVER);
}
