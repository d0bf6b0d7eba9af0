/* How calls share a connection and the threads that read it, on each transport. */
#include "proxy.h"

#include <glob.h>
#include <stdatomic.h>
#include <unistd.h>

enum { LARGE = 32 << 20 };

static atomic_bool small_is_started;
static atomic_size_t large_so_far, large_before_small;

/* The proxy reads no further until the small call is on its way. */
static bool note_order(enum direction direction, struct frame *frame) {
    while (!small_is_started)
        pause_ms(1);
    if (direction == TO_OWNER && frame->kind == FRAME_CALL && frame->stream)
        large_so_far += frame->body.size;
    else if (direction == TO_OWNER && frame->kind == FRAME_CALL)
        large_before_small = large_so_far;
    return false;
}

TEST(a_small_call_overtakes_a_large_one_to_another_object) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner);
    t_Mirror *mirror = mirror_of(space, owner);
    t_Bytes bytes = {calloc(1, LARGE), LARGE};
    netobj_future *large, *small;
    proxy_filter(note_order);
    netobj_error *errors[] = {t_Mirror_echo_start(mirror, &bytes, &large, NULL),
                              t_Node_pid_start(door, &small, NULL)};
    small_is_started = true;
    free(bytes.items);
    assert_ok(errors[0]);
    assert_ok(errors[1]);
    assert_ok(t_Node_pid_finish(small, NULL));
    assert_ok(t_Mirror_echo_finish(large, NULL));
    assert_true(large_so_far >= LARGE);
    assert_in_range(large_before_small, 1, LARGE / 4);
}

TEST(a_started_call_goes_out_though_its_thread_never_comes_back) {
    struct agent *owner = agent_start(LISTEN "lease=1h");
    t_Node *door = door_of(space_start("lease=1h"), owner);
    for (int round = 0; round < 50; round++) {
        for (int i = 0; i < round; i++)
            assert_ok(t_Node_pid(door, NULL, NULL));
        netobj_future *future;
        assert_ok(t_Node_pid_start(door, &future, NULL));
        assert_ok(t_Node_note(door, round, NULL));
        EVENTUALLY(events(owner, "noted:door") == round + 1);
        assert_ok(t_Node_pid_finish(future, NULL));
    }
}

TEST(a_method_that_blocks_its_reader_does_not_hold_up_the_calls_read_with_it) {
    struct agent *owner = agent_start(LISTEN "lease=1h");
    t_Node *door = door_of(space_start("lease=1h"), owner);
    netobj_future *blocked;
    for (int i = 0; i < 1000; i++)
        assert_ok(t_Node_pid(door, NULL, NULL));
    assert_ok(t_Node_wait_for_gate_start(door, &blocked, NULL));
    assert_ok(t_Node_open_gate(door, call_with_timeout(PATIENCE_MS)));
    assert_ok(t_Node_wait_for_gate_finish(blocked));
}

/* How often the library's threads have left a processor, or -1 if one of them wants one now. */
static long switches_of(pid_t pid) {
    char line[256];
    glob_t found;
    long total = 0;
    bool all_sleep = true;
    snprintf(line, sizeof line, "/proc/%d/task/*/status", (int)pid);
    assert_int_equal(glob(line, 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        FILE *file = fopen(found.gl_pathv[i], "r");
        bool is_ours = file && fgets(line, sizeof line, file) && strstr(line, "netobj-");
        while (is_ours && fgets(line, sizeof line, file)) {
            all_sleep &= !strstr(line, "(running)");
            total += strstr(line, "_ctxt_switches:") ? strtol(strchr(line, ':') + 1, NULL, 10) : 0;
        }
        if (file)
            fclose(file);
    }
    globfree(&found);
    return all_sleep ? total : -1;
}

static bool both_sleep_through_a_pause(pid_t a, pid_t b) {
    long before[] = {switches_of(a), switches_of(b)};
    pause_ms(300);
    return before[0] >= 0 && before[1] >= 0 && switches_of(a) == before[0] && switches_of(b) == before[1];
}

TEST(idle_spaces_run_no_thread_between_pings) {
    struct agent *owner = agent_start(LISTEN "cycles=trace lease=1h");
    t_Node *door = door_of(space_start("cycles=trace lease=1h"), owner);
    for (int i = 0; i < 1000; i++)
        assert_ok(t_Node_pid(door, NULL, NULL));
    EVENTUALLY(both_sleep_through_a_pause(owner->pid, getpid()));
}
