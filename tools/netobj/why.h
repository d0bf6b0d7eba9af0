/* netobj why: why.c finds the answer, and why_report.c tells it. */
#ifndef TOOLS_NETOBJ_WHY_H
#define TOOLS_NETOBJ_WHY_H

#include "tools/netobj/world.h"

struct answer {
    struct world *world;
    struct object *object;
    enum { ALIVE, GARBAGE_CYCLE, GOING } verdict;

    /* Each keeps the next, and the object is last. The first has a root, or comes again where its cycle
     * closes. */
    object_list path;
    space_list untraced; /* of garbage: the spaces with cycles=off */
    bool lacks_trust;    /* likewise: two of its spaces trace, but not with each other */
};

void report_why(const struct answer *answer);

#endif
