/* A proxy for TCP or Unix sockets that knows nothing of what it carries. A fault strikes the connections that
 * were dialled to some seats. Those seats can still dial out, so two are parted only if both are struck.
 *
 * It passes descriptors on, so spaces on unix: share their rings through it. A stall then holds up only the
 * bells, and a reader hears what it happens to be awake for. */
#include "socket_proxy.h"

#include "dice.h"
#include "harness.h"
#include "ledger.h"
#include "network.h"

#include <errno.h>
#include <limits.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <sys/un.h>
#include <unistd.h>

enum { MAX_CONNECTIONS = 128, POLL_MS = 5, GATES = SEATS * MAX_GATES, HALF_OPEN_MS = 30 };
enum { DIALLER, LISTENER, BOTH_SIDES = 1 << DIALLER | 1 << LISTENER };

struct place {
    union {
        struct sockaddr any;
        struct sockaddr_in tcp;
        struct sockaddr_un local;
    };
    socklen_t size; /* 0 for none */
};

/* Connections are numbered as they come, and a fault covers those below some number. */
struct seat {
    struct gate {
        int listener;
        struct place target;
    } gates[MAX_GATES];
    char addresses[192];
    unsigned shut_gates;
    unsigned end_below, stall_below, stalled_sides;
    bool ends_by_reset;
};

struct connection {
    struct seat *seat; /* NULL if it is not in use */
    unsigned number, gate;
    long long ends_at_ms; /* if it is not 0, the connection has been cut, and only one side knows yet */
    struct side {
        int socket;
        size_t fuse;       /* the connection is cut once so many more bytes have come from this side */
        size_t size, sent; /* of what was read from this side */
        char bytes[4096];
    } sides[2];
};

static pthread_t thread;

/* Guards all that follows. Only the proxy's thread touches the connections. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct seat seats[SEATS];
static struct connection connections[MAX_CONNECTIONS];
static unsigned next_number, gate_count, cut_count;
static bool is_open, cuts_at_random;
static uint64_t dice;

/* Of an address on loopback, or of an abstract socket. */
static struct place place_of(const char *address) {
    const char *last = strrchr(address, ':') + 1;
    if (*last != '@')
        return (struct place){.tcp = {AF_INET, htons(strtoul(last, NULL, 10)), {htonl(INADDR_LOOPBACK)}, {0}},
                              .size = sizeof(struct sockaddr_in)};
    struct place place = {.local.sun_family = AF_UNIX,
                          .size = sizeof(sa_family_t) + (last[1] ? strlen(last) : 0)};
    snprintf(place.local.sun_path + 1, sizeof place.local.sun_path - 1, "%s", last + 1);
    return place;
}

static int new_socket(const struct place *place) {
    return socket(place->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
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

/* Every order of magnitude from a few bytes to a megabyte is as likely. So cuts fall in handshakes, in what
 * is sent again after those, and in large messages. */
static void light_fuse(struct connection *connection) {
    connection->sides[DIALLER].fuse = connection->sides[LISTENER].fuse = SIZE_MAX;
    if (cuts_at_random) {
        size_t fuse = roll(&dice, 1U << (6 + roll(&dice, 15)));
        connection->sides[roll(&dice, 2)].fuse = fuse;
    }
}

/* Both sides see an end or a reset, or one sees an end some time before the other. */
static void blow_fuse(struct connection *connection) {
    unsigned way = roll(&dice, 4);
    cut_count++;
    if (way > LISTENER) {
        end(connection, way % 2);
        return;
    }
    shutdown(connection->sides[way].socket, SHUT_RDWR);
    connection->ends_at_ms = now_ms() + HALF_OPEN_MS;
}

static void take_call(struct seat *seat, unsigned gate) {
    const struct place *target = &seat->gates[gate].target;
    int dialler = accept4(seat->gates[gate].listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (dialler < 0)
        return;
    struct connection *connection = connections;
    while (connection < connections + MAX_CONNECTIONS && connection->seat)
        connection++;
    if (connection == connections + MAX_CONNECTIONS || !target->size || seat->shut_gates >> gate & 1 ||
        next_number < seat->end_below) {
        end_socket(dialler, true);
        return;
    }
    int listener = new_socket(target);
    *connection =
        (struct connection){seat, next_number++, gate, 0, {{.socket = dialler}, {.socket = listener}}};
    light_fuse(connection);
    setsockopt(dialler, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (connect(listener, &target->any, target->size) != 0 && errno != EINPROGRESS)
        end(connection, true);
}

static bool is_stalled(const struct connection *connection, unsigned side) {
    return connection->number < connection->seat->stall_below && connection->seat->stalled_sides >> side & 1;
}

/* Each side waits for one thing: to be read, or for room at the other side. */
static struct pollfd awaited_by(const struct connection *connection, unsigned side) {
    if (!connection->seat || connection->ends_at_ms || is_stalled(connection, side))
        return (struct pollfd){.fd = -1};
    if (connection->sides[side].sent < connection->sides[side].size)
        return (struct pollfd){connection->sides[!side].socket, POLLOUT, 0};
    return (struct pollfd){connection->sides[side].socket, POLLIN, 0};
}

/* False if the connection is over. A descriptor comes with the first byte, for which there is always room. */
static bool carry(struct side *from, const struct side *to) {
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
    struct iovec part = {from->bytes, from->fuse < sizeof from->bytes ? from->fuse : sizeof from->bytes};
    struct msghdr message = {.msg_iov = &part, .msg_iovlen = 1};
    if (from->sent == from->size) {
        message.msg_control = control;
        message.msg_controllen = CMSG_LEN(sizeof(int));
        ssize_t got = recvmsg(from->socket, &message, MSG_CMSG_CLOEXEC);
        if (got <= 0)
            return got < 0 && errno == EAGAIN;
        from->fuse -= got;
        from->size = got;
        from->sent = 0;
    }
    part = (struct iovec){from->bytes + from->sent, from->size - from->sent};
    ssize_t sent = sendmsg(to->socket, &message, MSG_NOSIGNAL);
    bool goes_on = sent >= 0 || errno == EAGAIN;
    if (message.msg_controllen) {
        int descriptor;
        memcpy(&descriptor, control + CMSG_LEN(0), sizeof descriptor);
        close(descriptor);
    }
    from->sent += sent > 0 ? sent : 0;
    return goes_on;
}

static bool is_burnt_down(const struct side *side) {
    return !side->fuse && side->sent == side->size;
}

static void serve(struct connection *connection, const struct pollfd *polls) {
    const struct seat *seat = connection->seat;
    if (!seat)
        return;
    if (connection->ends_at_ms) {
        if (now_ms() >= connection->ends_at_ms)
            end(connection, true);
        return;
    }
    if (connection->number < seat->end_below || seat->shut_gates >> connection->gate & 1) {
        cut_count++;
        end(connection, seat->ends_by_reset);
    }
    for (unsigned side = 0; side < 2 && connection->seat && !connection->ends_at_ms; side++) {
        struct side *from = &connection->sides[side];
        if (polls[side].revents && !is_burnt_down(from) && !carry(from, &connection->sides[!side]))
            end(connection, false);
        else if (is_burnt_down(from))
            blow_fuse(connection);
    }
}

static void *run(void *unused) {
    struct pollfd polls[GATES + 2 * MAX_CONNECTIONS];
    pthread_mutex_lock(&lock);
    while (is_open) {
        for (size_t i = 0; i < GATES; i++)
            polls[i] = (struct pollfd){
                i / SEATS < gate_count ? seats[i % SEATS].gates[i / SEATS].listener : -1, POLLIN, 0};
        for (size_t i = GATES; i < sizeof polls / sizeof polls[0]; i++)
            polls[i] = awaited_by(&connections[(i - GATES) / 2], (i - GATES) % 2);
        pthread_mutex_unlock(&lock);
        poll(polls, sizeof polls / sizeof polls[0], POLL_MS);
        pthread_mutex_lock(&lock);
        for (size_t i = 0; i < MAX_CONNECTIONS; i++)
            serve(&connections[i], &polls[GATES + 2 * i]);
        for (size_t i = 0; i < GATES; i++)
            if (polls[i].revents)
                take_call(&seats[i % SEATS], i / SEATS);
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
        seat->stall_below = seat->shut_gates = 0;
    }
    cuts_at_random = false;
    pthread_mutex_unlock(&lock);
}

static void hang_up(void) {
    end_at((1 << SEATS) - 1, EXISTING, false);
}

void socket_proxy_cut_at_random(uint64_t seed) {
    pthread_mutex_lock(&lock);
    cuts_at_random = true;
    dice = dice_new(~seed);
    pthread_mutex_unlock(&lock);
}

void socket_proxy_shut(unsigned seat, unsigned gates) {
    pthread_mutex_lock(&lock);
    seats[seat].shut_gates = gates;
    pthread_mutex_unlock(&lock);
}

unsigned socket_proxy_cut_count(void) {
    pthread_mutex_lock(&lock);
    unsigned count = cut_count;
    pthread_mutex_unlock(&lock);
    return count;
}

/* ---- Its life */

static void open_gate(struct seat *seat, unsigned gate, bool is_unix) {
    struct place place = place_of(is_unix ? "unix:@" : "127.0.0.1:0");
    int listener = seat->gates[gate].listener = new_socket(&place);
    assert_int_equal(bind(listener, &place.any, place.size), 0);
    assert_int_equal(listen(listener, SOMAXCONN), 0);
    assert_int_equal(getsockname(listener, &place.any, &(socklen_t){sizeof place.local}), 0);
    size_t length = strlen(seat->addresses);
    snprintf(seat->addresses + length, sizeof seat->addresses - length, "%s%s", gate ? "," : "",
             is_unix ? format_text("unix:@%.40s", place.local.sun_path + 1)
                     : format_text("%s://127.0.0.1:%u", host_scheme(), ntohs(place.tcp.sin_port)));
}

static void open_proxy(unsigned gates, bool ends_with_unix) {
    gate_count = gates;
    cut_count = 0;
    cuts_at_random = false;
    for (struct seat *seat = seats; seat < seats + SEATS; seat++) {
        *seat = (struct seat){0};
        for (unsigned gate = 0; gate < gates; gate++)
            open_gate(seat, gate, ends_with_unix && gate + 1 == gates);
    }
    is_open = true;
    assert_int_equal(pthread_create(&thread, NULL, run, NULL), 0);
}

static void open_one_gate(void) {
    open_proxy(1, transport_is("unix"));
}

static void open_all_gates(void) {
    open_proxy(MAX_GATES, true);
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
        for (size_t gate = 0; gate < gate_count; gate++)
            close(seats[i].gates[gate].listener);
}

static const char *address_of(unsigned seat) {
    return seats[seat].addresses;
}

/* An actor tells only its first address, so the proxy picks the name behind the last of several gates. */
static const char *second_address(unsigned seat) {
    return format_text("unix:@netobj-chaos-%d-%u", (int)getpid(), seat);
}

static const char *enter(unsigned seat) {
    return gate_count == 1 ? any_address()
                           : format_text("%s://127.0.0.1:0,%s", host_scheme(), second_address(seat));
}

static void leave(void) {}

/* A dead process's port may go to a stranger, so the proxy must stop dialling it. */
static void plug(unsigned seat, const char *address) {
    pthread_mutex_lock(&lock);
    for (unsigned gate = 0; gate < gate_count; gate++)
        seats[seat].gates[gate].target =
            address ? place_of(gate + 1 == MAX_GATES ? second_address(seat) : address)
                    : (struct place){.size = 0};
    pthread_mutex_unlock(&lock);
}

static const struct network_fault faults[] = {
    {"reset", reset}, {"cut", cut}, {"stall", stall}, {"one-way stall", stall_one_way}, {"strand", strand}};

#define NETWORK(opener)                                                                               \
    {                                                                                                 \
        .faults = faults, .fault_count = sizeof faults / sizeof faults[0], .open = (opener),          \
        .close = close_proxy, .address_of = address_of, .enter = enter, .leave = leave, .plug = plug, \
        .hang_up = hang_up, .heal = heal                                                              \
    }

const struct network proxied_network = NETWORK(open_one_gate);
const struct network gated_network = NETWORK(open_all_gates);
