/* The server's life, and its counters. */
#include "runtime/calls/server/server.h"

#include <stdlib.h>

bool server_init(netobj_space *space, const struct server_events *events) {
    struct server_shard *shards = shards_new(space, sizeof *shards);
    for (size_t i = 0; shards && i < space->scheduler->poller_count; i++)
        list_init(&shards[i].calls);
    *space->server = (struct server){.events = events, .shards = shards};
    return shards;
}

void server_free(netobj_space *space) {
    for (size_t i = 0; space->server->shards && i < space->scheduler->poller_count; i++) {
        pool_free(&space->server->shards[i].spare_requests);
        call_table_free(&space->server->shards[i].served);
    }
    free(space->server->shards);
}

struct call_counts server_counts(netobj_space *space) {
    struct call_counts sum = {0};
    EACH_POLLER (poller, space)
        call_table_total(&server_shard(poller)->served, &sum);
    return sum;
}
