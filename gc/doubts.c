#include "gc/doubts.h"
#include "gc/cycles.h"

enum {
    FIRST_PAUSE_MS = 10, /* between polls. It doubles while they learn nothing */
    LONGEST_PAUSE_MS = 1000,
    MOST_UNANSWERED = 1024,
    RETRY_WITHOUT_MEMORY_MS = 100
};

/* As the least of the answers: there were none, or none of them keeps anything. */
#define ALL_CLEAR UINT32_MAX

static struct doubt *find(const struct gc *gc, gc_TraceId search) {
    LIST_EACH (struct doubt, doubt, &gc->cycles->doubts, node)
        if (same_trace(doubt->search, search))
            return doubt;
    return NULL;
}

/* ---- Asking */

static void start_poll(struct gc *gc, struct doubt *doubt) {
    doubt->poll = ++gc->last_number;
    doubt->to_ask = doubt->objects.count;
    doubt->unanswered = 0;
    doubt->least_clear_for = ALL_CLEAR;
    doubt->next_poll_at = GC_NEVER;
}

static void settle(struct gc *gc, struct doubt *doubt, bool is_garbage) {
    doubt->outcome = is_garbage ? DOUBT_GARBAGE : DOUBT_SPARED;
    list_remove(&doubt->node);
    gc->host->wake(gc);
}

/* An answer may be lost with an epoch, so a poll that hears nothing for long is given up. */
static void await_answers(const struct gc *gc, struct doubt *doubt, const struct gc_peer *peer) {
    gc_ms until = gc->now + 2 * peer->patience_ms + doubt->pause_ms;
    if (doubt->next_poll_at == GC_NEVER || doubt->next_poll_at < until)
        doubt->next_poll_at = until;
}

/* A peer that can't be asked keeps the doubt open, until it answers again or is evicted. */
static void ask(struct gc *gc, struct doubt *doubt, struct gc_peer *peer, const struct gc_object *object) {
    if (!peer_is_established(peer) || !peer_is_responsive(gc, peer)) {
        doubt->least_clear_for = 0;
        return;
    }
    gc_Question question = {doubt->search, doubt->poll, object->index, object->tag, object->owner != NULL};
    channel_post(gc, peer, (gc_Message){.kind = gc_Kind_QUESTION, .question = question}, AT_ONCE);
    doubt->unanswered++;
    await_answers(gc, doubt, peer);
}

/* Clients keep a concrete object, and its object keeps a replica. */
static void ask_about(struct gc *gc, struct doubt *doubt, struct gc_object *object) {
    if (object->is_replica && !gc_is_orphan(object))
        ask(gc, doubt, object->owner, object);
    for (uint32_t i = 0; !object->owner && i < object->client_set.count; i++)
        ask(gc, doubt, set_at(&object->client_set, i)->key, object);
}

static void end_poll(struct gc *gc, struct doubt *doubt) {
    if (doubt->least_clear_for >= doubt->spaces) {
        settle(gc, doubt, true);
        return;
    }
    if (doubt->clear_for <= doubt->least_clear_for) {
        doubt->clear_for = doubt->least_clear_for + 1;
        doubt->pause_ms = FIRST_PAUSE_MS;
    } else if (doubt->pause_ms < LONGEST_PAUSE_MS) {
        doubt->pause_ms *= 2;
    }
    doubt->next_poll_at = gc->now + doubt->pause_ms;
}

static void run(struct gc *gc, struct doubt *doubt, struct gc_slice *slice) {
    if (doubt->next_poll_at <= gc->now)
        start_poll(gc, doubt);
    while (doubt->to_ask && doubt->unanswered < MOST_UNANSWERED && slice_spend(slice)) {
        ask_about(gc, doubt, set_at(&doubt->objects, --doubt->to_ask)->key);
        if (!doubt->to_ask && !doubt->unanswered)
            end_poll(gc, doubt);
    }
    slice_run_by(slice, doubt->next_poll_at);
}

void doubts_run(struct gc *gc, struct gc_slice *slice) {
    LIST_EACH (struct doubt, doubt, &gc->cycles->doubts, node)
        run(gc, doubt, slice);
}

/* A holder that was spared counts however late it is heard of. */
void doubts_on_reply(struct gc *gc, const struct gc_peer *peer, const gc_Reply *reply) {
    struct doubt *doubt = peer->may_trace ? find(gc, reply->search) : NULL;
    if (doubt && reply->holding == gc_Holding_ALIVE) {
        settle(gc, doubt, false);
    } else if (doubt && reply->poll == doubt->poll && doubt->unanswered) {
        if (reply->holding != gc_Holding_NOTHING && reply->clear_for < doubt->least_clear_for)
            doubt->least_clear_for = reply->clear_for;
        await_answers(gc, doubt, peer);
        if (!--doubt->unanswered && !doubt->to_ask)
            end_poll(gc, doubt);
        gc->host->wake(gc);
    }
}

/* ---- Answering */

/* What keeps the asker's object from here, or NULL. A surrogate that the owner has not confirmed is new or
 * swept, and no search has counted on it (cycles_stop_at_swept). An object that is revoked, or whose space is
 * closing, keeps no replica. */
static struct gc_object *holder_for(const struct gc *gc, const struct gc_peer *peer,
                                    const gc_Question *question) {
    struct gc_object *object =
        table_find(question->is_replica ? &gc->objects : &peer->surrogates, question->index, question->tag);
    return object && (object->owner ? object->listed_in
                                    : gc_is_alive(object) && !object->loss && !gc->shut_down)
               ? object
               : NULL;
}

/* A space that still takes part in the search answers that it is in doubt, and knows of nothing clear. */
void doubts_on_question(struct gc *gc, struct gc_peer *peer, const gc_Question *question) {
    struct gc_object *holder = peer->may_trace ? holder_for(gc, peer, question) : NULL;
    struct doubt *doubt = gc->cycles ? find(gc, question->search) : NULL;
    gc_Reply reply = {question->search, question->poll, .holding = gc_Holding_IN_DOUBT};
    if (!peer->may_trace)
        return;
    if (!holder)
        reply.holding = gc_Holding_NOTHING;
    else if (doubt && set_find(&doubt->objects, holder))
        reply.clear_for = doubt->clear_for;
    else if (doubt || !gc->cycles || cycles_withdraw_from(gc, question->search))
        reply.holding = gc_Holding_ALIVE;
    channel_post(gc, peer, (gc_Message){.kind = gc_Kind_REPLY, .reply = reply}, AT_ONCE);
}

/* ---- Life */

bool doubts_add(struct gc *gc, struct doubt *doubt, struct gc_object *object, struct gc_slice *slice) {
    bool is_added = set_add(&doubt->objects, object) != NULL;
    if (!is_added)
        slice_run_by(slice, gc->now + RETRY_WITHOUT_MEMORY_MS);
    return is_added;
}

void doubts_open(struct gc *gc, struct doubt *doubt, gc_TraceId search, uint32_t spaces) {
    doubt->search = search;
    doubt->spaces = spaces;
    doubt->clear_for = 1;
    doubt->pause_ms = FIRST_PAUSE_MS;
    list_append(&gc->cycles->doubts, &doubt->node);
    start_poll(gc, doubt);
    if (!doubt->objects.count)
        settle(gc, doubt, true);
    gc->host->wake(gc);
}

void doubts_close(struct doubt *doubt) {
    list_remove(&doubt->node);
    set_free(&doubt->objects);
}
