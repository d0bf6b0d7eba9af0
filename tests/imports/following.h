/* What the tests of handles that follow a name share. */
#ifndef TESTS_IMPORTS_FOLLOWING_H
#define TESTS_IMPORTS_FOLLOWING_H

#include "harness.h"

#include <stdatomic.h>

/* The handle lasts until the test ends. */
static inline t_Node *follow(netobj_space *space, const char *where) {
    t_Node *node;
    assert_ok(t_Node_follow(space, where, &node));
    return own(node);
}

/* Returns the pid of the node's owner. */
static inline int32_t pid_at(t_Node *node) {
    int32_t pid;
    assert_ok(t_Node_pid(node, &pid, call_with_timeout(PATIENCE_MS)));
    return pid;
}

static inline netobj_future *start_pid(t_Node *node) {
    netobj_future *future;
    assert_ok(t_Node_pid_start(node, &future, call_with_timeout(PATIENCE_MS)));
    return future;
}

static inline int32_t finish_pid(netobj_future *future) {
    int32_t pid;
    assert_ok(t_Node_pid_finish(future, &pid));
    return pid;
}

/* Says whether a call reaches that agent within a second. */
static inline bool leads_to(t_Node *node, const struct agent *owner) {
    netobj_call *call = netobj_call_new();
    int32_t pid;
    netobj_call_set_timeout_ms(call, 1000);
    bool does = succeeds(t_Node_pid(node, &pid, call)) && pid == owner->pid;
    netobj_call_free(call);
    return does;
}

/* Returns an address at which nobody listens yet. */
static inline const char *vacant_address(void) {
    struct agent *agent = agent_start(LISTEN);
    agent_stop(agent);
    return agent->address;
}

static inline struct agent *start_at(const char *address) {
    return agent_start(format_text("listen=%s", address));
}

static inline t_Node *follow_door(netobj_space *space, const char *address) {
    return follow(space, format_text("%s/door", address));
}

static inline struct agent *export_new(struct agent *agent, const char *name) {
    order(agent, "new %s", name);
    order(agent, "export %s", name);
    order(agent, "release %s", name);
    return agent;
}

static inline void assert_fails(netobj_error *error, netobj_code code, const char *words, bool may_have_run) {
    bool has_run = netobj_error_may_have_run(error);
    assert_error(error, code, words);
    assert_int_equal(has_run, may_have_run);
}

/* A watcher notes here how many objects it has heard of, and the owner of the latest. */
struct news {
    atomic_int count, pid;
};

static inline void take_news(void *context, netobj_object *object) {
    struct news *news = context;
    int32_t pid;
    netobj_error_free(t_Node_pid(object, &pid, NULL));
    news->pid = pid;
    news->count++;
}

#endif
