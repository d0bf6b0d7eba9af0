/* bench-sockets: the floor under any library that uses a socket. Messages are a size and that many bytes, and
 * the server sends each one back. An address is a way to wait, `blocking:`, `polling:` or `epoll:`, and then
 * a port on loopback or the path of a Unix socket. */
#include "contestant.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/un.h>

struct message {
    uint32_t size;
    uint8_t bytes[BULK_SIZE];
};
enum { HEADER_SIZE = offsetof(struct message, bytes) };

static union {
    struct sockaddr any;
    struct sockaddr_in tcp;
    struct sockaddr_un local;
} place;
static socklen_t place_size;
static bool is_polling;
static int connection, epoll = -1;
static struct message outgoing, incoming;

static int open_socket(const char *address) {
    const char *colon = strchr(address, ':');
    require(colon, "an address is blocking:PORT, polling:PORT, epoll:PORT or blocking:/PATH");
    is_polling = strncmp(address, "polling:", strlen("polling:")) == 0;
    if (strncmp(address, "epoll:", strlen("epoll:")) == 0)
        require((epoll = epoll_create1(0)) >= 0, "no epoll");
    if (colon[1] == '/') {
        require(strlen(colon + 1) < sizeof place.local.sun_path, "the path is too long");
        place.local.sun_family = AF_UNIX;
        snprintf(place.local.sun_path, sizeof place.local.sun_path, "%s", colon + 1);
        place_size = sizeof place.local;
    } else {
        place.tcp = (struct sockaddr_in){.sin_family = AF_INET,
                                         .sin_port = htons((uint16_t)parse_number(colon + 1)),
                                         .sin_addr = {htonl(INADDR_LOOPBACK)}};
        place_size = sizeof place.tcp;
    }
    int opened = socket(place.any.sa_family, SOCK_STREAM, 0);
    require(opened >= 0, "cannot open a socket");
    if (place.any.sa_family == AF_INET) /* an accepted socket inherits this */
        require(setsockopt(opened, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0, "no TCP_NODELAY");
    return opened;
}

static void watch_connection(void) {
    require(epoll < 0 ||
                epoll_ctl(epoll, EPOLL_CTL_ADD, connection, &(struct epoll_event){.events = EPOLLIN}) == 0,
            "no epoll");
}

static void send_message(const struct message *message) {
    size_t size = HEADER_SIZE + message->size;
    require(send(connection, message, size, MSG_NOSIGNAL) == (ssize_t)size, "cannot send");
}

/* False once the other end has gone. */
static bool receive_message(void) {
    for (size_t have = 0; have < HEADER_SIZE || have < HEADER_SIZE + (size_t)incoming.size;) {
        if (epoll >= 0)
            epoll_wait(epoll, &(struct epoll_event){0}, 1, -1);
        ssize_t count =
            recv(connection, (char *)&incoming + have, sizeof incoming - have, is_polling ? MSG_DONTWAIT : 0);
        if (count > 0)
            have += (size_t)count;
        else if (count == 0 || errno != EAGAIN)
            return false;
    }
    return true;
}

static void serve_flood(void) {
    while (send(connection, flood_item(), FLOOD_ITEM_SIZE, MSG_NOSIGNAL) == FLOOD_ITEM_SIZE)
        continue;
}

static void serve(const char *where) {
    int listener = open_socket(where);
    require(bind(listener, &place.any, place_size) == 0 && listen(listener, 1) == 0 &&
                getsockname(listener, &place.any, &place_size) == 0,
            "cannot listen");
    char address[32];
    snprintf(address, sizeof address, "%.*s:%u", (int)strcspn(where, ":"), where, ntohs(place.tcp.sin_port));
    announce(place.any.sa_family == AF_INET ? address : where);
    connection = accept(listener, NULL, NULL);
    watch_connection();
    while (receive_message())
        if (incoming.size)
            send_message(&incoming);
        else
            serve_flood();
}

static void start(const char *address) {
    connection = open_socket(address);
    require(connect(connection, &place.any, place_size) == 0, "cannot connect");
    watch_connection();
    memcpy(outgoing.bytes, bulk_bytes(), BULK_SIZE);
}

static void exchange(uint32_t size) {
    outgoing.size = size;
    send_message(&outgoing);
    require(receive_message() && incoming.size == size, "no answer");
}

static size_t step_null(void) {
    exchange(sizeof(int32_t));
    return 1;
}

static size_t step_bulk(void) {
    exchange(BULK_SIZE);
    check_echo(incoming.bytes, incoming.size);
    return 1;
}

/* An empty message asks the server for frames without end. */
static void start_flood(const char *address) {
    start(address);
    send_message(&outgoing);
}

static size_t step_flood(void) {
    static char frame[FLOOD_ITEM_SIZE];
    require(recv(connection, frame, sizeof frame, MSG_WAITALL) == sizeof frame, "no frame");
    check_flood_item(frame, sizeof frame);
    return 1;
}

int main(int argc, char **argv) {
    static const struct workload workloads[] = {{"null", start, step_null, NULL},
                                                {"bulk", start, step_bulk, NULL},
                                                {"flood", start_flood, step_flood, NULL}};
    return contestant_main(argc, argv, (struct contestant){serve, WORKLOADS(workloads)});
}
