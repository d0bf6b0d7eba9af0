/* netobj::Fd. A pipe's end shows that no process has kept a descriptor of its other end. */
#include "fixtures.h"

#include <stdatomic.h>
#include <sys/resource.h>
#include <unistd.h>

static const char *const ways[] = {LISTEN, LISTEN "shared-memory=off"};

enum { WAYS = sizeof ways / sizeof *ways };

static void pass_descriptors_around(depot_Depot *depot) {
    netobj_fd writer;
    int reader = pipe_start(&writer);
    assert_ok(depot_Depot_write_to(depot, &writer, "called ", NULL));
    depot_Crate sent = {.first.fd = writer,
                        .fds = {(netobj_fd[]){{0}, writer}, 2},
                        .choice = {2, .fd = writer}},
                back;
    assert_ok(netobj_any_pack(&netobj_Fd_type, &writer, &sent.extra));
    assert_ok(depot_Depot_echo(depot, &sent, &back, NULL));
    netobj_any_clear(&sent.extra);
    netobj_fd_clear(&writer);
    assert_ok(netobj_any_unpack(&back.extra, &netobj_Fd_type, &writer));
    assert_int_equal(netobj_fd_get(&back.fds.items[0]), -1);
    const netobj_fd *each[] = {&back.first.fd, &back.fds.items[1], &back.choice.fd, &writer};
    for (size_t i = 0; i < 4; i++)
        assert_int_equal(write(netobj_fd_get(each[i]), "x", 1), 1);

    netobj_error *error = depot_Depot_refuse(depot, &back.first, NULL);
    assert_int_equal(write(netobj_fd_get(&depot_Returned_caught(error)->parcel.fd), " raised", 7), 7);
    netobj_error_free(error);
    depot_Crate_clear(&back);
    assert_ok(depot_Depot_post_to(depot, &writer, " posted", NULL));
    netobj_fd_clear(&writer);
    assert_pipe_gives(reader, "called xxxx raised posted");
}

TEST(a_descriptor_can_sit_anywhere_in_a_value_and_closes_with_its_last_holder) {
    netobj_space *space = space_start("");
    for (size_t i = 0; i < WAYS; i++)
        pass_descriptors_around(remote_start(space, ways[i])->depot);
    pass_descriptors_around(own(depot_new(space)));
}

TEST(a_descriptor_passes_between_users) {
    if (geteuid() != 0)
        skip();
    pass_descriptors_around(remote_start_as(1234, space_start("users=1234"), LISTEN)->depot);
}

TEST(across_a_network_a_descriptor_is_an_error) {
    depot_Depot *depot = remote_start(space_start(""), "listen=tcp://127.0.0.1:0")->depot;
    depot_Parcel parcel = {0}, opened;
    assert_ok(depot_Depot_keep(depot, &parcel, NULL));
    int reader = pipe_start(&parcel.fd);
    netobj_error *error = depot_Depot_keep(depot, &parcel, NULL);
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_INVALID, "a netobj::Fd can travel only on unix:");
    assert_error(depot_Depot_drop_off(depot, &parcel, NULL), NETOBJ_INVALID, "only on unix:");
    assert_error(depot_Depot_open_null(depot, &opened, NULL), NETOBJ_INVALID, "only on unix:");
    depot_Parcel_clear(&parcel);
    assert_pipe_gives(reader, "");
    assert_error(netobj_fd_dup(-1, &parcel.fd), NETOBJ_INVALID, "Bad file descriptor");
}

TEST(one_way_calls_wait_for_room_and_lose_no_descriptor) {
    enum { COUNT = 1500 };
    for (size_t way = 0; way < WAYS; way++) {
        depot_Depot *depot = remote_start(space_start(""), ways[way])->depot;
        netobj_fd writer;
        int reader = pipe_start(&writer);
        char expected[COUNT + 1] = "";
        for (int i = 0; i < COUNT; i++) {
            expected[i] = (char)('a' + i % 26);
            assert_ok(depot_Depot_post_to(depot, &writer, expected + i, NULL));
        }
        netobj_fd_clear(&writer);
        assert_pipe_gives(reader, expected);
    }
}

TEST(calls_past_the_limit_fail_and_leak_nothing) {
    struct remote *remote = remote_start(space_start(""), LISTEN "max-descriptors=20 max-message=8KiB");
    long theirs = resting_descriptors_of(remote->process.pid);
    netobj_fd writer, fds[21];
    int reader = pipe_start(&writer);
    for (size_t i = 0; i < 21; i++)
        fds[i] = writer;
    char label[10000] = "";
    memset(label, 'x', sizeof label - 1);
    depot_Crate back;
    assert_error(depot_Depot_keep(remote->depot, &(depot_Parcel){.label = label, .fd = writer}, NULL),
                 NETOBJ_LIMIT, "max-message");
    assert_error(depot_Depot_echo(remote->depot, &(depot_Crate){.fds = {fds, 21}}, &back, NULL), NETOBJ_LIMIT,
                 "max-descriptors");
    EVENTUALLY(succeeds(depot_Depot_echo(remote->depot, &(depot_Crate){.fds = {fds, 20}}, &back, NULL)));
    depot_Crate_clear(&back);
    netobj_fd_clear(&writer);
    assert_pipe_gives(reader, "");
    EVENTUALLY(descriptors_of(remote->process.pid) == theirs);
}

TEST(a_call_that_is_given_up_leaks_no_descriptor) {
    for (int is_written = 0; is_written < 2; is_written++) {
        struct remote *remote = remote_start(space_start(""), LISTEN);
        netobj_fd writer;
        int reader = pipe_start(&writer);
        agent_pause(&remote->process);
        if (!is_written)
            break_connections_to(remote);
        await_idle();
        assert_error(depot_Depot_write_to(remote->depot, &writer, "", call_with_timeout(100)), NETOBJ_TIMEOUT,
                     "");
        netobj_fd_clear(&writer);
        agent_resume(&remote->process);
        assert_pipe_gives(reader, "");
    }
}

TEST(descriptors_for_a_receiver_that_dies_are_closed) {
    struct remote *remote = remote_start(space_start(""), LISTEN);
    netobj_fd writer;
    int reader = pipe_start(&writer);
    agent_pause(&remote->process);
    for (int i = 0; i < 40; i++)
        assert_ok(depot_Depot_post_to(remote->depot, &writer, "x", NULL));
    netobj_fd_clear(&writer);
    agent_kill(&remote->process);
    assert_pipe_gives(reader, "");
}

TEST(each_descriptor_arrives_once_and_with_its_own_call_across_broken_connections) {
    for (size_t way = 0; way < WAYS; way++) {
        struct remote *remote = remote_start(space_start(""), ways[way]);
        netobj_fd writers[2];
        int readers[] = {pipe_start(&writers[0]), pipe_start(&writers[1])};
        for (int i = 0; i < 60; i++) {
            if (i % 30 == 0)
                agent_pause(&remote->process);
            if (i == 2 || i == 59)
                break_connections_to(remote);
            assert_ok(depot_Depot_post_to(remote->depot, &writers[i % 3 == 0], i % 3 ? "" : "b", NULL));
            if (i % 30 == 29) {
                agent_resume(&remote->process);
                assert_ok(depot_Depot_write_to(remote->depot, &writers[0], "a", NULL));
            }
        }
        netobj_fd_clear(&writers[0]);
        netobj_fd_clear(&writers[1]);
        assert_pipe_gives(readers[0], "aa");
        assert_pipe_gives(readers[1], "bbbbbbbbbbbbbbbbbbbb");
    }
}

TEST(a_descriptor_that_is_under_way_fails_its_call_after_a_move_to_tcp) {
    struct remote *remote =
        remote_start(space_start(""), format_text("listen=unix:%s,tcp://127.0.0.1:0", own_socket_path()));
    netobj_fd writer;
    netobj_future *future;
    int reader = pipe_start(&writer);
    agent_pause(&remote->process);
    assert_int_equal(unlink(own_socket_path()), 0);
    break_connections_to(remote);
    assert_ok(depot_Depot_write_to_start(remote->depot, &writer, "x", &future, NULL));
    netobj_fd_clear(&writer);
    agent_resume(&remote->process);
    assert_error(depot_Depot_write_to_finish(future), NETOBJ_LIMIT, "a netobj::Fd did not arrive");
    assert_pipe_gives(reader, "");
}

/* Returns the limit that the process had. */
static rlim_t limit_descriptors(pid_t pid, rlim_t count) {
    struct rlimit usual;
    assert_int_equal(prlimit(pid, RLIMIT_NOFILE, NULL, &usual), 0);
    assert_int_equal(prlimit(pid, RLIMIT_NOFILE, &(struct rlimit){count, usual.rlim_max}, NULL), 0);
    return usual.rlim_cur;
}

TEST(a_receiver_that_is_out_of_descriptors_fails_only_the_calls_that_pass_one) {
    for (size_t way = 0; way < WAYS; way++) {
        struct remote *remote = remote_start(space_start(""), ways[way]);
        netobj_fd writer;
        int reader = pipe_start(&writer);
        await_idle();
        rlim_t usual = limit_descriptors(remote->process.pid, 3);
        assert_error(depot_Depot_write_to(remote->depot, &writer, "lost", NULL), NETOBJ_LIMIT,
                     "out of descriptors");
        limit_descriptors(remote->process.pid, usual);
        assert_ok(depot_Depot_write_to(remote->depot, &writer, "found", NULL));
        netobj_fd_clear(&writer);
        assert_pipe_gives(reader, "found");
    }
}

TEST(a_receiver_that_is_out_of_descriptors_gets_copies_of_buffers) {
    enum { COUNT = 20 };
    struct remote *remote = remote_start(space_start(""), LISTEN);
    netobj_pool *pool = pool_start(3);
    uint64_t digests[COUNT];
    depot_Sight sight;
    await_idle();
    rlim_t usual = limit_descriptors(remote->process.pid, 3);
    for (uint32_t i = 0; i < COUNT; i++) {
        depot_Parcel parcel = {.bytes = frame_from(pool, i + 1)};
        digests[i] = digest_of(&parcel.bytes);
        assert_ok(depot_Depot_drop_off(remote->depot, &parcel, NULL));
        depot_Parcel_clear(&parcel);
    }
    EVENTUALLY(count_at(remote->depot) == COUNT);
    for (uint32_t i = 0; i < COUNT; i++) {
        assert_ok(depot_Depot_look_at(remote->depot, i, &sight, NULL));
        assert_true(sight.digest == digests[i] && !sight.is_shared);
    }
    EVENTUALLY(netobj_pool_available(pool) == 3);
    limit_descriptors(remote->process.pid, usual);
    netobj_buffer frame = frame_from(pool, 99);
    assert_ok(depot_Depot_look(remote->depot, &frame, &sight, NULL));
    assert_true(sight.digest == digest_of(&frame) && sight.is_shared);
    netobj_buffer_clear(&frame);
}

static void note_loss(void *has_heard, netobj_level level, const char *line) {
    if (level == NETOBJ_LEVEL_WARNING && strstr(line, "post_to") && strstr(line, "Fd did not arrive"))
        *(atomic_bool *)has_heard = true;
}

TEST(a_receiver_logs_the_one_way_call_whose_descriptor_it_could_not_take) {
    static atomic_bool has_heard;
    netobj_space *owner = space_start(LISTEN "log=warning");
    depot_Depot *depot = own(seen_from(space_start(""), own(depot_new(owner))));
    netobj_fd writer;
    int reader = pipe_start(&writer);
    netobj_log_to(owner, note_loss, &has_heard);
    await_idle();
    rlim_t usual = limit_descriptors(getpid(), 3);
    netobj_error *error = depot_Depot_post_to(depot, &writer, "lost", NULL);
    count_at(depot);
    limit_descriptors(getpid(), usual);
    assert_ok(error);
    EVENTUALLY(has_heard);
    netobj_fd_clear(&writer);
    assert_pipe_gives(reader, "");
}

TEST(a_call_that_goes_on_to_the_next_object_of_a_name_brings_its_descriptor_and_buffer) {
    netobj_space *owner = space_start(LISTEN);
    netobj_pool *pool = pool_start(1);
    depot_Depot *follower, *old = NULL;
    assert_ok(depot_Depot_follow(space_start(""), format_text("%s/depot", netobj_address(owner)), &follower));
    own(follower);
    for (uint64_t round = 1; round <= 6; round++) {
        depot_Depot *depot = own(depot_new(owner));
        depot_Parcel parcel = {.bytes = frame_from(pool, round)};
        depot_Sight sight;
        int reader = pipe_start(&parcel.fd);
        assert_ok(netobj_export(owner, "depot", depot));
        if (old)
            assert_ok(netobj_revoke(old));
        old = depot;
        assert_ok(round % 2 ? depot_Depot_keep(follower, &parcel, NULL)
                            : depot_Depot_drop_off(follower, &parcel, NULL));
        uint64_t digest = digest_of(&parcel.bytes);
        depot_Parcel_clear(&parcel);
        EVENTUALLY(count_at(depot) == 1);
        assert_ok(depot_Depot_look_at(follower, 0, &sight, NULL));
        assert_int_equal(sight.digest, digest);
        assert_ok(depot_Depot_clear(follower, NULL));
        assert_pipe_gives(reader, "");
        EVENTUALLY(netobj_pool_available(pool) == 1);
    }
}
