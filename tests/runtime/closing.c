/* Closing a space: what it finalizes and in which order, and what it does not wait for. */
#include "harness.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

TEST(closing_finalizes_everything_and_handles_outlive_it) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, on_transport(LISTEN), &space));
    t_Node *door = door_of(space, owner), *held = own(node_new(space, "held"));
    t_Node *named = node_new(space, "named"), *looped = node_new(space, "looped");
    assert_ok(netobj_export(space, "named", named));
    assert_ok(netobj_link(looped, looped));
    assert_ok(netobj_link(looped, door));
    assert_ok(t_Node_keep(door, "held", held, NULL));
    node_call_when_finalized(looped, door);
    netobj_release(named);
    netobj_release(looped);
    netobj_close(space);

    assert_int_equal(events_count("finalized:held") + events_count("finalized:named"), 2);
    assert_int_equal(events_count("finalized:looped"), 1);
    assert_int_equal(events_count("last-call:ok"), 1);
    assert_error(t_Node_pid(held, NULL, NULL), NETOBJ_GONE, "closed");
    assert_error(t_Node_pid(door, NULL, NULL), NETOBJ_GONE, "closed");
    assert_error(t_Node_note(held, 0, NULL), NETOBJ_GONE, "closed");
    assert_error(netobj_link(held, door), NETOBJ_GONE, "gone");
    assert_error(attempt(owner, "pid held"), NETOBJ_GONE, "closed");
}

TEST(closing_does_not_wait_for_ever_nor_finalize_under_a_method) {
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, NULL, &space));
    t_Node *node = node_new(space, "busy");
    assert_ok(t_Node_wait_for_gate_later(node, NULL));
    netobj_release(node);
    EVENTUALLY(events_count("waiting") == 1);
    netobj_close(space);
    assert_int_equal(events_count("finalized:busy"), 0);
    gate_set(true);
    EVENTUALLY(events_count("finalized:busy") == 1);
    roots_clear();
}

static netobj_call *_Atomic deferred_call;

static netobj_error *defer_pid(SELF, int32_t *result UNUSED, CALL) {
    netobj_call_defer(call);
    deferred_call = call;
    return NULL;
}

static void *ask_pid(void *node) {
    return t_Node_pid(node, &(int32_t){0}, NULL);
}

TEST(closing_ends_a_deferred_call_on_a_concrete_object) {
    static const t_Node_methods methods = {.pid = defer_pid};
    netobj_space *space;
    pthread_t caller;
    void *error;
    assert_ok(netobj_open(NULL, NULL, "grace=0s", &space));
    assert_int_equal(pthread_create(&caller, NULL, ask_pid, own(t_Node_new(space, &methods, NULL))), 0);
    EVENTUALLY(deferred_call);
    netobj_close(space);
    pthread_join(caller, &error);
    assert_error(error, NETOBJ_GONE, "");
    netobj_call_complete(deferred_call, NULL);
}

TEST(closing_does_not_wait_for_a_stopped_peer) {
    struct agent *owner = agent_start(LISTEN "lease=10m"), *client = agent_start(LISTEN "lease=10m");
    struct agent *other = agent_start("lease=10m");
    introduce(client, "owner", owner);
    order(other, "import client %s/door", client->address);
    agent_pause(owner);
    agent_pause(other);
    agent_stop(client);
}

TEST(a_closed_space_leaves_no_threads_or_descriptors) {
    struct agent *owner = agent_start(LISTEN);
    long descriptors = 0;
    for (int round = 0; round < 6; round++) {
        netobj_space *space;
        assert_ok(netobj_open(NULL, NULL, on_transport(LISTEN "cycles=trace"), &space));
        assert_ok(t_Node_bounce(door_of(space, owner), own(node_new(space, "mine")), 8, NULL, NULL));
        netobj_close(space);
        if (round == 0)
            descriptors = resting_descriptors_of(getpid()); /* gRPC keeps a few for good */
    }
    EVENTUALLY(threads_of(getpid()) == 0 && descriptors_of(getpid()) <= descriptors);
}

/* Shutting it down can end on a thread of its own, while the process exits. */
TEST(closing_the_last_space_leaves_grpc_running_if_it_was_used) {
    int (*is_running)(void);
    *(void **)&is_running = dlsym(RTLD_DEFAULT, "grpc_is_initialized");
    assert_non_null(is_running);
    assert_ok(try_options(on_transport(LISTEN)));
    assert_int_equal(is_running(), transport_is("grpc"));
}

/* Each finalizer calls the next in the chain, which answers only if it has not been finalized yet. */
TEST(closing_finalizes_holders_before_their_targets) {
    enum { LENGTH = 20 };
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, NULL, &space));
    t_Node *chain[LENGTH];
    for (int i = 0; i < LENGTH; i++) {
        char label[16];
        snprintf(label, sizeof label, "n%d", i);
        chain[i] = own(node_new(space, label));
        if (i) {
            assert_ok(netobj_link(chain[i - 1], chain[i]));
            node_call_when_finalized(chain[i - 1], chain[i]);
        }
    }
    netobj_close(space);
    assert_int_equal(events_count("last-call:ok"), LENGTH - 1);
    assert_int_equal(events_count("finalized:n19"), 1);
}

static atomic_int saved_count;

static void save_slowly(void *ms) {
    pause_ms(*(const int *)ms);
    saved_count++;
}

/* A program usually exits next, so a finalizer that has not run by then never saves its data. */
TEST(closing_runs_the_finalizers_behind_one_that_calls_a_stopped_peer) {
    static const t_Node_methods methods = {.finalize = save_slowly};
    static int saving_ms = 500;
    struct agent *peer = agent_start(LISTEN "lease=10m");
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, on_transport("lease=10m"), &space));
    t_Node *door = door_of(space, peer), *node = own(node_new(space, "caller"));
    assert_ok(netobj_link(node, door));
    assert_ok(netobj_link(node, own(t_Node_new(space, &methods, &saving_ms))));
    node_call_when_finalized(node, door);
    agent_pause(peer);
    saved_count = 0;
    netobj_close(space);
    assert_int_equal(saved_count, 1);
}

TEST(closing_waits_for_a_finalizer_that_takes_seconds) {
    static const t_Node_methods methods = {.finalize = save_slowly};
    static int saving_ms = 7000;
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, NULL, &space));
    own(t_Node_new(space, &methods, &saving_ms));
    saved_count = 0;
    netobj_close(space);
    assert_int_equal(saved_count, 1);
}

static void wait_for_release(void *is_released) {
    while (!*(atomic_bool *)is_released)
        pause_ms(100);
    saved_count++;
}

TEST(closing_gives_up_on_a_finalizer_that_is_stuck) {
    static const t_Node_methods methods = {.finalize = wait_for_release};
    static atomic_bool is_released;
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, NULL, &space));
    own(t_Node_new(space, &methods, &is_released));
    saved_count = 0;
    netobj_close(space);
    assert_int_equal(saved_count, 0);
    is_released = true;
    EVENTUALLY(saved_count == 1);
}

static void *wait_at_gate(void *node) {
    return t_Node_wait_for_gate(node, NULL);
}

TEST(closing_spares_what_a_running_method_links_even_in_a_cycle) {
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, NULL, &space));
    t_Node *busy = own(node_new(space, "busy")), *linked = own(node_new(space, "linked"));
    t_Node *apart = own(node_new(space, "apart"));
    assert_ok(netobj_link(busy, linked));
    assert_ok(netobj_link(linked, busy));
    assert_ok(netobj_link(apart, apart));
    pthread_t caller;
    assert_int_equal(pthread_create(&caller, NULL, wait_at_gate, busy), 0);
    EVENTUALLY(events_count("waiting") == 1);
    netobj_close(space);
    int early = events_count("finalized:busy") + events_count("finalized:linked");
    assert_int_equal(events_count("finalized:apart"), 1);
    assert_error(t_Node_pid(linked, NULL, NULL), NETOBJ_GONE, "closed");
    gate_set(true);
    void *error;
    pthread_join(caller, &error);
    assert_ok(error);
    assert_int_equal(early, 0);
    EVENTUALLY(events_count("finalized:busy") == 1 && events_count("finalized:linked") == 1);
}

/* Which write fills the socket depends on how far gRPC has widened its window, so it takes a few rounds. */
TEST(closing_does_not_wait_for_a_write_to_a_stopped_peer) {
    t_Bytes ballast = {calloc(32 << 20, 1), 32 << 20};
    for (int round = 0; round < 3; round++) {
        struct agent *owner = agent_start(LISTEN);
        netobj_space *space;
        assert_ok(netobj_open(NULL, NULL, "lease=1s", &space));
        t_Mirror *mirror = mirror_of(space, owner);
        agent_pause(owner);
        assert_error(t_Mirror_echo(mirror, &ballast, NULL, NULL), NETOBJ_UNREACHABLE, "");
        alarm(PATIENCE_MS / 1000);
        netobj_close(space);
        alarm(0);
        agent_kill(owner);
    }
    free(ballast.items);
    EVENTUALLY(threads_of(getpid()) == 0);
}

TEST(a_dial_that_is_answered_after_its_space_has_closed_leaves_no_descriptor) {
    ignore_the_cycles_variable(); /* a connection to the service would come at its own time */
    struct agent *owner = agent_start(LISTEN);
    netobj_space *closing;
    t_Node *door = door_of(space_start(""), owner), *late;
    assert_ok(t_Node_pid(door, NULL, NULL));
    long before = resting_descriptors_of(getpid());
    agent_pause(owner);
    assert_ok(netobj_open(NULL, NULL, "handshake-timeout=500ms", &closing));
    assert_error(t_Node_import(closing, format_text("%s/door", owner->address), &late), NETOBJ_UNREACHABLE,
                 "");
    netobj_close(closing);
    agent_resume(owner);
    EVENTUALLY(descriptors_of(getpid()) <= before);
}
