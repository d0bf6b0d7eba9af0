#include "graphs.h"

void link_across(struct agent *from, const char *holder, struct agent *to, const char *target) {
    order(from, "import far %s", order(to, "text %s", target));
    order(from, "link %s far", holder);
    order(from, "release far");
}

void make_ring(struct agent **agents, size_t size) {
    for (size_t i = 0; i < size; i++)
        order(agents[i], "new x");
    for (size_t i = 0; i < size; i++)
        link_across(agents[i], "x", agents[(i + 1) % size], "x");
}

void release_and_trace(struct agent *agent, const char *name) {
    long objects = count(agent, NETOBJ_COUNT_OBJECTS);
    order(agent, "new bait");
    order(agent, "link bait bait");
    long gone = events(agent, "finalized:bait");
    order(agent, "release %s bait", name);
    EVENTUALLY(events(agent, "finalized:bait") == gone + 1);
    /* It counts until its finalizer has returned. */
    EVENTUALLY(count(agent, NETOBJ_COUNT_OBJECTS) <= objects);
}

void assert_ring_stays_until_its_last_root_goes(struct agent **ring, size_t size) {
    make_ring(ring, size);
    for (size_t i = 1; i < size; i++)
        release_and_trace(ring[i], "x");
    for (size_t i = 0; i < size; i++)
        assert_true(is_at(ring[i], 1, 1));
    order(ring[0], "release x");
    for (size_t i = 0; i < size; i++)
        EVENTUALLY(is_at(ring[i], 0, 0) && events(ring[i], "finalized:x") == 1);
}
