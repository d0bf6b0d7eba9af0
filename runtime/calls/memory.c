#include "runtime/calls/call.h"

#include <stdlib.h>

enum { ENDED_CALLS_KEPT = 10000 };

void call_memory_give_back(netobj_space *space, struct pool *pool, void *block, size_t size) {
    struct calls *calls = space->calls;
    if (space->debugs && !calls->ended)
        calls->ended = calloc(ENDED_CALLS_KEPT, sizeof *calls->ended);
    if (!calls->ended) {
        pool_give(pool, block, size);
        return;
    }
    free(calls->ended[calls->oldest_ended]);
    calls->ended[calls->oldest_ended] = block;
    calls->oldest_ended = (calls->oldest_ended + 1) % ENDED_CALLS_KEPT;
}

void call_memory_free(netobj_space *space) {
    for (size_t i = 0; space->calls->ended && i < ENDED_CALLS_KEPT; i++)
        free(space->calls->ended[i]);
    free(space->calls->ended);
}

void *shards_new(const netobj_space *space, size_t item_size) {
    size_t size = space->scheduler->poller_count * item_size;
    void *shards = aligned_alloc(CACHE_LINE, size);
    return shards ? memset(shards, 0, size) : NULL;
}
