/* Spaces with no network, for the targets that need the whole runtime. The linker replaces the transports
 * with one whose every dial fails, and makes any use of a socket abort.
 *
 * So that an input can name them, ids are small and fixed, random numbers count up, every object's tag is
 * zero, and every proof is good. The space's threads and its clock are those of fibers.c. */
#ifndef TESTS_FUZZ_OFFLINE_H
#define TESTS_FUZZ_OFFLINE_H

#include "fuzz.h"
#include "rpc/framer.h"
#include "runtime/connections/connections.h"

/* A peer's id is {0, the first byte of its key}. */
#define OUR_ID ((gc_SpaceId){0, 7})

/* Whenever the space takes a descriptor from a pipe, it gets shared memory of this size. */
enum { ENCLOSURE_SIZE = 64 << 10 };

netobj_space *offline_open(void);
void offline_restart_random(void);

/* Ends the polls that the space's readers are in, so that a worker may get its turn to read. */
void offline_end_poll(netobj_space *space);

struct offline_pipe {
    struct pipe pipe;
    struct framer framer;
    bool is_open, owes_written;
    size_t written[FRAME_NOTICE + 1]; /* frames, by kind */
};

/* These take the I/O lock, and the last two do nothing to a pipe that is closed. */
void offline_accept(netobj_space *space, struct offline_pipe *pipe, bool is_trusted);
void offline_receive(netobj_space *space, struct offline_pipe *pipe, struct buffer *frames);
void offline_hang_up(netobj_space *space, struct offline_pipe *pipe);

#endif
