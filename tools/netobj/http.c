/* Just enough of HTTP for Prometheus: one page, and one request on each connection. A client that is slow or
 * silent holds up no other, and gives way when the table of clients is full. */
#include "base/clock.h"
#include "tools/netobj/stats.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum { MOST_CLIENTS = 32, LONGEST_REQUEST = 8 << 10, PAUSE_MS = 100 };

struct client {
    int fd;          /* It is -1 while the place is free. */
    uint64_t number; /* Later clients have higher numbers. */
    char request[LONGEST_REQUEST + 1];
    size_t received;
    char *reply; /* It is NULL until the request is whole. */
    size_t reply_size, sent;
};

struct server {
    struct session *session;
    page_writer *write_page;
    int listener;
    uint64_t arrivals;
    struct client clients[MOST_CLIENTS];
};

static int stop_event = -1;

/* ---- One client */

static void hang_up(struct client *client) {
    if (client->fd >= 0)
        close(client->fd);
    free(client->reply);
    *client = (struct client){.fd = -1};
}

static bool asks_for_metrics(const char *request) {
    static const char start[] = "GET /metrics";
    return strncmp(request, start, strlen(start)) == 0 && strchr(" ?", request[strlen(start)]);
}

/* The reason for a failure goes to our standard error, since anyone may be asking. */
static void answer(struct server *server, struct client *client) {
    char *page = NULL;
    size_t size = 0;
    FILE *out = asks_for_metrics(client->request) ? open_memstream(&page, &size) : NULL;
    bool has_page = out && server->write_page(server->session, out) && !ferror(out);
    has_page &= out && fclose(out) == 0;
    const char *status = has_page                            ? "200 OK"
                         : asks_for_metrics(client->request) ? "503 Service Unavailable"
                                                             : "404 Not Found";
    const char *body = has_page ? page : *status == '5' ? "The space does not answer.\n" : "Get /metrics.\n";
    int length = asprintf(&client->reply,
                          "HTTP/1.1 %s\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
                          "Content-Length: %zu\r\nConnection: close\r\n\r\n%s",
                          status, strlen(body), body);
    free(page);
    client->reply_size = (size_t)length;
    if (length < 0) {
        client->reply = NULL;
        hang_up(client);
    }
}

static void serve_client(struct server *server, struct client *client) {
    ssize_t moved =
        client->reply
            ? send(client->fd, client->reply + client->sent, client->reply_size - client->sent, MSG_NOSIGNAL)
            : recv(client->fd, client->request + client->received, LONGEST_REQUEST - client->received, 0);
    if (moved < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    if (moved > 0)
        *(client->reply ? &client->sent : &client->received) += (size_t)moved;
    if (moved > 0 && !client->reply &&
        (strstr(client->request, "\r\n\r\n") || strstr(client->request, "\n\n")))
        answer(server, client);
    else if (moved <= 0 ||
             (client->reply ? client->sent == client->reply_size : client->received == LONGEST_REQUEST))
        hang_up(client);
}

/* A newcomer takes a free place, whose number is 0, or else that of the oldest client. */
static void accept_client(struct server *server) {
    int fd = accept4(server->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0) {
        if (errno != EAGAIN)
            sleep_us((uint64_t)PAUSE_MS * 1000);
        return;
    }
    struct client *place = server->clients;
    for (struct client *client = server->clients; client < server->clients + MOST_CLIENTS; client++)
        place = client->number < place->number ? client : place;
    hang_up(place);
    place->fd = fd;
    place->number = ++server->arrivals;
}

/* ---- The server */

static void close_server(void *memory) {
    struct server *server = memory;
    for (size_t i = 0; i < MOST_CLIENTS; i++)
        hang_up(&server->clients[i]);
    if (server->listener >= 0)
        close(server->listener);
}

static void listen_at(struct server *server, const char *address) {
    struct session *session = server->session;
    const char *colon = strrchr(address, ':'), *port = colon ? colon + 1 : "";
    if (colon == address || !*port || port[strspn(port, "0123456789")] ||
        strtoul(port, NULL, 10) > UINT16_MAX)
        fail(session, STATUS_WRONG, "--serve takes HOST:PORT, such as 127.0.0.1:9464, not \"%s\"", address);
    int length = (int)(colon - address), brackets = *address == '[' && colon[-1] == ']';
    struct addrinfo *found;
    int error = getaddrinfo(idl_format(session->arena, "%.*s", length - 2 * brackets, address + brackets),
                            port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (error)
        fail(session, STATUS_FAILED, "cannot listen on %s: %s", address, gai_strerror(error));
    int fd = server->listener = socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    char bound_port[NI_MAXSERV];
    bool ok = fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
              bind(fd, found->ai_addr, found->ai_addrlen) == 0 && listen(fd, SOMAXCONN) == 0 &&
              getsockname(fd, found->ai_addr, &found->ai_addrlen) == 0 &&
              getnameinfo(found->ai_addr, found->ai_addrlen, NULL, 0, bound_port, sizeof bound_port,
                          NI_NUMERICSERV) == 0;
    error = errno;
    freeaddrinfo(found);
    if (!ok)
        fail(session, STATUS_FAILED, "cannot listen on %s: %s", address, strerror(error));
    say(session, "http://%.*s:%s/metrics", length, address, bound_port);
    fflush(stdout);
}

static void on_signal(int number) {
    int saved = errno;
    (void)number;
    (void)!write(stop_event, &(uint64_t){1}, sizeof(uint64_t));
    errno = saved;
}

static void catch_signals(struct session *session) {
    if ((stop_event = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) < 0)
        fail(session, STATUS_FAILED, "cannot make a descriptor: %s", strerror(errno));
    sigaction(SIGINT, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART}, NULL);
    sigaction(SIGTERM, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART}, NULL);
}

void serve_metrics(struct session *session, const char *address, page_writer *write_page) {
    enum { LISTENER = MOST_CLIENTS, STOP_EVENT };
    struct server *server = idl_allocate_with(session->arena, sizeof *server, close_server);
    server->session = session;
    server->write_page = write_page;
    server->listener = -1;
    for (size_t i = 0; i < MOST_CLIENTS; i++)
        server->clients[i].fd = -1;
    catch_signals(session);
    listen_at(server, address);
    struct pollfd fds[] = {
        [LISTENER] = {server->listener, POLLIN, 0}, [STOP_EVENT] = {stop_event, POLLIN, 0}};
    while (!fds[STOP_EVENT].revents) {
        for (size_t i = 0; i < MOST_CLIENTS; i++)
            fds[i] = (struct pollfd){server->clients[i].fd, server->clients[i].reply ? POLLOUT : POLLIN, 0};
        if (poll(fds, LENGTH_OF(fds), -1) < 0 && errno != EINTR)
            fail(session, STATUS_FAILED, "cannot wait for requests: %s", strerror(errno));
        for (size_t i = 0; i < MOST_CLIENTS; i++)
            if (fds[i].revents)
                serve_client(server, &server->clients[i]);
        if (fds[LISTENER].revents)
            accept_client(server);
    }
}
