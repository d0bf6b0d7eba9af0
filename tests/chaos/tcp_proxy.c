/* A TCP proxy that knows nothing of what it carries. A fault strikes the connections that were dialled to
 * some seats. Those seats can still dial out, so two are parted only if both are struck. */
#include "harness.h"
#include "ledger.h"
#include "network.h"

#include <errno.h>
#include <limits.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

enum { MAX_CONNECTIONS = 128, POLL_MS = 5 };
enum { DIALLER, LISTENER, BOTH_SIDES = 1 << DIALLER | 1 << LISTENER };

/* Connections are numbered as they come, and a fault covers those below some number. */
struct seat {
    int listener;
    char address[64];
    uint16_t target_port;
    unsigned end_below, stall_below, stalled_sides;
    bool ends_by_reset;
};

struct connection {
    struct seat *seat; /* NULL if it is not in use */
    unsigned number;
    struct side {
        int socket;
        size_t size, sent; /* of what was read from this side */
        char bytes[4096];
    } sides[2];
};

static pthread_t thread;

/* Guards all that follows. Only the proxy's thread touches the connections. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct seat seats[SEATS];
static struct connection connections[MAX_CONNECTIONS];
static unsigned next_number;
static bool is_open;

static struct sockaddr_in loopback(uint16_t port) {
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

static int new_socket(void) {
    return socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static void end_socket(int socket, bool by_reset) {
    setsockopt(socket, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = by_reset}, sizeof(struct linger));
    close(socket);
}

static void end(struct connection *connection, bool by_reset) {
    end_socket(connection->sides[DIALLER].socket, by_reset);
    end_socket(connection->sides[LISTENER].socket, by_reset);
    connection->seat = NULL;
}

static void take_call(struct seat *seat) {
    int dialler = accept4(seat->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (dialler < 0)
        return;
    struct connection *connection = connections;
    while (connection < connections + MAX_CONNECTIONS && connection->seat)
        connection++;
    if (connection == connections + MAX_CONNECTIONS || !seat->target_port || next_number < seat->end_below) {
        end_socket(dialler, true);
        return;
    }
    int listener = new_socket();
    *connection = (struct connection){seat, next_number++, {{.socket = dialler}, {.socket = listener}}};
    setsockopt(dialler, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    struct sockaddr_in target = loopback(seat->target_port);
    if (connect(listener, (struct sockaddr *)&target, sizeof target) != 0 && errno != EINPROGRESS)
        end(connection, true);
}

static bool is_stalled(const struct connection *connection, unsigned side) {
    return connection->number < connection->seat->stall_below && connection->seat->stalled_sides >> side & 1;
}

/* Each side waits for one thing: to be read, or for room at the other side. */
static struct pollfd awaited_by(const struct connection *connection, unsigned side) {
    if (!connection->seat || is_stalled(connection, side))
        return (struct pollfd){.fd = -1};
    if (connection->sides[side].sent < connection->sides[side].size)
        return (struct pollfd){connection->sides[!side].socket, POLLOUT, 0};
    return (struct pollfd){connection->sides[side].socket, POLLIN, 0};
}

/* False if the connection is over. */
static bool carry(struct side *from, const struct side *to) {
    if (from->sent == from->size) {
        ssize_t got = recv(from->socket, from->bytes, sizeof from->bytes, 0);
        if (got <= 0)
            return got < 0 && errno == EAGAIN;
        from->size = got;
        from->sent = 0;
    }
    ssize_t sent = send(to->socket, from->bytes + from->sent, from->size - from->sent, MSG_NOSIGNAL);
    from->sent += sent > 0 ? sent : 0;
    return sent >= 0 || errno == EAGAIN;
}

static void serve(struct connection *connection, const struct pollfd *polls) {
    if (connection->seat && connection->number < connection->seat->end_below)
        end(connection, connection->seat->ends_by_reset);
    for (unsigned side = 0; side < 2 && connection->seat; side++)
        if (polls[side].revents && !carry(&connection->sides[side], &connection->sides[!side]))
            end(connection, false);
}

static void *run(void *unused) {
    struct pollfd polls[SEATS + 2 * MAX_CONNECTIONS];
    pthread_mutex_lock(&lock);
    while (is_open) {
        for (size_t i = 0; i < SEATS; i++)
            polls[i] = (struct pollfd){seats[i].listener, POLLIN, 0};
        for (size_t i = SEATS; i < sizeof polls / sizeof polls[0]; i++)
            polls[i] = awaited_by(&connections[(i - SEATS) / 2], (i - SEATS) % 2);
        pthread_mutex_unlock(&lock);
        poll(polls, sizeof polls / sizeof polls[0], POLL_MS);
        pthread_mutex_lock(&lock);
        for (size_t i = 0; i < MAX_CONNECTIONS; i++)
            serve(&connections[i], &polls[SEATS + 2 * i]);
        for (size_t i = 0; i < SEATS; i++)
            if (polls[i].revents)
                take_call(&seats[i]);
    }
    pthread_mutex_unlock(&lock);
    return unused;
}

/* ---- Faults */

enum extent { EXISTING, FUTURE_TOO };

static void end_at(unsigned struck, enum extent extent, bool by_reset) {
    pthread_mutex_lock(&lock);
    for (unsigned i = 0; i < SEATS; i++) {
        if (struck >> i & 1) {
            seats[i].end_below = extent == EXISTING ? next_number : UINT_MAX;
            seats[i].ends_by_reset = by_reset;
        }
    }
    pthread_mutex_unlock(&lock);
}

static void stall_at(unsigned struck, enum extent extent, unsigned sides) {
    pthread_mutex_lock(&lock);
    for (unsigned i = 0; i < SEATS; i++) {
        if (struck >> i & 1) {
            seats[i].stall_below = extent == EXISTING ? next_number : UINT_MAX;
            seats[i].stalled_sides = sides;
        }
    }
    pthread_mutex_unlock(&lock);
}

static void reset(unsigned struck) {
    end_at(struck, EXISTING, true);
}

static void cut(unsigned struck) {
    end_at(struck, FUTURE_TOO, false);
}

static void stall(unsigned struck) {
    stall_at(struck, FUTURE_TOO, BOTH_SIDES);
}

static void stall_one_way(unsigned struck) {
    stall_at(struck, FUTURE_TOO, 1 << LISTENER);
}

/* As when a firewall forgets its connections. What they were carrying is lost, and new ones work. */
static void strand(unsigned struck) {
    stall_at(struck, EXISTING, BOTH_SIDES);
}

static void heal(void) {
    pthread_mutex_lock(&lock);
    for (struct seat *seat = seats; seat < seats + SEATS; seat++) {
        if (seat->end_below == UINT_MAX)
            seat->end_below = next_number;
        if (seat->stall_below != UINT_MAX && seat->stall_below > seat->end_below)
            seat->end_below = seat->stall_below;
        seat->stall_below = 0;
    }
    pthread_mutex_unlock(&lock);
}

static void hang_up(void) {
    end_at((1 << SEATS) - 1, EXISTING, false);
}

/* ---- Its life */

static void open_proxy(void) {
    for (struct seat *seat = seats; seat < seats + SEATS; seat++) {
        struct sockaddr_in address = loopback(0);
        *seat = (struct seat){.listener = new_socket()};
        assert_int_equal(bind(seat->listener, (struct sockaddr *)&address, sizeof address), 0);
        assert_int_equal(listen(seat->listener, SOMAXCONN), 0);
        assert_int_equal(
            getsockname(seat->listener, (struct sockaddr *)&address, &(socklen_t){sizeof address}), 0);
        snprintf(seat->address, sizeof seat->address, "grpc://127.0.0.1:%u", ntohs(address.sin_port));
    }
    is_open = true;
    assert_int_equal(pthread_create(&thread, NULL, run, NULL), 0);
}

static void close_proxy(void) {
    pthread_mutex_lock(&lock);
    bool was_open = is_open;
    is_open = false;
    pthread_mutex_unlock(&lock);
    if (!was_open)
        return;
    pthread_join(thread, NULL);
    for (size_t i = 0; i < MAX_CONNECTIONS; i++)
        if (connections[i].seat)
            end(&connections[i], true);
    for (size_t i = 0; i < SEATS; i++)
        close(seats[i].listener);
}

static const char *address_of(unsigned seat) {
    return seats[seat].address;
}

static const char *enter(unsigned seat) {
    (void)seat;
    return "grpc://127.0.0.1:0";
}

static void leave(void) {}

/* A dead process's port may go to a stranger, so the proxy must stop dialling it. */
static void plug(unsigned seat, const char *address) {
    pthread_mutex_lock(&lock);
    seats[seat].target_port = address ? strtoul(strrchr(address, ':') + 1, NULL, 10) : 0;
    pthread_mutex_unlock(&lock);
}

static const struct network_fault faults[] = {
    {"reset", reset}, {"cut", cut}, {"stall", stall}, {"one-way stall", stall_one_way}, {"strand", strand}};

const struct network proxied_network = {.traces_cycles = true,
                                        .faults = faults,
                                        .fault_count = sizeof faults / sizeof faults[0],
                                        .open = open_proxy,
                                        .close = close_proxy,
                                        .address_of = address_of,
                                        .enter = enter,
                                        .leave = leave,
                                        .plug = plug,
                                        .hang_up = hang_up,
                                        .heal = heal};
