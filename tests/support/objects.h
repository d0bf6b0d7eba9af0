/* The objects of testing.idl, and the little state that they share within a process. */
#ifndef TESTS_OBJECTS_H
#define TESTS_OBJECTS_H

#include "testing.netobj.h"

/* For the parameters of methods. */
#define UNUSED __attribute__((unused))
#define SELF void *self UNUSED // NOLINT(bugprone-macro-parentheses): a parameter
#define CALL netobj_call *call UNUSED

t_Node *node_new(netobj_space *space, const char *label);
t_Mirror *mirror_new(netobj_space *space);
t_Service *service_new(netobj_space *space);
t_Store *store_new(netobj_space *space);

/* Its finalizer counts the event "finalized:LABEL". */
t_Vertex *vertex_new(netobj_space *space, const char *label, t_Quirk quirk);

/* If the suite has a service, waits until the space is connected with that, so that its counts are steady. */
void meet_service(netobj_space *space);

/* Named roots. `roots_put` takes over a root, or drops the name if given NULL; `roots_get` borrows. */
void roots_put(const char *name, netobj_object *object);
netobj_object *roots_get(const char *name);
void roots_clear(void);

/* Makes the node's finalizer call `callee`, which the node must link, and record the outcome. */
void node_call_when_finalized(t_Node *node, t_Node *callee);

/* Counts events such as "finalized:LABEL", "noted:LABEL", "waiting", "passed" and "last-call:ok". */
int events_count(const char *event);
void events_add(const char *event);
void gate_set(bool open);
void gate_await(void);

#endif
