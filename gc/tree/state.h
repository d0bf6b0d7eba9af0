/* A peer's part in the trees of indirect references, which tree.h explains. Times are in milliseconds. */
#ifndef GC_TREE_STATE_H
#define GC_TREE_STATE_H

#include "base/list.h"
#include "messages.netobj.h"

/* Until when a peer surely keeps what we have from it, and how many of our loans rely on that. */
struct gc_lease {
    uint64_t until;
    size_t loans;
};

struct gc_tree_state {
    uint64_t stamp, stamp_heard_at; /* its latest, by its clock and by ours. 0: it never lends */

    /* As an owner. */
    struct gc_lease as_owner;
    size_t reroots; /* our dirty calls that it has yet to answer */

    /* As a child. */
    struct list loans, old_loans;
    struct list lending; /* the departures with offers */
    size_t loan_count;
    uint64_t old_loans_until;

    /* As a parent. A branch that is re-rooting is an orphan, and of an earlier generation. */
    struct gc_lease as_parent;
    struct gc_lease as_former_parent; /* `until` is the most that orphans may have promised */
    struct list branches, to_rescue;
    size_t branch_count, orphan_count;
    uint32_t generation;
    uint64_t rescue_until;  /* the deadline of those in `to_rescue` */
    uint64_t most_promised; /* the latest deadline so far */
    uint64_t last_borrowed; /* ticket */
    gc_Range kept;
};

#endif
