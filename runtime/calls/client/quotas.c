/* Bounds the futures that the program has under way. Each peer has a quota of its own, as have each follower
 * and this space's own objects, so that one peer which stops answering can't use up the room of the others.
 */
#include "runtime/calls/client/future.h"

/* NULL stands for this space. A call on a pipelined handle follows the call that the handle comes from. */
static struct peer *destination_of(const netobj_future *future) {
    struct handle *target = future->steering ? NULL : future->target;
    const struct promise *promise = target ? promise_of(target) : NULL;
    if (promise)
        return promise->future ? promise->future->charge.peer : NULL;
    return target && target->gc.owner ? peer_of(target->gc.owner) : NULL;
}

static struct load *load_of(const netobj_future *future, struct peer *peer) {
    if (future->steering)
        return future->steering->load;
    if (peer && peer->poller)
        poller_join(peer->poller);
    return peer ? &peer->started : &future->space->client->started_locally;
}

bool quota_has_room(const netobj_future *future) {
    const struct limits *limits = &future->space->limits;
    const struct load *load = future->maker.is_followed ? load_of(future, destination_of(future)) : NULL;
    return !load || (load->calls < limits->calls &&
                     load->bytes + outgoing_size(&future->inputs.outgoing) <= limits->backlog);
}

static bool refuse(const netobj_future *future, struct peer *peer, struct fault *fault) {
    const struct limits *limits = &future->space->limits;
    const char *destination = peer ? peer_name(peer) : future->steering ? "the name" : "its own objects";
    if (load_of(future, peer)->calls >= limits->calls)
        return fault_set(fault, NETOBJ_LIMIT,
                         "this space has %zu calls under way to %.200s, which is the option `calls`",
                         limits->calls, destination);
    return fault_set(
        fault, NETOBJ_LIMIT,
        "this space's calls under way to %.200s are over %zu bytes, which is the option `max-backlog`",
        destination, limits->backlog);
}

/* A warm target has its owner in use already. */
bool quota_charge(netobj_future *future, struct fault *fault) {
    if (!future->maker.is_followed)
        return true;
    struct peer *peer = destination_of(future);
    struct load *load = load_of(future, peer);
    quota_release(future);
    if (!quota_has_room(future))
        return refuse(future, peer, fault);
    future->charge = (struct charge){peer, outgoing_size(&future->inputs.outgoing), true};
    load->calls++;
    load->bytes += future->charge.bytes;
    if (peer && !future->warm)
        gc_peer_use(&peer->gc);
    return true;
}

void quota_release(netobj_future *future) {
    struct charge *charge = &future->charge;
    if (!charge->is_made)
        return;
    struct load *load = load_of(future, charge->peer);
    load->calls--;
    load->bytes -= charge->bytes;
    if (charge->peer && !future->warm)
        gc_peer_unuse(&charge->peer->gc);
    *charge = (struct charge){0};
}
