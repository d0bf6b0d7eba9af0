/* What follows a good handshake, into the whole runtime. The space of stage.h has two peers, of which it
 * trusts the first. A peer connects just before its first step. An input is a message whose fields are played
 * in turn. A field's number is 16 times a peer's position, plus this:
 *
 *   1 to 14, with bytes    a whole frame of that kind, with that body
 *   15, with bytes         these bytes, as they are
 *   15, with a number      so many zeros, for the body of a long frame
 *   14, with a number      time passes, as stage_wait says
 *   others, with a number  the peer hangs up, and if the number is odd it connects again
 *
 * The space's threads run after each step, unless 32 is added to its number. */
#ifndef TESTS_FUZZ_FRAMES_H
#define TESTS_FUZZ_FRAMES_H

#include "stage.h"

enum { PEERS = 2, PER_PEER = 16, WAIT = 14, RAW = 15, HURRIED = 32 };

/* Plays the input, and says whether the space has put up with all that the first peer said. */
bool frames_are_accepted(struct span input);

#endif
