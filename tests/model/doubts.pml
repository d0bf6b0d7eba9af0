/* gc/doubts.c: how a member that has voted finds out a verdict that it has lost.
 *
 * One question names all the doubted objects that a client holds, and the reply is the least of those for each. A reply
 * is the number of spaces that the client is clear for, or one of the values below. A poll has no number: one that
 * loses a client waits for its other replies, and heeds only ALIVE. */

#define NOTHING 7 /* also ALL_CLEAR */
#define ALIVE 8

inline doubts_open() {
    forget_group();
    PART.phase = DOUBTING;
    green_step();
    PART.doubted = PART.red;
    PART.clear_for = 1
}

inline end_poll() {
    if
    :: PART.least_clear_for >= (OBEYS(ROUNDS) -> PART.members : 1) ->
       heap_sweep(PART.red & OWNED(me));
       listing_note_swept(PART.red);
       forget_part()
    :: else ->
       PART.clear_for = (PART.clear_for <= PART.least_clear_for -> PART.least_clear_for + 1 : PART.clear_for);
       PART.least_clear_for = 0
    fi
}

hidden byte questioned;
inline start_poll() {
    PART.least_clear_for = NOTHING;
    EACH(p, SPACES) { /* ask_about and ask */
        questioned = 0;
        EACH(o, OBJECTS) { ADD(questioned, (HAS(PART.doubted & OWNED(me), o) && HAS(objects[o].clients, p)) << o) }
        if
        :: questioned && HAS(HERE.established, p) ->
           channel_post(p, QUESTION, FIRST_TRACE + slot, questioned);
           ADD(PART.awaited, BIT(p))
        :: questioned && !HAS(HERE.established, p) -> PART.least_clear_for = 0
        :: else
        fi
    }
    WHEN(!PART.awaited) end_poll() END
}

inline doubts_on_question() {
    questioned = value & HERE.was_listed; /* holder_for */
    if
    :: !questioned -> answer = NOTHING
    :: questioned && !(questioned & ~PART.doubted) -> answer = PART.clear_for
    :: questioned && IS_ATTACHED && OBEYS(MEMBER_WAITS) -> answer = 0
    :: else -> answer = ALIVE
    fi;
    channel_post(peer, REPLY, tag, answer)
}

inline doubts_on_reply() {
    WHEN(PART.phase == DOUBTING && HAS(PART.awaited, peer))
        REMOVE(PART.awaited, BIT(peer));
        PART.least_clear_for = (value < PART.least_clear_for -> value : PART.least_clear_for);
        if
        :: value == ALIVE -> forget_part()
        :: value != ALIVE && !PART.awaited -> end_poll()
        :: else
        fi
    END
}

/* The reply may be lost with the epoch, so the poll will be given up. */
inline give_up_poll() {
    WHEN(PART.phase == DOUBTING && HAS(PART.awaited, peer))
        PART.least_clear_for = 0;
        REMOVE(PART.awaited, BIT(peer))
    END
}
