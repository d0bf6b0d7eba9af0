/* One process of the demo. It makes nodes on request and counts their finalizers. Nothing here decides when a
 * node is freed. */
#include "demo.netobj.h"

#include <stdatomic.h>
#include <stdio.h>

struct peer {
    const char *name;
    netobj_space *space;
    _Atomic int64_t live_nodes;
};

static netobj_error *visit(void *self, const char *visitor, netobj_call *call) {
    struct peer *owner = self;
    demo_Listener *listener;
    netobj_error *error = demo_Node_get_listener(netobj_call_target(call), &listener, call);
    if (listener)
        error = demo_Listener_visited(listener, owner->name, visitor, call);
    netobj_release(listener);
    return error;
}

static void finalize_node(void *self) {
    struct peer *owner = self;
    owner->live_nodes--;
}

static const demo_Node_methods node_methods = {.visit = visit, .finalize = finalize_node};

static netobj_error *make_node(void *self, demo_Node **result, netobj_call *call) {
    (void)call;
    struct peer *peer = self;
    *result = demo_Node_new(peer->space, &node_methods, peer);
    if (!*result)
        return netobj_error_new(NETOBJ_NO_MEMORY, "no memory for a node");
    peer->live_nodes++;
    return NULL;
}

static netobj_error *keep(void *self, demo_Node *node, netobj_call *call) {
    struct peer *peer = self;
    netobj_error *error = demo_Node_visit(node, peer->name, call);
    return error ? error : netobj_link(netobj_call_target(call), node);
}

static netobj_error *get_live_nodes(void *self, int64_t *result, netobj_call *call) {
    (void)call;
    struct peer *peer = self;
    *result = peer->live_nodes;
    return NULL;
}

static const demo_Peer_methods peer_methods = {
    .get_live_nodes = get_live_nodes, .make_node = make_node, .keep = keep};

static netobj_error *serve(struct peer *peer) {
    demo_Peer *object = demo_Peer_new(peer->space, &peer_methods, peer);
    if (!object)
        return netobj_error_new(NETOBJ_NO_MEMORY, "no memory for the peer");
    netobj_error *error = netobj_export(peer->space, "peer", object);
    netobj_release(object);
    if (error)
        return error;
    printf("%s/peer\n", netobj_address(peer->space));
    fflush(stdout);
    return netobj_serve(peer->space);
}

int main(int argc, char **argv) {
    struct peer peer = {0};
    netobj_error *error = netobj_open(&argc, argv, "listen=grpc://127.0.0.1:0", &peer.space);
    if (!error && argc != 2)
        error = netobj_error_new(NETOBJ_INVALID, "usage: demo-peer [--netobj-OPTION...] NAME");
    if (!error) {
        peer.name = argv[1];
        error = serve(&peer);
    }
    netobj_close(peer.space);
    if (!error)
        return 0;
    fprintf(stderr, "demo-peer: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return 1;
}
