/* netobj why. The file why.c finds the answer, and why_report.c prints it. */
#ifndef TOOLS_NETOBJ_WHY_H
#define TOOLS_NETOBJ_WHY_H

#include "tools/netobj/world.h"

struct answer {
    struct world *world;
    struct object *object;
    enum { ALIVE, GARBAGE_CYCLE, GOING } verdict;

    /* Each object on the path keeps the next one alive, and `object` is the last. The first one has a root,
     * or else appears again where its cycle closes. */
    object_list path;
    space_list untraced; /* For garbage, this lists the spaces that have cycles=off. */
    bool lacks_trust;    /* For garbage, this says that two of its spaces trace, but not with each other. */
};

void report_why(const struct answer *answer);

#endif
