/* A space has a claim on each object that it holds or links. The claim is void if the space was silent to the
 * owner at some time in the object's life, or if either has died. With indirect references a shorter silence
 * is enough, if a third space has failed too. Nothing that valid claims reach from a root may be finalized or
 * answer NETOBJ_GONE.
 *
 * A call runs once, in its order, and gets its answer. Only a death or a silence among the spaces that it
 * involves lets it fail or be lost. Nothing excuses a port or a stream. */
#include "checker.h"

#include "silence.h"

#include <stdlib.h>

enum { MAX_ROOTS = 4096 };

/* What is known of the object or the call that an event began. */
struct fact {
    uint32_t links[LINK_SLOTS], mark, reached_from;
    bool is_finalized;
    uint32_t result;
    uint32_t last_started; /* among the calls that have this one as their queue */
    bool has_run, must_not_run, has_returned, must_run, is_cancelled, was_noticed;
};

struct replay {
    const struct event *events;
    struct verdict verdict;
    struct silence silence, delays; /* the latter are empty unless references are lent */
    struct fact *facts;
    uint32_t *stack, depth, mark;
    uint32_t now_ms, lease_ms;
    uint32_t last_received[MAX_RUN_SPACES]; /* of the values that each space has sent */
    uint32_t last_read[MAX_RUN_SPACES];     /* of the items that each space has written */
    uint32_t killed_at[MAX_RUN_SPACES];     /* positions, or 0 */
    bool is_dead[MAX_RUN_SPACES];
    size_t root_count;
    struct root {
        uint32_t space, object;
    } roots[MAX_ROOTS];
};

static void complain(struct replay *replay, const char *complaint, uint32_t object, uint32_t other) {
    if (replay->verdict.complaint)
        return;
    replay->verdict.complaint = complaint;
    replay->verdict.witnesses[0] = object;
    replay->verdict.witnesses[1] = other;
}

static unsigned owner_of(const struct replay *replay, uint32_t object) {
    return replay->events[object].space;
}

static bool was_silent(const struct replay *replay, unsigned speaker, unsigned listener, uint32_t object) {
    return silence_during(&replay->silence, speaker, listener, replay->events[object].at_ms, replay->now_ms);
}

/* The ledger does not tell who lent what, so any third space may have been above the holder. */
static bool was_rescued_late(const struct replay *replay, unsigned holder, uint32_t object) {
    unsigned owner = owner_of(replay, object);
    if (!silence_during(&replay->delays, holder, owner, replay->events[object].at_ms, replay->now_ms))
        return false;
    for (unsigned third = 1; third < MAX_RUN_SPACES; third++) {
        if (third == holder || third == owner ||
            (replay->is_dead[third] && replay->killed_at[third] < object))
            continue;
        if (replay->is_dead[third] || was_silent(replay, third, owner, object) ||
            was_silent(replay, third, holder, object) || was_silent(replay, holder, third, object))
            return true;
    }
    return false;
}

static bool claim_is_void(const struct replay *replay, unsigned holder, uint32_t object) {
    unsigned owner = owner_of(replay, object);
    return replay->is_dead[holder] || replay->is_dead[owner] || was_silent(replay, holder, owner, object) ||
           was_rescued_late(replay, holder, object);
}

/* ---- Reachability */

static void visit(struct replay *replay, unsigned holder, uint32_t from, uint32_t object) {
    struct fact *fact = &replay->facts[object];
    if (!object || fact->mark == replay->mark || claim_is_void(replay, holder, object))
        return;
    fact->mark = replay->mark;
    fact->reached_from = from;
    replay->stack[replay->depth++] = object;
}

static void complain_of_path(struct replay *replay, uint32_t object) {
    complain(replay, "a finalized object is reachable", 0, 0);
    for (size_t i = 0; object && i < MAX_WITNESSES; i++, object = replay->facts[object].reached_from)
        replay->verdict.witnesses[i] = object;
}

static void mark_reachable(struct replay *replay) {
    replay->mark++;
    for (size_t i = 0; i < replay->root_count; i++)
        visit(replay, replay->roots[i].space, 0, replay->roots[i].object);
    while (replay->depth) {
        uint32_t object = replay->stack[--replay->depth];
        if (replay->facts[object].is_finalized && !replay->verdict.complaint)
            complain_of_path(replay, object);
        for (size_t slot = 0; slot < LINK_SLOTS; slot++)
            visit(replay, owner_of(replay, object), object, replay->facts[object].links[slot]);
    }
}

/* Nothing finalized lay beyond an object of the last marking, and each change since has been checked. So one
 * more way to such an object needs no new marking. */
static void on_new_reference(struct replay *replay, uint32_t object) {
    if (object && replay->facts[object].mark != replay->mark)
        mark_reachable(replay);
}

static void on_held(struct replay *replay, const struct event *event) {
    if (replay->root_count == MAX_ROOTS)
        abort();
    replay->roots[replay->root_count++] = (struct root){event->space, event->object};
    on_new_reference(replay, event->object);
}

static void on_released(struct replay *replay, const struct event *event) {
    for (size_t i = replay->root_count; i--;) {
        if (replay->roots[i].space == event->space && replay->roots[i].object == event->object) {
            replay->roots[i] = replay->roots[--replay->root_count];
            return;
        }
    }
    complain(replay, "the ledger releases a root that it never held", event->object, 0);
}

static void on_finalized(struct replay *replay, uint32_t object) {
    if (replay->facts[object].is_finalized)
        complain(replay, "a finalizer ran twice", object, 0);
    replay->facts[object].is_finalized = true;
    mark_reachable(replay);
    for (size_t i = 0; i < replay->root_count; i++) {
        if (replay->roots[i].object == object && !replay->is_dead[replay->roots[i].space]) {
            replay->verdict.forfeited++;
            return;
        }
    }
}

/* ---- Calls */

/* A call can fail a little after the silence that doomed it, and one that has waited two leases has failed.
 */
static bool were_parted(const struct replay *replay, unsigned one, unsigned other, uint32_t call) {
    uint32_t at_ms = replay->events[call].at_ms, lease_ms = replay->lease_ms;
    uint32_t from_ms = at_ms > lease_ms ? at_ms - lease_ms : 0, to_ms = at_ms + 2 * lease_ms;
    return replay->is_dead[one] || replay->is_dead[other] ||
           silence_during(&replay->silence, one, other, from_ms, to_ms) ||
           silence_during(&replay->silence, other, one, from_ms, to_ms);
}

static bool could_not_pass(const struct replay *replay, uint32_t object, unsigned from, unsigned to,
                           uint32_t call) {
    return object &&
           (claim_is_void(replay, from, object) || were_parted(replay, to, owner_of(replay, object), call));
}

/* A pipelined call shares the fate of the call that gives its target, and its result is its argument. */
static bool is_excused(const struct replay *replay, uint32_t call) {
    const struct event *called = &replay->events[call];
    unsigned caller = called->space, callee = owner_of(replay, called->object);
    return could_not_pass(replay, called->object, caller, caller, call) ||
           could_not_pass(replay, called->other, caller, callee, call) ||
           could_not_pass(replay, called->other, callee, caller, call) ||
           could_not_pass(replay, replay->facts[call].result, callee, caller, call) ||
           (called->call && is_excused(replay, called->call));
}

static void on_started(struct replay *replay, uint32_t call) {
    const struct event *called = &replay->events[call];
    struct fact *queue = &replay->facts[called->queue ? called->queue : call];
    if (queue->last_started > call)
        complain(replay, "a call started after a later one", called->object, 0);
    queue->last_started = call;
}

static void on_ran(struct replay *replay, const struct event *event) {
    struct fact *call = &replay->facts[event->call];
    uint32_t target = replay->events[event->call].object;
    if (event->object != target)
        complain(replay, "a call reached the wrong object", target, event->object);
    if (replay->facts[event->object].is_finalized)
        complain(replay, "a call ran on a finalized object", target, 0);
    if (call->has_run)
        complain(replay, "a call ran twice", target, 0);
    if (call->must_not_run)
        complain(replay, "a call ran although its error said that it had not", target, 0);
    call->has_run = true;
    call->result = event->other;
}

/* If the method ran, either the callee has died and another space has its address, or the result is what has
 * gone. Only the callee's pin was keeping that for the caller. */
static bool may_be_gone(const struct replay *replay, unsigned caller, uint32_t call) {
    uint32_t target = replay->events[call].object, argument = replay->events[call].other;
    uint32_t result = replay->facts[call].result;
    unsigned callee = owner_of(replay, target);
    if (!replay->facts[call].has_run)
        return claim_is_void(replay, caller, target) || (argument && claim_is_void(replay, caller, argument));
    return replay->is_dead[callee] ||
           (result && (claim_is_void(replay, callee, result) || was_silent(replay, caller, callee, result)));
}

static void count_outcome(struct replay *replay, const struct event *event, uint32_t object) {
    switch (event->code) {
    case NETOBJ_OK: replay->verdict.answered += event->ran == RAN_SURELY; break;
    case NETOBJ_GONE: replay->verdict.gone++; break;
    case NETOBJ_UNREACHABLE: replay->verdict.unreachable++; break;
    default: complain(replay, "no fault explains this error", object, 0);
    }
}

static void on_returned(struct replay *replay, const struct event *event) {
    struct fact *call = &replay->facts[event->call];
    const struct event *called = &replay->events[event->call];
    if (event->code == NETOBJ_CANCELLED && call->is_cancelled)
        replay->verdict.cancelled++;
    else
        count_outcome(replay, event, called->object);
    if (event->code == NETOBJ_UNREACHABLE && !is_excused(replay, event->call))
        complain(replay, "a call failed between spaces that were in touch", called->object, 0);
    call->has_returned = true;
    call->must_run = event->code == NETOBJ_OK;
    call->must_not_run = event->ran == RAN_NEVER;
    if (call->must_not_run && call->has_run)
        complain(replay, "a call ran although its error said that it had not", called->object, 0);
    if (event->ran == RAN_SURELY && !call->has_run)
        complain(replay, "a call succeeded without running", called->object, 0);
    if (event->code == NETOBJ_GONE && !may_be_gone(replay, event->space, event->call) &&
        !(called->call && is_excused(replay, event->call)))
        complain(replay, "a reachable object answered NETOBJ_GONE", called->object,
                 call->has_run ? call->result : called->other);
}

static void on_not_imported(struct replay *replay, const struct event *event) {
    count_outcome(replay, event, event->object);
    mark_reachable(replay);
    if (event->code == NETOBJ_GONE && replay->facts[event->object].mark == replay->mark)
        complain(replay, "the text of a reachable object answered NETOBJ_GONE", event->object, 0);
}

static void on_received(struct replay *replay, uint32_t value) {
    uint32_t *last = &replay->last_received[replay->events[value].space];
    if (replay->facts[value].has_run)
        complain(replay, "a port gave a value twice", value, 0);
    if (*last > value)
        complain(replay, "a port gave a value after a later one", value, *last);
    replay->facts[value].has_run = true;
    replay->verdict.values++;
    *last = value;
}

static void on_read(struct replay *replay, uint32_t item) {
    uint32_t *last = &replay->last_read[replay->events[item].space];
    if (*last >= item)
        complain(replay, "a stream gave an item twice, or after a later one", item, *last);
    replay->facts[item].has_run = true;
    replay->verdict.items++;
    *last = item;
}

static void replay_event(struct replay *replay, uint32_t position) {
    const struct event *event = &replay->events[position];
    if (event->at_ms > replay->now_ms)
        replay->now_ms = event->at_ms;
    switch (event->kind) {
    case KILLED:
        replay->is_dead[event->space] = true;
        replay->killed_at[event->space] = position;
        break;
    case LINKED:
        replay->facts[event->object].links[event->slot] = event->other;
        on_new_reference(replay, event->other);
        break;
    case CREATED: replay->verdict.created++; break;
    case FINALIZED: on_finalized(replay, event->object); break;
    case HELD: on_held(replay, event); break;
    case RELEASED: on_released(replay, event); break;
    case CALLED: replay->verdict.calls++; break;
    case STARTED: on_started(replay, event->call); break;
    case CANCELLED: replay->facts[event->call].is_cancelled = true; break;
    case NOTICED: replay->facts[event->call].was_noticed = true; break;
    case DAMAGED: complain(replay, "a message was damaged", event->call, 0); break;
    case RECEIVED: on_received(replay, event->call); break;
    case PORT_FAILED: complain(replay, "a call on a port failed", 0, 0); break;
    case READ: on_read(replay, event->call); break;
    case STREAM_FAILED: complain(replay, "a stream failed", 0, 0); break;
    case RAN: on_ran(replay, event); break;
    case RETURNED: on_returned(replay, event); break;
    case NOT_IMPORTED: on_not_imported(replay, event); break;
    default: break;
    }
}

static void find_leak(struct replay *replay, uint32_t count) {
    mark_reachable(replay);
    for (uint32_t object = 1; object < count; object++)
        if (replay->events[object].kind == CREATED && !replay->is_dead[owner_of(replay, object)] &&
            !replay->facts[object].is_finalized && replay->facts[object].mark != replay->mark)
            complain(replay, "an unreachable object was never finalized", object, 0);
}

static void find_loss(struct replay *replay, uint32_t position) {
    const struct event *event = &replay->events[position];
    const struct fact *fact = &replay->facts[position];
    if (event->kind == SENT && !fact->has_run)
        complain(replay, "a port lost a value", position, 0);
    if (event->kind == WRITTEN && !fact->has_run)
        complain(replay, "a stream lost an item", position, 0);
    if (event->kind != CALLED || replay->is_dead[event->space])
        return;
    if (!fact->has_returned)
        complain(replay, "a call never ended", position, 0);
    if (fact->must_run && !fact->has_run && !is_excused(replay, position))
        complain(replay, "a one-way call was lost", position, 0);
    if (event->slot == LINGER && fact->has_run && !fact->was_noticed && !is_excused(replay, position))
        complain(replay, "a cancellation was lost", position, 0);
}

struct verdict check(const struct ledger *ledger, uint32_t lease_ms, bool lends) {
    uint32_t count = ledger->event_count;
    struct replay *replay = calloc(1, sizeof *replay);
    if (!replay)
        abort();
    replay->events = ledger->events;
    replay->mark = 1;
    replay->lease_ms = lease_ms;
    replay->facts = calloc(count, sizeof *replay->facts);
    replay->stack = calloc(count, sizeof *replay->stack);
    if (!replay->facts || !replay->stack)
        abort();
    if (lease_ms)
        silence_find(&replay->silence, ledger, lease_ms, TO_A_CLIENT);
    if (lease_ms && lends)
        silence_find(&replay->delays, ledger, lease_ms, TO_A_BORROWER);
    while (!replay->verdict.complaint && replay->verdict.position + 1 < count)
        replay_event(replay, ++replay->verdict.position);
    for (uint32_t position = 1; position < count; position++)
        find_loss(replay, position);
    find_leak(replay, count);
    struct verdict verdict = replay->verdict;
    free(replay->stack);
    free(replay->facts);
    free(replay);
    return verdict;
}
