/* The client's life, and what concerns all its futures. */
#include "runtime/calls/client/future.h"

#include <stdlib.h>

bool client_init(netobj_space *space, const struct client_events *events) {
    struct client *client = space->client;
    *client = (struct client){.events = events, .shards = shards_new(space, sizeof(struct client_shard))};
    for (size_t i = 0; client->shards && i < space->scheduler->poller_count; i++)
        list_init(&client->shards[i].futures);
    list_init(&client->awaiting_backlog);
    list_init(&client->spare_directs);
    list_init(&client->unconsumed_futures);
    return client->shards;
}

void client_free(netobj_space *space) {
    struct client *client = space->client;
    if (!client->shards)
        return;
    LIST_EACH (netobj_future, future, &client->spare_directs, node)
        free(future);
    for (size_t i = 0; i < space->scheduler->poller_count; i++) {
        pool_free(&client->shards[i].spare_futures);
        call_table_free(&client->shards[i].made);
    }
    free(client->shards);
    order_free(&client->held_futures);
}

/* Ending one future may end others, so each is taken from the front. */
void client_each_future(netobj_space *space, void (*act)(netobj_future *future)) {
    EACH_POLLER (poller, space) {
        struct list rest, *futures = &client_shard(poller)->futures;
        list_init(&rest);
        list_splice(&rest, futures);
        for (netobj_future *future; (future = LIST_FIRST_ITEM(&rest, netobj_future, node));) {
            list_append(futures, &future->node);
            act(future);
        }
    }
}

bool client_has_led_to(netobj_space *space, struct chain chain) {
    EACH_POLLER (poller, space) {
        LIST_EACH (netobj_future, future, &client_shard(poller)->futures, node) {
            struct chain ours = chain_in(buffer_span(&future->maker.chain));
            if (ours.count && chain_has(chain, chain_token(ours, ours.count - 1)))
                return true;
        }
    }
    return false;
}
