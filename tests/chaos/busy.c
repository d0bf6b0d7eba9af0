/* Leases need neither a free worker nor any help from the program. */
#include "harness.h"

#include <semaphore.h>
#include <stdatomic.h>
#include <unistd.h>

enum { MAX_WORKERS = 1024, LONG_CALL_MS = 10000 };

static atomic_bool has_begun;
static sem_t may_end;
static atomic_int called_back_pid;

static int end_long_call(void) {
    return sem_post(&may_end);
}

static netobj_error *wait_then_call_back(void *self, const char *name, t_Node *callback, netobj_call *call) {
    (void)self, (void)name;
    has_begun = true;
    while (sem_wait(&may_end) != 0)
        continue;
    int32_t pid;
    netobj_error *error = t_Node_pid(callback, &pid, call);
    called_back_pid = pid;
    return error;
}

TEST(a_call_of_ten_leases_ends_with_a_callback_while_every_worker_is_busy) {
    static const t_Node_methods slow_methods = {.keep = wait_then_call_back};
    netobj_space *owner = space_start(LISTEN "lease=1s"), *crowd = space_start("");
    struct agent *client = agent_start("lease=1s");
    assert_int_equal(sem_init(&may_end, 0, 0), 0);
    after_test(end_long_call);
    assert_ok(netobj_export(owner, "slow", own(t_Node_new(owner, &slow_methods, NULL))));
    assert_ok(netobj_export(owner, "door", own(node_new(owner, "door"))));

    /* Each side has an object that only the other keeps, so an eviction either way would show. */
    order(client, "import slow %s/slow", netobj_address(owner));
    order(client, "import door %s/door", netobj_address(owner));
    order(client, "make door ours");
    order(client, "new theirs");
    order(client, "give door theirs");
    order(client, "release theirs");

    char where[256];
    t_Node *door, *targets[MAX_WORKERS];
    snprintf(where, sizeof where, "%s/door", netobj_address(owner));
    assert_ok(t_Node_import(crowd, where, &door));
    own(door);
    for (size_t i = 0; i < MAX_WORKERS; i++)
        assert_ok(t_Node_make(door, "target", &targets[i], NULL));
    order(client, "new callback");
    agent_send(client, "give slow callback");
    EVENTUALLY(has_begun);
    for (int i = 0; i < MAX_WORKERS; i++) {
        EVENTUALLY(events_count("waiting") == i);
        assert_ok(t_Node_wait_for_gate_later(targets[i], NULL));
        netobj_release(targets[i]);
    }

    advance_clock_ms(LONG_CALL_MS);
    assert_int_equal(events_count("waiting"), MAX_WORKERS - 1); /* the last has found no worker */
    end_long_call();
    assert_ok(agent_receive(client));
    assert_int_equal(called_back_pid, client->pid);
    EVENTUALLY(events_count("waiting") == MAX_WORKERS);
    gate_set(true);
    EVENTUALLY(events_count("finalized:target") == MAX_WORKERS);
    assert_int_equal(events_count("finalized:ours"), 0);
    assert_int_equal(events(client, "finalized:theirs"), 0);
    assert_int_equal(pid_behind(client, "ours"), getpid());
}
