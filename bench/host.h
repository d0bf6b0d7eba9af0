/* For the benchmarks and the fuzzer that drive collectors directly. Objects come from calloc, and the caller
 * runs every slice. */
#ifndef BENCH_HOST_H
#define BENCH_HOST_H

#include "gc/gc.h"

struct gc_host quiet_host(void (*send)(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet));

/* Gives one of `count` spaces, whose ids count from 0, a peer for each other one at that position. False if
 * memory ran out. */
bool add_peers(struct gc *gc, struct gc_peer *peers, size_t count, void (*allow)(struct gc_peer *peer));

#endif
