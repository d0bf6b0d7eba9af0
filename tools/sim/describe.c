/* Counts the collector's messages, and puts them into words for the log. */
#include "tools/sim/world.h"

#include <stdlib.h>

int object_at(const struct world *world, int owner, uint64_t index) {
    for (int i = 0; i < world->oracle.object_count; i++)
        if (world->oracle.objects[i].owner == owner && world->objects[i].index == index)
            return i;
    return -1;
}

static int object_named(const struct world *world, gc_Name name) {
    return object_at(world, (int)name.owner.high, name.index);
}

static void note_wait(struct space *space, uint64_t number) {
    LIST_EACH (struct gc_arrival, arrival, &space->gc.arrivals, node)
        if (arrival->first_number == number && !arrival->is_internal)
            CONTAINER_OF(arrival, struct transfer, arrival)->has_waited = true;
}

static void count_probe(struct world *world, int to, const gc_Probe *probe) {
    struct counters *counters = &world->counters;
    bool has_arrived = (int)probe->stops.items[probe->heading].space.high == to;
    world->spaces[to].heard_late_wave = probe->errand == gc_Errand_PREPARE;
    counters->probes++;
    counters->probes_too_wide += probe->is_too_wide;
    counters->probes_passed_on += !has_arrived;
    counters->votes += probe->errand == gc_Errand_PREPARE && has_arrived && probe->heading;
    counters->votes_failed += probe->errand == gc_Errand_PREPARE && probe->needs.count;
    counters->votes_aborted += probe->errand == gc_Errand_ABORT;
    for (size_t i = 0; probe->errand == gc_Errand_SEARCH && i < probe->needs.count; i++)
        counters->probes_unsure += probe->needs.items[i].on == 1;
}

static void count(struct world *world, int to, const gc_Message *message) {
    struct counters *counters = &world->counters;
    counters->decrements += message->kind == gc_Kind_DECREMENT;
    counters->weighted_decrements += message->kind == gc_Kind_DECREMENT && message->decrement.weight > 1;
    counters->receipts_out_of_turn += message->kind == gc_Kind_KEPT;
    counters->recalls += message->kind == gc_Kind_RECALL;
    counters->replicas_unreachable += message->kind == gc_Kind_UNREACHABLE;
    counters->replicas_reclaimed += message->kind == gc_Kind_RECLAIM;
    if (message->kind == gc_Kind_PROBE) {
        count_probe(world, to, &message->probe);
    } else if (message->kind == gc_Kind_DIRTY) {
        counters->third_party_dirties += message->dirty.source == gc_Source_THIRD_PARTY;
        counters->rerootings += message->dirty.source == gc_Source_TREE;
        counters->renewals += message->dirty.source == gc_Source_OLD_EPOCH;
    } else if (message->kind == gc_Kind_DIRTY_ACK && message->dirty_ack.answer == gc_Answer_LATER) {
        counters->revivals_put_off++;
        note_wait(&world->spaces[to], message->dirty_ack.number);
    } else if (message->kind == gc_Kind_TRACING) {
        world->spaces[to].heard_late_wave = message->tracing.wave > 1;
        counters->scan_requests += message->tracing.step == gc_Step_SCAN;
        counters->partial_reports += message->tracing.step == gc_Step_REPORT && message->tracing.partial;
        counters->traces_abandoned += message->tracing.step == gc_Step_ABANDON;
        counters->verdicts_lost += message->tracing.step == gc_Step_LOST;
    }
}

static const char *const tiers[] = {"new", "old", "full"};

static void describe_tracing(const struct world *world, int from, int to, const gc_Tracing *tracing,
                             FILE *out) {
    static const char *const steps[] = {"mark-red", "mark-red ack", "scan",   "scan ack", "wave", "report",
                                        "sweep",    "sweep ack",    "finish", "abandon",  "lost"};
    fprintf(out, "%s trace S%u.%u: %s", tiers[tracing->trace.tier], (unsigned)tracing->trace.initiator.high,
            (unsigned)tracing->trace.number, steps[tracing->step]);
    for (size_t i = 0; i < tracing->entries.count; i++) {
        const gc_Entry *entry = &tracing->entries.items[i];
        fprintf(out, " o%d%s", object_at(world, entry->is_replica ? from : to, entry->index),
                entry->is_replica ? "'" : "");
    }
    if (tracing->step == gc_Step_WAVE || tracing->step == gc_Step_REPORT)
        fprintf(out, " %u%s%s", tracing->wave, tracing->quiet ? ", quiet" : "",
                tracing->partial ? ", partial" : "");
}

static void describe_vertices(const struct world *world, const gc_Probe *probe, const gc_Vertex *vertices,
                              size_t count, FILE *out) {
    for (const gc_Vertex *each = vertices; count && each < vertices + count; each++)
        fprintf(out, " %x=o%d@S%d", (unsigned)(each->number >> 24 | (each->number & 0xff)),
                object_at(world, (int)each->owner.high, each->index),
                (int)probe->stops.items[each->stop].space.high);
}

static void describe_probe(const struct world *world, const gc_Probe *probe, FILE *out) {
    static const char *const errands[] = {"search", "withhold", "prepare", "commit", "abort"};
    fprintf(out, "%s probe S%u.%u for S%d: %s {", tiers[probe->detection.tier],
            (unsigned)probe->detection.initiator.high, (unsigned)probe->detection.number,
            (int)probe->stops.items[probe->heading].space.high, errands[probe->errand]);
    describe_vertices(world, probe, probe->dependencies.items, probe->dependencies.count, out);
    fputs(" } -> {", out);
    describe_vertices(world, probe, probe->targets.items, probe->targets.count, out);
    fputs(" }", out);
    for (size_t i = 0; i < probe->needs.count; i++) {
        gc_Need need = probe->needs.items[i];
        fprintf(out, " %x<%x", (unsigned)(need.of >> 24 | (need.of & 0xff)),
                (unsigned)(need.on >> 24 | (need.on & 0xff)));
    }
}

static void describe(const struct world *world, int from, int to, const gc_Message *message, FILE *out) {
    static const char *const sources[] = {"from its owner", "from a third party", "from text", "renewed",
                                          "re-rooting"};
    static const char *const answers[] = {"refused", "admitted", "later", "one too many"};
    static const char *const holdings[] = {"not kept", "in doubt", "alive"};
    switch (message->kind) {
    case gc_Kind_DIRTY:
        fprintf(out, "dirty o%d, %s", object_at(world, to, message->dirty.index),
                sources[message->dirty.source]);
        break;
    case gc_Kind_DIRTY_ACK:
        fprintf(out, "o%d %s", object_at(world, from, message->dirty_ack.index),
                answers[message->dirty_ack.answer]);
        break;
    case gc_Kind_CLEAN: fprintf(out, "clean o%d", object_at(world, to, message->clean.index)); break;
    case gc_Kind_RECEIVED: fprintf(out, "received #%u", (unsigned)message->ticket); break;
    case gc_Kind_DECREMENT:
        fprintf(out, "decrement o%d by %u", object_named(world, message->decrement.object),
                message->decrement.weight);
        break;
    case gc_Kind_KEPT:
        fprintf(out, "kept #%u to #%u", (unsigned)message->kept.first, (unsigned)message->kept.last);
        break;
    case gc_Kind_RECALL: fprintf(out, "recall o%d", object_named(world, message->recalled)); break;
    case gc_Kind_PROPAGATED:
        fprintf(out, "propagated o%d", object_at(world, to, message->replica.index));
        break;
    case gc_Kind_UNREACHABLE:
        fprintf(out, "unreachable o%d", object_at(world, to, message->replica.index));
        break;
    case gc_Kind_DISCARDED:
        fprintf(out, "discarded o%d", object_at(world, to, message->replica.index));
        break;
    case gc_Kind_RECLAIM: fprintf(out, "reclaim o%d", object_at(world, from, message->reclaimed)); break;
    case gc_Kind_PROBE: describe_probe(world, &message->probe, out); break;
    case gc_Kind_QUESTION:
        fprintf(out, "is o%d kept, after S%u.%u?",
                object_at(world, message->question.is_replica ? to : from, message->question.index),
                (unsigned)message->question.search.initiator.high, (unsigned)message->question.search.number);
        break;
    case gc_Kind_REPLY:
        fprintf(out, "%s %u", holdings[message->reply.holding], message->reply.clear_for);
        break;
    case gc_Kind_RENEWED: fputs("all renewed", out); break;
    case gc_Kind_TRACING: describe_tracing(world, from, to, &message->tracing, out); break;
    case gc_Kind_GONE:
        fprintf(out, "o%d is %s", object_at(world, from, message->gone.index),
                message->gone.revoked ? "revoked" : "gone");
        break;
    }
}

void describe_doubts(struct world *world, int from, const gc_Packet *packet) {
    for (size_t i = 0; i < packet->messages.count; i++) {
        const gc_Message *message = &packet->messages.items[i];
        if (message->kind != gc_Kind_QUESTION || message->question.is_replica)
            continue;
        int object = object_at(world, from, message->question.index);
        world->spaces[from].has_new_doubt |= !world->objects[object].is_doubted;
        world->counters.doubts += !world->objects[object].is_doubted;
        world->objects[object].is_doubted = true;
    }
}

void describe_message(struct world *world, int from, int to, const gc_Message *message) {
    count(world, to, message);
    char text[400] = "";
    FILE *out = world->log ? fmemopen(text, sizeof text - 1, "w") : NULL;
    if (!out)
        return;
    describe(world, from, to, message, out);
    fclose(out);
    world_note(world, to, "hears from S%d: %s", from, text);
}
