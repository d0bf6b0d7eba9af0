/* A future's life, whichever way its call goes. */
#include "runtime/calls/client/future.h"

#include <stdlib.h>

/* A port may have moved a value just as the call was cancelled, so its answer is worth waiting for. A sender
 * learns from it whether to send again, and a receiver with less time than a round trip still gets values. */
enum { PORT_PATIENCE_MS = 1000 };

static void advance(netobj_space *space, struct deferred *deferred);
static void on_timer(netobj_space *space, struct deferred *deferred);

static void keep_for_scope(struct scope_member *member) {
    future_ref(CONTAINER_OF(member, netobj_future, parent));
}

static void cancel_for_scope(struct scope_member *member, netobj_code ending) {
    netobj_future *future = CONTAINER_OF(member, netobj_future, parent);
    netobj_space *space = future->space;
    if (space_is_inherited(space))
        return;
    heap_lock(space);
    future_cancel(future, ending);
    future_unref(future);
    heap_unlock(space);
}

static void fill_in(netobj_future *future, struct poller *poller, const netobj_operation *operation) {
    const struct call_context *call_context = this_thread()->call_context;
    future->space = poller->space;
    future->poller = poller;
    atomic_init(&future->poller_to_read, poller);
    future->parent = (struct scope_member){.keep = keep_for_scope, .cancel = cancel_for_scope};
    future->operation = operation;
    future->name = operation->name;
    future->maker.starter = call_context->token;
    future->maker.thread = call_context->thread;
    future->maker.chain = BUFFER_IN(future->maker.chain_room);
    atomic_init(&future->ref_count, 1);
    future->resume.run = advance;
    future->timer.deferred.run = on_timer;
}

netobj_future *future_new(struct poller *poller, const netobj_operation *operation, netobj_call *parent,
                          bool is_followed) {
    poller_lock(poller);
    netobj_future *future = pool_take(&client_shard(poller)->spare_futures, sizeof *future);
    poller_unlock(poller);
    if (!future)
        return NULL;
    fill_in(future, poller, operation);
    future->maker.is_followed = is_followed;
    future->maker.token = is_followed ? token_new() : 0;
    const struct call_context *served =
        parent && parent->server_call ? &parent->server_call->job.call_context : NULL;
    if (call_derive(&future->call, parent) &&
        (future_is_oneway(future) || chain_derive(&future->maker.chain, served, future->maker.token))) {
        future->call.operation = operation->name;
        return future;
    }
    future_discard(future);
    return NULL;
}

netobj_future *future_ref(netobj_future *future) {
    future->ref_count++;
    return future;
}

static void clear(netobj_future *future) {
    call_clear(&future->local.server_call.call);
    call_clear(&future->call);
    outgoing_close(&future->inputs.outgoing);
    set_free(&future->waiters.threads);
    buffer_free(&future->maker.chain);
    free(future->maker.gateway_client);
}

void future_discard(netobj_future *future) {
    arguments_close(&future->local.server_call.arguments);
    clear(future);
    free(future);
}

void future_unref(netobj_future *future) {
    while (future && --future->ref_count == 0) {
        netobj_future *cause = future->pipeline.cause;
        struct poller *poller = future->poller;
        if (future_owes_receipt(future)) /* Nobody has taken the outcome. */
            receipt_give(future, FATE_RETURNED);
        incoming_close(&future->remote.incoming, future->space);
        error_free_locked(future->local.error);
        arguments_close_locked(&future->local.server_call.arguments);
        clear(future);
        call_memory_give_back(future->space, &client_shard(poller)->spare_futures, future, sizeof *future);
        poller_unuse(poller);
        future = cause;
    }
}

void future_release(netobj_future *future) {
    struct poller *poller = future->poller;
    future_lock(future);
    future_unref(future);
    poller_unlock(poller);
}

/* ---- Moving on. A future only ever waits for those with lower numbers, so order and pipelining can't
 * deadlock each other. */

static struct order_key queue_of(const netobj_future *future) {
    const void *target = future->steering ? future->steering->queue : future->target;
    return (struct order_key){0, future->maker.thread, (uintptr_t)target};
}

netobj_future *future_first_held(const netobj_future *future) {
    struct turn *first = order_first(&future->space->client->held_futures,
                                     future->turn.is_queued ? future->turn.key : queue_of(future));
    return first ? CONTAINER_OF(first, netobj_future, turn) : NULL;
}

void future_leave_queue(netobj_future *future) {
    struct turn *next = order_leave(&future->space->client->held_futures, &future->turn);
    if (next)
        deferred_post(future->space, &CONTAINER_OF(next, netobj_future, turn)->resume);
}

/* A light call does not look at the queues, so the target cools. */
void future_enter_queue(netobj_future *future) {
    future_leave_queue(future);
    order_enter(&future->space->client->held_futures, &future->turn, queue_of(future), future->maker.number);
    if (future->target && future->target->gc.owner)
        warm_cool_handle(future->target);
}

void future_hold(netobj_future *future, struct list *waiting) {
    if (future->target && future->target->gc.owner)
        dialer_start_waiting(peer_of(future->target->gc.owner), &future->remote.patience);
    if (!future->turn.is_queued)
        future_enter_queue(future);
    if (waiting)
        list_append(waiting, &future->resume.node);
}

/* Returns false if the future has been held or ended instead. */
static bool aim(netobj_future *future) {
    return (!future->steering || future->steering->aim(future)) &&
           (!future->pipeline.passes_followers || future->space->client->events->replace_followers(future));
}

static bool is_repeated(netobj_future *future) {
    return future->steering && future->steering->repeat && future->steering->repeat(future);
}

static void set_off(netobj_future *future) {
    if (!future->target && !future->steering)
        future_fail(future, &(struct fault){NETOBJ_INVALID, NO_RESULT});
    else if (future->turn.is_queued ? turn_must_wait(&future->turn) : future_first_held(future) != NULL)
        future_hold(future, NULL);
    else if (!aim(future))
        return;
    else if (concrete_of(future->target))
        local_send(future);
    else
        client_send(future);
}

static void advance(netobj_space *space, struct deferred *deferred) {
    netobj_future *future = CONTAINER_OF(deferred, netobj_future, resume);
    (void)space;
    if (future->fault.code && is_repeated(future))
        return;
    if (future->pipeline.cause || future->fault.code)
        future_abandon(future, NETOBJ_CANCELLED);
    else if (future->state == FUTURE_HELD)
        set_off(future);
    else if (future->state == FUTURE_ARRIVING)
        client_take_reply(future);
    else if (future->state == FUTURE_SENT && future_is_oneway(future) && !future->pipeline.unsettled &&
             !future->is_detached)
        future_end(future);
}

/* A one-way call outlives the method that makes it, so it takes over only the metadata. */
static bool take_limits(netobj_future *future, netobj_call *parent, struct fault *fault) {
    netobj_call *call = &future->call;
    if (future_is_oneway(future) && parent && parent->server_call) {
        call->deadline_ms = UINT64_MAX;
        parent = NULL;
    }
    call->deadline_ms = call_deadline(call);
    call->timeout_ms = -1;
    if (this_thread()->closing == future->space && this_thread()->closing_deadline_ms < call->deadline_ms)
        call->deadline_ms = this_thread()->closing_deadline_ms;
    parent = parent && parent->outer ? parent->outer : parent;
    if (parent && !scope_join(parent, &future->parent))
        return fault_no_memory(fault);
    netobj_code ending = parent && parent->ending ? (netobj_code)parent->ending : (netobj_code)call->ending;
    if (!ending && call->deadline_ms != UINT64_MAX && monotonic_ms() >= call->deadline_ms)
        ending = NETOBJ_TIMEOUT;
    if (ending)
        return ending_fault(fault, ending);
    if (call->deadline_ms != UINT64_MAX)
        timer_start_on(future->poller, &future->timer, call->deadline_ms + 1);
    return true;
}

static struct client_shard *enlist(netobj_future *future) {
    poller_use(future->poller);
    struct client_shard *shard = client_shard(future->poller);
    list_append(&shard->futures, &future_ref(future)->node);
    return shard;
}

/* The metrics leave out the library's own calls, as hooks do. */
static void start_counting(netobj_future *future, struct client_shard *shard, const netobj_call *parent) {
    if (!future->declarer || !future->target || concrete_of(future->target) ||
        (parent && parent->is_for_library))
        return;
    future->started_ns = monotonic_ns();
    shard->pending_calls++;
}

void future_start(netobj_future *future, netobj_call *parent) {
    netobj_space *space = future->space;
    start_counting(future, enlist(future), parent);
    future->maker.number = ++this_thread()->last_call_number;
    if (future->target && !future->warm)
        gc_retain(gc_of(space), &future->target->gc);
    for (uint32_t i = 0; i < future->inputs.outgoing.handles.count; i++)
        gc_retain(gc_of(space), &(*outgoing_slot(&future->inputs.outgoing, i))->gc);

    struct fault fault;
    if (!dependencies_open(future))
        future_fail(future, &out_of_memory);
    else if (!quota_charge(future, &fault) || !take_limits(future, parent, &fault))
        future_fail(future, &fault);
    else if (future->is_light)
        client_send_by(future, future->warm->session);
    else if (future->declarer)
        advance(space, &future->resume);
}

bool future_could_be_light(const netobj_future *future) {
    return future->target && future->target->gc.owner && !future_is_oneway(future) &&
           !future->inputs.outgoing.handles.count && !operation_reference_result(future->operation);
}

void future_launch(netobj_future *future, netobj_call *parent) {
    struct poller *poller = future->poller;
    poller_lock(poller);
    struct warm_target *warm = poller->index != GENERAL_POLLER && future_could_be_light(future)
                                   ? warm_find_surrogate(future->target)
                                   : NULL;
    if ((future->is_light = warm && quota_has_room(future)))
        future->warm = warm_use(warm);
    else
        poller_escalate(poller);
    future_start(future, parent);
    poller_unlock(poller);
}

/* The server call's chain is in its room already, and lacks only the caller's token. */
void future_adopt(netobj_future *future) {
    const struct server_call *server_call = &future->local.server_call;
    fill_in(future, server_call->job.poller, server_call->method.operation);
    future->declarer = server_call->method.declarer;
    future->maker.chain.size = server_call->job.call_context.chain.count * sizeof(uint64_t);
    memcpy(future->maker.chain_room + future->maker.chain.size, &future->maker.starter,
           sizeof future->maker.starter);
    future->maker.chain.size += sizeof future->maker.starter;
    future->state = FUTURE_RUNNING;
    future->may_have_run = true;
    enlist(future_ref(future));
}

/* ---- Ending */

static void drop_inputs(netobj_future *future) {
    for (uint32_t i = 0; i < future->inputs.outgoing.handles.count; i++)
        if (*outgoing_slot(&future->inputs.outgoing, i))
            gc_release(gc_of(future->space), &(*outgoing_slot(&future->inputs.outgoing, i))->gc);
    set_free(&future->inputs.outgoing.handles);
    if (future->warm)
        warm_unuse(future->warm);
    else if (future->target)
        gc_release(gc_of(future->space), &future->target->gc);
    future->warm = NULL;
    future->target = NULL;
}

/* A pipelined handle may have turned out to stand for an object of this space. */
static void count(const netobj_future *future, struct client_shard *shard, bool has_succeeded) {
    shard->pending_calls -= future->started_ns != 0;
    if (future->started_ns && !(future->target && concrete_of(future->target)))
        call_table_count(&shard->made,
                         &(struct call_record){
                             future->declarer, future->operation, monotonic_ns() - future->started_ns,
                             future->may_have_run ? future->inputs.outgoing.values_size : 0,
                             future->remote.has_reply ? incoming_values_size(&future->remote.incoming) : 0,
                             !has_succeeded});
}

void future_detach(netobj_future *future) {
    if (future->is_detached)
        return;
    future->is_detached = true;
    timer_stop(&future->timer);
    scope_leave(&future->parent);
    quota_release(future);
    count(future, client_shard(future->poller), true);
    future->started_ns = 0;
    future_tell_waiters(future);
}

void future_end(netobj_future *future) {
    struct client_shard *shard = client_shard(future->poller);
    if (is_repeated(future))
        return;
    list_remove(&future->node);
    list_remove(&future->resume.node);
    future_leave_queue(future);
    timer_stop(&future->timer);
    scope_leave(&future->parent);
    quota_release(future);
    dependencies_close(future);
    struct steering *steering = future->steering;
    future->steering = NULL;
    if (steering)
        steering->end(future, steering);

    struct handle *result;
    bool has_succeeded = outcome_is_success(future, &result);
    count(future, shard, has_succeeded);
    client_end(future, has_succeeded, result);
    future->state = FUTURE_ENDED;
    if (future_owes_receipt(future) && (future->is_dropped || (future->ending && future->fault.code)))
        receipt_give(future, FATE_RETURNED);
    if (future->pipeline.promise)
        promise_settle(future->pipeline.promise, has_succeeded, result);
    drop_inputs(future);
    if (future->is_dropped || future->is_detached)
        dropped_future_note_end(future);
    if (!future->is_detached)
        future_tell_waiters(future);
    future_unref(future);
}

void future_fail(netobj_future *future, const struct fault *fault) {
    if (!future->fault.code)
        future->fault = *fault;
    future_end(future);
}

static void give_up(netobj_future *future) {
    struct fault fault;
    ending_fault(&fault, future->ending);
    if (future->state != FUTURE_ENDED && !future->local.runs_inline)
        future_fail(future, &fault);
}

void future_heed_ending(netobj_future *future) {
    bool is_worth_waiting = future->state != FUTURE_HELD && future->state != FUTURE_ENDED &&
                            !future->pipeline.unsettled && future->space->state < SPACE_LEAVING &&
                            future->space->client->events->moves_value(future->declarer, future->operation);
    if (is_worth_waiting)
        timer_start_on(future->poller, &future->timer, monotonic_ms() + PORT_PATIENCE_MS);
    else
        give_up(future);
}

/* A local owner may refuse the call there and then, and so end the future. */
static void stop(netobj_future *future, netobj_code ending, void (*then)(netobj_future *future)) {
    future_join(future);
    if (future->state == FUTURE_ENDED)
        return;
    future_ref(future);
    if (!future->ending) {
        future->ending = ending;
        if (future->state == FUTURE_RUNNING)
            server_call_cancel(&future->local.server_call, ending);
        else if (future->state == FUTURE_SENT)
            client_cancel(future, ending);
    }
    then(future);
    future_unref(future);
}

void future_cancel(netobj_future *future, netobj_code ending) {
    future_join(future);
    if (!future->ending && !future->is_detached)
        stop(future, ending, future_heed_ending);
}

void future_abandon(netobj_future *future, netobj_code ending) {
    stop(future, ending, give_up);
}

static void on_timer(netobj_space *space, struct deferred *deferred) {
    netobj_future *future = CONTAINER_OF(deferred, netobj_future, timer.deferred);
    (void)space;
    stop(future, NETOBJ_TIMEOUT, future->ending ? give_up : future_heed_ending);
}

void netobj_future_cancel(netobj_future *future) {
    struct fault fault;
    if (!future || !future_check_use(future, "netobj_future_cancel", &fault))
        return;
    netobj_space *space = future->space;
    heap_lock(space);
    future_cancel(future, NETOBJ_CANCELLED);
    heap_unlock(space);
}
