/* Starts three peers and shows what becomes of the objects that they share. Every count comes from the
 * peers' finalizers, and a wrong one ends the demo with status 1. */
#include "child.h"
#include "demo.netobj.h"

#include <inttypes.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { A, B, C, PEERS };
enum { HELD_NODES = 100, RINGS = 200, LEAK_WATCH_S = 3, PATIENCE_S = 30 };

static const char *const names[PEERS] = {"A", "B", "C"};
static struct child children[PEERS];
static demo_Peer *peers[PEERS]; /* NULL for one that is not running */

static void expect(bool is_true, const char *complaint) {
    if (is_true)
        return;
    fprintf(stderr, "demo: %s\n", complaint);
    _Exit(1); /* the peers die with us */
}

static void must(netobj_error *error) {
    expect(!error, netobj_error_message(error));
}

/* ---- The peers */

/* `flag` may be NULL. */
static void start_peers(netobj_space *space, const char *flag) {
    for (int i = 0; i < PEERS; i++) {
        const char *arguments[] = {PEER_PROGRAM, names[i], "--netobj-lease=1s", flag, NULL};
        expect(child_start(&children[i], arguments), "cannot start " PEER_PROGRAM);
        must(demo_Peer_import(space, children[i].first_line, &peers[i]));
    }
}

static void stop_peer(int i, int signal_number) {
    netobj_release(peers[i]);
    peers[i] = NULL;
    expect(child_stop(&children[i], signal_number), "a peer failed");
}

static void stop_peers(void) {
    for (int i = 0; i < PEERS; i++)
        if (peers[i])
            stop_peer(i, SIGTERM);
}

/* ---- Counting */

static int64_t live_nodes(void) {
    int64_t total = 0;
    for (int i = 0; i < PEERS; i++) {
        int64_t count = 0;
        if (peers[i])
            must(demo_Peer_get_live_nodes(peers[i], &count, NULL));
        total += count;
    }
    return total;
}

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Reports the count once it is `wanted` and at least `watch_s` seconds have passed. */
static void report(const char *event, int64_t wanted, double watch_s) {
    double start = now_s();
    int64_t count = live_nodes();
    while (now_s() - start < (count > wanted ? PATIENCE_S : watch_s)) {
        nanosleep(&(struct timespec){.tv_nsec = 10000000}, NULL);
        count = live_nodes();
    }
    printf("   %-58s %4" PRId64 " alive after %.1f s\n", event, count, now_s() - start);
    expect(count == wanted, count > wanted ? "garbage was not freed" : "too many nodes were freed");
}

/* ---- The story */

static netobj_error *visited(void *self, const char *owner, const char *visitor, netobj_call *call) {
    (void)call;
    atomic_int *callbacks = self;
    ++*callbacks;
    printf("   %s calls the node at %s, and %s calls back the demo's listener.\n", visitor, owner, owner);
    return NULL;
}

static void pass_references(netobj_space *space) {
    static const demo_Listener_methods listener_methods = {.visited = visited};
    static atomic_int callbacks;
    demo_Listener *listener = demo_Listener_new(space, &listener_methods, &callbacks);
    expect(listener != NULL, "out of memory");

    puts("   A makes a node. The demo gives it a listener, and passes it on to B and C.");
    demo_Node *node;
    must(demo_Peer_make_node(peers[A], &node, NULL));
    must(demo_Node_set_listener(node, listener, NULL));
    must(demo_Peer_keep(peers[B], node, NULL));
    must(demo_Peer_keep(peers[C], node, NULL));
    expect(callbacks == 2, "a callback is missing");
    netobj_release(listener);
    netobj_release(node);
    report("The demo lets go. B and C still hold the node.", 1, 0.5);
}

static void kill_a_client(void) {
    printf("   A makes %d more nodes.\n", HELD_NODES);
    for (int i = 0; i < HELD_NODES; i++) {
        demo_Node *node;
        must(demo_Peer_make_node(peers[A], &node, NULL));
        must(demo_Peer_keep(peers[C], node, NULL));
        netobj_release(node);
    }
    report("Only C holds them.", HELD_NODES + 1, 0.5);
    stop_peer(C, SIGKILL);
    report("C gets SIGKILL. B's node stays; the others are freed.", 1, 0);
}

/* Links a node in each peer to one in the next. Returns the only reference to the ring from outside. */
static demo_Node *make_ring(void) {
    demo_Node *nodes[PEERS];
    for (int i = 0; i < PEERS; i++)
        must(demo_Peer_make_node(peers[i], &nodes[i], NULL));
    for (int i = 0; i < PEERS; i++)
        must(demo_Node_set_next(nodes[i], nodes[(i + 1) % PEERS], NULL));
    netobj_release(nodes[B]);
    netobj_release(nodes[C]);
    return nodes[A];
}

static void drop_rings(netobj_space *space, bool collects_cycles) {
    const int64_t all = (int64_t)RINGS * PEERS;
    start_peers(space, collects_cycles ? "--netobj-cycles" : NULL);
    demo_Node *rings[RINGS];
    for (int i = 0; i < RINGS; i++)
        rings[i] = make_ring();
    report("The demo holds every ring.", all, 1);
    for (int i = 0; i < RINGS; i++)
        netobj_release(rings[i]);
    if (collects_cycles)
        report("It drops them, and the peers trace and free them all.", 0, 0);
    else
        report("It drops them, and they leak: each node holds the next.", all, LEAK_WATCH_S);
    stop_peers();
}

int main(void) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    unsetenv("NETOBJ_CYCLES"); /* the peers would inherit it */
    netobj_space *space;
    must(netobj_open(NULL, NULL, NULL, &space));

    puts("1. References travel between processes");
    start_peers(space, NULL);
    for (int i = 0; i < PEERS; i++)
        printf("   %s is process %d, at %s\n", names[i], (int)children[i].pid, children[i].first_line);
    pass_references(space);

    puts("\n2. A process dies, and its lease of 1 s runs out");
    kill_a_client();
    stop_peers();

    printf("\n3. New peers, and %d rings of nodes: A -> B -> C -> A\n", RINGS);
    drop_rings(space, false);

    puts("\n4. The same programs and rings, with --netobj-cycles");
    drop_rings(space, true);

    netobj_close(space);
    return 0;
}
