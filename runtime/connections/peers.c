/* This file adds peers, picks among their connections, and notices when they end. */
#include "rpc/encoding.h"
#include "runtime/connections/connections.h"

#include <stdlib.h>
#include <string.h>

/* A process closes its sockets a moment before it exits. The delay also lets references that it has just
 * handed on be registered. */
enum { EXIT_CHECK_MS = 100, MOST_EXIT_CHECKS = 6 };

bool replace_text(char **place, const char *text) {
    char *copy = strdup(text);
    if (!copy)
        return false;
    free(*place);
    *place = copy;
    return true;
}

struct peer *peer_find(const netobj_space *space, gc_SpaceId id) {
    struct gc_peer *known = gc_find_peer(gc_of(space), id);
    return known ? peer_of(known) : NULL;
}

static struct peer *add(netobj_space *space, gc_SpaceId id, const char *addresses, enum chooser told_by) {
    struct peer *peer = calloc(1, sizeof *peer);
    char *copy = strdup(addresses);
    if (!peer || !copy || !gc_add_peer(gc_of(space), &peer->gc, id)) {
        free(copy);
        free(peer);
        return NULL;
    }
    peer->space = space;
    peer->addresses = copy;
    peer->told_by = told_by;
    peer->gc.tree.is_hard_to_reach = !*addresses;
    list_init(&peer->connections);
    return peer;
}

static struct peer *introduce(netobj_space *space, const wire_Owner *owner, const struct connection *from,
                              struct fault *fault) {
    struct peer *sender = from ? from->met : NULL;
    if (sender && sender->introductions >= space->limits.connections) {
        fault_set(
            fault, NETOBJ_LIMIT,
            "the references lead to more new spaces than the receiver's option `max-connections` allows");
        return NULL;
    }
    struct peer *peer = add(space, owner->id, owner->addresses,
                            owner->from_afar ? BY_A_REMOTE_PEER
                            : from           ? connection_as_teller(from)
                                             : BY_A_NEIGHBOUR);
    if (!peer) {
        fault_no_memory(fault);
    } else if (sender) {
        peer->is_unverified = true;
        peer->introducer = sender->gc.id;
        sender->introductions++;
    }
    return peer;
}

struct peer *peer_introducer(const struct peer *peer) {
    return peer->is_unverified ? peer_find(peer->space, peer->introducer) : NULL;
}

static void note_verified(struct peer *peer) {
    struct peer *introducer = peer_introducer(peer);
    if (introducer && introducer->introductions)
        introducer->introductions--;
    peer->is_unverified = false;
}

struct peer *peer_hear_of(netobj_space *space, const wire_Owner *owner, const struct connection *from,
                          struct fault *fault) {
    struct peer *peer = peer_find(space, owner->id);
    if (!peer && !(peer = introduce(space, owner, from, fault)))
        return NULL;
    if (!from || from->met != peer)
        dialer_note_sender(peer, from ? from->met->gc.id : peer->dialer.relays[SENDER_AS_RELAY],
                           owner->relay);
    return peer;
}

struct peer *peer_meet(const struct connection *connection, gc_SpaceId id, const char *addresses) {
    struct peer *peer = peer_find(connection->space, id);
    if (peer ? !replace_text(&peer->addresses, addresses)
             : !(peer = add(connection->space, id, addresses, BY_A_REMOTE_PEER)))
        return NULL;
    peer->told_by = connection_as_teller(connection);
    if (connection->address)
        peer_note_dialled(peer, connection);
    note_verified(peer);
    return peer;
}

void peer_note_dialled(struct peer *peer, const struct connection *connection) {
    if (replace_text(&peer->dialled, connection->address))
        peer->dialled_by = connection->chooser;
}

const char *peer_address(const struct peer *peer) {
    assert(heap_is_locked(peer->space));
    return peer->dialled      ? peer->dialled
           : *peer->addresses ? peer->addresses
                              : "a space that listens nowhere";
}

/* An untrusted peer could put any words into the addresses that it advertises, so its name has only an
 * address that has led to it. */
void peer_note_name(struct peer *peer, const struct connection *connection) {
    const struct mux *mux = &connection->mux;
    const struct principal *principal = &mux->principal;
    const char *at = peer->dialled ? peer->dialled : principal->is_trusted ? peer->addresses : "";
    struct buffer name = {0};
    if (*mux->program)
        buffer_printf(&name, "%s", mux->program);
    else if (principal->has_user && !principal->is_trusted)
        buffer_printf(&name, "user %u", (unsigned)principal->user);
    if (mux->shown_pid)
        buffer_printf(&name, "%spid %u", name.size ? ", " : "", (unsigned)mux->shown_pid);
    if (*at)
        buffer_printf(&name, "%s%.*s", name.size ? ", at " : "", PEER_NAME_SIZE, at);
    else if (*principal->address)
        buffer_printf(&name, "%s from %s", name.size ? "," : "a client", principal->address);
    else if (!name.size)
        buffer_printf(&name, connection->depth ? "a space behind a relay" : "a client");
    free(peer->name);
    peer->name = buffer_take_text(&name);
}

const char *peer_name(const struct peer *peer) {
    assert(heap_is_locked(peer->space));
    return peer->name ? peer->name : peer_address(peer);
}

static bool is_working(const struct connection *connection) {
    return connection->state == CONNECTION_READY && !connection_is_stalled(connection);
}

struct connection *peer_direct_connection(const struct peer *peer) {
    LIST_EACH (struct connection, connection, &peer->connections, peer_node)
        if (!connection->depth && is_working(connection))
            return connection;
    return NULL;
}

static unsigned merit_of(const struct connection *connection) {
    return connection->state != CONNECTION_READY ? 0
           : connection_is_stalled(connection)   ? 1
           : connection->depth                   ? 2
           : connection->mux.principal.has_user  ? 4
                                                 : 3;
}

/* Of two connections that seem as good, the newer wins, since it was most likely dialled for a reason. */
struct connection *peer_connection(const struct peer *peer) {
    struct connection *best = NULL;
    unsigned most = 0;
    LIST_EACH (struct connection, connection, &peer->connections, peer_node) {
        unsigned merit = merit_of(connection);
        best = merit && merit >= most ? connection : best;
        most = merit > most ? merit : most;
    }
    return best;
}

/* ---- Death on this machine */

static void note_death(struct peer *peer) {
    struct gc *gc = gc_of(peer->space);
    peer->has_exited = true;
    if (peer->session)
        session_abort(peer->session,
                      &(struct fault){NETOBJ_UNREACHABLE, "the connection broke, and its process has ended"});
    if ((peer->has_died = peer->is_evicted_on_exit))
        gc_peer_died(gc, &peer->gc);
    gc_peer_unreachable(gc, &peer->gc);
}

static void look_for_exit(struct task *task) {
    struct peer *peer = CONTAINER_OF(task, struct peer, look_for_exit);
    netobj_space *space = peer->space;
    bool has_died = process_has_ended(peer->process);
    heap_lock(space);
    gc_peer_unuse(&peer->gc);
    if (has_died)
        note_death(peer);
    else if (++peer->exit_checks < MOST_EXIT_CHECKS)
        timer_start(space, &peer->exit_check,
                    monotonic_ms() + ((uint64_t)EXIT_CHECK_MS << peer->exit_checks));
    heap_unlock(space);
}

static void on_exit_check(netobj_space *space, struct deferred *deferred) {
    struct peer *peer = CONTAINER_OF(deferred, struct peer, exit_check.deferred);
    gc_peer_use(&peer->gc);
    peer->look_for_exit = (struct task){.run = look_for_exit, .owner = &space->memory};
    task_post(&peer->look_for_exit);
}

void peer_suspect_death(struct peer *peer, const struct mux *mux) {
    peer->process = mux->process;
    peer->is_evicted_on_exit = mux->shares_memory;
    peer->exit_checks = 0;
    peer->exit_check.deferred.run = on_exit_check;
    timer_start(peer->space, &peer->exit_check, monotonic_ms() + EXIT_CHECK_MS);
}

/* ---- The collector's traffic */

/* Two spaces that hold each other's objects may have a cycle between them, which only trust can collect. */
static void warn_of_distrust(struct peer *peer) {
    const struct gc_peer *gc_peer = &peer->gc;
    if (peer->was_warned_of || !peer->space->cycles || gc_peer->may_trace || !gc_peer->surrogates.count ||
        !gc_peer->listed.count)
        return;
    const struct connection *connection = peer_connection(peer);
    if (!connection || connection->mux.principal.is_trusted)
        return;
    peer->was_warned_of = true;
    LOG(peer->space, WARNING,
        "no cycle through " PEER_FORMAT
        " can be collected, since it is not trusted: %s. Give both spaces one `secret-file`",
        PEER_ARGUMENTS(peer),
        connection->mux.distrust
            ? connection->mux.distrust
            : "it is not this user on this machine, and has no key that this space believes");
}

void peer_send_packet(struct gc *gc, struct gc_peer *to, const gc_Packet *packet) {
    struct peer *peer = peer_of(to);
    (void)gc;
    dialer_if_needed(peer);
    dialer_remember_relays(peer);
    warn_of_distrust(peer);
    if (list_is_empty(&peer->connections))
        return;
    uint8_t room[256];
    struct buffer bytes = BUFFER_IN(room);
    encode_members(&(struct encoder){.out = &bytes}, &gc_Packet_type, packet);
    if (!bytes.failed)
        LIST_EACH (struct connection, connection, &peer->connections, peer_node)
            connection_send_packet(connection, buffer_span(&bytes),
                                   packet->wants_answer || packet->messages.count);
    buffer_free(&bytes);
    if (peer->session)
        session_choose_carrier(peer->session);
}

void peers_send_dirty_calls(netobj_space *space, const struct gc_arrival *arrival) {
    for (size_t i = 0; arrival->outcome == GC_PENDING && i < arrival->count; i++) {
        struct gc_peer *owner = arrival->slots[i].owner;
        if (arrival->slots[i].state == GC_SLOT_ASKED && owner->channel.flush_at <= gc_of(space)->now)
            gc_flush(gc_of(space), owner);
    }
}

/* A connection that is not ready yet has carried nothing of the old epoch that matters. */
void peer_on_epoch_ended(struct gc *gc, struct gc_peer *of) {
    struct peer *peer = peer_of(of);
    struct fault fault = {NETOBJ_GONE, "the space has closed"};
    const char *search = peer->session && !peer->session->carrier ? peer->session->fault.text : "";
    if (!of->left)
        fault_set(&fault, NETOBJ_UNREACHABLE, "no answer for %u ms, which is the option `lease`%s%.380s",
                  (unsigned)gc->lease_ms, *search ? ": " : "", search);
    if (peer->session)
        session_end(peer->session, &fault);
    if (of->left)
        LIST_EACH (struct connection, connection, &peer->connections, peer_node)
            connection_drop(connection, &fault);
    connections_tell_changed(space_of(gc));
}

void peer_on_packet_due(struct gc *gc, struct gc_peer *to, gc_ms delay) {
    if (to != space_of(gc)->network->being_answered)
        collector_wake_by(space_of(gc), gc->host_now + delay);
}

void peer_on_trace_abandoned(struct gc *gc, enum gc_setback setback, const struct gc_peer *member) {
    static const char *const reasons[] = {[GC_MEMBER_SILENT] = "a member does not answer",
                                          [GC_MEMBER_LOST] = "contact with a member was lost",
                                          [GC_MEMBER_GAVE_UP] = "a member gave it up",
                                          [GC_OUT_OF_MEMORY] = "memory ran out",
                                          [GC_SHUTTING_DOWN] = "this space is closing"};
    if (member)
        LOG(space_of(gc), WARNING, "abandoned a trace: %s: " PEER_FORMAT, reasons[setback],
            PEER_ARGUMENTS(peer_of((struct gc_peer *)member)));
    else
        LOG(space_of(gc), WARNING, "abandoned a trace: %s", reasons[setback]);
}

void peer_free(struct gc *gc, struct gc_peer *forgotten) {
    struct peer *peer = peer_of(forgotten);
    (void)gc;
    dialer_stop(peer);
    note_verified(peer);
    timer_stop(&peer->exit_check);

    free(peer->addresses);
    free(peer->dialled);
    free(peer->name);
    free(peer);
}
