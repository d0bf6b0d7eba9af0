/* A tunnel makes a leg into a pipe of bytes, which carries a connection.
 *
 * A leg's messages come under the heap's lock, where TLS may not run. So the tunnel only notes them, and a
 * task delivers the pipe's events under the general poller's I/O lock. */
#include "runtime/relays/relays.h"

#include <stdio.h>
#include <stdlib.h>

#define TOO_MANY_RELAYS "the way leads through too many relays"

struct tunnel {
    struct pipe pipe;
    netobj_space *space;
    struct connection *connection; /* The tunnel carries this connection, and has a reference to it. */
    struct ref memory;
    struct task deliver_events;

    /* The I/O lock guards these. */
    bool is_attached, has_opened, is_closed;

    /* The heap's lock guards these. */
    struct leg leg;
    char relay_name[84];
    char failure[256]; /* It is empty until the tunnel fails. */
    bool is_open, has_input, owes_written;
    struct buffer input, unsent;
    size_t unsent_from, uncredited, credit_to_give;
};

static struct tunnel *tunnel_of(struct leg *leg) {
    return CONTAINER_OF(leg, struct tunnel, leg);
}

static void destroy(struct task *task) {
    struct tunnel *tunnel = CONTAINER_OF(task, struct tunnel, memory.destroy);
    connection_unref(tunnel->connection);
    buffer_free(&tunnel->input);
    buffer_free(&tunnel->unsent);
    free(tunnel);
}

static void close_tunnel(struct pipe *pipe) {
    struct tunnel *tunnel = CONTAINER_OF(pipe, struct tunnel, pipe);
    if (tunnel->is_closed)
        return;
    tunnel->is_closed = true;
    heap_lock(tunnel->space);
    leg_close(&tunnel->leg, HUNG_UP);
    heap_unlock(tunnel->space);
    ref_drop(&tunnel->memory);
}

static void fail(struct tunnel *tunnel, const char *problem) {
    if (!*tunnel->failure)
        snprintf(tunnel->failure, sizeof tunnel->failure, "the relay at %s: %.140s", tunnel->relay_name,
                 problem);
    leg_close(&tunnel->leg, problem);
    task_post(&tunnel->deliver_events);
}

/* ---- Writing */

/* Returns how many bytes the window had room for. */
static size_t send_some(struct tunnel *tunnel, struct span bytes) {
    size_t sent = 0;
    while (sent < bytes.size && tunnel->uncredited < CIRCUIT_WINDOW) {
        size_t size = bytes.size - sent, room = CIRCUIT_WINDOW - tunnel->uncredited;
        size = size < room ? size : room;
        size = size < CIRCUIT_PIECE ? size : CIRCUIT_PIECE;
        leg_send(&tunnel->leg,
                 (wire_Relay){.signal = wire_Signal_DATA, .bytes = {(uint8_t *)bytes.bytes + sent, size}});
        tunnel->uncredited += size;
        sent += size;
    }
    return sent;
}

static bool write_tunnel(struct pipe *pipe, const struct run *run) {
    struct tunnel *tunnel = CONTAINER_OF(pipe, struct tunnel, pipe);
    heap_lock(tunnel->space);
    for (size_t i = 0; i < LENGTH_OF(run->parts); i++) {
        struct span rest = span_after(run->parts[i], send_some(tunnel, run->parts[i]));
        buffer_append(&tunnel->unsent, rest.bytes, rest.size);
    }
    bool owes_written = tunnel->owes_written =
        tunnel->unsent.size || tunnel->unsent.failed || run->has_sequel;
    if (owes_written)
        task_post(&tunnel->deliver_events);
    heap_unlock(tunnel->space);
    return !owes_written;
}

/* Sends what the window has room for, and says whether that has finished a write. */
static bool continue_write(struct tunnel *tunnel) {
    if (!tunnel->owes_written || tunnel->unsent.failed)
        return false;
    tunnel->unsent_from += send_some(tunnel, span_after(buffer_span(&tunnel->unsent), tunnel->unsent_from));
    if (tunnel->unsent_from < tunnel->unsent.size)
        return false;
    buffer_free(&tunnel->unsent);
    tunnel->unsent_from = 0;
    tunnel->owes_written = false;
    return true;
}

/* ---- The pipe's events. The pipe's user may close it within any of them. */

struct news {
    bool is_open, has_input, is_written, has_failed;
    struct buffer input;
};

static struct news take_news(struct tunnel *tunnel) {
    heap_lock(tunnel->space);
    if (tunnel->input.failed || tunnel->unsent.failed)
        fail(tunnel, "out of memory");
    struct news news = {tunnel->is_open, tunnel->has_input && !tunnel->input.failed, continue_write(tunnel),
                        *tunnel->failure, tunnel->input};
    tunnel->has_input = false;
    tunnel->input = (struct buffer){0};
    tunnel->credit_to_give += news.input.size;
    if (tunnel->credit_to_give >= CIRCUIT_PIECE) {
        leg_send(&tunnel->leg,
                 (wire_Relay){.signal = wire_Signal_CREDIT, .credit = (uint32_t)tunnel->credit_to_give});
        tunnel->credit_to_give = 0;
    }
    heap_unlock(tunnel->space);
    return news;
}

static void attach(struct tunnel *tunnel) {
    struct connection *connection = tunnel->connection;
    struct tls_role role = {.dials = connection->mux.dialled, .is_relayed = true};
    struct pipe *pipe = tls_wrap(&tunnel->pipe, tunnel->space->network->endpoint.security, role);
    tunnel->is_attached = true;
    if (pipe) {
        connection_attach(connection, pipe);
        return;
    }
    heap_lock(tunnel->space);
    connection_close(connection, &out_of_memory);
    heap_unlock(tunnel->space);
}

static void deliver_events(struct task *task) {
    struct tunnel *tunnel = CONTAINER_OF(task, struct tunnel, deliver_events);
    struct pipe *pipe = &tunnel->pipe;
    struct lock *io_lock = &general_poller(tunnel->space)->io_lock;
    lock_acquire(io_lock);
    if (!tunnel->is_attached)
        attach(tunnel);
    struct news news = tunnel->is_closed ? (struct news){0} : take_news(tunnel);
    if (news.is_open && !tunnel->has_opened) {
        tunnel->has_opened = true;
        pipe->events->opened(pipe);
    }
    if (news.has_input && !tunnel->is_closed)
        pipe->events->received(pipe, buffer_span(&news.input), NULL);
    if (news.is_written && !tunnel->is_closed)
        pipe->events->written(pipe);
    if (news.has_failed && !tunnel->is_closed) {
        pipe->events->closed(pipe, tunnel->failure);
        close_tunnel(pipe);
    }
    lock_release(io_lock);
    buffer_free(&news.input);
}

/* ---- The leg's events */

/* The far end gets no more trust than the relay itself has, whatever the relay says of it. */
static void open_tunnel(struct tunnel *tunnel, const wire_Relay *far) {
    const struct connection *carrier = tunnel->leg.connection;
    if (far->depth >= DEEPEST_RELAY) {
        fail(tunnel, TOO_MANY_RELAYS);
        return;
    }
    if (far->depth > carrier->depth)
        tunnel->connection->depth = far->depth + 1;
    tunnel->pipe.principal.is_trusted = far->is_trusted && carrier->mux.principal.is_trusted;
    tunnel->pipe.principal.is_neighbour = far->is_neighbour && carrier->mux.principal.is_neighbour;
    tunnel->is_open = true;
    task_post(&tunnel->deliver_events);
}

static void on_message(struct leg *leg, const wire_Relay *message) {
    struct tunnel *tunnel = tunnel_of(leg);
    if (message->signal == wire_Signal_ANSWER && !tunnel->is_open) {
        open_tunnel(tunnel, message);
    } else if (message->signal == wire_Signal_DATA && tunnel->is_open &&
               tunnel->input.size + message->bytes.count <= CIRCUIT_WINDOW) {
        buffer_append(&tunnel->input, message->bytes.items, message->bytes.count);
        tunnel->has_input = true;
        task_post(&tunnel->deliver_events);
    } else if (message->signal == wire_Signal_CREDIT && message->credit <= tunnel->uncredited) {
        tunnel->uncredited -= message->credit;
        if (tunnel->owes_written)
            task_post(&tunnel->deliver_events);
    } else {
        fail(tunnel, "it broke the protocol");
    }
}

static void on_end(struct leg *leg, const wire_Relay *close) {
    struct tunnel *tunnel = tunnel_of(leg);
    tunnel->pipe.breakage = !close || close->is_broken ? BROKEN_ON_WAY : NOT_BROKEN;
    fail(tunnel, close ? close->reason : "our connection to it has ended");
}

/* While the relay's connection is backed up, we cannot tell whether the far end is silent. The relay can, and
 * would close the circuit. */
static void on_life(struct leg *leg) {
    const struct connection *carrier = leg->connection;
    if (carrier->mux.is_within_message ||
        gc_of(carrier->space)->now - carrier->packet_at > carrier->peer->gc.lease_ms / 2)
        connection_note_life(tunnel_of(leg)->connection);
}

/* ---- Starting */

/* `number` is 0 for a dial, and only a dial uses `handshake_ms`. Returns NULL if out of memory or of room. */
static struct tunnel *start(struct connection *carrier, uint64_t number, uint64_t handshake_ms) {
    static const struct transport layer = {.write = write_tunnel, .close = close_tunnel};
    netobj_space *space = carrier->space;
    struct tunnel *tunnel = malloc(sizeof *tunnel);
    if (tunnel)
        *tunnel = (struct tunnel){.pipe.transport = (struct transport *)&layer,
                                  .space = space,
                                  .deliver_events = {.run = deliver_events, .owner = &tunnel->memory},
                                  .leg = {.on_message = on_message, .on_end = on_end, .on_life = on_life}};
    if (!tunnel || !leg_open(&tunnel->leg, carrier, number)) {
        if (number)
            leg_refuse(carrier, number, "out of memory", false);
        free(tunnel);
        return NULL;
    }
    struct connection *connection =
        number ? connection_accept(carrier->poller, general_poller(space))
               : connection_start(carrier->poller, general_poller(space), true, handshake_ms);
    if (!connection) {
        leg_close(&tunnel->leg, HUNG_UP);
        free(tunnel);
        return NULL;
    }
    snprintf(tunnel->relay_name, sizeof tunnel->relay_name, "%.80s", peer_address(carrier->peer));
    tunnel->connection = connection_ref(connection);
    ref_init(&tunnel->memory, destroy);
    task_post(&tunnel->deliver_events);
    connection->depth = carrier->depth + 1;
    connection->relay = carrier->peer->gc.id;
    fault_set(&connection->fault, NETOBJ_UNREACHABLE, "no answer through the relay at %s",
              tunnel->relay_name);
    return tunnel;
}

struct connection *tunnel_dial(struct connection *carrier, gc_SpaceId target, uint64_t handshake_ms,
                               struct fault *fault) {
    if (carrier->depth == DEEPEST_RELAY) {
        fault_set(fault, NETOBJ_UNREACHABLE, TOO_MANY_RELAYS);
        return NULL;
    }
    struct tunnel *tunnel = start(carrier, 0, handshake_ms);
    if (!tunnel) {
        fault_no_memory(fault);
        return NULL;
    }
    leg_send(&tunnel->leg, (wire_Relay){.signal = wire_Signal_DIAL, .space = target});
    return tunnel->connection;
}

void tunnel_on_ring(struct connection *carrier, const wire_Relay *ring) {
    if (carrier->depth == DEEPEST_RELAY) {
        leg_refuse(carrier, ring->leg, TOO_MANY_RELAYS, false);
        return;
    }
    struct tunnel *tunnel = start(carrier, ring->leg, 0);
    if (tunnel)
        open_tunnel(tunnel, ring);
}
