/* A session carries the transfers between two spaces within one pair of epochs, as the runtime's does. A
 * broken connection only delays a transfer, which waits at its sender for the next. When either epoch ends,
 * the waiting transfers are lost, and those that are on their way are lost or late. */
#include "tools/sim/world.h"

/* Returns whether the space is in the pair of epochs that these numbers name. */
static bool has_epochs(const struct space *space, int other, uint64_t own, uint64_t theirs) {
    const struct gc_peer *peer = space->paths[other].peer;
    return !space->is_down && peer && peer->epoch == own && peer->their_epoch == theirs;
}

static bool is_current_at_sender(const struct world *world, const struct transfer *transfer) {
    return has_epochs(&world->spaces[transfer->from], transfer->to, transfer->from_epoch, transfer->to_epoch);
}

/* Returns whether either side has left the pair of epochs in which the transfer was sent. */
static bool session_has_ended(const struct world *world, const struct transfer *transfer) {
    const struct gc_peer *sender = world->spaces[transfer->to].paths[transfer->from].peer;
    return !is_current_at_sender(world, transfer) || !sender || sender->epoch != transfer->to_epoch;
}

void session_send(struct world *world, struct transfer *transfer) {
    struct path *path = &world->spaces[transfer->from].paths[transfer->to];
    if (!path->connection) {
        network_want_dial(world, transfer->from, transfer->to);
    } else {
        transfer->is_written = true;
        if (network_send_transfer(world, transfer))
            return;
    }
    NOTE(world, transfer->from, "keeps #%u for the next connection",
         (unsigned)transfer->arrival.ticket.number);
    world->counters.transfers_delayed++;
    list_append(&path->waiting, &transfer->node);
}

void session_deliver(struct world *world, struct transfer *transfer) {
    bool has_ended = session_has_ended(world, transfer);
    if (has_ended && chance(world, world->conditions.stale_loss)) {
        world->counters.transfers_lost++;
        program_drop_transfer(world, transfer);
    } else {
        world->counters.transfers_stale += has_ended;
        program_receive(world, transfer);
    }
}

void session_review_soon(struct space *space, int other) {
    if (!list_is_empty(&space->paths[other].waiting))
        schedule(space->world, 1, (struct event){.kind = REVIEW, .space = space->id, .other = other});
}

static void take_back(struct space *space, struct transfer *transfer) {
    NOTE(space->world, space->id, "takes #%u back", (unsigned)transfer->arrival.ticket.number);
    space->world->counters.transfers_taken_back++;
    gc_stay(&space->gc, space->paths[transfer->to].peer, transfer->arrival.ticket);
    program_drop_transfer(space->world, transfer);
}

void session_review(struct space *space, int other) {
    struct world *world = space->world;
    struct path *path = &space->paths[other];
    struct list waiting;
    list_init(&waiting);
    list_splice(&waiting, &path->waiting);
    LIST_EACH (struct transfer, transfer, &waiting, node) {
        list_remove(&transfer->node);
        if (!is_current_at_sender(world, transfer)) {
            world->counters.transfers_lost++;
            program_drop_transfer(world, transfer);
        } else if (!transfer->is_written && chance(world, world->conditions.taking_back)) {
            take_back(space, transfer);
        } else {
            session_send(world, transfer);
        }
    }
}

void session_restart(struct space *space, int other) {
    struct gc_peer *peer = space_peer(space, other, false);
    if (!peer || !space_is_running(space))
        return;
    NOTE(space->world, space->id, "restarts with S%d", other);
    space->world->counters.restarts++;
    space->is_restarting = true;
    gc_peer_restart(&space->gc, peer);
    space->is_restarting = false;
}
