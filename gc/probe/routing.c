/* Where a probe goes. It takes a direct way to a stop if there is one. If not, it follows the tree that the
 * stops' `via` make, so it needs only connections that exist. */
#include "gc/probe/probe.h"
#include "gc/reporter/reporter.h"

#include <stdlib.h>

enum { MOST_VISITS = 32 }; /* of one probe, so that the initiator hears often enough to wait on */

uint64_t routing_hindrance(const struct gc *gc, const struct gc_peer *peer) {
    if (!peer || !peer->may_trace || !peer_is_established(peer))
        return A_ROOT;
    return peer_is_responsive(gc, peer) ? NOTHING : UNSURE;
}

static bool is_verdict(const gc_Probe *message) {
    return message->errand == gc_Errand_COMMIT || message->errand == gc_Errand_ABORT;
}

/* The first space on the way from a stop towards home that can be used. The search ends at this one. */
static struct gc_peer *first_usable(struct gc *gc, const struct probe *probe, uint32_t from, bool insists) {
    const gc_Stop *stops = probe->message.stops.items;
    for (uint32_t at = from; at != probe->here; at = stops[at].via) {
        struct gc_peer *peer = gc_find_peer(gc, stops[at].space);
        uint64_t hindrance = routing_hindrance(gc, peer);
        if (!hindrance || (insists && hindrance == UNSURE))
            return peer;
        if (!at)
            break;
    }
    return NULL;
}

static bool is_on_the_way(const gc_Probe *message, uint32_t stop) {
    uint32_t at = message->heading;
    while (at > stop)
        at = message->stops.items[at].via;
    return at == stop;
}

/* A probe goes up until it can get on the way from home to its stop, and then only down. */
static struct gc_peer *next_space(struct gc *gc, const struct probe *probe, bool insists) {
    const gc_Probe *message = &probe->message;
    struct gc_peer *peer = first_usable(gc, probe, message->heading, insists);
    if (peer || is_on_the_way(message, probe->here))
        return peer;
    return first_usable(gc, probe, message->stops.items[probe->here].via, insists);
}

/* Takes the probe, unless there is no way for it. */
static bool forward(struct gc *gc, struct probe *probe) {
    struct gc_peer *peer = next_space(gc, probe, false);
    if (!peer && (!probe->message.heading || is_verdict(&probe->message)))
        peer = next_space(gc, probe, true);
    if (!peer)
        return false;
    gc_peer_remember(gc, peer);
    budget_spend_on_message(gc, tier_of(probe), peer);
    channel_post(gc, peer, (gc_Message){.kind = gc_Kind_PROBE, .probe = probe->message}, AT_ONCE);
    free(probe);
    return true;
}

void routing_send_home(struct gc *gc, struct probe *probe) {
    probe->message.heading = 0;
    if (!probe->is_broken && !probe->here && !reporter_on_return(gc, &probe->message))
        detections_on_return(gc, &probe->message);
    if (probe->is_broken || !probe->here || !forward(gc, probe))
        probe_free(probe);
}

static void give_up_on_stop(struct probe *probe) {
    for (gc_Vertex dependency; probe_take_dependency(probe, probe->message.heading, &dependency);)
        probe_resolve(probe, dependency, UNSURE);
}

void routing_send(struct gc *gc, struct probe *probe) {
    bool has_arrived = probe->message.heading == probe->here;
    if (probe->is_broken) {
        probe_free(probe);
    } else if (is_verdict(&probe->message)) {
        if (has_arrived)
            votes_on_verdict(gc, &probe->message);
        if (has_arrived || !forward(gc, probe))
            probe_free(probe);
    } else if (has_arrived) {
        visits_add(gc, probe);
    } else if (!forward(gc, probe)) {
        give_up_on_stop(probe);
        routing_send_home(gc, probe);
    }
}

/* References and the replicas that hang from an object come before the objects of replicas. Home comes last,
 * since the probe ends there. */
static int rank_of(const gc_Vertex *dependency) {
    return 2 * dependency->as_client + (dependency->stop != 0);
}

void routing_go_on(struct gc *gc, struct probe *probe) {
    gc_Probe *message = &probe->message;
    const gc_Vertex *best = NULL;
    for (size_t i = 0; i < message->dependencies.count; i++)
        if (!best || rank_of(&message->dependencies.items[i]) >= rank_of(best))
            best = &message->dependencies.items[i];
    message->heading = best && !probe->is_turned && !probe->stays_home && !message->is_too_wide &&
                               message->visits < MOST_VISITS
                           ? best->stop
                           : 0;
    if (message->heading)
        routing_send(gc, probe);
    else
        routing_send_home(gc, probe);
}

/* Whatever comes to the initiator has come home. */
void routing_receive(struct gc *gc, struct gc_peer *peer, const gc_Probe *message) {
    if (!peer->may_trace || !probe_is_well_formed(message))
        return;
    gc_peer_remember(gc, peer); /* the two may share nothing else, and a verdict may follow */
    uint32_t here = 0;
    while (here < message->stops.count && !same_space(message->stops.items[here].space, gc->id))
        here++;
    if (!here && !is_verdict(message))
        detections_on_return(gc, message);
    struct probe *probe = here && here < message->stops.count ? probe_new(message, here) : NULL;
    if (!probe)
        return;
    probe->from = peer->id;
    if (message->heading)
        routing_send(gc, probe);
    else
        routing_send_home(gc, probe);
}
