/* Directed schedules in the simulated world, which has no faults here but those that a test asks for.
 *
 * A race needs one message to be late. Rather than name it, a schedule is played once for each message that
 * follows its cue: that one is kept back while the program makes its moves, and later packets overtake it. A
 * move that the lateness makes impossible is left out. Each play ends with the oracle's verdict. */
#ifndef TESTS_STAGE_H
#define TESTS_STAGE_H

#include "test.h"
#include "tools/sim/world.h"

enum { A, B, C, D };
enum { LEASE_MS = 2000, DAEMONS = 3 /* if there is a service */ };

/* The current play's. */
extern struct world *world;

/* `hidden` has a bit for each space that listens nowhere. All the others are connected. */
#define EACH_PLAY(spaces, hidden) for (unsigned play = 0; stage_play(play, spaces, hidden, false); play++)
bool stage_play(unsigned play, int spaces, unsigned hidden, bool lends);

/* Plays the schedule with nothing late. */
#define ONE_PLAY(spaces) for (bool is_on = stage_play(0, spaces, 0, false); is_on; is_on = stage_end_play(0))

/* With indirect references. The second is played once, with nothing late. */
#define EACH_PLAY_IN_A_TREE(spaces) for (unsigned play = 0; stage_play(play, spaces, 0, true); play++)
#define IN_A_TREE(spaces) for (bool is_on = stage_play(0, spaces, 0, true); is_on; is_on = stage_end_play(0))

/* For a test whose scene makes a race for only one collector. The others play with the one that NETOBJ_CYCLES
 * names, or with TRACE. */
void stage_use(enum collector collector);
void stage_use_pieces_of(size_t entries); /* for reports to the service */

/* Says whether a message was late in it. */
bool stage_end_play(unsigned play);

/* ---- Setting the scene */

/* A new object, with a root in its owner. */
int make(int space);

/* Both must still have their first roots. */
void tie(int holder, int target);
void tie_held(int holder, int target); /* the holder's space has a root on the target already, and keeps it */

/* A replica in that space, from the owner, with a root. */
void replicate(int space, int object);

/* Links the space's replica of the holder, on which it has a root, to the target. */
void tie_replica(int space, int holder, int target);

/* A ring with one member in each of the first `length` spaces, each with its first root. */
void make_ring(int *members, int length);

/* A ring that only a link from a rooted object of `space` keeps. Returns that object. Mark-red stops at a
 * root, and this way it paints the whole ring. */
int anchored_ring(int *x, int length, int space, int member);

/* Runs until the collectors have nothing more to do. */
void settle(void);

/* ---- Cues */

void cue(void);

/* Settles, makes the object a suspect in that space, and runs until the trace can go no further. */
void cue_trace(int space, int object);

/* Settles, drops the last root, and does the same. */
void cue_release(int space, int object);

/* ---- Moves. Each runs for a few round trips. */

void pass(int from, int to, int object);

/* The method keeps a root on its target. */
void call(int from, int object);
void retain(int space, int object);

/* The root counts as one that a search has met, so that its release makes a suspect. */
void retain_as_old(int space, int object);
void release(int space, int object);
void untie(int holder, int target);

/* Doubles a link, with no root on its target. */
void tie_again(int holder, int target);
void revoke_object(int object);

/* In one instant, and without running on: a root on the holder moves to the target, and the link goes. */
void follow_and_untie(int holder, int target);

/* Sends the state that one space has of the object to another, which keeps a root on it. */
void propagate(int from, int to, int object);
void discard(int space, int object);
void crash(int space);
void import(int space, int object);
void make_weak(int space, int object);
void upgrade(int space, int object);
void cut_off(int space, int other, unsigned ms);
void run_ms(unsigned ms);

/* Delivers once more every packet that was ever sent. */
void replay_packets(void);

/* Lets the late message arrive. */
void catch_up(void);

bool is_alive(int object);
bool has_replica(int space, int object);
bool has_root(int space, int object);

/* Of a handle that the space must hold. */
enum gc_loss loss_in(int space, int object);

#endif
