/* A leg as a pipe of bytes, with a connection on top. Its user may close it within any event, and so each
 * handler gives its event last. */
#include "runtime/connections/connections.h"

#include <stdio.h>
#include <stdlib.h>

#define TOO_MANY_RELAYS "the way leads through too many relays"

struct tunnel {
    struct pipe pipe;
    struct leg leg;
    netobj_space *space;
    struct connection *connection; /* that it carries */
    char relay_name[84];
    bool is_open, owes_written;
    struct deferred written;
    struct buffer unsent;
    size_t unsent_from, uncredited, credit_to_give;
};

static struct tunnel *tunnel_of(struct leg *leg) {
    return CONTAINER_OF(leg, struct tunnel, leg);
}

static void destroy(struct tunnel *tunnel, const char *reason) {
    leg_close(&tunnel->leg, reason);
    list_remove(&tunnel->written.node);
    buffer_free(&tunnel->unsent);
    free(tunnel);
}

static void close_tunnel(struct pipe *pipe) {
    destroy(CONTAINER_OF(pipe, struct tunnel, pipe), HUNG_UP);
}

static void fail(struct tunnel *tunnel, const char *problem) {
    char reason[256];
    snprintf(reason, sizeof reason, "the relay at %s: %.140s", tunnel->relay_name, problem);
    leg_close(&tunnel->leg, problem);
    tunnel->pipe.events->closed(&tunnel->pipe, reason);
    destroy(tunnel, problem);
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
    for (size_t i = 0; i < LENGTH_OF(run->parts); i++) {
        struct span rest = span_after(run->parts[i], send_some(tunnel, run->parts[i]));
        buffer_append(&tunnel->unsent, rest.bytes, rest.size);
    }
    tunnel->owes_written = tunnel->unsent.size || tunnel->unsent.failed || run->has_sequel;
    if (tunnel->owes_written)
        deferred_post(tunnel->space, &tunnel->written);
    return !tunnel->owes_written;
}

static void write_on(netobj_space *space, struct deferred *deferred) {
    struct tunnel *tunnel = CONTAINER_OF(deferred, struct tunnel, written);
    (void)space;
    if (tunnel->unsent.failed) {
        fail(tunnel, "out of memory");
        return;
    }
    tunnel->unsent_from += send_some(tunnel, span_after(buffer_span(&tunnel->unsent), tunnel->unsent_from));
    if (tunnel->unsent_from < tunnel->unsent.size)
        return;
    buffer_free(&tunnel->unsent);
    tunnel->unsent_from = 0;
    tunnel->owes_written = false;
    tunnel->pipe.events->written(&tunnel->pipe);
}

/* ---- The leg's events */

/* The relay's word on its far leg counts for no more than we grant the relay itself. */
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
    tunnel->pipe.events->opened(&tunnel->pipe);
}

static void take_bytes(struct tunnel *tunnel, struct span bytes) {
    tunnel->credit_to_give += bytes.size;
    if (tunnel->credit_to_give >= CIRCUIT_PIECE) {
        leg_send(&tunnel->leg,
                 (wire_Relay){.signal = wire_Signal_CREDIT, .credit = (uint32_t)tunnel->credit_to_give});
        tunnel->credit_to_give = 0;
    }
    tunnel->pipe.events->received(&tunnel->pipe, bytes, NULL);
}

static void on_message(struct leg *leg, const wire_Relay *message) {
    struct tunnel *tunnel = tunnel_of(leg);
    if (message->signal == wire_Signal_ANSWER && !tunnel->is_open) {
        open_tunnel(tunnel, message);
    } else if (message->signal == wire_Signal_DATA && tunnel->is_open) {
        take_bytes(tunnel, (struct span){message->bytes.items, message->bytes.count});
    } else if (message->signal == wire_Signal_CREDIT && message->credit <= tunnel->uncredited) {
        tunnel->uncredited -= message->credit;
        if (tunnel->owes_written)
            deferred_post(tunnel->space, &tunnel->written);
    } else {
        fail(tunnel, "it broke the protocol");
    }
}

static void on_end(struct leg *leg, const char *reason) {
    fail(tunnel_of(leg), reason ? reason : "our connection to it has ended");
}

/* While the relay's connection is backed up, we cannot tell whether the far end is silent. The relay can, and
 * would close the circuit. */
static void on_life(struct leg *leg) {
    const struct connection *carrier = leg->connection;
    if (mux_is_within_message(&carrier->mux) ||
        carrier->space->gc.now - carrier->packet_at > carrier->peer->gc.lease_ms / 2)
        connection_note_life(tunnel_of(leg)->connection);
}

/* ---- Starting */

/* `number` is 0 for a dial, and only that has a time of its own. NULL if there is no memory or no room for
 * it. */
static struct tunnel *start(struct connection *carrier, uint64_t number, uint64_t handshake_ms) {
    static const struct transport layer = {.write = write_tunnel, .close = close_tunnel};
    netobj_space *space = carrier->space;
    struct tunnel *tunnel = malloc(sizeof *tunnel);
    if (tunnel)
        *tunnel = (struct tunnel){.pipe.transport = (struct transport *)&layer,
                                  .leg = {.on_message = on_message, .on_end = on_end, .on_life = on_life},
                                  .space = space,
                                  .written.run = write_on};
    if (!tunnel || !leg_open(&tunnel->leg, carrier, number)) {
        if (number)
            leg_refuse(carrier, number, "out of memory");
        free(tunnel);
        return NULL;
    }
    snprintf(tunnel->relay_name, sizeof tunnel->relay_name, "%.80s", peer_name(carrier->peer));
    struct pipe *pipe = tls_wrap(&tunnel->pipe, space->endpoint.security,
                                 (struct tls_role){.dials = !number, .is_relayed = true});
    struct connection *connection = !pipe ? NULL
                                    : number
                                        ? connection_accept(space, carrier->poller, pipe)
                                        : connection_start(space, carrier->poller, pipe, true, handshake_ms);
    if (!connection)
        return NULL; // NOLINT(clang-analyzer-unix.Malloc): closing its pipe has freed it
    tunnel->connection = connection;
    connection->mux.is_paced = true;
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
        leg_refuse(carrier, ring->leg, TOO_MANY_RELAYS);
        return;
    }
    struct tunnel *tunnel = start(carrier, ring->leg, 0);
    if (tunnel)
        open_tunnel(tunnel, ring);
}
