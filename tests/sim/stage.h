/* Directed schedules run in the simulated world, which then has only the faults that a test asks for.
 *
 * A race needs one message to be late. A schedule does not name that message, but is played once for each
 * message that follows its cue. In each play, one message is held back while the program makes its moves, and
 * later packets overtake it. A move that the delay makes impossible is left out. Each play ends with the
 * oracle's verdict. */
#ifndef TESTS_STAGE_H
#define TESTS_STAGE_H

#include "test.h"
#include "tools/sim/world.h"

enum { A, B, C, D };
enum { LEASE_MS = 2000 };
enum { DAEMONS = 3 }; /* The service, if there is one, has this many replicas. */

/* This is the world of the current play. */
extern struct world *world;

/* Plays the schedule once for each late message. `hidden` has a bit for each space that does not listen. Two
 * spaces are connected if either of them listens. */
#define EACH_PLAY(spaces, hidden) for (unsigned play = 0; stage_play(play, spaces, hidden, false); play++)
bool stage_play(unsigned play, int spaces, unsigned hidden, bool lends);

/* Plays the schedule once, with no late message. */
#define ONE_PLAY(spaces) for (bool is_on = stage_play(0, spaces, 0, false); is_on; is_on = stage_end_play(0))

/* Plays the schedule as EACH_PLAY does, with indirect references. */
#define EACH_PLAY_IN_A_TREE(spaces) for (unsigned play = 0; stage_play(play, spaces, 0, true); play++)

/* Plays the schedule as ONE_PLAY does, with indirect references. */
#define IN_A_TREE(spaces) for (bool is_on = stage_play(0, spaces, 0, true); is_on; is_on = stage_end_play(0))

/* Chooses the collector, for a test whose race exists in only one. A test that does not call this plays with
 * the collector that NETOBJ_CYCLES names, or with TRACE. */
void stage_use(enum collector collector);

/* Sets how many entries go into each piece of a report to the service. */
void stage_use_pieces_of(size_t entries);

/* Ends a play with the oracle's verdict, and returns whether a message was late in that play. */
bool stage_end_play(unsigned play);

/* ---- Setting the scene */

/* Returns a new object, which has a root in its owner. */
int make(int space);

/* Links the holder to the target. Both objects must still have their first roots. */
void tie(int holder, int target);

/* Links the holder to a target on which the holder's space already has a root. That root stays. */
void tie_held(int holder, int target);

/* Gives the space a replica of the owner's object, and a root on it. */
void replicate(int space, int object);

/* Links the space's replica of the holder to the target. The space must have a root on the holder. */
void tie_replica(int space, int holder, int target);

/* Makes a ring with one member in each of the first `length` spaces. Each member keeps its first root. */
void make_ring(int *members, int length);

/* Makes a ring that is kept alive only by a link from a rooted object of `space`, and returns that object.
 * Mark-red stops at a root, so a ring with no root of its own is painted in full. */
int anchored_ring(int *x, int length, int space, int member);

/* Runs until the collectors have nothing more to do. */
void settle(void);

/* ---- Cues */

void cue(void);

/* Makes the object a suspect in that space, and then continues as cue_release does. */
void cue_trace(int space, int object);

/* Settles, gives the cue, drops the last root, and runs until the trace can go no further. */
void cue_release(int space, int object);

/* ---- Moves. Each move lets the world run for a few round trips. */

void pass(int from, int to, int object);

/* Calls the object, whose method keeps a root on its target. */
void call(int from, int object);
void retain(int space, int object);

/* Adds a root that counts as one that a search has met, so that its release makes a suspect. */
void retain_as_old(int space, int object);
void release(int space, int object);
void untie(int holder, int target);

/* Adds a second link from the holder to the target, without taking a root on the target. */
void tie_again(int holder, int target);
void revoke_object(int object);

/* Moves a root from the holder to the target, and removes their link. No time passes. */
void follow_and_untie(int holder, int target);

/* Sends one space's state of the object to another space, which keeps a root on the object. */
void propagate(int from, int to, int object);
void discard(int space, int object);
void crash(int space);
void import(int space, int object);
void make_weak(int space, int object);
void upgrade(int space, int object);
void cut_off(int space, int other, unsigned ms);

/* Makes the space give up on its session with the other. */
void restart(int space, int other);
void run_ms(unsigned ms);

/* Delivers every packet that was ever sent once more. */
void replay_packets(void);

/* Lets the late message arrive. */
void catch_up(void);

bool is_alive(int object);
bool has_replica(int space, int object);
bool has_root(int space, int object);

/* Returns the loss that is recorded in the space's handle for the object. The space must hold one. */
enum gc_loss loss_in(int space, int object);

#endif
