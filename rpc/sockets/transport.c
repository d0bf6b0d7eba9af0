/* The transport's poll, its listeners and its end. */
#include "base/thread.h"
#include "rpc/sockets/internal.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* These are the states of the poll. */
enum { AWAKE, ASLEEP, INTERRUPTED };

enum {
    MAX_EVENTS = 64,
    /* A look at epoll takes as long as a message through a ring. So beside hot rings or a favourite it is
     * rare, unless another socket has just had something. */
    EPOLL_INTERVAL_NS = 100000,
    SOCKETS_BUSY_NS = 1000000
};

bool watch(struct watched *watched, uint32_t events, void (*on_ready)(struct watched *watched)) {
    if (events != watched->events &&
        epoll_ctl(watched->transport->epoll, watched->events ? EPOLL_CTL_MOD : EPOLL_CTL_ADD, watched->fd,
                  &(struct epoll_event){events, {watched}}) != 0)
        return false;
    watched->events = events;
    watched->on_ready = on_ready;
    return true;
}

/* A forked child may have a copy of the descriptor, so closing it is not enough. */
void watched_shut(struct watched *watched) {
    if (watched->events)
        epoll_ctl(watched->transport->epoll, EPOLL_CTL_DEL, watched->fd, NULL);
    if (watched->fd >= 0)
        shutdown(watched->fd, SHUT_RDWR);
    watched->events = 0;
    watched->on_ready = NULL;
}

void watched_close(struct watched *watched) {
    watched_shut(watched);
    if (watched->fd >= 0)
        close(watched->fd);
    watched->fd = -1;
}

/* ---- Listening and dialling */

static int new_event(void) {
    return eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
}

static bool make_room_or_refuse(struct watched *listening) {
    struct socket_transport *transport = listening->transport;
    const struct transport_user *user = &transport->base.user;
    if (user->make_room && user->make_room(user->context))
        return true;
    if (transport->spare < 0)
        return false;
    close(transport->spare);
    transport->spare = -1;
    int fd = accept4(listening->fd, NULL, NULL, SOCK_CLOEXEC);
    return fd >= 0 && close(fd) == 0;
}

/* A connection that is left waiting would end every poll at once. If it can't even be refused, it waits for
 * the next one to come. */
static void on_connection(struct watched *listening) {
    struct transport *base = &listening->transport->base;
    int fd = accept4(listening->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    bool has_left = fd >= 0 || ((errno == EMFILE || errno == ENFILE) && make_room_or_refuse(listening));
    watch(listening, has_left ? EPOLLIN : EPOLLIN | EPOLLET, on_connection);
    if (listening->transport->spare < 0)
        listening->transport->spare = new_event();
    if (fd < 0)
        return;
    struct stream *stream = socket_stream_new(listening->transport, fd);
    if (!stream) {
        close(fd);
        return;
    }
    const struct listener *listener = CONTAINER_OF(listening, struct listener, watched);
    struct pipe *pipe =
        listener->is_tcp ? tls_wrap_if_secured(&stream->pipe, (struct tls_role){0}) : &stream->pipe;
    if (pipe)
        base->user.accept(base->user.context, base, pipe);
    if (!stream->pipe.is_closed)
        listener->greet(stream);
}

struct listener *listener_add(struct socket_transport *transport, int fd,
                              void (*greet)(struct stream *stream)) {
    struct listener *listener = malloc(sizeof *listener);
    if (listener) {
        *listener = (struct listener){.watched = {transport, fd, NULL, 0}, .greet = greet};
        if (watch(&listener->watched, EPOLLIN, on_connection)) {
            list_append(&transport->listeners, &listener->node);
            return listener;
        }
    }
    int error = listener ? errno : ENOMEM;
    close(fd);
    free(listener);
    errno = error;
    return NULL;
}

static bool listen_on(struct transport *base, struct address *const *addresses, size_t count,
                      struct fault *fault) {
    struct socket_transport *transport = sockets_of(base);
    transport->spare = new_event();
    for (size_t i = 0; i < count; i++) {
        struct address *address = addresses[i];
        const char *problem = (address->scheme == SCHEME_TCP ? tcp_listen : unix_listen)(transport, address);
        if (problem)
            return fault_set(fault, strcmp(problem, strerror(ENOMEM)) == 0 ? NETOBJ_NO_MEMORY : NETOBJ_FAILED,
                             "cannot listen on %.200s: %s", address->text, problem);
        address_update(address);
    }
    return true;
}

static struct pipe *dial(struct transport *base, const struct address *address, enum chooser chooser) {
    struct stream *stream = socket_stream_new(sockets_of(base), -1);
    if (!stream)
        return NULL;
    if (address->scheme == SCHEME_UNIX) {
        unix_dial(stream, address);
        return &stream->pipe;
    }
    char host[HOST_SIZE];
    address_bare_host(address, host);
    struct pipe *pipe = tls_wrap_if_secured(&stream->pipe, (struct tls_role){.dials = true, .host = host});
    if (pipe)
        tcp_dial(stream, address, chooser);
    return pipe;
}

/* ---- Hot rings */

static void interrupt(struct transport *base) {
    struct socket_transport *transport = sockets_of(base);
    if (atomic_exchange(&transport->state, INTERRUPTED) == ASLEEP)
        eventfd_write(transport->bell, 1);
}

void sockets_make_due(struct stream *stream) {
    struct socket_transport *transport = stream->watched.transport;
    list_append(stream->pipe.is_closed ? &transport->closed : &transport->due, &stream->node);
    if (stream->pipe.is_closed)
        transport->has_closed = true;
    interrupt(&transport->base);
}

/* Returns false if the stream has input, for which no bell may come. */
static bool ask_for_bell(struct stream *stream) {
    rings_ask_for_bell(&stream->rings, true);
    return !rings_have_input(&stream->rings);
}

static void cool(struct socket_transport *transport, size_t i) {
    transport->hot[i]->is_hot = false;
    transport->hot[i] = transport->hot[--transport->hot_count];
}

void sockets_heat(struct stream *stream) {
    struct socket_transport *transport = stream->watched.transport;
    if (stream->is_hot)
        return;
    if (transport->hot_count == MAX_HOT) {
        size_t i = ++transport->last_cooled % MAX_HOT;
        if (!ask_for_bell(transport->hot[i]))
            sockets_make_due(transport->hot[i]);
        cool(transport, i);
    }
    rings_ask_for_bell(&stream->rings, false);
    stream->is_hot = true;
    transport->hot[transport->hot_count++] = stream;
}

static void free_closed(struct socket_transport *transport) {
    transport->has_closed = false;
    if (transport->favourite && transport->favourite->pipe.is_closed)
        transport->favourite = NULL;
    for (size_t i = transport->hot_count; i > 0; i--)
        if (transport->hot[i - 1]->pipe.is_closed)
            cool(transport, i - 1);
    LIST_EACH (struct stream, stream, &transport->closed, node)
        socket_stream_free(stream);
}

static bool move(struct pipe *pipe, struct transport *to) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    struct watched *watched = &stream->watched;
    struct socket_transport *from = watched->transport;
    struct epoll_event interest = {watched->events, {watched}};
    if (stream->failure || epoll_ctl(sockets_of(to)->epoll, EPOLL_CTL_ADD, watched->fd, &interest) != 0)
        return false;
    epoll_ctl(from->epoll, EPOLL_CTL_DEL, watched->fd, NULL);
    if (from->favourite == stream)
        from->favourite = NULL;
    for (size_t i = 0; stream->is_hot; i++)
        if (from->hot[i] == stream)
            cool(from, i);
    watched->transport = sockets_of(to);
    pipe->transport = to;
    sockets_make_due(stream); /* Its ring may have input for which no bell will come. */
    return true;
}

/* ---- Polling. Looking and sleeping are done without the lock. */

struct findings {
    struct socket_transport *transport;
    bool has_read_ahead;
    int count;
    struct epoll_event events[MAX_EVENTS];
};

static void note_busy(const struct findings *found, uint64_t now_ns) {
    struct socket_transport *transport = found->transport;
    const struct watched *expected = transport->favourite ? &transport->favourite->watched : NULL;
    for (int i = 0; i < found->count; i++)
        if (found->events[i].data.ptr && found->events[i].data.ptr != expected)
            transport->sockets_busy_until_ns = now_ns + SOCKETS_BUSY_NS;
}

static bool look(void *context, uint64_t now_ns) {
    struct findings *found = context;
    struct socket_transport *transport = found->transport;
    struct stream *favourite = transport->favourite;
    bool is_urgent = (!transport->hot_count && !favourite) || now_ns < transport->sockets_busy_until_ns;
    if (is_urgent || now_ns >= transport->next_epoll_ns) {
        transport->next_epoll_ns = now_ns + EPOLL_INTERVAL_NS;
        found->count = epoll_wait(transport->epoll, found->events, MAX_EVENTS, 0);
        if (found->count > 0) {
            note_busy(found, now_ns);
            return true;
        }
    } else if (favourite && (found->has_read_ahead = socket_stream_read_ahead(favourite))) {
        return true;
    }
    for (size_t i = 0; i < transport->hot_count; i++)
        if (rings_have_input(&transport->hot[i]->rings))
            return true;
    return atomic_load(&transport->state) == INTERRUPTED;
}

static bool rest(struct transport *base) {
    struct socket_transport *transport = sockets_of(base);
    for (size_t i = transport->hot_count; i > 0; i--)
        if (ask_for_bell(transport->hot[i - 1]))
            cool(transport, i - 1);
    int state = AWAKE;
    return !transport->hot_count && !transport->has_closed &&
           (atomic_compare_exchange_strong(&transport->state, &state, ASLEEP) || state == ASLEEP);
}

static void serve_due(struct socket_transport *transport) {
    struct list due;
    list_init(&due);
    list_splice(&due, &transport->due);
    for (struct stream *stream; (stream = LIST_FIRST_ITEM(&due, struct stream, node));) {
        list_remove(&stream->node);
        socket_stream_serve(stream);
    }
}

static void poll_once(struct transport *base, uint64_t deadline_ms) {
    struct socket_transport *transport = sockets_of(base);
    struct findings found;
    found.transport = transport;
    found.has_read_ahead = false;
    found.count = 0;
    if (transport->has_closed) {
        lock_acquire(base->user.lock);
        free_closed(transport);
        lock_release(base->user.lock);
    }
    if (!spin_until(&transport->spin, base->user.spin_mode, look, &found)) {
        found.count =
            epoll_wait_until(transport->epoll, found.events, MAX_EVENTS, rest(base) ? deadline_ms : 0);
        spin_note_wake(&transport->spin);
    }
    if (atomic_load(&transport->state) != AWAKE)
        atomic_store(&transport->state, AWAKE);
    lock_acquire(base->user.lock);
    if (found.has_read_ahead)
        socket_stream_take_input(transport->favourite);
    for (int i = 0; i < found.count; i++) {
        struct watched *watched = found.events[i].data.ptr;
        if (watched && watched->on_ready)
            watched->on_ready(watched);
    }
    for (size_t i = 0; i < transport->hot_count; i++)
        socket_stream_serve(transport->hot[i]);
    serve_due(transport);
    if (transport->hot_count ||
        (transport->favourite &&
         (framer_is_within_frame(&transport->favourite->framer) || transport->favourite->owes_written)))
        transport->favourite = NULL;
    lock_release(base->user.lock);
}

/* ---- The transport's life */

static void stop(struct transport *base) {
    struct socket_transport *transport = sockets_of(base);
    free_closed(transport);
    LIST_EACH (struct listener, listener, &transport->listeners, node) {
        socket_file_remove(&listener->file);
        if (listener->is_inherited)
            close(listener->watched.fd);
        else
            watched_close(&listener->watched);
        free(listener);
    }
    int fds[] = {transport->epoll, transport->bell, transport->spare};
    for (size_t i = 0; i < LENGTH_OF(fds); i++)
        if (fds[i] >= 0)
            close(fds[i]);
    buffer_free(&transport->input);
    free(transport);
}

struct transport *socket_transport_start(const struct transport_user *user, struct fault *fault) {
    struct socket_transport *transport = calloc(1, sizeof *transport);
    if (!transport) {
        fault_no_memory(fault);
        return NULL;
    }
    transport->epoll = epoll_create1(EPOLL_CLOEXEC);
    transport->base = (struct transport){
        listen_on, dial, socket_stream_write, socket_stream_close, poll_once, interrupt, stop,
        move,      rest, transport->epoll,    descriptors_take,    *user};
    transport->bell = transport->epoll < 0 ? -1 : new_event();
    transport->spare = -1;
    list_init(&transport->listeners);
    list_init(&transport->due);
    list_init(&transport->closed);
    struct epoll_event each_ring = {EPOLLIN | EPOLLET, {NULL}};
    if (transport->bell >= 0 && epoll_ctl(transport->epoll, EPOLL_CTL_ADD, transport->bell, &each_ring) == 0)
        return &transport->base;
    fault_set(fault, NETOBJ_LIMIT, "cannot make a descriptor: %s", strerror(errno));
    stop(&transport->base);
    return NULL;
}
