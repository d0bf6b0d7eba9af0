/* gc/doubts.c: how a member that has voted settles a verdict that it has lost.
 *
 * One question names all the red objects that a client holds, and the answer is the least of those for each. An answer
 * is a round, or one of the values below. A poll has no number: one that is interrupted waits for its other answers,
 * and ignores them. */

#define NEUTRAL 7
#define ALIVE 8
#define WAIT 9

inline doubts_open() {
    forget_group();
    PART.phase = DOUBTING
}

inline end_poll() {
    WHEN(!PART.must_repeat && !PART.must_wait && PART.least_answer != NEUTRAL)
        PART.round = PART.least_answer + 1
    END;
    if
    :: !PART.must_repeat && PART.is_vouched_for -> forget_part()
    :: !PART.must_repeat && !PART.is_vouched_for && !PART.must_wait &&
       (PART.least_answer == NEUTRAL || PART.round >= PART.members || !OBEYS(ROUNDS)) ->
       heap_sweep(PART.red & OWNED(me));
       unlist_red_surrogates();
       forget_part()
    :: else ->
       PART.must_repeat = false;
       PART.must_wait = false;
       PART.is_vouched_for = false;
       PART.least_answer = 0
    fi
}

hidden byte questioned;
inline ask() {
    PART.least_answer = NEUTRAL;
    EACH(p, SPACES) {
        questioned = 0;
        EACH(o, OBJECTS) { ADD(questioned, (HAS(PART.red & OWNED(me), o) && HAS(objects[o].clients, p)) << o) }
        if
        :: questioned && HAS(HERE.established, p) ->
           channel_post(p, QUESTION, FIRST_TRACE + slot, questioned);
           ADD(PART.awaited, BIT(p))
        :: else -> PART.must_repeat = PART.must_repeat || questioned
        fi
    }
    WHEN(!PART.awaited) end_poll() END
}

inline doubts_on_question() {
    questioned = value & HERE.was_listed;
    if
    :: !questioned -> answer = NEUTRAL
    :: questioned && PART.phase == DOUBTING && !(questioned & ~PART.red) -> answer = PART.round
    :: questioned && IS_ATTACHED && OBEYS(MEMBER_WAITS) -> answer = WAIT
    :: else -> answer = ALIVE
    fi;
    channel_post(peer, ANSWER, tag, answer)
}

inline doubts_on_answer() {
    WHEN(PART.phase == DOUBTING && HAS(PART.awaited, peer))
        PART.is_vouched_for = PART.is_vouched_for || value == ALIVE;
        PART.must_wait = PART.must_wait || value == WAIT;
        PART.least_answer = (value < PART.least_answer -> value : PART.least_answer);
        REMOVE(PART.awaited, BIT(peer));
        WHEN(!PART.awaited) end_poll() END
    END
}

inline doubts_peer_lost() {
    WHEN(PART.phase == DOUBTING && PART.awaited)
        PART.must_repeat = true;
        REMOVE(PART.awaited, BIT(peer));
        WHEN(!PART.awaited) end_poll() END
    END
}
