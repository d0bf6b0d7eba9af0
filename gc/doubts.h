/* Finding out a verdict that was lost.
 *
 * A space that has voted for a sweep, and then loses touch with the search, can't tell whether the others
 * have swept. Its objects stay in doubt: they are held, and nothing may revive them. The space asks those
 * that keep them, and needs no answer from the initiator, which may be dead.
 *
 * If the search did sweep, everything that keeps an object in doubt was swept or is in doubt too. So one
 * holder that was spared proves that nothing was swept, and the doubt ends. If there is no such holder, here
 * or further up, the objects are garbage whatever the verdict was. That stays true, so each space sweeps its
 * share on its own. The spaces learn it by counting how far up all is clear of such holders, one more space
 * with each poll, until the count covers all that took part. */
#ifndef GC_DOUBTS_H
#define GC_DOUBTS_H

#include "gc/internal.h"

/* It lies in the trace or the vote that holds its objects. Zeroed is empty, and not yet open. */
struct doubt {
    struct list node; /* in `doubts`, while it is open */
    enum { DOUBT_UNSETTLED, DOUBT_SPARED, DOUBT_GARBAGE } outcome;
    gc_TraceId search;
    struct set objects;
    uint32_t spaces;    /* that took part in the search */
    uint32_t clear_for; /* no spared holder lies within so many spaces, this one included */

    /* The current poll. */
    uint64_t poll;
    uint32_t to_ask; /* the objects below this position have yet to be asked about */
    size_t unanswered;
    uint32_t least_clear_for; /* among the answers */
    gc_ms pause_ms, next_poll_at;
};

/* Adds an object before the doubt is opened. If memory ran out it is false, and the slice comes back soon. */
bool doubts_add(struct gc *gc, struct doubt *doubt, struct gc_object *object, struct gc_slice *slice);

/* Starts to ask. Nothing in this space but the doubt's own objects may keep any of them. */
void doubts_open(struct gc *gc, struct doubt *doubt, gc_TraceId search, uint32_t spaces);

static inline bool doubt_was_opened(const struct doubt *doubt) {
    return doubt->poll != 0;
}

/* Stops asking, and frees the doubt's memory. */
void doubts_close(struct doubt *doubt);
void doubts_on_question(struct gc *gc, struct gc_peer *peer, const gc_Question *question);
void doubts_on_reply(struct gc *gc, const struct gc_peer *peer, const gc_Reply *reply);
void doubts_run(struct gc *gc, struct gc_slice *slice);

#endif
