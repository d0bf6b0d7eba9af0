/* Revivable objects, as a binding uses them. tests/python/test_dormant.py has the requests of other
 * processes. */
#include "harness.h"

#include <stdatomic.h>

static atomic_int finalized, asked;

static void note_finalized(void *self) {
    (void)self;
    finalized++;
}

static const t_Node_methods counted = {.finalize = note_finalized};

static bool revive(netobj_object *object) {
    asked++;
    return netobj_revive(object) == NETOBJ_RETAINED;
}

static bool forget(netobj_object *object) {
    if (netobj_is_revivable(object))
        netobj_forget(object);
    return false;
}

static netobj_object *new_revivable(netobj_space *space, netobj_reviver *reviver, netobj_weak **weak) {
    netobj_object *object = t_Node_new(space, &counted, NULL);
    finalized = asked = 0;
    netobj_make_revivable(object, reviver);
    assert_ok(netobj_weak_new(object, weak));
    return object;
}

static netobj_code code_of_upgrade(netobj_weak *weak) {
    netobj_object *found;
    netobj_error *error = netobj_weak_get(weak, &found, NULL);
    netobj_code code = netobj_error_code(error);
    netobj_error_free(error);
    netobj_release(found);
    netobj_weak_free(weak);
    return code;
}

TEST(an_upgrade_revives_a_finalized_object_until_that_is_forgotten) {
    netobj_space *space = space_start("");
    netobj_weak *weak;
    netobj_object *object = new_revivable(space, revive, &weak), *found;
    netobj_release(object);
    EVENTUALLY(finalized == 1 && netobj_count(space, NETOBJ_COUNT_OBJECTS) == 0);
    assert_int_equal(netobj_try_retain(object), NETOBJ_RETAIN_NEVER);
    assert_ok(netobj_weak_get(weak, &found, NULL));
    assert_true(found == object && asked > 0 && !netobj_is_gone(found));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_OBJECTS), 1);
    netobj_release(found);
    EVENTUALLY(finalized == 2);
    netobj_forget(object);
    assert_int_equal(code_of_upgrade(weak), NETOBJ_GONE);
}

TEST(an_upgrade_finds_an_object_gone_if_its_reviver_forgets_it) {
    netobj_weak *weak;
    netobj_release(new_revivable(space_start(""), forget, &weak));
    assert_int_equal(code_of_upgrade(weak), NETOBJ_GONE);
    EVENTUALLY(finalized == 1);
}

TEST(an_object_that_is_revoked_after_its_finalizer_is_not_revivable) {
    netobj_weak *weak;
    netobj_object *object = new_revivable(space_start(""), revive, &weak);
    netobj_release(object);
    EVENTUALLY(finalized == 1);
    assert_ok(netobj_revoke(object));
    assert_int_equal(code_of_upgrade(weak), NETOBJ_GONE);
    assert_false(netobj_is_revivable(object));
    netobj_forget(object);
}

TEST(an_object_that_is_swept_with_its_links_is_not_revivable) {
    netobj_weak *weak;
    netobj_object *object = new_revivable(space_start("cycles=trace"), revive, &weak);
    assert_ok(netobj_link(object, object));
    netobj_release(object);
    EVENTUALLY(finalized == 1);
    assert_false(netobj_is_revivable(object));
    assert_int_equal(netobj_revive(object), NETOBJ_RETAIN_NEVER);
    assert_int_equal(code_of_upgrade(weak), NETOBJ_GONE);
    assert_int_equal(asked, 0);
    netobj_forget(object);
}
