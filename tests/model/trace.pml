/* gc/trace/. All that is here acts on PART, which is the part of the space `me` in the trace `slot`. */

hidden byte to_redden, painting, unconfirmed, member;
hidden byte requested[TRACES_AT_ONCE];

#define IS_ATTACHED (PART.phase == MARKING || PART.phase == SCANNING || PART.phase == SWEPT)
#define REQUESTS_TO(contact) (ALL << 4 * (contact))
#define ONE_REQUEST_TO(contact) BIT(4 * (contact))

/* The value of a report. */
#define IS_QUIET 1
#define HAS_RED 2
#define ONE_SPACE 4

inline post(addressees, order, detail) {
    EACH(member, SPACES) {
        WHEN(HAS(addressees, member))
            channel_post(member, order, FIRST_TRACE + slot, detail)
        END
    }
}

/* ---- colours.c */

/* Paints what `to_redden` leads to, and adds the surrogates among that to `requested`. */
inline mark_red() {
    count_references();
    painting = may_be_in_a_cycle & referenced & ~rooted;
    painting = painting & (OWNED(me) | (OBEYS(SKIPPING_OWNERS) -> OBJECTS_OF(HERE.established) : ALL));
    /* cycles_stop_at_swept */
    unconfirmed = (OBEYS(UNLISTED_STAYS_GREEN) -> painting & ~OWNED(me) & ~HERE.was_listed : 0);
    REMOVE(painting, unconfirmed | PART.painted);
    o = 0;
    do
    :: o == OBJECTS -> break
    :: o < OBJECTS && HAS(to_redden & painting, o) ->
       REMOVE(painting, BIT(o));
       ADD(PART.painted, BIT(o));
       ADD(PART.red, BIT(o));
       if
       :: OWNER(o) == me ->
          ADD(to_redden, objects[o].links);
          traces[slot].followed[o] = objects[o].links & (PART.painted | painting)
       :: else -> ADD(requested[slot], BIT(o))
       fi;
       o = 0
    :: else -> o++
    od;
    WHEN(OBEYS(CONFIRMATION))
        arrivals_confirm(unconfirmed & to_redden)
    END;
    to_redden = 0
}

inline mark_green(which, survivors) {
    WHEN(PART_IN(which).red & (survivors))
        ADD(PART_IN(which).to_green, PART_IN(which).red & (survivors));
        REMOVE(PART_IN(which).red, survivors);
        PART_IN(which).moved = true
    END
}

/* Starts the scan, and runs scan_step on each mark. */
inline start_scanning() {
    PART.phase = SCANNING;
    count_references();
    EACH(o, OBJECTS) {
        WHEN(OWNER(o) == me) /* is_held_from_outside */
            ADD(rooted, objects[o].links & ~traces[slot].followed[o]);
            ADD(rooted, ((objects[o].clients & ~traces[slot].red_set[o]) != 0) << o);
            traces[slot].followed[o] = 0;
            traces[slot].red_set[o] = 0
        END
    }
    mark_green(slot, rooted)
}

/* Greens what the newly green objects reach, and adds the surrogates among that to `requested`. */
inline green_step() {
    o = 0;
    do
    :: !PART.to_green -> break
    :: HAS(PART.to_green, o) ->
       REMOVE(PART.to_green, BIT(o));
       if
       :: OWNER(o) == me -> mark_green(slot, objects[o].links)
       :: else -> ADD(requested[slot], BIT(o))
       fi
    :: else -> o = (o + 1) % OBJECTS
    od;
    skip
}

inline forget_group() {
    PART.parent = 0;
    PART.engaged_by = 0;
    PART.joined = false;
    PART.moved = false;
    PART.moved_below = false;
    PART.red_below = false;
    PART.broken = false;
    PART.contacts = 0;
    PART.children = 0;
    PART.awaited = 0;
    PART.wave = 0;
    PART.owes_report = false;
    PART.spaces_below = 0;
    PART.unacknowledged = 0
}

/* colours_remove and tracer_remember_finished. */
inline forget_part() {
    forget_group();
    PART.phase = LEFT;
    PART.seeds = 0;
    PART.painted = 0;
    PART.red = 0;
    PART.to_green = 0;
    PART.voted = false;
    PART.members = 0;
    PART.doubted = 0;
    PART.clear_for = 0;
    PART.least_clear_for = 0;
    EACH(o, OBJECTS) {
        WHEN(OWNER(o) == me)
            traces[slot].followed[o] = 0;
            traces[slot].red_set[o] = 0
        END
    }
}

/* ---- group.c */

/* A handler sets `ending`, and run_trace carries it out in the same step. */
#define END_FINISH 1
#define END_ABANDON 2
#define END_LOST 3
hidden byte ending[TRACES_AT_ONCE];

inline end_trace() {
    if
    :: ending[slot] == END_FINISH ->
       post(PART.children, FINISH, 0);
       listing_note_swept(PART.red);
       forget_part()
    :: ending[slot] == END_ABANDON ->
       post(PART.contacts, ABANDON, 0);
       ADD(HERE.suspects, PART.seeds); /* seeds_settle */
       forget_part()
    :: ending[slot] == END_LOST ->
       post(EITHER(OBEYS(LOST_TO_CONTACTS), PART.contacts, PART.children), LOST, 0);
       if
       :: OBEYS(DOUBT) -> doubts_open()
       :: else -> forget_part()
       fi
    :: else
    fi;
    ending[slot] = 0
}

inline tell_children(command, argument) {
    PART.awaited = PART.children;
    PART.owes_report = true;
    post(PART.children, command, argument)
}

inline group_peer_lost() {
    WHEN(HAS(PART.contacts, peer))
        PART.broken = OBEYS(ABANDONING);
        WHEN(PART.phase != SWEPT && (HAS(PART.parent, peer) || (!PART.voted && PART.broken)))
            ending[slot] = (PART.voted -> END_LOST : END_ABANDON) /* group_leave */
        END;
        REMOVE(PART.contacts, BIT(peer));
        REMOVE(PART.children, BIT(peer));
        REMOVE(PART.awaited, BIT(peer));
        REMOVE(PART.parent, BIT(peer));
        REMOVE(PART.engaged_by, BIT(peer));
        REMOVE(PART.unacknowledged, REQUESTS_TO(peer))
    END
}

/* Sends one request to the owner of each of the surrogates in `requested`. */
inline group_request() {
    EACH(p, SPACES) {
        WHEN(requested[slot] & OWNED(p))
            PART.broken = PART.broken || !HAS(HERE.established, p);
            WHEN(!PART.broken)
                ADD(PART.contacts, BIT(p));
                PART.unacknowledged = PART.unacknowledged + ONE_REQUEST_TO(p);
                channel_post(p, EITHER(PART.phase == MARKING, MARK_RED, SCAN), FIRST_TRACE + slot,
                             requested[slot] & OWNED(p))
            END
        END
    }
    requested[slot] = 0
}

hidden byte was_busy;
inline on_request() {
    was_busy = (kind == MARK_RED && !PART.parent) || PART.engaged_by || PART.unacknowledged;
    WHEN(kind == SCAN && PART.phase == MARKING && OBEYS(EARLY_SCAN))
        was_busy = was_busy || PART.painted;
        start_scanning()
    END;
    if
    :: kind == MARK_RED && PART.phase == MARKING -> /* colours_on_mark_red */
       to_redden = value;
       mark_red();
       EACH(o, OBJECTS) { ADD(traces[slot].red_set[o], HAS(value & PART.painted, o) << peer) }
    :: kind == SCAN && PART.phase == SCANNING -> /* colours_on_scan */
       EACH(o, OBJECTS) { mark_green(slot, (HAS(value, o) && HAS(objects[o].clients, peer)) << o) }
    :: else
    fi;
    WHEN(PART.phase == MARKING || (PART.phase == SCANNING && kind == SCAN))
        if
        :: was_busy -> channel_post(peer, ACK, tag, false)
        :: else -> PART.engaged_by = BIT(peer)
        fi
    END
}

inline on_acknowledgement() {
    WHEN(PART.unacknowledged & REQUESTS_TO(peer))
        PART.unacknowledged = PART.unacknowledged - ONE_REQUEST_TO(peer);
        ADD(PART.children, value << peer)
    END
}

inline start_wave(count) {
    PART.members = count;
    PART.wave = (PART.wave -> 2 : 1);
    PART.voted = false;
    PART.moved_below = false;
    PART.red_below = false;
    PART.spaces_below = 0;
    tell_children(WAVE, PART.members)
}

inline start_sweep() {
    PART.phase = SWEPT;
    heap_sweep(PART.red & OWNED(me));
    tell_children(SWEEP, 0)
}

inline on_child_answer() {
    WHEN(HAS(PART.awaited, peer) && PART.phase == (kind == REPORT -> SCANNING : SWEPT))
        REMOVE(PART.awaited, BIT(peer));
        WHEN(kind == REPORT)
            PART.moved_below = PART.moved_below || !(value & IS_QUIET);
            PART.red_below = PART.red_below || (value & HAS_RED);
            PART.spaces_below = PART.spaces_below + value / ONE_SPACE
        END
    END
}

inline on_order() {
    if
    :: kind == WAVE && PART.phase != SWEPT -> start_wave(value)
    :: kind == SWEEP && PART.phase == SCANNING && PART.voted -> start_sweep()
    :: kind == FINISH -> ending[slot] = END_FINISH
    :: else
    fi
}

inline group_receive() {
    ADD(PART.contacts, (kind == MARK_RED) << peer);
    WHEN(HAS(PART.contacts, peer))
        if
        :: kind == MARK_RED || kind == SCAN -> on_request()
        :: kind == ACK -> on_acknowledgement()
        :: kind == REPORT || kind == SWEEP_ACK -> on_child_answer()
        :: kind == ABANDON -> WHEN(PART.phase != SWEPT) ending[slot] = END_ABANDON END
        :: kind == LOST -> group_peer_lost()
        :: else -> WHEN(HAS(PART.parent, peer)) on_order() END
        fi
    END
}

inline report() {
    PART.voted = PART.wave > 1 && (!(PART.moved || PART.moved_below) || !OBEYS(QUIET_WAVE));
    value = PART.voted * IS_QUIET + (PART.red || PART.red_below) * HAS_RED + (PART.spaces_below + 1) * ONE_SPACE;
    PART.moved = false;
    PART.moved_below = false;
    PART.red_below = false;
    PART.spaces_below = 0;
    PART.owes_report = false;
    if
    :: PART.parent -> post(PART.parent, REPORT, value)
    :: !PART.parent && !(value & HAS_RED) -> ending[slot] = END_FINISH
    :: !PART.parent && (value & HAS_RED) && PART.voted -> start_sweep()
    :: else -> start_wave(value / ONE_SPACE)
    fi
}

inline advance_sweep() {
    if
    :: !PART.awaited && !PART.parent -> ending[slot] = END_FINISH
    :: !PART.awaited && PART.parent && PART.owes_report ->
       post(PART.parent, SWEEP_ACK, 0);
       PART.owes_report = false
    :: else
    fi
}

/* ---- tracer.c */

inline tracer_receive() {
    WHEN(kind == MARK_RED && !IS_ATTACHED)
        if
        :: PART.phase == OUTSIDE || (PART.phase == LEFT && !OBEYS(NO_REJOINING) && faults_left) -> /* may_join */
           faults_left = faults_left - (PART.phase == LEFT);
           PART.phase = MARKING;
           PART.parent = BIT(peer)
        :: else -> channel_post(peer, ABANDON, tag, 0) /* group_refuse */
        fi
    END;
    WHEN(IS_ATTACHED) group_receive() END
}

inline start_if_due() {
    PART.phase = MARKING;
    PART.seeds = HERE.suspects;
    HERE.suspects = 0;
    to_redden = PART.seeds;
    mark_red()
}

/* colours_run and group_advance, until neither has more to do. */
inline run_trace() {
    do
    :: ending[slot] || !IS_ATTACHED -> break
    :: else ->
       WHEN(PART.phase == MARKING && PART.wave) start_scanning() END;
       WHEN(PART.phase == SCANNING) green_step() END;
       group_request();
       if
       :: PART.phase == SWEPT -> advance_sweep(); break
       :: PART.phase != SWEPT && PART.broken && !PART.voted -> ending[slot] = END_ABANDON
       :: else ->
          if
          :: !PART.unacknowledged && PART.engaged_by ->
             post(PART.engaged_by, ACK, PART.parent && !PART.joined);
             PART.engaged_by = 0;
             PART.joined = true
          :: !PART.unacknowledged && !PART.engaged_by && PART.phase == MARKING && !PART.parent -> start_wave(0)
          :: !PART.unacknowledged && !PART.engaged_by && PART.owes_report && !PART.awaited -> report()
          :: else -> break
          fi
       fi
    od;
    end_trace();
    WHEN(PART.phase == DOUBTING)
        green_step();
        PART.moved = false;
        requested[slot] = 0
    END
}

/* A slot is used again once no space takes part in its trace, and no message names it. */
hidden byte is_in_use;
inline free_slot() {
    is_in_use = false;
    EACH(p, SPACES) {
        is_in_use = is_in_use || (traces[slot].parts[p].phase != OUTSIDE && traces[slot].parts[p].phase != LEFT)
    }
    WHEN(!is_in_use)
        tag = FIRST_TRACE + slot;
        EACH(p, SPACES * (SPACES - 1)) { is_in_use = is_in_use || channels[p] ?? [_, eval(tag), _] }
    END;
    WHEN(!is_in_use)
        EACH(p, SPACES) { traces[slot].parts[p].phase = OUTSIDE }
        REMOVE(running, BIT(slot))
    END
}
