/* gc/listing.c, gc/departures.c and gc/arrivals.c. */

hidden byte to_ask; /* the transfers whose open arrivals this step asks for */

/* ---- listing.c: the client's side */

inline listing_send_dirty(surrogate, purpose) {
    channel_post(OWNER(surrogate), DIRTY, purpose, surrogate)
}

inline listing_note_listed(surrogate) {
    ADD(HERE.listed, BIT(surrogate));
    ADD(HERE.was_listed, BIT(surrogate))
}

inline listing_note_swept(surrogates) {
    WHEN(OBEYS(UNLISTING))
        REMOVE(HERE.listed, surrogates);
        REMOVE(HERE.was_listed, surrogates)
    END
}

inline listing_drop_surrogate() {
    WHEN(OBEYS(CLEAN_AFTER_GIVING_UP) || HAS(HERE.was_listed, o))
        channel_post(OWNER(o), CLEAN, 0, o)
    END;
    REMOVE(HERE.present, BIT(o));
    REMOVE(HERE.listed, BIT(o));
    REMOVE(HERE.was_listed, BIT(o));
    REMOVE(HERE.to_renew, BIT(o))
}

inline renew(surrogates) {
    EACH(o, OBJECTS) {
        WHEN(HAS(surrogates, o))
            listing_send_dirty(o, OLD_EPOCH)
        END
    }
    REMOVE(HERE.to_renew, surrogates)
}

/* ---- listing.c: the owner's side */

/* Sets `answer`. `rule` is the one that makes this kind of request wait for a verdict. */
inline listing_admit(wanted, rule) {
    heap_standing();
    if
    :: !HAS(alive, wanted) -> answer = REFUSED
    :: HAS(alive & in_doubt, wanted) && OBEYS(rule) ->
       answer = (!HAS(doubted, wanted) || OBEYS(DOUBT_WAITS) -> LATER : REFUSED)
    :: else -> answer = ADMITTED
    fi;
    note_answer(wanted)
}

inline take_dirty() {
    if
    :: tag == OLD_EPOCH && HAS(objects[value].clients, peer) -> answer = ADMITTED
    :: tag == FROM_OWNER && !OBEYS(OWN_CALLS_ONLY) -> answer = REFUSED /* The owner has made the entry itself. */
    :: else ->
       listing_admit(value, EITHER(tag == OLD_EPOCH, RENEWAL_WAITS, DIRTY_WAITS));
       REMOVE(spaces[peer].evicted_from, (answer == ADMITTED) << value);
       WHEN(answer == ADMITTED && OBEYS(DIRTY_BARRIER))
           heap_barrier(BIT(value))
       END
    fi;
    WHEN(answer == ADMITTED)
        ADD(objects[value].clients, BIT(peer));
        REMOVE(objects[value].stale, BIT(peer));
        heap_lost_reference((tag == OLD_EPOCH || HAS(marked, value)) << value)
    END
}

inline listing_on_dirty() {
    take_dirty();
    WHEN((tag != FROM_OWNER && tag != OLD_EPOCH) || answer == LATER)
        channel_post(peer, answer, tag, value)
    END
}

inline unlist_client(object) {
    heap_lost_reference(HAS(objects[object].clients, peer) << object);
    REMOVE(objects[object].clients, BIT(peer));
    REMOVE(objects[object].stale, BIT(peer))
}

inline listing_drop_stale() {
    EACH(o, OBJECTS) {
        WHEN(OWNER(o) == me && HAS(objects[o].stale, peer))
            unlist_client(o)
        END
    }
}

inline listing_new_epoch() {
    REMOVE(HERE.listed, OWNED(peer));
    REMOVE(HERE.to_renew, OWNED(peer));
    EACH(o, OBJECTS) {
        ADD(objects[o].stale, (OWNER(o) == me -> objects[o].clients & BIT(peer) : 0))
    }
}

/* ---- departures.c. These act on the transfer `ticket`. */

#define IS_PINNED_FOR_PEER (TRANSFER.is_pinned && TRANSFER.sender == me && TRANSFER.receiver == peer)

inline gc_depart() {
    TRANSFER.object = item;
    TRANSFER.sender = me;
    TRANSFER.receiver = peer;
    TRANSFER.has_sender = true;
    TRANSFER.is_pinned = true;
    TRANSFER.is_in_flight = !HAS(HERE.outdated, peer); /* may_start would refuse its ticket */
    WHEN(!OBEYS(OWN_CALLS_ONLY) && OWNER(item) == me)
        ADD(objects[item].clients, BIT(peer))
    END
}

inline unpin() {
    heap_lost_reference(TRANSFER.is_pinned << TRANSFER.object);
    TRANSFER.is_pinned = false;
    TRANSFER.is_stale = false
}

inline departures_drop_stale() {
    EACH(ticket, MOST_ARRIVALS) {
        WHEN(IS_PINNED_FOR_PEER && TRANSFER.is_stale)
            unpin()
        END
    }
}

/* ---- arrivals.c. These act on the transfer `ticket`. */

#define IS_FROM_PEER (TRANSFER.has_sender && TRANSFER.sender == peer && TRANSFER.receiver == me)
#define IS_GONE_FOR_GOOD(space) HAS(crashed & ~HERE.outdated, space)

inline conclude() {
    TRANSFER.arrival = 0;
    WHEN(TRANSFER.has_sender)
        channel_post(TRANSFER.sender, RECEIVED, 0, ticket)
    END
}

inline take_answer() {
    if
    :: answer == LATER -> TRANSFER.arrival = OPEN
    :: else ->
       WHEN(answer == ADMITTED) gc_retain(BIT(TRANSFER.object)) END;
       conclude()
    fi
}

inline ask_owner() {
    o = TRANSFER.object;
    heap_standing();
    answer = ADMITTED;
    if
    :: OWNER(o) == me -> listing_admit(o, CALL_WAITS)
    :: OWNER(o) != me && TRANSFER.has_sender && TRANSFER.sender == OWNER(o) ->
       WHEN(!HAS(HERE.listed, o)) listing_send_dirty(o, FROM_OWNER) END;
       listing_note_listed(o)
    :: else ->
       if
       :: HAS(HERE.listed, o) && (!HAS(in_doubt, o) || !OBEYS(SURROGATE_WAITS))
       :: IS_GONE_FOR_GOOD(OWNER(o)) -> answer = REFUSED
       :: else ->
          listing_send_dirty(o, ticket);
          TRANSFER.arrival = ASKED
       fi
    fi;
    WHEN(TRANSFER.arrival == OPEN) take_answer() END
}

/* The step ends with ask_open_slots. */
inline gc_arrive() {
    TRANSFER.is_in_flight = false;
    TRANSFER.arrival = OPEN;
    ADD(HERE.present, BIT(TRANSFER.object) & ~OWNED(me));
    to_ask = BIT(ticket)
}

inline ask_open_slots() {
    EACH(ticket, MOST_ARRIVALS) {
        WHEN(HAS(to_ask, ticket) && TRANSFER.arrival == OPEN && TRANSFER.receiver == me)
            ask_owner()
        END
    }
    to_ask = 0
}

/* Sends the dirty calls that a trace has asked for. */
inline arrivals_confirm(surrogates) {
    EACH(o, OBJECTS) {
        WHEN(HAS(surrogates, o) && !HAS(HERE.confirming, o) && !IS_GONE_FOR_GOOD(OWNER(o)))
            listing_send_dirty(o, TO_CONFIRM);
            ADD(HERE.confirming, BIT(o))
        END
    }
    REMOVE(HERE.to_confirm, surrogates)
}

inline arrivals_on_dirty_ack() {
    answer = kind;
    WHEN(tag == TO_CONFIRM)
        REMOVE(HERE.confirming, BIT(value));
        ADD(HERE.to_confirm, (answer == LATER) << value);
        WHEN(answer == ADMITTED)
            listing_note_listed(value);
            heap_barrier(BIT(value));
            heap_lost_reference(BIT(value))
        END
    END;
    EACH(ticket, MOST_ARRIVALS) {
        WHEN(TRANSFER.arrival == ASKED && TRANSFER.receiver == me && TRANSFER.object == value &&
             (ticket == tag || !OBEYS(QUOTED_NUMBERS)))
            WHEN(answer == ADMITTED) listing_note_listed(value) END;
            take_answer()
        END
    }
}

inline arrivals_new_epoch() {
    EACH(ticket, MOST_ARRIVALS) {
        WHEN(IS_FROM_PEER && OBEYS(EPOCH_FENCE))
            TRANSFER.is_in_flight = false;
            TRANSFER.arrival = 0
        END;
        WHEN(TRANSFER.arrival == ASKED && TRANSFER.receiver == me && OWNER(TRANSFER.object) == peer)
            TRANSFER.arrival = OPEN
        END
    }
    ADD(HERE.to_confirm, HERE.confirming & OWNED(peer));
    REMOVE(HERE.confirming, OWNED(peer))
}

/* Clears the transfers that are over, so that states which differ only in those are one. */
inline forget_transfers() {
    EACH(ticket, MOST_ARRIVALS) {
        WHEN(!TRANSFER.is_pinned && !TRANSFER.is_in_flight && !TRANSFER.arrival)
            TRANSFER.object = 0;
            TRANSFER.sender = 0;
            TRANSFER.receiver = 0;
            TRANSFER.has_sender = false
        END
    }
}
