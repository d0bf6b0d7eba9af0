#include "fixtures.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MOST = 8 };

static struct remote remotes[MOST];
static netobj_pool *pools[MOST];
static int readers[MOST];
static size_t remote_count, pool_count, reader_count;

static int clean_up(void) {
    while (pool_count)
        netobj_pool_free(pools[--pool_count]);
    while (reader_count)
        close(readers[--reader_count]);
    while (remote_count) {
        struct remote *remote = &remotes[--remote_count];
        remote_forget(remote);
        if (remote->process.pid)
            agent_stop(&remote->process);
    }
    return 0;
}

struct remote *remote_start_as(uid_t user, netobj_space *space, const char *options) {
    assert_in_range(remote_count, 0, MOST - 1);
    after_test(clean_up);
    struct remote *remote = &remotes[remote_count++];
    agent_spawn(&remote->process,
                (char *[]){DEPOT_PATH, (char *)on_transport(options), (char *)format_text("%u", user), NULL});
    assert_ok(depot_Depot_import(space, format_text("%s/depot", order(&remote->process, "address")),
                                 &remote->depot));
    return remote;
}

struct remote *remote_start(netobj_space *space, const char *options) {
    return remote_start_as(geteuid(), space, options);
}

void remote_forget(struct remote *remote) {
    netobj_release(remote->depot);
    remote->depot = NULL;
}

netobj_pool *pool_start(size_t count) {
    assert_in_range(pool_count, 0, MOST - 1);
    after_test(clean_up);
    assert_ok(netobj_pool_new(FRAME_SIZE, count, &pools[pool_count]));
    return pools[pool_count++];
}

static void fill(uint8_t *bytes, size_t size, uint64_t seed) {
    for (size_t i = 0; i < size; i += sizeof seed)
        memcpy(bytes + i, &(uint64_t){test_random(&seed)}, size - i < sizeof seed ? size - i : sizeof seed);
}

netobj_buffer frame_from(netobj_pool *pool, uint64_t seed) {
    netobj_buffer frame;
    void *bytes;
    assert_ok(netobj_pool_take(pool, PATIENCE_MS, &frame, &bytes));
    fill(bytes, frame.size, seed);
    return frame;
}

netobj_buffer buffer_of(size_t size, uint64_t seed) {
    netobj_buffer buffer;
    void *bytes;
    assert_ok(netobj_buffer_new(size, &buffer, &bytes));
    fill(bytes, size, seed);
    return buffer;
}

bool buffers_are_equal(const netobj_buffer *one, const netobj_buffer *other) {
    return one->size == other->size && (!one->size || memcmp(one->bytes, other->bytes, one->size) == 0);
}

int pipe_start(netobj_fd *writer) {
    int ends[2];
    assert_in_range(reader_count, 0, MOST - 1);
    after_test(clean_up);
    assert_int_equal(pipe2(ends, O_CLOEXEC), 0);
    assert_int_equal(fcntl(ends[0], F_SETFL, O_NONBLOCK), 0);
    assert_ok(netobj_fd_dup(ends[1], writer));
    close(ends[1]);
    return readers[reader_count++] = ends[0];
}

static bool read_to_end(int reader, char *text, size_t capacity) {
    ssize_t size;
    while ((size = read(reader, text + strlen(text), capacity - strlen(text) - 1)) > 0)
        continue;
    return size == 0;
}

void assert_pipe_gives(int reader, const char *text) {
    char given[8192] = "";
    EVENTUALLY(read_to_end(reader, given, sizeof given));
    assert_string_equal(given, text);
}

uint32_t count_at(depot_Depot *depot) {
    uint32_t count;
    assert_ok(depot_Depot_get_count(depot, &count, NULL));
    return count;
}

long mappings_of(pid_t pid) {
    FILE *maps = fopen(format_text("/proc/%d/maps", (int)pid), "re");
    assert_non_null(maps);
    long count = 0;
    for (char line[512]; fgets(line, sizeof line, maps);)
        count += strstr(line, "memfd:netobj-buffer") != NULL;
    fclose(maps);
    return count;
}

void break_connections_to(const struct remote *remote) {
    int count = 0;
    for (int fd = 0; fd < 1024; fd++) {
        struct ucred peer;
        if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) == 0 &&
            peer.pid == remote->process.pid)
            count += shutdown(fd, SHUT_RDWR) == 0;
    }
    assert_true(count > 0);
}

const char *own_socket_path(void) {
    return format_text("/tmp/netobj-depot-%d.sock", (int)getpid());
}
