/* Shared memory: when it is used, and what a peer can do with it. docs/internals/protocol.md has the
 * layout. */
#include "harness.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { COUNTS_SIZE = 64 << 10, RING_SIZE = 256 << 10, MEMORY_SIZE = COUNTS_SIZE + 2 * RING_SIZE };
enum { COUNT_SPACING = 128, COUNTS = 8, DIALLER_HAS_WRITTEN = 4 * COUNT_SPACING };

/* Where the process has mapped its last rings, or 0. */
static uintptr_t rings_of(pid_t pid) {
    char line[512];
    uintptr_t start = 0;
    snprintf(line, sizeof line, "/proc/%d/maps", (int)pid);
    FILE *maps = fopen(line, "r");
    assert_non_null(maps);
    while (fgets(line, sizeof line, maps))
        if (strstr(line, "/memfd:netobj"))
            start = strtoull(line, NULL, 16);
    fclose(maps);
    return start;
}

/* For a test that uses rings_of, which can't tell the test's rings from those that lead to the daemon. */
static void do_without_the_service(void) {
    if (suite_uses_service())
        ignore_the_cycles_variable();
}

static t_Bytes noise(size_t size) {
    static uint8_t bytes[3 * RING_SIZE];
    uint64_t seed = size;
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)test_random(&seed);
    return (t_Bytes){bytes, size};
}

TEST(rings_are_used_if_both_sides_want_them_and_go_with_the_connection) {
    do_without_the_service();
    static const char *const settings[] = {"off", "on"};
    for (int i = 0; i < 4; i++) {
        char options[64];
        snprintf(options, sizeof options, "listen=unix:@ shared-memory=%s", settings[i / 2]);
        struct agent *owner = agent_start(options);
        snprintf(options, sizeof options, "shared-memory=%s", settings[i % 2]);
        assert_echoes(mirror_of(space_start(options), owner), 3 * RING_SIZE - 1, (uint64_t)i);
        assert_int_equal(rings_of(owner->pid) != 0, i == 3);
        assert_int_equal(rings_of(getpid()) != 0, i == 3);
        agent_kill(owner);
        EVENTUALLY(!rings_of(getpid()));
    }
}

TEST(messages_of_any_size_wrap_around) {
    t_Mirror *mirror = mirror_of(space_start(""), agent_start("listen=unix:@"));
    for (uint64_t seed = 1, round = 0; round < 300; round++)
        assert_echoes(mirror, 1 + (test_random(&seed) % (3 * RING_SIZE - 1) >> round % 16), seed);
}

static netobj_error *count_call(SELF, CALL) {
    ++*(int *)self;
    return NULL;
}

/* Only the calls order the two threads that use the counter, so ThreadSanitizer must see that they do. */
TEST(a_call_through_the_rings_orders_the_threads_of_two_spaces_in_one_process) {
    static const t_Node_methods methods = {.open_gate = count_call};
    static int counter;
    t_Node *node = own(t_Node_new(space_start("listen=unix:@"), &methods, &counter));
    t_Node *surrogate = own(seen_from(space_start(""), node));
    for (int calls = 1; calls <= 2000; calls++) {
        assert_ok(t_Node_open_gate(surrogate, NULL));
        assert_int_equal(counter, calls);
    }
}

TEST(more_busy_clients_than_a_space_spins_on_are_all_served) {
    enum { CLIENTS = 40 };
    struct agent *owner = agent_start("listen=unix:@ lease=1h");
    netobj_space *spaces[CLIENTS];
    netobj_future *futures[CLIENTS];
    t_Node *doors[CLIENTS];
    for (int i = 0; i < CLIENTS; i++) {
        assert_ok(netobj_open(NULL, NULL, "lease=1h", &spaces[i]));
        doors[i] = door_of(spaces[i], owner);
    }
    for (int round = 0; round < 50; round++) {
        for (int i = 0; i < CLIENTS; i++)
            assert_ok(t_Node_pid_start(doors[i], &futures[i], NULL));
        for (int i = 0; i < CLIENTS; i++)
            assert_ok(t_Node_pid_finish(futures[i], NULL));
    }
    for (int i = 0; i < CLIENTS; i++)
        netobj_close(spaces[i]);
}

/* The owner's own thread reads, and so accepts, while it waits for a reply. */
TEST(a_limit_on_the_size_of_files_means_no_rings_and_no_signal) {
    do_without_the_service();
    struct agent *owner = agent_start("listen=unix:@"), *other = agent_start("listen=unix:@");
    assert_int_equal(prlimit(owner->pid, RLIMIT_FSIZE, &(struct rlimit){RING_SIZE, RING_SIZE}, NULL), 0);
    introduce(owner, "other", other);
    agent_send(owner, "files other other 20000 0");
    for (int i = 0; i < 30; i++) {
        netobj_space *space;
        assert_ok(netobj_open(NULL, NULL, NULL, &space));
        assert_echoes(mirror_of(space, owner), 1, 1);
        assert_int_equal(rings_of(getpid()), 0);
        netobj_close(space);
    }
    assert_ok(agent_receive(owner));
}

/* ---- The test as the other side */

struct offer {
    char word;
    struct iovec part;
    struct msghdr message;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
};

static struct msghdr *message_of(struct offer *offer) {
    offer->part = (struct iovec){&offer->word, 1};
    offer->message = (struct msghdr){.msg_iov = &offer->part,
                                     .msg_iovlen = 1,
                                     .msg_control = offer->control,
                                     .msg_controllen = CMSG_LEN(sizeof(int))};
    return &offer->message;
}

/* -1 once the other side has hung up. */
static int read_byte(int connection) {
    uint8_t byte;
    assert_int_equal(poll(&(struct pollfd){connection, POLLIN, 0}, 1, PATIENCE_MS), 1);
    return read(connection, &byte, 1) == 1 ? byte : -1;
}

static int dial_and_take_rings(const struct agent *owner, int *memory) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int length =
        snprintf(address.sun_path + 1, sizeof address.sun_path - 1, "%.20s", strchr(owner->address, '@') + 1);
    int connection = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_int_equal(connect(connection, (struct sockaddr *)&address, sizeof(sa_family_t) + 1 + length), 0);
    struct offer offer;
    assert_int_equal(recvmsg(connection, message_of(&offer), MSG_CMSG_CLOEXEC), 1);
    assert_int_equal(offer.word, 'R');
    memcpy(memory, offer.control + CMSG_LEN(0), sizeof *memory);
    return connection;
}

TEST(an_impossible_count_ends_the_connection_and_the_memory_cannot_shrink) {
    struct agent *owner = agent_start("listen=unix:@"), *client = agent_start("");
    introduce(client, "x", owner);
    const uint64_t counts[] = {RING_SIZE + 1, 1ULL << 32, UINT64_MAX};
    for (size_t i = 0; i < 3; i++) {
        int memory, connection = dial_and_take_rings(owner, &memory);
        assert_int_equal(ftruncate(memory, 0), -1);
        assert_int_equal(pwrite(memory, &counts[i], sizeof counts[i], DIALLER_HAS_WRITTEN), sizeof counts[i]);
        assert_int_equal(send(connection, "R", 1, MSG_NOSIGNAL), 1);
        while (read_byte(connection) >= 0)
            continue;
        uint64_t taken;
        assert_int_equal(pread(memory, &taken, sizeof taken, DIALLER_HAS_WRITTEN + COUNT_SPACING),
                         sizeof taken);
        assert_int_equal(taken, 0);
        close(memory);
        close(connection);
    }
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}

static int answer_to_offer(struct agent *client, off_t size, int seals) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_int_equal(bind(listener, (struct sockaddr *)&address, sizeof(sa_family_t)) | listen(listener, 1),
                     0);
    assert_int_equal(getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address}), 0);
    agent_send(client, "import x unix:@%s/door", address.sun_path + 1);
    int connection = accept4(listener, NULL, NULL, SOCK_CLOEXEC);

    int memory = memfd_create("offer", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    assert_int_equal(ftruncate(memory, size), 0);
    assert_int_equal(fcntl(memory, F_ADD_SEALS, seals), 0);
    struct offer offer = {.word = 'R'};
    memcpy(offer.control, &(struct cmsghdr){CMSG_LEN(sizeof memory), SOL_SOCKET, SCM_RIGHTS},
           sizeof(struct cmsghdr));
    memcpy(offer.control + CMSG_LEN(0), &memory, sizeof memory);
    assert_int_equal(sendmsg(connection, message_of(&offer), MSG_NOSIGNAL), 1);
    int answer = read_byte(connection);
    close(memory);
    close(connection);
    close(listener);
    assert_error(agent_receive(client), NETOBJ_UNREACHABLE, "cannot connect");
    return answer;
}

TEST(memory_that_could_be_taken_away_is_declined) {
    struct agent *client = agent_start("");
    int seals = F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL;
    assert_int_equal(answer_to_offer(client, MEMORY_SIZE, seals), 'R');
    assert_int_equal(answer_to_offer(client, MEMORY_SIZE, seals & ~F_SEAL_SHRINK), 'S');
    assert_int_equal(answer_to_offer(client, COUNTS_SIZE, seals), 'S');
}

/* The rings may go at any moment, so it writes through their file. */
static void scribble(int memory, uint64_t *seed) {
    uint64_t dice = test_random(seed), value = test_random(seed);
    off_t place = dice % 4 ? COUNTS_SIZE + (off_t)(dice / 4 % (2 * RING_SIZE - 8))
                           : (off_t)(dice / 4 % COUNTS) * COUNT_SPACING;
    if (place < COUNTS_SIZE && value % 2) { /* a count that is nearly right */
        uint64_t shift = value % RING_SIZE - RING_SIZE / 2;
        assert_int_equal(pread(memory, &value, sizeof value, place), sizeof value);
        value += shift;
    }
    assert_int_equal(pwrite(memory, &value, sizeof value, place), sizeof value);
}

TEST(scribbling_on_rings_in_use_harms_no_other_connection) {
    do_without_the_service();
    struct agent *owner = agent_start("listen=unix:@ lease=1s"), *bystander = agent_start("");
    introduce(bystander, "door", owner);
    order(bystander, "make door x");
    netobj_call *hasty = call_with_timeout(50);
    t_Bytes sent = noise(RING_SIZE / 2), echoed;
    char text[160];
    int failures = 0;
    for (uint64_t seed = 1, round = 0; round < 12; round++) {
        netobj_space *space;
        assert_ok(netobj_open(NULL, NULL, "grace=0s", &space));
        t_Mirror *mirror = mirror_of(space, owner);
        uintptr_t start = rings_of(getpid());
        snprintf(text, sizeof text, "/proc/self/map_files/%lx-%lx", (unsigned long)start,
                 (unsigned long)start + MEMORY_SIZE);
        int memory = open(text, O_RDWR | O_CLOEXEC);
        for (int call = 0, before = failures; memory >= 0 && call < 100 && failures == before; call++) {
            netobj_future *future;
            assert_ok(t_Mirror_echo_start(mirror, &sent, &future, hasty));
            scribble(memory, &seed);
            failures += !succeeds(t_Mirror_echo_finish(future, &echoed));
            t_Bytes_clear(&echoed);
        }
        netobj_close(space);
        if (memory < 0)
            skip(); /* only root may open it */
        close(memory);
    }
    assert_true(failures > 0);
    assert_int_equal(pid_behind(bystander, "x"), owner->pid);
}
