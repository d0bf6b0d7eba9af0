/* How the spaces of a trace agree.
 *
 * Requests end by Derbyshire's acknowledgements: an idle space that gets one is engaged by it, and answers
 * when its own work is done and its own requests are answered. A busy space answers at once. The first
 * mark-red request that a space gets makes the sender its parent, and all orders and reports go along that
 * tree, so they need only connections that exist (rule 13).
 *
 * The barrier can green an object after its space has reported, so the root sends waves until one finds that
 * nothing has moved since the wave before (rule 2). A space may abandon a trace at any time, except while its
 * quiet report stands: then it waits for the next wave or the verdict. A wave that finds nothing red ends the
 * trace. */
#include "gc/trace/trace.h"

#include <stdlib.h>

enum {
    ENTRIES_PER_REQUEST = 256,
    STEPS_PER_ENTRY = 2 /* to encode it, decode it and find its object */
};

/* A contact's state: these flags, and below them the number of our requests that it has not answered. */
#define IS_CHILD ((uint64_t)1 << 63)
#define IS_AWAITED ((uint64_t)1 << 62)
#define REQUESTS (IS_AWAITED - 1)

static struct set_entry *add_contact(struct gc *gc, struct trace *trace, struct gc_peer *peer) {
    uint32_t before = trace->contacts.count;
    struct set_entry *contact = set_add(&trace->contacts, peer);
    if (trace->contacts.count > before) {
        peer->traces++;
        peer->traced_at = gc->now;
        peer_stir(gc, peer);
    }
    if (!contact)
        channel_break(gc, peer);
    trace->broken = trace->broken || !contact;
    return contact;
}

static void remove_contact(struct trace *trace, struct set_entry *contact) {
    struct gc_peer *peer = contact->key;
    assert(peer->traces > 0 && trace->unacknowledged >= (contact->value & REQUESTS));
    peer->traces--;
    trace->unacknowledged -= (size_t)(contact->value & REQUESTS);
    trace->awaited -= (contact->value & IS_AWAITED) != 0;
    if (trace->parent == peer)
        trace->parent = NULL;
    if (trace->engaged_by == peer)
        trace->engaged_by = NULL;
    set_remove(&trace->contacts, contact);
}

static void post(struct gc *gc, struct gc_peer *peer, gc_TraceId id, gc_Tracing message) {
    message.trace = id;
    budget_spend_on_message(gc, id.tier, peer);
    channel_post(gc, peer, (gc_Message){.kind = gc_Kind_TRACING, .tracing = message}, AT_ONCE);
}

static void tell_children(struct gc *gc, struct trace *trace, gc_Step step) {
    for (uint32_t i = 0; i < trace->contacts.count; i++) {
        struct set_entry *contact = set_at(&trace->contacts, i);
        if (!(contact->value & IS_CHILD))
            continue;
        trace->awaited += !(contact->value & IS_AWAITED);
        contact->value |= IS_AWAITED;
        post(gc, contact->key, trace->id,
             (gc_Tracing){.step = step,
                          .wave = trace->wave,
                          .spaces = trace->spaces,
                          .partial = trace->partial,
                          .stopped_short = trace->has_stopped_short,
                          .disturbed = trace->disturbed});
    }
}

/* ---- Endings */

static void blame(struct trace *trace, enum gc_setback setback, const struct gc_peer *member) {
    if (trace->setback)
        return;
    trace->setback = setback;
    trace->culprit = member->id;
}

static void tell_setback(struct gc *gc, struct trace *trace) {
    for (uint32_t i = 0; i < trace->contacts.count; i++) {
        const struct gc_peer *member = set_at(&trace->contacts, i)->key;
        if (!peer_is_responsive(gc, member))
            blame(trace, GC_MEMBER_SILENT, member);
    }
    gc->counts.abandoned++;
    if (gc->host->abandoned)
        gc->host->abandoned(gc,
                            trace->setback  ? trace->setback
                            : trace->broken ? GC_OUT_OF_MEMORY
                                            : GC_SHUTTING_DOWN,
                            gc_find_peer(gc, trace->culprit));
}

static void end(struct gc *gc, struct trace *trace, enum ending ending) {
    if (ending != END_SWEEP)
        tell_setback(gc, trace);
    if (ending == END_SWEEP)
        tell_children(gc, trace, gc_Step_FINISH);
    for (uint32_t i = 0; ending != END_SWEEP && i < trace->contacts.count; i++)
        post(gc, set_at(&trace->contacts, i)->key, trace->id,
             (gc_Tracing){.step = ending == END_LOST ? gc_Step_LOST : gc_Step_ABANDON});
    while (trace->contacts.count)
        remove_contact(trace, set_at(&trace->contacts, trace->contacts.count - 1));
    trace->phase = ending == END_LOST ? DOUBTING : ENDING;
    trace->ending = ending;
    if (ending == END_SWEEP)
        budget_note_garbage(gc, trace->id.tier, trace->reds);
    tracer_remember_finished(gc, trace->id);
    gc->host->wake(gc);
}

void group_refuse(struct gc *gc, struct gc_peer *peer, gc_TraceId id) {
    post(gc, peer, id, (gc_Tracing){.step = gc_Step_ABANDON});
}

void group_leave(struct gc *gc, struct trace *trace) {
    if (trace->phase == SWEPT)
        end(gc, trace, END_SWEEP);
    else if (trace->phase < DOUBTING)
        end(gc, trace, trace->voted ? END_LOST : END_ABANDON);
}

/* Rule 4: losing a member never counts as its vote. After the order to sweep, the trace goes on
 * without it. */
void group_peer_lost(struct gc *gc, struct trace *trace, struct gc_peer *peer) {
    struct set_entry *contact = set_find(&trace->contacts, peer);
    if (!contact)
        return;
    bool was_parent = trace->parent == peer;
    remove_contact(trace, contact);
    trace->broken = true;
    blame(trace, GC_MEMBER_LOST, peer);
    if (trace->phase < ORDERED && (was_parent || !trace->voted))
        group_leave(gc, trace);
    gc->host->wake(gc);
}

/* ---- Requests */

static gc_Tracing *open_request(struct gc_peer *peer, const struct trace *trace, gc_Step step) {
    gc_Message *last = channel_last_unsent(peer);
    if (!last || last->kind != gc_Kind_TRACING)
        return NULL;
    gc_Tracing *request = &last->tracing;
    bool fits = request->step == step && request->entries.count < ENTRIES_PER_REQUEST;
    return fits && same_trace(request->trace, trace->id) ? request : NULL;
}

void group_request(struct gc *gc, const struct gc_mark *mark, struct gc_peer *peer, gc_Step step) {
    struct trace *trace = mark->trace;
    if (!peer_is_established(peer)) { /* it was evicted after the object was painted */
        trace->broken = true;
        blame(trace, GC_MEMBER_LOST, peer);
    }
    struct set_entry *contact = trace->broken ? NULL : add_contact(gc, trace, peer);
    if (!contact)
        return;
    gc_Entry entry = {mark->object->index, .is_replica = !mark->object->owner, .seed = mark->seed};
    gc_Tracing *request = open_request(peer, trace, step);
    gc_Entry *entries = request ? NULL : malloc(ENTRIES_PER_REQUEST * sizeof *entries);
    if (request) {
        request->entries.items[request->entries.count++] = entry;
    } else if (entries) {
        *entries = entry;
        contact->value++;
        trace->unacknowledged++;
        post(gc, peer, trace->id,
             (gc_Tracing){.step = step, .entries = {entries, 1}, .is_forced = trace->is_forced});
    } else {
        trace->broken = true;
    }
} // NOLINT(clang-analyzer-unix.Malloc): the message takes the entries

static void paint(struct gc *gc, struct trace *trace, struct gc_peer *peer, const gc_Tracing *request) {
    budget_spend(gc, trace->id.tier, STEPS_PER_ENTRY * request->entries.count);
    for (size_t i = 0; i < request->entries.count; i++) {
        const gc_Entry *entry = &request->entries.items[i];
        struct gc_object *object =
            entry->is_replica ? replicas_find(peer, entry->index) : table_get(&gc->objects, entry->index);
        if (request->step == gc_Step_SCAN)
            colours_on_scan(trace, peer, object);
        else
            colours_on_mark_red(gc, trace, peer, object, entry->seed);
    }
}

static void on_request(struct gc *gc, struct trace *trace, struct gc_peer *peer, const gc_Tracing *request) {
    bool is_scan = request->step == gc_Step_SCAN;
    if (is_scan && trace->phase == MARKING)
        trace->phase = SCANNING; /* rule 6: the request has overtaken the first wave */
    if (is_scan ? trace->phase > ORDERED : trace->phase != MARKING)
        return;
    bool is_root_marking = !is_scan && !trace->parent;
    bool was_busy = is_root_marking || trace->engaged_by || trace->unacknowledged || colours_have_work(trace);
    paint(gc, trace, peer, request);
    gc_Step answer = is_scan ? gc_Step_SCAN_ACK : gc_Step_MARK_RED_ACK;
    if (was_busy) {
        post(gc, peer, trace->id, (gc_Tracing){.step = answer});
    } else {
        trace->engaged_by = peer;
        trace->owed_step = answer;
    }
}

static void on_acknowledgement(struct trace *trace, struct set_entry *contact, const gc_Tracing *ack) {
    if (!(contact->value & REQUESTS))
        return;
    contact->value--;
    trace->unacknowledged--;
    if (ack->joined)
        contact->value |= IS_CHILD;
}

/* ---- Waves and the verdict */

static void start_wave(struct gc *gc, struct trace *trace, uint32_t spaces) {
    trace->phase = SCANNING;
    trace->wave++;
    trace->spaces = spaces;
    trace->voted = trace->moved_below = trace->has_red_below = false;
    trace->spaces_below = 0;
    tell_children(gc, trace, gc_Step_WAVE);
}

static void start_sweep(struct gc *gc, struct trace *trace) {
    trace->phase = ORDERED;
    tell_children(gc, trace, gc_Step_SWEEP);
}

static void on_child_answer(struct trace *trace, struct set_entry *child, const gc_Tracing *message) {
    bool expected = message->step == gc_Step_REPORT ? trace->phase == SCANNING && message->wave == trace->wave
                                                    : trace->phase >= ORDERED;
    if (!expected || !(child->value & IS_AWAITED))
        return;
    child->value &= ~IS_AWAITED;
    assert(trace->awaited > 0);
    trace->awaited--;
    if (message->step == gc_Step_REPORT) {
        trace->moved_below = trace->moved_below || !message->quiet;
        trace->has_red_below = trace->has_red_below || message->has_red;
        trace->spaces_below += message->spaces;
        trace->rest_ms = message->rest_ms > trace->rest_ms ? message->rest_ms : trace->rest_ms;
    }
}

static void on_order(struct gc *gc, struct trace *trace, const gc_Tracing *order) {
    if (order->step == gc_Step_WAVE && trace->phase <= SCANNING && order->wave == trace->reported_wave + 1 &&
        trace->wave == trace->reported_wave)
        start_wave(gc, trace, order->spaces);
    else if (order->step == gc_Step_SWEEP && trace->phase == SCANNING && trace->voted)
        start_sweep(gc, trace);
    else if (order->step == gc_Step_FINISH && trace->phase == SCANNING && !trace->reds)
        end(gc, trace, END_SWEEP);
    else if (order->step == gc_Step_FINISH)
        group_leave(gc, trace);
}

void group_receive(struct gc *gc, struct trace *trace, struct gc_peer *peer, const gc_Tracing *message) {
    struct set_entry *contact =
        message->step == gc_Step_MARK_RED ? add_contact(gc, trace, peer) : set_find(&trace->contacts, peer);
    gc->host->wake(gc);
    if (!contact)
        return;
    trace->partial = trace->partial || message->partial;
    trace->has_stopped_short = trace->has_stopped_short || message->stopped_short;
    trace->disturbed = trace->disturbed || message->disturbed;
    if (message->step == gc_Step_ABANDON || message->step == gc_Step_LOST)
        blame(trace, GC_MEMBER_GAVE_UP, peer);
    switch (message->step) {
    case gc_Step_MARK_RED:
    case gc_Step_SCAN: on_request(gc, trace, peer, message); break;
    case gc_Step_MARK_RED_ACK:
    case gc_Step_SCAN_ACK: on_acknowledgement(trace, contact, message); break;
    case gc_Step_REPORT:
    case gc_Step_SWEEP_ACK: on_child_answer(trace, contact, message); break;
    case gc_Step_ABANDON:
        /* The sender is told too, in case a request of ours makes it join again. */
        if (trace->phase < ORDERED)
            end(gc, trace, END_ABANDON);
        break;
    case gc_Step_LOST: group_peer_lost(gc, trace, peer); break;
    default:
        if (peer == trace->parent)
            on_order(gc, trace, message);
    }
}

static void report(struct gc *gc, struct trace *trace) {
    trace->voted = trace->wave > 1 && !trace->moved && !trace->moved_below;
    trace->moved = false;
    trace->reported_wave = trace->wave;
    trace->disturbed = trace->disturbed || seeds_have_grown(gc, trace);
    bool has_red = trace->reds || trace->has_red_below;
    uint32_t rest_ms = budget_rest_ms(gc, trace->id.tier);
    if (trace->parent) {
        post(gc, trace->parent, trace->id,
             (gc_Tracing){.step = gc_Step_REPORT,
                          .wave = trace->wave,
                          .spaces = 1 + trace->spaces_below,
                          .quiet = trace->voted,
                          .has_red = has_red,
                          .rest_ms = rest_ms > trace->rest_ms ? rest_ms : trace->rest_ms,
                          .partial = trace->partial,
                          .stopped_short = trace->has_stopped_short,
                          .disturbed = trace->disturbed});
    } else if (!has_red) {
        gc->counts.traces++;
        budget_rest_for(gc, trace->id.tier, trace->rest_ms);
        end(gc, trace, END_SWEEP);
    } else if (trace->voted) {
        gc->counts.traces++;
        start_sweep(gc, trace);
    } else {
        start_wave(gc, trace, 1 + trace->spaces_below);
    }
}

/* Rule 11: a finalizer may call into the rest of its cycle, so none runs before every member has swept. */
static void advance_sweep(struct gc *gc, struct trace *trace) {
    trace->phase = SWEPT;
    if (trace->awaited)
        return;
    if (!trace->parent)
        end(gc, trace, END_SWEEP);
    else if (!trace->acknowledged_sweep)
        post(gc, trace->parent, trace->id, (gc_Tracing){.step = gc_Step_SWEEP_ACK});
    trace->acknowledged_sweep = true;
}

static bool has_stalled(struct gc *gc, struct trace *trace) {
    for (uint32_t i = 0; i < trace->contacts.count; i++)
        if (!peer_is_responsive(gc, set_at(&trace->contacts, i)->key))
            return true;
    return false;
}

/* Takes one step, and says whether another may follow at once. */
static bool advance(struct gc *gc, struct trace *trace) {
    if (trace->phase < ORDERED && !trace->voted && (trace->broken || has_stalled(gc, trace)))
        end(gc, trace, END_ABANDON);
    if (trace->phase == DOUBTING || trace->phase == ENDING || colours_have_work(trace))
        return false;
    if (trace->phase >= ORDERED) {
        advance_sweep(gc, trace);
        return false;
    }
    if (trace->unacknowledged)
        return false;
    if (trace->engaged_by) {
        post(gc, trace->engaged_by, trace->id,
             (gc_Tracing){.step = trace->owed_step, .joined = trace->parent && !trace->joined});
        trace->engaged_by = NULL;
        trace->joined = true;
    } else if (trace->phase == MARKING && !trace->parent) {
        start_wave(gc, trace, 0);
    } else if (trace->wave > trace->reported_wave && !trace->awaited) {
        report(gc, trace);
    } else {
        return false;
    }
    return true;
}

void group_advance(struct gc *gc, struct trace *trace) {
    while (advance(gc, trace))
        continue;
}
