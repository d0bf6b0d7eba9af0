/* Shared memory between processes: when a buffer returns, and that nobody sees one reused. */
#include "fixtures.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

enum { OTHER_USER = 1234 };

/* Gives the depot a frame to keep by that operation, and returns the frame's digest. */
static uint64_t give_frame(netobj_error *(*operation)(depot_Depot *, const depot_Parcel *, netobj_call *),
                           depot_Depot *depot, netobj_pool *pool, uint64_t seed) {
    depot_Parcel parcel = {.bytes = frame_from(pool, seed)};
    uint64_t digest = digest_of(&parcel.bytes);
    assert_ok(operation(depot, &parcel, NULL));
    depot_Parcel_clear(&parcel);
    return digest;
}

static uint64_t leave_frame(depot_Depot *depot, netobj_pool *pool, uint64_t seed) {
    return give_frame(depot_Depot_keep, depot, pool, seed);
}

static depot_Sight sight_at(depot_Depot *depot, uint32_t position) {
    depot_Sight sight;
    assert_ok(depot_Depot_look_at(depot, position, &sight, NULL));
    return sight;
}

/* Waits for the pool's one buffer, and fills it anew. */
static void reuse(netobj_pool *pool) {
    netobj_buffer frame = frame_from(pool, 99);
    netobj_buffer_clear(&frame);
}

/* Says whether the depot has seen a frame with no copy. */
static bool show_frame(depot_Depot *depot, netobj_pool *pool, uint64_t seed) {
    netobj_buffer frame = frame_from(pool, seed);
    depot_Sight sight;
    assert_ok(depot_Depot_look(depot, &frame, &sight, NULL));
    assert_int_equal(sight.digest, digest_of(&frame));
    netobj_buffer_clear(&frame);
    return sight.is_shared;
}

TEST(a_buffer_is_back_with_the_reply_and_its_memory_is_mapped_once) {
    struct remote *remote = remote_start(space_start(""), LISTEN);
    long mappings = mappings_of(remote->process.pid),
         descriptors = resting_descriptors_of(remote->process.pid);
    netobj_pool *pool;
    assert_ok(netobj_pool_new(FRAME_SIZE, 1, &pool));
    for (uint64_t seed = 1; seed <= 50; seed++) {
        assert_true(show_frame(remote->depot, pool, seed));
        assert_int_equal(netobj_pool_available(pool), 1);
    }
    assert_int_equal(mappings_of(remote->process.pid), mappings + 1);
    netobj_pool_free(pool);
    EVENTUALLY(mappings_of(remote->process.pid) == mappings);
    EVENTUALLY(descriptors_of(remote->process.pid) == descriptors);
}

TEST(a_buffer_returns_when_its_last_holder_lets_go) {
    netobj_space *space = space_start("");
    depot_Depot *one = remote_start(space, LISTEN)->depot, *other = remote_start(space, LISTEN)->depot;
    netobj_pool *pool = pool_start(1);
    uint64_t digest = leave_frame(one, pool, 1);
    assert_ok(depot_Depot_pass_on(one, 0, other, NULL));
    assert_ok(depot_Depot_pass_on(one, 0, other, NULL));
    assert_ok(depot_Depot_clear(one, NULL));
    advance_clock_ms(100);
    assert_int_equal(netobj_pool_available(pool), 0);
    assert_true(sight_at(other, 1).is_shared);
    assert_int_equal(sight_at(other, 1).digest, digest);
    assert_ok(depot_Depot_clear(other, NULL));
    EVENTUALLY(netobj_pool_available(pool) == 1);
}

TEST(a_buffer_returns_as_soon_as_its_holder_crashes) {
    struct remote *remote = remote_start(space_start(""), LISTEN);
    netobj_pool *pool = pool_start(2);
    leave_frame(remote->depot, pool, 1);
    leave_frame(remote->depot, pool, 2);
    long long start = now_ms();
    agent_kill(&remote->process);
    EVENTUALLY(netobj_pool_available(pool) == 2);
    assert_in_range(now_ms() - start, 0, 10000);
    EVENTUALLY(mappings_of(getpid()) == 0);
}

static struct remote *start_holder_with_no_reference(netobj_pool *pool) {
    netobj_space *space = space_start("");
    struct remote *remote = remote_start(space, LISTEN);
    leave_frame(remote->depot, pool, 1);
    remote_forget(remote);
    EVENTUALLY(space_is_at(space, 0, 0));
    return remote;
}

TEST(a_buffer_returns_when_a_holder_crashes_that_shares_no_reference_with_us) {
    netobj_pool *pool = pool_start(1);
    struct remote *remote = start_holder_with_no_reference(pool);
    agent_kill(&remote->process);
    EVENTUALLY(netobj_pool_available(pool) == 1);
}

TEST(a_buffer_returns_after_a_broken_connection_to_a_holder_that_shares_no_reference_with_us) {
    netobj_pool *pool = pool_start(1);
    struct remote *remote = start_holder_with_no_reference(pool);
    advance_clock_ms(1000);
    break_connections_to(remote);
    await_idle();
    assert_ok(depot_Depot_import(space_start(""), format_text("%s/depot", order(&remote->process, "address")),
                                 &remote->depot));
    assert_ok(depot_Depot_clear(remote->depot, NULL));
    advance_clock_ms(2000);
    assert_int_equal(netobj_pool_available(pool), 1);
}

TEST(a_producer_gets_its_buffer_back_after_a_broken_connection_from_a_holder_that_listens_nowhere) {
    netobj_space *space = space_start("");
    struct remote *remote = remote_start(space, LISTEN);
    netobj_buffer buffer;
    assert_ok(depot_Depot_make(remote->depot, 1, &buffer, NULL));
    remote_forget(remote);
    EVENTUALLY(space_is_at(space, 0, 0));
    advance_clock_ms(1000);
    break_connections_to(remote);
    await_idle();
    netobj_buffer_clear(&buffer);
    advance_clock_ms(2000);
    assert_ok(depot_Depot_import(space_start(""), format_text("%s/depot", order(&remote->process, "address")),
                                 &remote->depot));
    uint32_t available;
    assert_ok(depot_Depot_get_available(remote->depot, &available, NULL));
    assert_int_equal(available, DEPOT_BUFFERS);
}

TEST(a_holder_that_is_stopped_past_its_lease_never_sees_its_buffer_reused) {
    struct remote *remote = remote_start(space_start("lease=2s"), LISTEN);
    netobj_pool *pool = pool_start(1);
    uint64_t digest = leave_frame(remote->depot, pool, 1);
    agent_pause(&remote->process);
    advance_clock_ms(500);
    assert_int_equal(netobj_pool_available(pool), 0);
    reuse(pool);
    agent_resume(&remote->process);
    depot_Sight sight;
    EVENTUALLY(succeeds(depot_Depot_look_at(remote->depot, 0, &sight, NULL)));
    assert_true(sight.is_shared);
    assert_int_equal(sight.digest, digest);
    assert_ok(depot_Depot_clear(remote->depot, NULL));
    assert_true(show_frame(remote->depot, pool, 3));
}

TEST(a_buffer_that_was_passed_on_is_not_reused_when_the_middle_process_dies) {
    netobj_space *space = space_start("");
    struct remote *middle = remote_start(space, LISTEN), *last = remote_start(space, LISTEN);
    netobj_pool *pool = pool_start(1);
    uint64_t digest = leave_frame(middle->depot, pool, 1);
    assert_ok(depot_Depot_pass_on(middle->depot, 0, last->depot, NULL));
    agent_kill(&middle->process);
    reuse(pool);
    assert_true(sight_at(last->depot, 0).is_shared);
    assert_int_equal(sight_at(last->depot, 0).digest, digest);
}

TEST(a_buffer_that_was_passed_on_is_not_reused_when_the_middle_process_evicts_its_holder) {
    netobj_space *space = space_start("");
    struct remote *middle = remote_start(space, LISTEN "lease=2s"), *last = remote_start(space, LISTEN);
    netobj_pool *pool = pool_start(1);
    uint64_t digest = leave_frame(middle->depot, pool, 1);
    assert_ok(depot_Depot_pass_on(middle->depot, 0, last->depot, NULL));
    agent_pause(&last->process);
    assert_ok(depot_Depot_clear(middle->depot, NULL));
    reuse(pool);
    agent_resume(&last->process);
    assert_int_equal(sight_at(last->depot, 0).digest, digest);
}

TEST(a_buffer_outlasts_its_producer_and_its_space) {
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, "", &space));
    struct remote *remote = remote_start(space, LISTEN);
    netobj_buffer first, second;
    assert_ok(depot_Depot_make(remote->depot, 1, &first, NULL));
    assert_ok(depot_Depot_make(remote->depot, 2, &second, NULL));
    netobj_close(space);
    agent_kill(&remote->process);
    assert_true(netobj_buffer_is_shared(&first));
    assert_true(first.bytes[DEPOT_BUFFER_SIZE - 1] == 1 && second.bytes[0] == 2);
    netobj_buffer_clear(&first);
    netobj_buffer_clear(&second);
    EVENTUALLY(mappings_of(getpid()) == 0);
}

TEST(a_kept_buffer_does_not_keep_the_place_of_a_peer_that_has_closed) {
    netobj_space *space = space_start(LISTEN "max-connections=1");
    depot_Depot *depot = own(depot_new(space));
    netobj_pool *pool = pool_start(1);
    for (uint32_t i = 0; i < 3; i++) {
        netobj_space *client;
        assert_ok(netobj_open(NULL, NULL, "", &client));
        depot_Depot *seen = seen_from(client, depot);
        uint64_t digest = leave_frame(seen, pool, i + 1);
        netobj_release(seen);
        netobj_close(client);
        await_idle();
        assert_true(sight_at(depot, i).is_shared && sight_at(depot, i).digest == digest);
    }
}

/* Clears the buffer, and says whether the depot has seen its bytes with no copy. */
static bool show_once(depot_Depot *depot, netobj_buffer *buffer) {
    depot_Sight sight;
    bool is_seen = succeeds(depot_Depot_look(depot, buffer, &sight, NULL)) && sight.is_shared &&
                   sight.digest == digest_of(buffer);
    netobj_buffer_clear(buffer);
    await_idle();
    return is_seen;
}

/* The depot has room for one buffer, so it must have been told to forget the inherited one. */
static bool show_inherited_and_new(const char *address, netobj_buffer *inherited) {
    netobj_space *space;
    depot_Depot *depot = NULL;
    bool works = succeeds(netobj_open(NULL, NULL, "", &space)) &&
                 succeeds(depot_Depot_import(space, address, &depot)) && show_once(depot, inherited);
    for (uint64_t seed = 2; works && seed < 6; seed++) {
        advance_clock_ms(10);
        netobj_buffer buffer = buffer_of(1 << 20, seed);
        works = show_once(depot, &buffer);
    }
    netobj_release(depot);
    netobj_close(space);
    return works;
}

TEST(a_forked_child_sends_an_inherited_buffer_and_then_new_ones) {
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, "", &space));
    struct remote *remote = remote_start(space, LISTEN "max-shared=1MiB");
    const char *address = format_text("%s/depot", order(&remote->process, "address"));
    remote_forget(remote);
    netobj_close(space);
    netobj_buffer inherited = buffer_of(1 << 20, 1);
    pid_t child = fork();
    if (!child)
        _exit(!show_inherited_and_new(address, &inherited));
    netobj_buffer_clear(&inherited);
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

TEST(a_space_that_closes_first_delivers_its_one_way_calls_with_new_buffers) {
    struct remote *remote = remote_start(space_start(""), LISTEN);
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, "", &space));
    depot_Depot *depot = own(seen_from(space, remote->depot));
    netobj_pool *pool = pool_start(20);
    uint64_t digest = 0;
    for (uint64_t seed = 1; seed <= 20; seed++)
        digest = give_frame(depot_Depot_drop_off, depot, pool, seed);
    netobj_close(space);
    EVENTUALLY(count_at(remote->depot) == 20);
    assert_int_equal(sight_at(remote->depot, 19).digest, digest);
}

TEST(a_reply_that_nobody_takes_gives_its_buffer_back) {
    struct remote *remote = remote_start(space_start(""), LISTEN);
    uint32_t available;
    for (int i = 0; i < 3 * DEPOT_BUFFERS; i++) {
        netobj_future *future;
        assert_ok(depot_Depot_make_start(remote->depot, 1, &future, NULL));
        if (i % 2)
            EVENTUALLY(netobj_future_is_ready(future));
        netobj_future_drop(future);
    }
    await_idle();
    EVENTUALLY(succeeds(depot_Depot_get_available(remote->depot, &available, NULL)) &&
               available == DEPOT_BUFFERS);
}

TEST(a_call_that_fails_or_is_taken_back_gives_its_buffer_back) {
    struct remote *remote = remote_start(space_start(""), LISTEN "max-message=8KiB max-references=3");
    netobj_pool *pool = pool_start(1);
    netobj_buffer frame = frame_from(pool, 1), pieces[] = {frame, frame, frame, frame, frame};
    char label[10000] = "";
    memset(label, 'x', sizeof label - 1);
    depot_Crate back;
    assert_error(depot_Depot_keep(remote->depot, &(depot_Parcel){.label = label, .bytes = frame}, NULL),
                 NETOBJ_LIMIT, "max-message");
    assert_error(depot_Depot_echo(remote->depot, &(depot_Crate){.pieces = {pieces, 5}}, &back, NULL),
                 NETOBJ_LIMIT, "over 3 buffers");
    agent_pause(&remote->process);
    break_connections_to(remote);
    await_idle();
    assert_error(depot_Depot_keep(remote->depot, &(depot_Parcel){.bytes = frame}, call_with_timeout(100)),
                 NETOBJ_TIMEOUT, "");
    netobj_buffer_clear(&frame);
    agent_resume(&remote->process);
    EVENTUALLY(netobj_pool_available(pool) == 1);
    assert_int_equal(count_at(remote->depot), 0);
    assert_true(show_frame(remote->depot, pool, 2));
}

TEST(loans_and_returns_survive_broken_connections) {
    struct remote *remote = remote_start(space_start(""), LISTEN);
    netobj_pool *pool = pool_start(40);
    uint64_t digests[40];
    for (uint32_t i = 0; i < 40; i++) {
        if (i % 20 == 0)
            agent_pause(&remote->process);
        if (i == 5 || i == 39)
            break_connections_to(remote);
        digests[i] = give_frame(depot_Depot_drop_off, remote->depot, pool, i + 1);
        if (i % 20 == 19) {
            agent_resume(&remote->process);
            EVENTUALLY(count_at(remote->depot) == i + 1);
        }
    }
    for (uint32_t i = 0; i < 40; i++)
        assert_true(sight_at(remote->depot, i).is_shared && sight_at(remote->depot, i).digest == digests[i]);
    long mappings = mappings_of(getpid());
    netobj_future *future;
    assert_ok(depot_Depot_clear_start(remote->depot, &future, NULL));
    break_connections_to(remote);
    assert_ok(depot_Depot_clear_finish(future));
    EVENTUALLY(netobj_pool_available(pool) == 40);
    assert_int_equal(mappings_of(getpid()), mappings);
}

TEST(a_buffer_that_is_under_way_survives_a_move_to_tcp) {
    struct remote *remote =
        remote_start(space_start(""), format_text("listen=unix:%s,tcp://127.0.0.1:0", own_socket_path()));
    netobj_pool *pool = pool_start(3);
    uint64_t kept = leave_frame(remote->depot, pool, 1);
    agent_pause(&remote->process);
    assert_int_equal(unlink(own_socket_path()), 0);
    break_connections_to(remote);
    uint64_t copied = give_frame(depot_Depot_drop_off, remote->depot, pool, 2);
    agent_resume(&remote->process);
    EVENTUALLY(count_at(remote->depot) == 2);
    assert_true(sight_at(remote->depot, 0).is_shared && !sight_at(remote->depot, 1).is_shared);
    assert_true(sight_at(remote->depot, 0).digest == kept && sight_at(remote->depot, 1).digest == copied);
    EVENTUALLY(netobj_pool_available(pool) == 2);
    assert_false(show_frame(remote->depot, pool, 3));
    assert_ok(depot_Depot_clear(remote->depot, NULL));
    EVENTUALLY(netobj_pool_available(pool) == 3);
}

TEST(a_buffer_that_crosses_a_network_returns_without_further_traffic) {
    struct remote *remote = remote_start(space_start("lease=10m"), "listen=tcp://127.0.0.1:0 lease=10m");
    netobj_pool *pool = pool_start(1);
    depot_Parcel parcel = {.bytes = frame_from(pool, 1)};
    parcel.bytes.size = 50000;
    advance_clock_ms(1000);
    assert_ok(depot_Depot_drop_off(remote->depot, &parcel, NULL));
    depot_Parcel_clear(&parcel);
    EVENTUALLY(netobj_pool_available(pool) == 1);
}

TEST(a_receiver_can_not_change_a_buffer_or_reach_the_others_of_its_pool) {
    struct remote *remote = remote_start(space_start(""), LISTEN);
    netobj_buffer frame = frame_from(pool_start(4), 1);
    uint64_t digest = digest_of(&frame);
    char *outcome;
    assert_ok(depot_Depot_tamper(remote->depot, &frame, &outcome, NULL));
    assert_string_equal(outcome, "none, with 1 of its files in reach");
    assert_int_equal(digest_of(&frame), digest);
    free(outcome);
    netobj_buffer_clear(&frame);
}

TEST(another_user_gets_and_gives_only_copies) {
    if (geteuid() != 0)
        skip();
    struct remote *remote = remote_start_as(OTHER_USER, space_start("users=1234"), LISTEN);
    netobj_pool *pool = pool_start(1);
    long ours = mappings_of(getpid()), theirs = mappings_of(remote->process.pid);
    uint64_t digest = leave_frame(remote->depot, pool, 1);
    reuse(pool);
    assert_int_equal(sight_at(remote->depot, 0).digest, digest);

    netobj_buffer first, second;
    assert_ok(depot_Depot_make(remote->depot, 1, &first, NULL));
    assert_ok(depot_Depot_make(remote->depot, 2, &second, NULL));
    assert_true(first.bytes[0] == 1 && second.bytes[0] == 2);
    assert_true(mappings_of(getpid()) == ours && mappings_of(remote->process.pid) == theirs);
    netobj_buffer_clear(&first);
    netobj_buffer_clear(&second);
}

static void assert_shares_just(const char *options, uint32_t count) {
    struct remote *remote = remote_start(space_start(""), options);
    netobj_pool *pool = pool_start(4);
    for (uint32_t i = 0; i < 4; i++) {
        uint64_t digest = leave_frame(remote->depot, pool, i + 1);
        assert_int_equal(sight_at(remote->depot, i).digest, digest);
        assert_int_equal(sight_at(remote->depot, i).is_shared, i < count);
    }
}

TEST(past_the_limits_on_shared_memory_buffers_are_copied) {
    assert_shares_just(LISTEN "max-shared=700KiB", 2);
    assert_shares_just(LISTEN "max-descriptors=6", 3);
    assert_shares_just(LISTEN "max-shared=0", 0);
    assert_shares_just(LISTEN "shared-memory=off", 0);
}

TEST(a_receiver_keeps_a_bounded_number_of_descriptors_and_passes_the_rest_on_as_copies) {
    enum { COUNT = 300 };
    netobj_space *space = space_start("max-descriptors=1000");
    struct remote *middle = remote_start(space, LISTEN "max-descriptors=1000"),
                  *last = remote_start(space, LISTEN);
    long descriptors = resting_descriptors_of(middle->process.pid);
    netobj_pool *pool;
    uint64_t digest = 0;
    assert_ok(netobj_pool_new(100, COUNT, &pool));
    for (uint64_t seed = 1; seed <= COUNT; seed++)
        digest = leave_frame(middle->depot, pool, seed);
    netobj_pool_free(pool);
    assert_int_equal(resting_descriptors_of(middle->process.pid), descriptors + 256);
    assert_true(sight_at(middle->depot, COUNT - 1).is_shared);
    assert_ok(depot_Depot_pass_on(middle->depot, COUNT - 1, last->depot, NULL));
    assert_true(!sight_at(last->depot, 0).is_shared && sight_at(last->depot, 0).digest == digest);
}

TEST(memory_that_has_gone_makes_room_under_the_limits) {
    struct remote *remote = remote_start(space_start(""), LISTEN "max-descriptors=4");
    for (uint64_t seed = 1; seed <= 20; seed++) {
        netobj_buffer buffer = buffer_of(1 << 20, seed);
        depot_Sight sight;
        assert_ok(depot_Depot_look(remote->depot, &buffer, &sight, NULL));
        assert_true(sight.is_shared && sight.digest == digest_of(&buffer));
        netobj_buffer_clear(&buffer);
    }
}

TEST(ten_thousand_slices_travel_in_one_message) {
    enum { COUNT = 10000, SIZE = FRAME_SIZE / COUNT };
    static netobj_buffer pieces[COUNT];
    struct remote *remote = remote_start(space_start(""), LISTEN);
    netobj_pool *pool = pool_start(1);
    netobj_buffer frame = frame_from(pool, 1);
    depot_Crate back;
    for (size_t i = 0; i < COUNT; i++)
        assert_ok(netobj_buffer_slice(&frame, i * SIZE, SIZE, &pieces[i]));
    assert_ok(depot_Depot_echo(remote->depot, &(depot_Crate){.pieces = {pieces, COUNT}}, &back, NULL));
    for (size_t i = 0; i < COUNT; i++) {
        assert_true(netobj_buffer_is_shared(&back.pieces.items[i]) &&
                    buffers_are_equal(&back.pieces.items[i], &pieces[i]));
        netobj_buffer_clear(&pieces[i]);
    }
    depot_Crate_clear(&back);
    netobj_buffer_clear(&frame);
    EVENTUALLY(netobj_pool_available(pool) == 1);
}

static atomic_uint rounds, wrong_sights;

/* Makes pools, sends their buffers there and back, and frees them, until a call fails. */
static void *churn(void *depot) {
    for (bool works = true; works; rounds++) {
        netobj_pool *pool;
        depot_Parcel one = {0}, other = {0};
        void *bytes;
        uint8_t fill = (uint8_t)rounds;
        works = succeeds(netobj_pool_new(5000, 1, &pool));
        for (int i = 0; works && i < 3; i++) {
            works = succeeds(netobj_pool_take(pool, -1, &one.bytes, &bytes));
            if (works)
                memset(bytes, ++fill, one.bytes.size);
            works = works && succeeds(depot_Depot_swap(depot, &one, &other, NULL));
            wrong_sights += works && (other.bytes.size != 5000 || other.bytes.bytes[4999] != fill);
            depot_Parcel_clear(&one);
            depot_Parcel_clear(&other);
        }
        netobj_pool_free(pool);
    }
    return NULL;
}

TEST(pools_come_and_go_on_several_threads_while_connections_break_and_the_peer_dies) {
    struct remote *remote = remote_start(space_start(""), LISTEN "max-descriptors=12");
    pthread_t threads[4];
    for (size_t i = 0; i < 4; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, churn, remote->depot), 0);
    for (int i = 0; i < 6; i++) {
        unsigned start = rounds;
        EVENTUALLY(rounds > start + 20);
        if (i < 5)
            break_connections_to(remote);
    }
    agent_kill(&remote->process);
    for (size_t i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    assert_int_equal(wrong_sights, 0);
    EVENTUALLY(mappings_of(getpid()) == 0);
}
