/* Bounds the futures that the program has under way. Each peer has a quota of its own, as have this space's
 * own objects, so that one peer which stops answering can't use up the room of the others. */
#include "runtime/calls/client/future.h"

/* NULL stands for this space. A call on a pipelined handle follows the call that the handle comes from. */
static struct peer *destination_of(const netobj_future *future) {
    struct handle *target = future->target;
    const struct promise *promise = target ? promise_of(target) : NULL;
    if (promise)
        return promise->future ? promise->future->charge.peer : NULL;
    return target && target->gc.owner ? peer_of(target->gc.owner) : NULL;
}

static struct load *load_of(netobj_space *space, struct peer *peer) {
    return peer ? &peer->started : &space->started_locally;
}

bool quota_charge(netobj_future *future, struct fault *fault) {
    if (!future->is_followed)
        return true;
    const struct limits *limits = &future->space->limits;
    struct peer *peer = destination_of(future);
    struct load *load = load_of(future->space, peer);
    size_t bytes = future->outgoing.bytes.size;
    const char *destination = peer ? peer_name(peer) : "its own objects";
    quota_release(future);
    if (load->calls >= limits->calls)
        return fault_set(fault, NETOBJ_LIMIT,
                         "this space has %zu calls under way to %.200s, which is the option `calls`",
                         limits->calls, destination);
    if (load->bytes + bytes > limits->backlog)
        return fault_set(
            fault, NETOBJ_LIMIT,
            "this space's calls under way to %.200s are over %zu bytes, which is the option `max-backlog`",
            destination, limits->backlog);
    future->charge = (struct charge){peer, bytes, true};
    load->calls++;
    load->bytes += bytes;
    if (peer)
        gc_peer_use(&peer->gc);
    return true;
}

void quota_release(netobj_future *future) {
    struct charge *charge = &future->charge;
    if (!charge->is_made)
        return;
    struct load *load = load_of(future->space, charge->peer);
    load->calls--;
    load->bytes -= charge->bytes;
    if (charge->peer)
        gc_peer_unuse(&charge->peer->gc);
    *charge = (struct charge){0};
}
