/* What must hold. The oracle sees all spaces at once, and the collector never reads its variables.
 *
 * An object is live if a root or a pin reaches it. Two kinds of surrogate do not count. Those of an evicted client
 * keep nothing until the owner has listed it again. One that a swept object's finalizer has kept, when its object was
 * garbage or red, keeps nothing until the owner next admits a request for that object. */

#define EXCUSED(holder) (spaces[holder].evicted_from | spaces[holder].salvaged)

hidden byte live, newly_live, was_alive;
hidden byte live_object_is_freed, dead_object_is_revived, live_object_is_told_gone, garbage_remains, work_remains;

inline find_live() {
    newly_live = 0;
    EACH(p, SPACES) { ADD(newly_live, spaces[p].roots & ~EXCUSED(p)) }
    EACH(ticket, MOST_ARRIVALS) {
        ADD(newly_live, TRANSFER.is_pinned << TRANSFER.object & ~EXCUSED(TRANSFER.sender))
    }
    live = 0;
    do
    :: live == newly_live -> break
    :: else ->
       live = newly_live;
       EACH(o, OBJECTS) { ADD(newly_live, (HAS(live, o) -> objects[o].links & ~EXCUSED(OWNER(o)) : 0)) }
    od;
    REMOVE(live, OBJECTS_OF(crashed))
}

inline note_answer(asked_for) {
    ADD(told_gone, (answer == REFUSED) << asked_for);
    EACH(p, SPACES) { REMOVE(spaces[p].salvaged, (answer == ADMITTED) << asked_for) }
}

inline note_salvage(kept) {
    find_live();
    EACH(slot, TRACES_AT_ONCE) {
        EACH(p, SPACES) { REMOVE(live, traces[slot].parts[p].red & OWNED(p)) }
    }
    ADD(HERE.salvaged, kept & ~OWNED(me) & ~live)
}

/* After every step. */
inline check_safety() {
    WHEN((first_objects & ~alive) || told_gone)
        find_live();
        live_object_is_freed = live & was_alive & ~alive;
        assert(!live_object_is_freed);
        dead_object_is_revived = live & ~alive;
        assert(!dead_object_is_revived);
        live_object_is_told_gone = live & told_gone;
        assert(!live_object_is_told_gone);
        told_gone = 0
    END
}

/* An excuse outlasts its surrogate only while the client has yet to notice its eviction. */
inline forget_excuses() {
    HERE.evicted_from = HERE.evicted_from & (HERE.present | OBJECTS_OF(HERE.outdated));
    HERE.salvaged = HERE.salvaged & HERE.present
}

/* When faults have healed, and the collector has nothing more to do. */
inline check_completeness() {
    work_remains = running;
    EACH(ticket, MOST_ARRIVALS) { ADD(work_remains, TRANSFER.is_pinned || TRANSFER.arrival) }
    assert(!work_remains);
    EACH(p, SPACES) {
        spaces[p].evicted_from = 0;
        spaces[p].salvaged = 0
    }
    find_live();
    garbage_remains = (alive | swept) & ~live;
    assert(!garbage_remains)
}
