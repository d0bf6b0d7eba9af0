#include "gc/probe/graph.h"

#include <stdlib.h>

enum { MOST_VERTICES = 1 << 30, DEPENDENTS_LOOKED_AT = 8 };

/* Breaks the graph unless it worked. */
static bool must(struct graph *graph, bool has_worked) {
    graph->is_broken = graph->is_broken || !has_worked;
    return has_worked;
}

/* ---- Stops and vertices */

/* The stop's position. `via` counts only if it is new. */
static uint32_t note_stop(struct graph *graph, gc_Stop stop) {
    uint32_t found = as_position(dict_get(&graph->stops_by_space, &stop.space, sizeof stop.space));
    if (found) {
        uint64_t *counter = &graph->stops.items[found - 1].stop.counter;
        if (stop.counter && (!*counter || stop.counter < *counter))
            *counter = stop.counter;
        return found - 1;
    }
    graph->is_too_wide = graph->is_too_wide || graph->stops.count == graph->most_stops;
    if (graph->is_too_wide)
        return 0;
    bool is_added =
        ARRAY_PUSH(&graph->stops, (struct stop){.stop = stop}) &&
        dict_put(&graph->stops_by_space, &stop.space, sizeof stop.space, as_value(graph->stops.count));
    return must(graph, is_added) ? (uint32_t)graph->stops.count - 1 : 0;
}

/* The vertex's position. It is new if need be, or 0 if memory ran out. */
static uint32_t vertex_for(struct graph *graph, uint64_t number) {
    uint32_t at = number < FIRST_VERTEX ? (uint32_t)number : as_position(map_get(&graph->by_number, number));
    if (at || number == NOTHING)
        return at;
    at = (uint32_t)graph->vertices.count;
    bool is_added = at < MOST_VERTICES &&
                    ARRAY_PUSH(&graph->vertices, (struct vertex){.subject.number = number}) &&
                    map_put(&graph->by_number, number, as_value(at));
    return must(graph, is_added) ? at : 0;
}

static uint64_t hash_of(const gc_Vertex *subject) {
    uint64_t place = (uint64_t)subject->stop << 1 | subject->as_client;
    return hash_stir(
        hash_stir(hash_stir(subject->owner.high + place) + subject->owner.low + subject->report) +
        subject->index);
}

/* 0 if there is none. Two subjects with one hash only cost some work, since then neither is found for the
 * other. */
static uint32_t vertex_about(const struct graph *graph, const gc_Vertex *subject) {
    uint32_t at = as_position(map_get(&graph->by_subject, hash_of(subject)));
    return at && same_subject(&graph->vertices.items[at].subject, subject) ? at : 0;
}

static void name(struct graph *graph, uint32_t at, const gc_Vertex *subject) {
    graph->vertices.items[at].subject = *subject;
    if (!map_get(&graph->by_subject, hash_of(subject)))
        must(graph, map_put(&graph->by_subject, hash_of(subject), as_value(at)));
}

void graph_init(struct graph *graph, gc_SpaceId home, size_t most_stops) {
    *graph = (struct graph){.most_stops = most_stops};
    for (uint8_t fate = NOTHING; fate < (uint8_t)FIRST_VERTEX; fate++)
        must(graph, ARRAY_PUSH(&graph->vertices, (struct vertex){.fate = fate}));
    must(graph, ARRAY_PUSH(&graph->dependents, (struct dependent){0}));
    note_stop(graph, (gc_Stop){.space = home});
}

void graph_free(struct graph *graph) {
    free(graph->vertices.items);
    free(graph->dependents.items);
    free(graph->stops.items);
    free(graph->risen.items);
    map_free(&graph->by_number);
    map_free(&graph->by_subject);
    dict_free(&graph->stops_by_space, NULL);
}

void graph_add_seed(struct graph *graph, gc_SpaceId owner, uint64_t index) {
    gc_Vertex subject = {.number = graph->vertices.count,
                         .owner = owner,
                         .index = index,
                         .seed = (uint32_t)graph->hopeful_seeds};
    uint32_t at = graph->is_broken ? 0 : vertex_for(graph, subject.number);
    if (!at)
        return;
    name(graph, at, &subject);
    graph_open(graph, at);
    graph->vertices.items[at].is_seed = true;
    graph->hopeful_seeds++;
}

uint8_t graph_fate_of_seed(const struct graph *graph, gc_SpaceId owner, uint64_t index) {
    uint32_t at = graph->is_broken ? 0 : vertex_about(graph, &(gc_Vertex){.owner = owner, .index = index});
    return at ? graph->vertices.items[at].fate : UNSURE;
}

/* ---- Open dependencies */

void graph_open(struct graph *graph, uint32_t at) {
    struct vertex *vertex = &graph->vertices.items[at];
    struct stop *stop = &graph->stops.items[vertex->subject.stop];
    vertex->state = OPEN;
    vertex->next_open = 0;
    *(stop->first_open ? &graph->vertices.items[stop->last_open].next_open : &stop->first_open) = at;
    stop->last_open = at;
    graph->open++;
}

uint32_t graph_take_open(struct graph *graph, uint32_t stop) {
    uint32_t at = graph->stops.items[stop].first_open;
    if (at) {
        graph->stops.items[stop].first_open = graph->vertices.items[at].next_open;
        graph->open--;
    }
    return at;
}

bool graph_is_wanted(const struct graph *graph, uint32_t at) {
    uint32_t next = graph->vertices.items[at].first_dependent;
    for (int seen = 0; next && seen < DEPENDENTS_LOOKED_AT; seen++) {
        const struct dependent *dependent = &graph->dependents.items[next];
        if (graph->vertices.items[dependent->vertex].fate == NOTHING)
            return true;
        next = dependent->next;
    }
    return next || graph->vertices.items[at].is_seed;
}

/* ---- Fates */

void graph_raise(struct graph *graph, uint32_t at, uint8_t fate) {
    struct vertex *vertex = &graph->vertices.items[at];
    if (fate <= vertex->fate)
        return;
    graph->hopeful_seeds -= vertex->is_seed && vertex->fate == NOTHING;
    graph->has_risen = true;
    vertex->fate = fate;
    if (vertex->first_dependent)
        must(graph, ARRAY_PUSH(&graph->risen, ((struct news){vertex->first_dependent, fate})));
}

bool graph_spread(struct graph *graph, struct gc_slice *slice) {
    while (graph->risen.count && slice_spend(slice)) {
        struct news *news = &graph->risen.items[graph->risen.count - 1];
        struct dependent dependent = graph->dependents.items[news->dependent];
        news->dependent = dependent.next;
        graph->risen.count -= !dependent.next;
        graph_raise(graph, dependent.vertex, news->fate);
    }
    return !graph->risen.count;
}

/* ---- Merging */

static void add_need(struct graph *graph, uint32_t of, uint32_t on) {
    struct vertex *needed = &graph->vertices.items[on];
    if (of < FIRST_VERTEX)
        return;
    graph_raise(graph, of, needed->fate);
    if (on < FIRST_VERTEX ||
        !must(graph, graph->dependents.count < MOST_VERTICES &&
                         ARRAY_PUSH(&graph->dependents, ((struct dependent){of, needed->first_dependent}))))
        return;
    needed->first_dependent = (uint32_t)graph->dependents.count - 1;
    if (needed->state == PUT_OFF)
        graph_open(graph, on);
}

/* One that another probe has come upon is not asked about twice. */
static void add_dependency(struct graph *graph, uint32_t at, const gc_Vertex *subject) {
    uint32_t known = vertex_about(graph, subject);
    if (graph->vertices.items[at].state == UNNAMED && known) {
        add_need(graph, at, known);
    } else if (graph->vertices.items[at].state == UNNAMED) {
        name(graph, at, subject);
        graph_open(graph, at);
    } else if (graph->vertices.items[at].state == ASKED) {
        graph_open(graph, at);
    }
}

static void add_target(struct graph *graph, uint32_t at, const gc_Vertex *subject) {
    if (graph->vertices.items[at].state == UNNAMED)
        name(graph, at, subject);
    if (graph->vertices.items[at].state != OPEN)
        graph->vertices.items[at].state = RESOLVED;
}

void graph_merge(struct graph *graph, const gc_Probe *message) {
    uint16_t stops[MOST_STOPS] = {0};
    for (size_t i = 0; i < message->stops.count && !graph->is_broken; i++) {
        gc_Stop stop = message->stops.items[i];
        stop.via = stops[stop.via];
        stops[i] = (uint16_t)note_stop(graph, stop);
    }
    graph->is_too_wide = graph->is_too_wide || message->is_too_wide;
    if (graph->is_too_wide)
        return;
    size_t targets = message->targets.count;
    for (size_t i = 0; i < targets + message->dependencies.count && !graph->is_broken; i++) {
        gc_Vertex subject =
            i < targets ? message->targets.items[i] : message->dependencies.items[i - targets];
        uint32_t at = vertex_for(graph, subject.number);
        subject.stop = stops[subject.stop];
        if (at >= FIRST_VERTEX)
            (i < targets ? add_target : add_dependency)(graph, at, &subject);
    }
    for (size_t i = 0; i < message->needs.count && !graph->is_broken; i++) {
        uint32_t of = vertex_for(graph, message->needs.items[i].of);
        add_need(graph, of, vertex_for(graph, message->needs.items[i].on));
    }
}
