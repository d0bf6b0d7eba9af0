/* A connection's work on its pipe: dialling, writing, timing frames, moving and closing.
 *
 * All of that takes the I/O lock and makes system calls, so it is asked for with a bit and done by one task.
 * While one thread does such work, others only leave their bits. So under load, one write carries many
 * messages. */
#include "runtime/connections/connections.h"

#include <string.h>

/* This bit is set from when the task is posted until it has found nothing more to do. */
enum { IO_BUSY = 16 };

void connection_request_io(struct connection *connection, enum io_request request) {
    if (!(atomic_fetch_or(&connection->io_requests, request | IO_BUSY) & IO_BUSY))
        task_post(&connection->io_task);
}

static void close_for(struct connection *connection, const struct fault *fault) {
    heap_lock(connection->space);
    connection_close(connection, fault);
    heap_unlock(connection->space);
}

bool connection_attach(struct connection *connection, struct pipe *pipe) {
    bool is_wanted = connection && connection->mux.ending != MUX_STOPPED;
    if (is_wanted)
        mux_attach(&connection->mux, pipe);
    else
        pipe->transport->close(pipe);
    return is_wanted;
}

/* The address of a connection changes only once it is ready. */
static void dial(struct connection *connection) {
    struct fault fault = out_of_memory;
    struct address address;
    struct transport *transport = poller_start(connection->io, &fault);
    struct pipe *pipe =
        transport && address_parse(connection->address, strlen(connection->address), &address, &fault)
            ? transport->dial(transport, &address, connection->chooser)
            : NULL;
    if (pipe)
        connection_attach(connection, pipe);
    else
        close_for(connection, &fault);
}

void connection_time_frame(struct connection *connection) {
    if (connection->state < CONNECTION_PARTING)
        timer_start_on(connection->poller, &connection->frame_timer,
                       monotonic_ms() + connection->space->limits.frame_ms / TICKS_PER_LIMIT);
}

static void on_frame_timer(netobj_space *space, struct deferred *deferred) {
    (void)space;
    connection_request_io(CONTAINER_OF(deferred, struct connection, frame_timer.deferred), IO_TICK);
}

static void tick(struct connection *connection) {
    struct fault fault;
    bool goes_on = mux_tick(&connection->mux, &fault);
    heap_lock(connection->space);
    poller_join(connection->poller);
    if (goes_on)
        connection_time_frame(connection);
    else if (fault.code)
        connection_dismiss(connection, &fault);
    heap_unlock(connection->space);
}

/* This drops the reference that the connection has had since its start. */
static void close_pipe(struct connection *connection) {
    struct network *network = connection->space->network;
    mux_close(&connection->mux);
    heap_lock(connection->space);
    if (!--network->open_pipes)
        condition_signal(&network->connections_changed);
    heap_unlock(connection->space);
    connection_unref(connection);
}

static struct poller *lock_io(struct connection *connection) {
    for (;;) {
        struct poller *io = connection->io;
        lock_acquire(&io->io_lock);
        if (io == connection->io)
            return io;
        lock_release(&io->io_lock);
    }
}

static void serve_requests(struct task *task) {
    struct connection *connection = CONTAINER_OF(task, struct connection, io_task);
    do {
        struct poller *io = lock_io(connection);
        unsigned requests = atomic_exchange(&connection->io_requests, IO_BUSY);
        if (requests & IO_DIAL && !(requests & IO_CLOSE))
            dial(connection);
        if (requests & IO_FLUSH)
            mux_flush(&connection->mux);
        if (requests & IO_TICK)
            tick(connection);
        if (requests & IO_CLOSE)
            close_pipe(connection);
        lock_release(&io->io_lock);
    } while (!atomic_compare_exchange_strong(&connection->io_requests, &(unsigned){IO_BUSY}, 0));
}

/* A pipe that can't move stays with the handshakes' I/O thread, which is slower but works. */
static void move_pipe(struct task *task) {
    struct connection *connection = CONTAINER_OF(task, struct connection, move_task);
    struct poller *from = connection->io, *to = connection->poller;
    lock_acquire(&to->io_lock);
    struct transport *transport = poller_start(to, &(struct fault){0});
    lock_release(&to->io_lock);
    if (!transport)
        return;
    lock_acquire(&from->io_lock);
    lock_acquire_in_any_order(&to->io_lock);
    struct pipe *pipe = connection->mux.pipe;
    if (pipe && pipe->transport->move(pipe, transport))
        connection->io = to;
    lock_release(&to->io_lock);
    lock_release(&from->io_lock);
}

void connection_move_pipe(struct connection *connection) {
    if (connection->io->index == HANDSHAKE_POLLER && connection->poller->index >= FIRST_SOCKET_POLLER)
        task_post(&connection->move_task);
}

void connection_init_io(struct connection *connection, struct poller *io) {
    connection->io = io;
    connection->io_task = (struct task){.run = serve_requests, .owner = &connection->memory};
    connection->move_task = (struct task){.run = move_pipe, .owner = &connection->memory};
    connection->frame_timer.deferred.run = on_frame_timer;
}
