/* What a space and each of its peers hold for the trees of indirect references, which tree.h explains. Times
 * are in milliseconds. */
#ifndef GC_TREE_STATE_H
#define GC_TREE_STATE_H

#include "base/list.h"
#include "base/map.h"
#include "messages.netobj.h"

/* Dickman's ways to keep trees flat and decrements few. */
enum gc_technique {
    GC_REROOTING = 1,          /* during a call on the object */
    GC_ARGUMENT_REROOTING = 2, /* when it is sent to its owner */
    GC_SHALLOWER_PARENTS = 4,
    GC_NO_LEAF_PARENTS = 8,
    GC_WEIGHTS = 16,
    GC_ALL_TECHNIQUES = 31
};

enum { GC_DEEPEST = UINT8_MAX };

/* A space's part. */
struct gc_trees {
    unsigned techniques; /* all, unless the host measures them. It may change this before there is any peer */
    struct map branches; /* by borrowed surrogate */
    uint64_t lent_until; /* no later than the deadline of anything that the space has lent */
};

/* Until when a peer surely keeps what we have from it, and how many of our loans rely on that. */
struct gc_lease {
    uint64_t until;
    size_t loans;
};

/* A peer's part. */
struct gc_tree_state {
    bool may_lend;                  /* it is trusted, and both spaces have indirect references */
    bool is_hard_to_reach;          /* the host sets this: its objects are not lent */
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
    struct gc_lease as_former_parent; /* Its `until` is the most that orphans may have granted. */
    struct list branches, to_rescue;
    size_t branch_count, orphan_count;
    uint32_t generation;
    uint64_t rescue_until;   /* the deadline of those in `to_rescue` */
    uint64_t latest_granted; /* the latest deadline so far */
    uint64_t last_borrowed;  /* ticket */
    gc_Range kept;
};

#endif
