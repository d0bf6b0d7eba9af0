/* gc/channel.c and gc/peers.c.
 *
 * Within a pair of epochs, a channel is a queue. Epochs have no numbers here, only their effects. When a space ends
 * an epoch, its peer is outdated: nothing that the peer sends arrives, but the peer may still get any number of the
 * messages that were on their way to it. The peer notices at any later step, and answers with a ping. Only then do
 * the messages of the new epoch go. A transfer may be late by any number of steps, and is lost only with its epochs. */

#define MAY_DELIVER(from, to) \
    (len(CHANNEL(from, to)) && \
     (HAS(spaces[to].outdated, from) -> spaces[to].old_messages[from] : HAS(spaces[from].established, to)))

inline channel_post(addressee, its_kind, its_tag, its_value) {
    q = addressee;
    WHEN(!HAS(HERE.outdated | crashed, q))
        assert(len(CHANNEL(me, q)) < CHANNEL_LENGTH);
        CHANNEL(me, q) ! its_kind, its_tag, its_value
    END
}

inline channel_free(queue) {
    do
    :: len(queue) == 0 -> break
    :: else -> queue ? _, _, _
    od;
    skip
}

/* Keeps only the first `count` messages. */
hidden byte to_pass;
inline channel_cut(queue, count) {
    p = len(queue);
    EACH(to_pass, p) {
        queue ? kind, tag, value;
        WHEN(to_pass < count) queue ! kind, tag, value END
    }
    skip
}

inline start_afresh() {
    listing_new_epoch();
    arrivals_new_epoch();
    EACH(ticket, MOST_ARRIVALS) {
        WHEN(IS_PINNED_FOR_PEER) TRANSFER.is_stale = true END
    }
    EACH(slot, TRACES_AT_ONCE) {
        group_peer_lost();
        give_up_poll()
    }
}

inline establish() {
    ADD(HERE.established, BIT(peer));
    WHEN(OBEYS(RENEWAL))
        renew(HERE.present & OWNED(peer))
    END;
    channel_post(peer, RENEWED, 0, 0)
}

inline dispossess() {
    listing_drop_stale();
    departures_drop_stale()
}

/* The space ends the epoch, or notices that the peer has, or both. */
inline end_epoch() {
    if
    :: HAS(HERE.outdated, peer) ->
       do
       :: HERE.old_messages[peer] == 0 -> break
       :: else -> CHANNEL(peer, me) ? _, _, _; HERE.old_messages[peer]--
       od;
       REMOVE(HERE.outdated, BIT(peer));
       WHEN(HAS(crashed, peer)) channel_free(CHANNEL(peer, me)) END
    :: else ->
       channel_free(CHANNEL(peer, me));
       WHEN(!HAS(HERE.established, peer)) /* Nothing of this epoch has been sent. */
           channel_cut(CHANNEL(me, peer), spaces[peer].old_messages[me])
       END;
       ADD(spaces[peer].outdated, BIT(me));
       spaces[peer].old_messages[me] = len(CHANNEL(me, peer))
    fi;
    REMOVE(HERE.established, BIT(peer));
    start_afresh();
    WHEN(!HAS(crashed, peer) && !HAS(spaces[peer].outdated, me))
        channel_post(peer, PING, 0, 0);
        establish()
    END
}

inline evict() {
    dispossess();
    ADD(spaces[peer].evicted_from, (HAS(crashed, peer) -> 0 : alive & OWNED(me)))
}

/* The space loses all its state. What it has sent may still arrive, and each peer evicts it at some later step. */
inline crash() {
    ADD(crashed, BIT(me));
    EACH(p, SPACES) {
        WHEN(p != me)
            channel_free(CHANNEL(p, me));
            WHEN(!HAS(spaces[p].outdated, me) && !HAS(crashed, p))
                ADD(spaces[p].outdated, BIT(me));
                spaces[p].old_messages[me] = (HAS(HERE.established, p) -> len(CHANNEL(me, p)) : 0)
            END;
            WHEN(HAS(crashed, p)) channel_free(CHANNEL(me, p)) END;
            HERE.old_messages[p] = 0
        END
    }
    EACH(o, OBJECTS) {
        WHEN(OWNER(o) == me)
            objects[o].links = 0;
            objects[o].clients = 0;
            objects[o].stale = 0
        END
    }
    EACH(ticket, MOST_ARRIVALS) {
        WHEN(TRANSFER.sender == me) unpin() END;
        WHEN(TRANSFER.receiver == me)
            TRANSFER.is_in_flight = false;
            TRANSFER.arrival = 0
        END
    }
    EACH(slot, TRACES_AT_ONCE) { forget_part() }
    REMOVE(alive, OWNED(me));
    REMOVE(swept, OWNED(me));
    REMOVE(finalizing, OWNED(me));
    HERE.present = 0;
    HERE.roots = 0;
    HERE.listed = 0;
    HERE.was_listed = 0;
    HERE.to_renew = 0;
    HERE.to_confirm = 0;
    HERE.confirming = 0;
    HERE.established = 0;
    HERE.outdated = 0
}

/* gc/gc.c */
inline deliver() {
    if
    :: kind == PING -> establish()
    :: kind == RENEWED -> dispossess()
    :: kind == DIRTY -> listing_on_dirty()
    :: kind == ADMITTED || kind == LATER || kind == REFUSED ->
       if
       :: tag == FROM_OWNER || tag == OLD_EPOCH -> ADD(HERE.to_renew, BIT(value) & HERE.present)
       :: else -> arrivals_on_dirty_ack()
       fi
    :: kind == CLEAN -> unlist_client(value)
    :: kind == RECEIVED -> ticket = value; unpin()
    :: kind == QUESTION -> slot = tag - FIRST_TRACE; doubts_on_question()
    :: kind == REPLY -> slot = tag - FIRST_TRACE; doubts_on_reply()
    :: else -> slot = tag - FIRST_TRACE; tracer_receive()
    fi
}
