/* The collector's life, its clock, and the routing of packets and slices to its parts. */
#include "gc/internal.h"
#include "gc/tree/tree.h"

#include <stdlib.h>

void gc_init(struct gc *gc, const struct gc_host *host, gc_SpaceId id, gc_ms lease_ms, gc_ms now) {
    *gc = (struct gc){.host = host,
                      .id = id,
                      .lease_ms = lease_ms,
                      .limits = GC_USUAL_LIMITS,
                      .max_held = SIZE_MAX / 4,
                      .max_backlog = SIZE_MAX,
                      .trees = {.techniques = GC_ALL_TECHNIQUES, .lent_until = GC_NEVER},
                      .host_now = now,
                      .born_at = now,
                      .next_beat = GC_NEVER,
                      .forced = GC_FORCED_WHOLE};
    list_init(&gc->to_finalize);
    list_init(&gc->to_unlink);
    list_init(&gc->peers);
    list_init(&gc->busy_peers);
    list_init(&gc->arrivals);
    list_init(&gc->arrivals_to_retry);
}

/* While any timer runs, gc_run asks to be called every eighth of a lease. A gap of more than twice that means
 * that the space was paused, and the rest of the gap is not counted. */
void clock_advance(struct gc *gc, gc_ms host_now) {
    if (host_now <= gc->host_now)
        return;
    gc_ms gap = host_now - gc->host_now;
    gc->now += gap < gc->lease_ms / 4 ? gap : gc->lease_ms / 4;
    gc->host_now = host_now;
}

gc_ms gc_time(struct gc *gc, gc_ms now) {
    clock_advance(gc, now);
    return gc->now;
}

gc_ms gc_run(struct gc *gc, gc_ms now, size_t budget) {
    clock_advance(gc, now);
    struct gc_slice slice = {budget, GC_NEVER};
    heap_run(gc, &slice);
    arrivals_run(gc, &slice);
    if (gc->cycles)
        cycles_run(gc, &slice);
    bool more = !slice.budget;

    /* Peers have a budget of their own, so that a long trace cannot hold up an eviction or a renewal. */
    slice.budget = budget;
    peers_run(gc, &slice);
    if (more || !slice.budget || slice.next_run <= gc->now)
        return 0;
    if (slice.next_run == GC_NEVER)
        return GC_NEVER;
    gc_ms wait = slice.next_run - gc->now;
    return wait < gc->lease_ms / 8 ? wait : gc->lease_ms / 8;
}

static void deliver(struct gc *gc, struct gc_peer *peer, const gc_Message *message) {
    switch (message->kind) {
    case gc_Kind_DIRTY: listing_on_dirty(gc, peer, &message->dirty); break;
    case gc_Kind_DIRTY_ACK:
        if (message->dirty_ack.number) {
            arrivals_on_dirty_ack(gc, peer, &message->dirty_ack);
            branches_on_dirty_ack(gc, peer, &message->dirty_ack);
        } else {
            listing_renew_later(gc, peer, &message->dirty_ack);
        }
        break;
    case gc_Kind_CLEAN: listing_on_clean(gc, peer, &message->clean); break;
    case gc_Kind_GONE: listing_on_gone(gc, peer, &message->gone); break;
    case gc_Kind_RECEIVED: departures_on_received(gc, peer, message->ticket); break;
    case gc_Kind_DECREMENT: loans_on_decrement(gc, peer, &message->decrement); break;
    case gc_Kind_KEPT: departures_on_kept(gc, peer, message->kept); break;
    case gc_Kind_RECALL: branches_on_recall(gc, peer, message->recalled); break;
    case gc_Kind_PROPAGATED: replicas_on_propagated(gc, peer, &message->replica); break;
    case gc_Kind_UNREACHABLE: listing_on_clean(gc, peer, &message->replica); break;
    case gc_Kind_DISCARDED: replicas_on_discarded(gc, peer, &message->replica); break;
    case gc_Kind_RECLAIM: replicas_on_reclaim(gc, peer, message->reclaimed); break;
    case gc_Kind_RENEWED:
        listing_drop_stale(gc, peer);
        departures_drop_stale(gc, peer);
        break;
    default: cycles_receive(gc, peer, message);
    }
}

void gc_receive(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet, gc_ms now) {
    clock_advance(gc, now);
    if (!peer_check_epochs(gc, peer, packet->from_epoch, packet->to_epoch)) {
        deadlines_take_stamp(gc, peer, packet->promise.stamp);
        return;
    }
    peer_heard(gc, peer);
    if (packet->wants_answer)
        peer->needed_at = gc->now;
    if (packet->lease_ms < peer->lease_ms) {
        peer->lease_ms = packet->lease_ms;
        peers_beat_by(gc, gc->now + peer_ping_interval(peer) / 2);
    }
    deadlines_receive(gc, peer, &packet->promise);
    departures_on_kept(gc, peer, packet->kept);
    channel_receive(gc, peer, packet, deliver);
}

void gc_destroy(struct gc *gc) {
    if (gc->cycles)
        cycles_stop(gc);
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        peer_forget(gc, peer);
    dict_free(&gc->peers_by_id, NULL);
    free(gc->peer_timers.items);
    map_free(&gc->arrivals_by_number);
    map_free(&gc->trees.branches);
    map_free(&gc->replicas.holders);
    table_free(&gc->objects);
}
