/* What must hold. The oracle sees all spaces at once, and the collector never reads its variables.
 *
 * An object is live if a root or a pin reaches it. Two kinds of surrogate are excused, and keep nothing until the owner
 * admits a dirty call for them: those of an evicted client, and those that a swept object's finalizer has kept when
 * their object was not live. */

hidden byte live, newly_live, was_alive;
hidden byte live_object_is_freed, swept_object_is_revived, live_object_is_told_gone, garbage_remains, work_remains;

inline find_live() {
    newly_live = 0;
    EACH(p, SPACES) { ADD(newly_live, spaces[p].roots & ~spaces[p].excused) }
    EACH(ticket, MOST_ARRIVALS) {
        ADD(newly_live, TRANSFER.is_pinned << TRANSFER.object & ~spaces[TRANSFER.sender].excused)
    }
    live = 0;
    do
    :: live == newly_live -> break
    :: else ->
       live = newly_live;
       EACH(o, OBJECTS) { ADD(newly_live, (HAS(live, o) -> objects[o].links & ~spaces[OWNER(o)].excused : 0)) }
    od;
    REMOVE(live, OBJECTS_OF(crashed))
}

/* After every step. */
inline check_safety() {
    WHEN((first_objects & ~alive) || told_gone)
        find_live();
        live_object_is_freed = live & was_alive & ~alive;
        assert(!live_object_is_freed);
        swept_object_is_revived = live & ~alive;
        assert(!swept_object_is_revived);
        live_object_is_told_gone = live & told_gone;
        assert(!live_object_is_told_gone);
        told_gone = 0
    END
}

/* An excuse outlasts its surrogate only while the client may still take a reference from an owner that has evicted it.
 */
inline forget_excuses() {
    HERE.excused = HERE.excused & (HERE.present | OBJECTS_OF(HERE.outdated))
}

/* When faults have healed, and the collector has nothing more to do. */
inline check_completeness() {
    work_remains = running;
    EACH(ticket, MOST_ARRIVALS) { ADD(work_remains, TRANSFER.is_pinned || TRANSFER.arrival) }
    assert(!work_remains);
    EACH(p, SPACES) { spaces[p].excused = 0 }
    find_live();
    garbage_remains = (alive | swept) & ~live;
    assert(!garbage_remains)
}
