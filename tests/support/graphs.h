/* Links between the objects of agents. */
#ifndef TESTS_GRAPHS_H
#define TESTS_GRAPHS_H

#include "harness.h"

/* `holder` in one agent links `target` of another, by the same name. Both must be roots where they live. */
void link_across(struct agent *from, const char *holder, struct agent *to, const char *target);

/* Each agent has an "x", rooted, which links the next agent's. */
void make_ring(struct agent **agents, size_t size);

/* Releases a root, and waits for the trace that this sets off. */
void release_and_trace(struct agent *agent, const char *name);

/* Makes a ring of agents that trace and hold nothing yet, and releases its roots one by one. */
void assert_ring_stays_until_its_last_root_goes(struct agent **ring, size_t size);

#endif
