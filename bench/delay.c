/* A TCP proxy on loopback for one connection, which delays all that it carries. */
#include "bench.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MOST_PIECES = 256, PIECE_SIZE = 4096 };

/* The delay is the same both ways, so one queue serves both. */
static struct piece {
    double due_s;
    int to;
    size_t size;
    char bytes[PIECE_SIZE];
} pieces[MOST_PIECES];
static size_t taken, given;

static pthread_t thread;
static int listener;
static uint16_t target_port;
static double delay_s;

static struct sockaddr_in loopback(uint16_t port) {
    return (struct sockaddr_in){AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
}

/* False once the connection has ended. */
static bool take(int from, int to) {
    require(taken - given < MOST_PIECES, "the proxy is full");
    struct piece *piece = &pieces[taken++ % MOST_PIECES];
    ssize_t size = read(from, piece->bytes, PIECE_SIZE);
    piece->due_s = now_s() + delay_s;
    piece->to = to;
    piece->size = (size_t)size;
    return size > 0;
}

static bool carry(struct pollfd ends[2]) {
    const struct piece *first = &pieces[given % MOST_PIECES];
    double wait_s = given == taken ? 1 : first->due_s - now_s();
    if (wait_s <= 0) {
        given++;
        return send(first->to, first->bytes, first->size, MSG_NOSIGNAL) == (ssize_t)first->size;
    }
    ppoll(ends, 2, &(struct timespec){(time_t)wait_s, (long)(wait_s * 1e9) % 1000000000}, NULL);
    for (int i = 0; i < 2; i++)
        if (ends[i].revents && !take(ends[i].fd, ends[!i].fd))
            return false;
    return true;
}

static void *relay(void *unused) {
    struct sockaddr_in target = loopback(target_port);
    struct pollfd ends[] = {{accept(listener, NULL, NULL), POLLIN, 0},
                            {socket(AF_INET, SOCK_STREAM, 0), POLLIN, 0}};
    close(listener);
    require(ends[0].fd >= 0 && connect(ends[1].fd, (struct sockaddr *)&target, sizeof target) == 0,
            "the proxy cannot connect");
    for (int i = 0; i < 2; i++)
        setsockopt(ends[i].fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    for (taken = given = 0; carry(ends);)
        continue;
    close(ends[0].fd);
    close(ends[1].fd);
    return unused;
}

uint16_t delay_start(uint16_t port, double seconds) {
    struct sockaddr_in own = loopback(0);
    target_port = port;
    delay_s = seconds;
    listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    require(bind(listener, (struct sockaddr *)&own, sizeof own) == 0 && listen(listener, 1) == 0 &&
                getsockname(listener, (struct sockaddr *)&own, &(socklen_t){sizeof own}) == 0 &&
                pthread_create(&thread, NULL, relay, NULL) == 0,
            "cannot start the proxy");
    return ntohs(own.sin_port);
}

void delay_await_end(void) {
    pthread_join(thread, NULL);
}
