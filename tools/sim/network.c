/* The network delays, reorders, loses and duplicates the collector's packets, which is more than a real
 * connection would do. A transfer is never duplicated, and sessions.c sends it again if its connection
 * breaks. Each end learns of a broken connection in its own time. */
#include "tools/sim/world.h"

#include <stdlib.h>
#include <string.h>

static struct path *path(struct world *world, int from, int to) {
    return &world->spaces[from].paths[to];
}

static sim_us travel_time(struct world *world, int from, int to) {
    sim_us time = 1 + random_below(world, 2 * world->conditions.delay);
    if (chance(world, world->conditions.delay_spikes))
        time += random_below(world, 40 * world->conditions.delay);
    sim_us stalled_until = path(world, from, to)->stalled_until;
    return stalled_until > world->now ? stalled_until - world->now + time : time;
}

static bool is_cut(struct world *world, int from, int to) {
    return path(world, from, to)->cut_until > world->now;
}

/* ---- Connections */

void network_end_handshake(struct path *way) {
    if (way->is_handshaking)
        gc_peer_unuse(way->peer);
    way->is_handshaking = false;
}

static void learn_of_break(struct world *world, int at, int other) {
    path(world, at, other)->connection = 0;
    network_end_handshake(path(world, at, other));
    session_review_soon(&world->spaces[at], other);
}

void network_break(struct world *world, int a, int b) {
    for (int side = 0; side < 2; side++) {
        int at = side ? a : b, other = side ? b : a;
        if (path(world, at, other)->connection)
            schedule(
                world, travel_time(world, other, at),
                (struct event){
                    .kind = BREAK, .space = at, .other = other, .token = path(world, at, other)->connection});
    }
}

void network_connect(struct world *world, int a, int b) {
    struct gc_peer *peers[] = {space_peer(&world->spaces[a], b, true),
                               space_peer(&world->spaces[b], a, true)};
    if (!peers[0] || !peers[1])
        return;
    NOTE(world, a, "connects to S%d", b);
    learn_of_break(world, a, b);
    learn_of_break(world, b, a);
    path(world, a, b)->connection = path(world, b, a)->connection = ++world->last_connection;
    for (int side = 0; side < 2; side++) {
        if (world->oracle.collectors[a] && world->oracle.collectors[a] == world->oracle.collectors[b])
            gc_peer_allow_tracing(peers[side]);
        if (world->spaces[a].gc.lends && world->spaces[b].gc.lends)
            gc_peer_allow_lending(peers[side]);
        gc_peer_use(peers[side]);
        path(world, side ? b : a, side ? a : b)->is_handshaking = true;
        gc_peer_connected(&world->spaces[side ? b : a].gc, peers[side]);
    }
}

void network_want_dial(struct world *world, int from, int to) {
    if (path(world, from, to)->is_dialling)
        return;
    path(world, from, to)->is_dialling = true;
    schedule(world, 1 + random_below(world, 4 * world->conditions.delay),
             (struct event){.kind = DIAL, .space = from, .other = to});
}

static void dial(struct world *world, int from, int to) {
    struct space *space = &world->spaces[from], *other = &world->spaces[to];
    struct gc_peer *peer = space_peer(space, to, false);
    space->paths[to].is_dialling = false;
    if (space->paths[to].connection || (peer && peer->left))
        return;
    if (other->listens && space_is_running(other) && !is_cut(world, from, to) && !is_cut(world, to, from))
        network_connect(world, from, to);
    else if (peer && !peer->their_epoch) /* A session waits for its peer until the lease ends. */
        gc_peer_unreachable(&space->gc, peer);
}

/* ---- Packets */

static void free_packet(gc_Packet *packet) {
    struct gc_part parts[GC_MOST_PARTS];
    for (size_t i = 0; i < packet->messages.count; i++)
        for (size_t left = gc_parts_of(&packet->messages.items[i], parts); left > 0; left--)
            free(parts[left - 1].items);
    free(packet);
}

gc_Packet *network_copy_packet(const gc_Packet *packet, size_t count) {
    gc_Packet *copy = sim_allocate(sizeof *copy + count * sizeof(gc_Message));
    *copy = *packet;
    copy->messages.items = (gc_Message *)(copy + 1);
    copy->messages.count = count;
    for (size_t i = 0; i < count; i++) {
        gc_Message *message = &copy->messages.items[i];
        *message = packet->messages.items[i];
        struct gc_part parts[GC_MOST_PARTS];
        for (const struct gc_part *part = parts + gc_parts_of(message, parts); part-- > parts;) {
            size_t size = part->count * part->item_size;
            void *items = size ? memcpy(sim_allocate(size), part->items, size) : NULL;
            memcpy(part->address, &items, sizeof items);
        }
    }
    return copy;
}

static bool leaves_in_doubt(const gc_Packet *packet) {
    for (size_t i = 0; i < packet->messages.count; i++) {
        const gc_Message *message = &packet->messages.items[i];
        if ((message->kind == gc_Kind_TRACING && message->tracing.quiet) ||
            (message->kind == gc_Kind_PROBE && message->probe.errand == gc_Errand_PREPARE))
            return true;
    }
    return false;
}

void network_send_packet(struct world *world, int from, int to, const gc_Packet *packet) {
    path(world, from, to)->epoch_sent = packet->from_epoch;
    if (!path(world, from, to)->connection) {
        network_want_dial(world, from, to);
        return;
    }
    world->counters.packets++;
    describe_doubts(world, from, packet);
    if (leaves_in_doubt(packet))
        world->spaces[from].has_new_doubt = true;
    if (packet->messages.count)
        world->last_message_at = world->now;
    if (is_cut(world, from, to) || chance(world, world->conditions.loss)) {
        world->counters.packets_lost++;
        return;
    }
    size_t count = world->filter_packet ? world->filter_packet(from, to, packet) : packet->messages.count;
    for (bool again = true; again; world->counters.packets_duplicated += again) {
        schedule(
            world, travel_time(world, from, to),
            (struct event){
                .kind = PACKET, .space = to, .other = from, .payload = network_copy_packet(packet, count)});
        again = chance(world, world->conditions.duplication);
    }
}

static void count_dirties(struct world *world, int owner, const gc_Packet *packet) {
    for (size_t i = 0; i < packet->messages.count; i++)
        if (packet->messages.items[i].kind == gc_Kind_DIRTY)
            world->objects[object_at(world, owner, packet->messages.items[i].dirty.index)].dirties++;
}

static void deliver_packet(struct world *world, int to, int from, const gc_Packet *packet) {
    struct space *space = &world->spaces[to];
    struct gc_peer *peer = space_peer(space, from, false);
    struct path *back = &space->paths[from];
    if (!peer)
        return;
    if (packet->from_epoch > back->epoch_seen ||
        (packet->from_epoch == back->epoch_seen && (!packet->to_epoch || packet->to_epoch == peer->epoch)))
        back->heard_at = space_awake_ms(space);
    if (packet->from_epoch > back->epoch_seen)
        back->epoch_seen = packet->from_epoch;
    if (packet->from_epoch > path(world, from, to)->evicted_epoch)
        world->oracle.unaware_of_eviction[from] &= ~((uint64_t)1 << to);
    if (packet->from_epoch == peer->their_epoch && packet->to_epoch == peer->epoch)
        for (size_t i = 0; i < packet->messages.count; i++)
            if (packet->first <= peer->channel.received + 1 && packet->first + i > peer->channel.received)
                describe_message(world, from, to, &packet->messages.items[i]);
    count_dirties(world, to, packet);
    trees_before_packet(space, packet);
    uint64_t their_epoch = peer->their_epoch;
    gc_receive(&space->gc, peer, packet, space_clock_ms(space));
    if (peer->their_epoch != their_epoch)
        session_review_soon(space, from);
    if (peer->their_epoch)
        network_end_handshake(back);
}

/* ---- Transfers */

bool network_send_transfer(struct world *world, struct transfer *transfer) {
    if (is_cut(world, transfer->from, transfer->to) || chance(world, world->conditions.loss / 4)) {
        world->counters.connections_broken++;
        network_break(world, transfer->from, transfer->to);
        return false;
    }
    schedule(world, travel_time(world, transfer->from, transfer->to),
             (struct event){.kind = TRANSFER, .space = transfer->to, .payload = transfer});
    return true;
}

void network_on_event(struct world *world, const struct event *event) {
    struct space *space = &world->spaces[event->space];
    if (event->kind == PACKET) {
        deliver_packet(world, event->space, event->other, event->payload);
        free_packet(event->payload);
    } else if (event->kind == TRANSFER) {
        session_deliver(world, event->payload);
    } else if (event->kind == REPLY) {
        program_end_call(space, event->other);
    } else if (event->kind == REVIEW) {
        session_review(space, event->other);
    } else if (event->kind == DIAL) {
        dial(world, event->space, event->other);
    } else if (event->kind == BREAK && space->paths[event->other].connection == event->token) {
        NOTE(world, space->id, "sees its connection to S%d break", event->other);
        learn_of_break(world, space->id, event->other);
    } else if (event->kind == GOODBYE && space_peer(space, event->other, false)) {
        gc_peer_left(&space->gc, space_peer(space, event->other, false));
    } else if (event->kind == DEATH && space_peer(space, event->other, false)) {
        NOTE(world, space->id, "sees that S%d has died", event->other);
        session_restart(space, event->other);
        gc_peer_died(&space->gc, space_peer(space, event->other, false));
        gc_peer_unreachable(&space->gc, space_peer(space, event->other, false));
    }
}

void network_drop_event(struct world *world, const struct event *event) {
    if (event->kind == PACKET)
        free_packet(event->payload);
    else if (event->kind == TRANSFER)
        program_drop_transfer(world, event->payload);
}
