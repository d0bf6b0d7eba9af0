#include "host.h"

#include <stdlib.h>

static struct gc_object *allocate(struct gc *gc, void *hint) {
    (void)gc, (void)hint;
    return calloc(1, sizeof(struct gc_object));
}

static void free_object(struct gc *gc, struct gc_object *object) {
    (void)gc;
    free(object);
}

static void ignore(struct gc *gc) {
    (void)gc;
}

static void ignore_arrival(struct gc *gc, struct gc_arrival *arrival) {
    (void)gc, (void)arrival;
}

static void ignore_flush(struct gc *gc, struct gc_peer *peer, gc_ms delay) {
    (void)gc, (void)peer, (void)delay;
}

static void ignore_peer(struct gc *gc, struct gc_peer *peer) {
    (void)gc, (void)peer;
}

static void ignore_state(struct gc *gc, void *state) {
    (void)gc, (void)state;
}

struct gc_host quiet_host(void (*send)(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet)) {
    return (struct gc_host){send,
                            ignore,
                            ignore,
                            ignore_flush,
                            ignore_arrival,
                            allocate,
                            free_object,
                            ignore_peer,
                            .free_peer = ignore_peer,
                            .free_replica = ignore_state};
}

bool add_peers(struct gc *gc, struct gc_peer *peers, size_t count, void (*allow)(struct gc_peer *peer)) {
    for (uint64_t other = 0; other < count; other++) {
        if (other == gc->id.low)
            continue;
        if (!gc_add_peer(gc, &peers[other], (gc_SpaceId){0, other}))
            return false;
        gc_peer_use(&peers[other]);
        allow(&peers[other]);
    }
    return true;
}
