/* The contents of a probe (the paper's section 3.3). A dependency is resolved when the probe has been to its
 * space, and is a target from then on. One that comes up again is matched with the vertex that it has
 * already. */
#include "gc/probe/probe.h"

#include <stdlib.h>

#define ADD(probe, sequence, item)                                                                      \
    do {                                                                                                \
        if (array_reserve(&(probe)->message.sequence.items, &(probe)->room.sequence,                    \
                          (probe)->message.sequence.count, 1, sizeof *(probe)->message.sequence.items)) \
            (probe)->message.sequence.items[(probe)->message.sequence.count++] = (item);                \
        else                                                                                            \
            (probe)->is_broken = true;                                                                  \
    } while (false)

struct probe *probe_new(const gc_Probe *message, uint32_t here) {
    struct probe *probe = malloc(sizeof *probe);
    gc_Message copy = {.kind = gc_Kind_PROBE, .probe = *message};
    if (!probe || !message_own_parts(&copy)) {
        free(probe);
        return NULL;
    }
    *probe = (struct probe){.message = copy.probe,
                            .room = {message->stops.count, message->dependencies.count,
                                     message->targets.count, message->needs.count},
                            .here = here};
    return probe;
}

void probe_free(struct probe *probe) {
    message_free(&(gc_Message){.kind = gc_Kind_PROBE, .probe = probe->message});
    free(probe);
}

static bool has_stops_for(const gc_Probe *message, const gc_Vertex *vertices, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (vertices[i].stop >= message->stops.count)
            return false;
    return true;
}

bool probe_is_well_formed(const gc_Probe *message) {
    const gc_Stop *stops = message->stops.items;
    if (message->heading >= message->stops.count || message->stops.count > MOST_STOPS ||
        message->errand > gc_Errand_ABORT || (unsigned)message->detection.tier >= TIERS || stops[0].via ||
        !same_space(stops[0].space, message->detection.initiator) ||
        message->dependencies.count + message->targets.count + message->needs.count >
            (size_t)4 * MOST_ENTRIES)
        return false;
    for (uint32_t i = 1; i < message->stops.count; i++)
        if (stops[i].via >= i)
            return false;
    return has_stops_for(message, message->dependencies.items, message->dependencies.count) &&
           has_stops_for(message, message->targets.items, message->targets.count);
}

size_t probe_entries(const struct probe *probe) {
    return probe->message.dependencies.count + probe->message.targets.count + probe->message.needs.count;
}

uint64_t probe_new_vertex(struct probe *probe) {
    probe->is_broken = probe->is_broken || probe->message.made == UINT32_MAX;
    return (uint64_t)probe->message.number << 32 | ++probe->message.made;
}

void probe_add_stop(struct probe *probe, gc_Stop stop) {
    ADD(probe, stops, stop);
}

void probe_add_dependency(struct probe *probe, gc_Vertex dependency) {
    ADD(probe, dependencies, dependency);
}

void probe_add_need(struct probe *probe, uint64_t of, uint64_t on) {
    ADD(probe, needs, ((gc_Need){of, on}));
}

/* The number of the vertex with that subject, or 0. */
static uint64_t match(const gc_Vertex *vertices, size_t count, const gc_Vertex *subject) {
    for (size_t i = 0; i < count; i++)
        if (same_subject(&vertices[i], subject))
            return vertices[i].number;
    return 0;
}

uint64_t probe_depend_on(struct probe *probe, gc_SpaceId space, gc_Vertex subject, size_t most_stops) {
    gc_Probe *message = &probe->message;
    while (subject.stop < message->stops.count &&
           !same_space(message->stops.items[subject.stop].space, space))
        subject.stop++;
    if (subject.stop == message->stops.count && subject.stop >= most_stops) {
        message->is_too_wide = true;
        return UNSURE;
    }
    if (subject.stop == message->stops.count)
        probe_add_stop(probe, (gc_Stop){.space = space, .via = probe->here});
    if ((subject.number = match(message->targets.items, message->targets.count, &subject)) ||
        (subject.number = match(message->dependencies.items, message->dependencies.count, &subject)))
        return subject.number;
    subject.number = probe_new_vertex(probe);
    probe_add_dependency(probe, subject);
    return subject.number;
}

bool probe_take_dependency(struct probe *probe, uint32_t stop, gc_Vertex *dependency) {
    gc_Vertex *all = probe->message.dependencies.items;
    for (size_t i = probe->message.dependencies.count; i-- > 0;) {
        if (all[i].stop == stop) {
            *dependency = all[i];
            all[i] = all[--probe->message.dependencies.count];
            return true;
        }
    }
    return false;
}

void probe_resolve(struct probe *probe, gc_Vertex dependency, uint64_t need) {
    ADD(probe, targets, dependency);
    if (need != NOTHING)
        probe_add_need(probe, dependency.number, need);
}

struct probe *probe_split(struct probe *probe) {
    gc_Probe *message = &probe->message;
    struct probe *piece = probe->is_broken ? NULL : probe_new(message, probe->here);
    message->dependencies.count = message->targets.count = message->needs.count = 0;
    message->pieces++;
    if (!piece) {
        probe->is_broken = true;
        return NULL;
    }
    piece->message.has_more = true;
    for (gc_Vertex dependency; probe_take_dependency(piece, probe->here, &dependency);)
        probe_add_dependency(probe, dependency);
    return piece;
}
