/* A stage is an offline space with one object of each sort, on which a target plays its inputs. Opening a
 * space takes far longer than an input does. So the space serves the next input too, if this one has left
 * nothing in it, and its numbers then start again. */
#ifndef TESTS_FUZZ_STAGE_H
#define TESTS_FUZZ_STAGE_H

#include "offline.h"

/* These are the objects' indices. Each is exported under its name in lower case. */
enum { NODE = 1, MIRROR, PORT, PLACEHOLDER, DEPOT };

/* A wait for the space that takes this long has found a hang. */
enum { PATIENCE_MS = 20000 };

/* Returns a space that has those objects, and no others and no peers. */
netobj_space *stage_begin(void);

/* Gives the workers a moment, so that most inputs play the same each time. */
void stage_settle(void);

/* Lets the space's threads run, for longer each time. `waited_us` starts at 0. It aborts on a hang. */
void stage_pause(uint64_t *waited_us);

/* Withdraws the objects, and requires that they are finalized. The space is closed if `must_close`. */
void stage_end(bool must_close);

#endif
