/* gc/heap.c. All that is here acts on the space `me`. */

hidden byte rooted, linked, held, marked, in_doubt, doubted, referenced, may_be_in_a_cycle, unkept;
hidden byte each_object, each_trace, each_transfer;

#define EACH_PART PART_IN(each_trace)

/* Works out the counts that the C code keeps in each object. */
inline count_references() {
    rooted = HERE.roots;
    held = HERE.to_confirm | HERE.confirming;
    EACH(each_transfer, MOST_ARRIVALS) {
        WHEN(transfers[each_transfer].is_pinned && transfers[each_transfer].sender == me && OBEYS(PINS))
            ADD(rooted, BIT(transfers[each_transfer].object))
        END;
        WHEN(transfers[each_transfer].arrival && transfers[each_transfer].receiver == me)
            ADD(held, BIT(transfers[each_transfer].object))
        END
    }
    linked = 0;
    referenced = 0;
    may_be_in_a_cycle = 0;
    EACH(each_object, OBJECTS) {
        WHEN(OWNER(each_object) == me)
            ADD(linked, objects[each_object].links);
            ADD(referenced, (objects[each_object].clients != 0) << each_object);
            ADD(may_be_in_a_cycle, (objects[each_object].links != 0 && HAS(alive, each_object)) << each_object)
        END
    }
    ADD(referenced, rooted | linked);
    ADD(may_be_in_a_cycle, linked & ~OWNED(me))
}

inline heap_standing() {
    marked = 0;
    in_doubt = 0;
    doubted = 0;
    EACH(each_trace, TRACES_AT_ONCE) {
        ADD(marked, (EACH_PART.phase != SWEPT || OBEYS(FINALIZERS_WAIT) -> EACH_PART.painted : 0));
        ADD(in_doubt, (EACH_PART.voted -> EACH_PART.red : 0));
        ADD(doubted, (EACH_PART.phase == DOUBTING -> EACH_PART.red : 0))
    }
}

inline heap_barrier(touched) {
    EACH(each_trace, TRACES_AT_ONCE) {
        WHEN(EACH_PART.phase != SWEPT)
            mark_green(each_trace, touched)
        END
    }
}

inline heap_lost_reference(losers) {
    ADD(lost, losers)
}

inline gc_retain(retained) {
    ADD(HERE.roots, retained);
    WHEN(OBEYS(ROOT_BARRIER))
        heap_barrier(retained)
    END
}

inline gc_release() {
    REMOVE(HERE.roots, BIT(item));
    heap_lost_reference(BIT(item))
}

/* gc_link or gc_unlink, whichever changes the link from `item` to `other_item`. */
inline change_link() {
    objects[item].links = objects[item].links ^ BIT(other_item);
    heap_barrier(BIT(item) | BIT(other_item));
    heap_lost_reference(BIT(other_item))
}

inline heap_sweep(garbage) {
    ADD(swept, (garbage) & alive);
    REMOVE(alive, garbage)
}

inline gc_finalized(dead) {
    heap_lost_reference(objects[dead].links);
    objects[dead].links = 0;
    REMOVE(HERE.present, BIT(dead));
    REMOVE(finalizing, BIT(dead));
    REMOVE(swept, BIT(dead))
}

/* Frees what nothing keeps, and makes suspects. A finalizer is a step of its own only while it may do something. */
inline heap_settle() {
    heap_standing();
    do
    :: count_references();
       HERE.suspects = (HERE.suspects | (lost & may_be_in_a_cycle)) & referenced & ~rooted;
       lost = 0;
       unkept = HERE.present & (~referenced | (swept & OWNED(me))) & ~held & ~(finalizing & OWNED(me));
       REMOVE(unkept, (OBEYS(HELD_MARKS) -> marked : 0));
       WHEN(!unkept) break END;
       EACH(o, OBJECTS) {
           if
           :: HAS(unkept, o) && OWNER(o) != me -> listing_drop_surrogate()
           :: HAS(unkept, o) && OWNER(o) == me ->
              REMOVE(alive, BIT(o));
              ADD(finalizing, BIT(o));
              objects[o].clients = 0;
              objects[o].stale = 0;
              WHEN(!finalizers_left || !objects[o].links) gc_finalized(o) END
           :: else
           fi
       }
       EACH(each_trace, TRACES_AT_ONCE) {
           REMOVE(EACH_PART.painted, unkept);
           REMOVE(EACH_PART.red, unkept)
       }
       REMOVE(HERE.suspects, unkept)
    od;
    skip
}
