/* Collecting on request, and telling when that is over. */
#include "gc/internal.h"

static bool shares_objects(const struct gc_peer *peer) {
    return !peer->left && (peer->listed.count || peer->surrogates.count || peer->pins ||
                           peer->tree.loan_count || peer->propagations.out.count);
}

void gc_poll_peers(struct gc *gc) {
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        if (shares_objects(peer))
            channel_ping(gc, peer);
}

static bool has_news(const struct gc_peer *peer) {
    return peer->channel.wants_answer || peer->asked_at != GC_NEVER || channel_backlog(&peer->channel) ||
           peer->pins;
}

bool gc_is_at_rest(const struct gc *gc) {
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        if (peer->dropping_stale || !list_is_empty(&peer->propagations.to_review) ||
            (!peer->left && peer_is_responsive(gc, peer) && has_news(peer)))
            return false;
    return !gc->finalizing && !(gc->cycles && cycles_are_busy(gc));
}

void gc_suspect(struct gc *gc, struct gc_object *surrogate) {
    if (gc->cycles && !surrogate->roots && surrogate->link_count)
        cycles_suspect(gc, surrogate);
}

void gc_force_search(struct gc *gc) {
    gc->forced = gc->cycles ? GC_FORCED_WAITING : GC_FORCED_WHOLE;
    gc->host->wake(gc);
}
