/* The first heap, and what the program does to it. */

hidden int first_links, first_roots, first_unlisted, importable;

inline build_heap() {
    EACH(o, OBJECTS) { objects[o].links = first_links >> 4 * o & ALL }
    EACH(p, SPACES) {
        spaces[p].roots = first_roots >> 4 * p & ALL;
        spaces[p].present = spaces[p].roots;
        EACH(o, OBJECTS) { ADD(spaces[p].present, (OWNER(o) == p -> objects[o].links : 0)) }
        ADD(alive, spaces[p].present);
        spaces[p].listed = spaces[p].present & ~OWNED(p) & ~(first_unlisted >> 4 * p);
        spaces[p].was_listed = spaces[p].listed;
        spaces[p].established = (BIT(SPACES) - 1) & ~BIT(p);
        EACH(o, OBJECTS) { ADD(objects[o].clients, HAS(spaces[p].present & ~OWNED(p), o) << p) }
    }
    EACH(p, SPACES) { ADD(spaces[p].present, alive & OWNED(p)) }
    first_objects = alive
}

/* No two transfers of a run have the same index. */
#define NEXT_TRANSFER (imports_left + transfers_left + finalizers_left)

/* At the owner, an import is also a call that no root stands behind, or the upgrade of a weak reference. */
inline import() {
    imports_left--;
    ticket = NEXT_TRANSFER;
    TRANSFER.object = item;
    TRANSFER.receiver = me;
    gc_arrive()
}

inline finalizer_keeps() {
    finalizers_left--;
    WHEN(HAS(swept, item)) note_salvage(objects[item].links) END;
    gc_retain(objects[item].links & (alive | ~OWNED(me)))
}

/* The call arrives at any later step, since the finalizer may give up on it. The method keeps its object. */
inline finalizer_calls() {
    finalizers_left--;
    ticket = NEXT_TRANSFER;
    TRANSFER.object = other_item;
    TRANSFER.receiver = OWNER(other_item);
    TRANSFER.is_in_flight = true
}
