/* A stage is an offline space with objects of several sorts, on which a target plays its inputs. Opening a
 * space takes far longer than an input does. So the space serves the next input too, if this one has left
 * nothing in it, and its numbers then start again. */
#ifndef TESTS_FUZZ_STAGE_H
#define TESTS_FUZZ_STAGE_H

#include "offline.h"

/* These are the objects' indices. Each is exported under its name in lower case. */
enum { NODE = 1, MIRROR, PORT, PLACEHOLDER, DEPOT, VERTEX };

/* The first object that an input makes gets this index. */
enum { FIRST_MADE = VERTEX + 1 };

/* A wait for the space that takes this long, by the simulated clock, has found a hang. */
enum { PATIENCE_MS = 20000 };

/* What takes long is for one input in so many. With long time, a lease can run out, and the space's threads
 * take turns at reading. A space that closes early is still in use. */
enum rarity { GETS_LONG_TIME = 61, CLOSES_EARLY = 2039 };

/* Says whether the input is such a one. A checksum decides, so its mutants are no likelier to be. */
bool stage_picks(struct span input, enum rarity rarity);

/* Calls `seed`, after adding bytes that are no step and that make stage_picks pick the input. */
void stage_seed_picked(struct buffer *input, enum rarity rarity);

/* Returns a space for that input. It has the node, and each of the other objects whose name or interface the
 * input mentions. It has no peers. */
netobj_space *stage_begin(struct span input);

/* Lets the space's threads do all that they can do now. */
void stage_settle(void);

/* Lets 2 to the power of `exponent` milliseconds pass. An exponent above LONGEST_WAIT wraps around. Only a
 * few inputs get more than a moment in all, since the space is busy meanwhile. */
void stage_wait(uint64_t exponent);
enum { LONGEST_WAIT = 16 };

/* Lets the space's threads run, for longer each time. `waited_us` starts at 0. It aborts on a hang. */
void stage_pause(uint64_t *waited_us);

/* Withdraws the objects, and requires that they are finalized. The space is closed if `must_close`. */
void stage_end(bool must_close);

#endif
