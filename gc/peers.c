/* What a space knows of each other space: epochs, pings, leases and eviction.
 *
 * Each side has an epoch number for the other. It takes a new one when it evicts or forgets the other, or
 * when a message or a transfer between them may have been lost. A packet or a transfer counts only if it
 * names both current epochs, which fences off all that is still on its way from before (rule 14). When either
 * epoch changes, both sides start a new channel and dirty their surrogates again. */
#include "gc/internal.h"
#include "gc/tree/tree.h"

#include <stdlib.h>

enum {
    SHORTEST_PING_MS = 25,
    TRACING_PING_MS = 100, /* a trace must soon notice a member that has stopped */
    FIRST_PATIENCE_MS = 400
};

struct gc_peer *gc_find_peer(const struct gc *gc, gc_SpaceId id) {
    return dict_get(&gc->peers_by_id, &id, sizeof id);
}

void peers_beat_by(struct gc *gc, gc_ms when) {
    if (when < gc->next_beat) {
        gc->next_beat = when;
        gc->host->wake(gc);
    }
}

bool gc_add_peer(struct gc *gc, struct gc_peer *peer, gc_SpaceId id) {
    if (!dict_put(&gc->peers_by_id, &id, sizeof id, peer))
        return false;
    peer->id = id;
    peer->epoch = ++gc->last_number;
    peer->session = 1;
    peer->surrogates.salt = gc->salt | 1;
    peer->lease_ms = gc->lease_ms;
    peer->patience_ms = FIRST_PATIENCE_MS;
    peer->asked_at = GC_NEVER;
    peer->needed_at = gc->now;
    channel_init(&peer->channel);
    list_init(&peer->current);
    list_init(&peer->to_renew);
    list_init(&peer->to_renew_later);
    list_init(&peer->departures);
    list_init(&peer->arrivals);
    list_init(&peer->tree.loans);
    list_init(&peer->tree.old_loans);
    list_init(&peer->tree.lending);
    list_init(&peer->tree.branches);
    list_init(&peer->tree.to_rescue);
    replicas_init(&peer->propagations);
    list_append(&gc->peers, &peer->node);
    gc->counts.peers++;
    if (gc->next_beat == GC_NEVER)
        peers_beat_by(gc, gc->now);
    return true;
}

void gc_peer_use(struct gc_peer *peer) {
    peer->users++;
}

void gc_peer_unuse(struct gc_peer *peer) {
    assert(peer->users > 0);
    peer->users--;
}

void gc_peer_remember(struct gc *gc, struct gc_peer *peer) {
    peer->remembered_until = gc->now + gc->lease_ms;
}

void gc_peer_allow_tracing(struct gc_peer *peer) {
    peer->may_trace = true;
}

void peer_make_busy(struct gc *gc, struct gc_peer *peer) {
    if (!list_is_linked(&peer->busy_node))
        list_append(&gc->busy_peers, &peer->busy_node);
}

void peer_stir(struct gc *gc, struct gc_peer *peer) {
    peer_make_busy(gc, peer);
    gc->host->wake(gc);
}

bool peer_is_responsive(const struct gc *gc, const struct gc_peer *peer) {
    return peer->asked_at == GC_NEVER || gc->now - peer->asked_at < peer->patience_ms;
}

/* Patience follows the time that answers take, so that cycles across a slow link still go. */
void peer_heard(const struct gc *gc, struct gc_peer *peer) {
    if (peer->asked_at != GC_NEVER)
        peer->patience_ms = (3 * peer->patience_ms + FIRST_PATIENCE_MS + 3 * (gc->now - peer->asked_at)) / 4;
    peer->heard_at = gc->now;
    peer->asked_at = GC_NEVER;
}

/* A quarter of the shorter of the two leases, or less in a tree. */
gc_ms peer_ping_interval(const struct gc_peer *peer) {
    gc_ms interval = deadlines_ping_interval(peer) < peer->lease_ms / 4 ? deadlines_ping_interval(peer)
                                                                        : peer->lease_ms / 4;
    return interval > SHORTEST_PING_MS ? interval : SHORTEST_PING_MS;
}

/* Nothing is dropped here: what the peer held stays until it has renewed, or is evicted. */
static void start_afresh(struct gc *gc, struct gc_peer *peer) {
    channel_free(&peer->channel);
    peer->their_epoch = 0;
    peer->session++;
    peer->asked_at = GC_NEVER;
    peer->last_stale_ticket = gc->last_number;
    peer->tree.kept = (gc_Range){0};
    peer->tree.last_borrowed = 0;
    listing_new_epoch(peer);
    loans_new_epoch(gc, peer);
    replicas_new_epoch(gc, peer);
    branches_orphan(gc, peer);
    arrivals_new_epoch(gc, peer);
    if (gc->cycles)
        cycles_peer_lost(gc, peer);
}

static void end_epoch(struct gc *gc, struct gc_peer *peer) {
    start_afresh(gc, peer);
    peer->epoch = ++gc->last_number;
    gc->host->epoch_ended(gc, peer);
}

static void dispossess(struct gc *gc, struct gc_peer *peer) {
    if (gc->host->dispossessing)
        gc->host->dispossessing(gc, peer);
    listing_drop_stale(gc, peer);
    departures_drop_stale(gc, peer);
    peer->heard_at = gc->now;
}

static void evict(struct gc *gc, struct gc_peer *peer, bool keeps_holdings) {
    end_epoch(gc, peer);
    if (!keeps_holdings)
        dispossess(gc, peer);
    replicas_orphan_all(gc, peer);
    if (gc->host->evicted)
        gc->host->evicted(gc, peer);
}

bool peer_check_epochs(struct gc *gc, struct gc_peer *peer, uint64_t from_epoch, uint64_t to_epoch) {
    if (peer->left || !from_epoch || from_epoch < peer->their_epoch)
        return false;
    if (from_epoch > peer->their_epoch) {
        if (peer_is_established(peer))
            start_afresh(gc, peer);
        peer->their_epoch = from_epoch;
        peer->renewing = true;
        peer->heard_at = peer->needed_at = gc->now;
        channel_ping(gc, peer);
    }
    if (!to_epoch) /* it has yet to hear from us, but it is not silent */
        peer->heard_at = gc->now;
    if (to_epoch != peer->epoch)
        channel_answer(gc, peer, AT_ONCE);
    return to_epoch == peer->epoch;
}

void gc_peer_connected(struct gc *gc, struct gc_peer *peer) {
    channel_rewind(&peer->channel);
    channel_ping(gc, peer);
    gc_flush(gc, peer);
}

void gc_peer_heard(struct gc *gc, struct gc_peer *peer, bool is_sending, gc_ms now) {
    clock_advance(gc, now);
    peer->heard_at = gc->now;
    if (!is_sending)
        return;
    peer->needed_at = gc->now;
    if (gc->now - peer->sent_at >= peer_ping_interval(peer))
        channel_answer(gc, peer, AT_ONCE);
}

void gc_peer_restart(struct gc *gc, struct gc_peer *peer) {
    if (!peer->left)
        end_epoch(gc, peer);
}

void gc_peer_left(struct gc *gc, struct gc_peer *peer) {
    if (!peer->left) {
        peer->left = true;
        evict(gc, peer, false);
        gc_peer_unreachable(gc, peer);
    }
    if (gc->shut_down) {
        listing_run(gc, peer, &(struct gc_slice){SIZE_MAX, GC_NEVER});
        loans_run(gc, peer, &(struct gc_slice){SIZE_MAX, GC_NEVER});
        replicas_drop_all(gc, peer);
    }
}

/* A peer is pinged only while it is watched, so its earlier silence does not count. */
static void watch(struct gc *gc, struct gc_peer *peer) {
    if (!peer->watched)
        peer->heard_at = gc->now;
    peer->watched = true;
}

static void evict_if_silent(struct gc *gc, struct gc_peer *peer) {
    if (peer->watched && !peer->left && gc->now - peer->heard_at > gc->lease_ms)
        evict(gc, peer, false);
}

/* If it may have lent what it holds, its children need the rest of its lease. */
void gc_peer_died(struct gc *gc, struct gc_peer *peer) {
    if (peer->left)
        return;
    bool may_have_lent = peer->tree.stamp && (peer->listed.count || peer->pins || peer->tree.loan_count);
    if (may_have_lent)
        watch(gc, peer);
    evict(gc, peer, may_have_lent);
}

static bool is_needed(const struct gc_peer *peer) {
    return peer->users || peer->traces || peer->surrogates.count || peer->listed.count ||
           peer->tree.loan_count || peer->tree.branch_count || peer->tree.orphan_count ||
           peer->propagations.out.count || !list_is_empty(&peer->departures) ||
           channel_backlog(&peer->channel);
}

void peer_forget(struct gc *gc, struct gc_peer *peer) {
    dict_remove(&gc->peers_by_id, &peer->id, sizeof peer->id);
    list_remove(&peer->node);
    list_remove(&peer->busy_node);
    timers_stop(&gc->peer_timers, &peer->timer);
    channel_free(&peer->channel);
    table_free(&peer->surrogates);
    vector_free(&peer->listed);
    map_free(&peer->departures_by_ticket);
    set_free(&peer->awaited_by);
    replicas_free(&peer->propagations);
    map_free(&peer->recorded);
    gc->counts.peers--;
    gc->host->free_peer(gc, peer);
}

/* Pings a peer that is needed, evicts it if it is silent, and forgets one that neither side needs. */
static void beat(struct gc *gc, struct gc_peer *peer) {
    if (!is_needed(peer)) {
        peer->watched = false;
        if ((!peer_is_established(peer) || gc->now - peer->needed_at > gc->lease_ms) &&
            gc->now >= peer->remembered_until) {
            gc->host->epoch_ended(gc, peer);
            peer_forget(gc, peer);
        }
        return;
    }
    if (peer->left)
        return;
    watch(gc, peer);
    peer->needed_at = gc->now;
    evict_if_silent(gc, peer);
    gc_ms oldest = peer->heard_at < peer->sent_at ? peer->heard_at : peer->sent_at;
    if (gc->now - oldest >= peer_ping_interval(peer) || deadlines_need_grant(gc, peer))
        channel_ping(gc, peer);
}

/* One pass over all peers, twice in the shortest ping interval. */
static void beat_all(struct gc *gc) {
    gc_ms interval = GC_NEVER, lent_until = GC_NEVER;
    LIST_EACH (struct gc_peer, peer, &gc->peers, node) {
        gc_ms until = deadlines_beat(gc, peer);
        lent_until = until < lent_until ? until : lent_until;
        if (peer_ping_interval(peer) < interval)
            interval = peer_ping_interval(peer);
        beat(gc, peer);
    }
    gc->trees.lent_until = lent_until;
    gc->next_beat = list_is_empty(&gc->peers) ? GC_NEVER : gc->now + interval / 2;
}

/* A trace that has already taken long need not notice so soon. */
static gc_ms tracing_ping_interval(const struct gc *gc, const struct gc_peer *peer) {
    gc_ms interval = (gc->now - peer->traced_at) / 4;
    return interval > TRACING_PING_MS ? interval : TRACING_PING_MS;
}

/* False if it has nothing more to do. */
static bool run_peer(struct gc *gc, struct gc_peer *peer, struct gc_slice *slice) {
    if (peer->channel.broken)
        end_epoch(gc, peer);
    if (!list_is_empty(&peer->tree.old_loans)) /* They would run out before a beat reported the eviction. */
        evict_if_silent(gc, peer);
    bool busy = arrivals_ask_again(gc, peer, slice);
    busy |= branches_run(gc, peer, slice);
    busy |= listing_run(gc, peer, slice);
    busy |= loans_run(gc, peer, slice);
    busy |= replicas_run(gc, peer, slice);
    if (peer->traces && !peer->left) {
        if (gc->now - peer->sent_at >= tracing_ping_interval(gc, peer))
            channel_ping(gc, peer);
        slice_run_by(slice, gc->now + tracing_ping_interval(gc, peer));
        busy = true;
    }
    if (!peer->left && channel_run(gc, peer, slice))
        busy = true;
    return busy;
}

/* A peer that only waits for a time leaves the busy ones until then, so that a slice does not visit it. */
static void run_busy_peer(struct gc *gc, struct gc_peer *peer, struct gc_slice *slice) {
    struct gc_slice own = {slice->budget, GC_NEVER};
    timers_stop(&gc->peer_timers, &peer->timer);
    bool has_work = run_peer(gc, peer, &own);
    bool only_waits = has_work && own.budget && own.next_run > gc->now && own.next_run != GC_NEVER;
    slice->budget = own.budget;
    slice_run_by(slice, own.next_run);
    if (!peer->channel.broken &&
        (!has_work || (only_waits && timers_set(&gc->peer_timers, &peer->timer, own.next_run))))
        list_remove(&peer->busy_node);
}

static void wake_due_peers(struct gc *gc, struct gc_slice *slice) {
    struct timer_entry *first;
    while ((first = timers_first(&gc->peer_timers)) && first->due <= gc->now) {
        timers_stop(&gc->peer_timers, first);
        peer_make_busy(gc, CONTAINER_OF(first, struct gc_peer, timer));
    }
    if (first)
        slice_run_by(slice, first->due);
}

void peers_run(struct gc *gc, struct gc_slice *slice) {
    if (gc->next_beat <= gc->now)
        beat_all(gc);
    slice_run_by(slice, gc->next_beat);
    wake_due_peers(gc, slice);
    LIST_EACH (struct gc_peer, peer, &gc->busy_peers, busy_node)
        run_busy_peer(gc, peer, slice);
    if (!slice->budget && !list_is_empty(&gc->busy_peers)) /* they take turns at spending it */
        list_append(&gc->busy_peers, gc->busy_peers.next);
}
