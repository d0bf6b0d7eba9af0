#include "runtime/calls/server/server_call.h"

#include "runtime/errors.h"
#include "runtime/ports/waiters.h"
#include "runtime/scheduling/domains.h"

static void let_go(struct server_call *server_call) {
    if (--server_call->ref_count)
        return;
    netobj_space *space = server_call->space;
    struct gc_object *target = &server_call->method.target->handle.gc;
    server_call->origin->free(server_call);
    gc_unhold(&space->gc, target);
}

/* ---- The answer. These run unlocked. */

/* A method that was told of a cancellation may have stopped short, so its outputs can't be trusted. */
netobj_error *server_call_judge(struct server_call *server_call, netobj_error *error, bool has_run) {
    netobj_call *call = &server_call->call;
    if (call->was_told) {
        netobj_error_free(error);
        error = ending_error(call_ending(call));
    }
    error = method_check_outcome(&server_call->method, &server_call->arguments, error);
    return error ? error_after_running(error, has_run) : NULL;
}

static void conclude(struct server_call *server_call, netobj_error *error, bool has_run) {
    error = server_call_judge(server_call, error, has_run);
    hooks_run_after(&server_call->space->hooks[NETOBJ_SIDE_OWNER], &server_call->call, error);
    server_call->origin->answer(server_call, error);
}

static void note_answered(struct server_call *server_call) {
    list_remove(&server_call->node);
    let_go(server_call);
}

void netobj_call_defer(netobj_call *call) {
    if (call && call->server_call)
        call->server_call->is_deferred = true;
}

void server_call_end_half(struct server_call *server_call) {
    netobj_space *space = server_call->space;
    if (!atomic_exchange(&server_call->is_half_done, true))
        return;
    conclude(server_call, server_call->completion, netobj_error_may_have_run(server_call->completion));
    space_lock(space);
    note_answered(server_call);
    space_unlock(space);
}

static void complete(struct server_call *server_call, netobj_error *error, bool has_run) {
    server_call->completion = error_after_running(error, has_run);
    server_call_end_half(server_call);
}

void netobj_call_complete(netobj_call *call, netobj_error *error) {
    if (call && call->server_call && server_call_claim_completion(call->server_call))
        complete(call->server_call, error, true);
    else
        netobj_error_free(error);
}

void server_call_give_up(struct server_call *server_call) {
    complete(server_call, ending_error(call_ending(&server_call->call)), false);
}

/* The library's own methods keep their lane to the end, so that values are stored and queued in order. */
static bool is_built_in(const struct method *method) {
    return !method->function || method->target->is_built_in;
}

/* False if the method has deferred its answer. */
static bool perform(struct server_call *server_call) {
    netobj_space *space = server_call->space;
    netobj_error *error = server_call->origin->take_inputs(server_call);
    if (!error)
        error = concrete_is_inspector(server_call->method.target)
                    ? inspector_admit(&server_call->call)
                    : hooks_run_before(&space->hooks[NETOBJ_SIDE_OWNER], &server_call->call);
    if (error) {
        conclude(server_call, error, false);
        return true;
    }
    server_call->call.deadline_ms = call_deadline(&server_call->call); /* a hook may have shortened it */
    server_call->call.timeout_ms = -1;
    if (server_call->job.lane && !is_built_in(&server_call->method)) {
        space_lock(space);
        lanes_note_start(&server_call->job);
        space_unlock(space);
    }
    error = method_apply(&server_call->method, server_call->arguments.values, &server_call->call);
    if (error)
        server_call->is_completed = true;
    if (error || !server_call->is_deferred)
        conclude(server_call, error, true);
    else
        server_call_end_half(server_call);
    return error || !server_call->is_deferred;
}

/* ---- The job */

static bool may_start(struct server_call *server_call) {
    netobj_code ending = call_ending(&server_call->call);
    struct fault *refusal = &server_call->refusal;
    return server_call->origin->on_turn(server_call, refusal) &&
           handle_check_alive(&server_call->method.target->handle, refusal) &&
           (!ending || fault_set(refusal, ending, "%s before its method could start", ending_text(ending)));
}

static void run(netobj_space *space, struct job *job) {
    struct server_call *server_call = server_call_of(job);
    if (!may_start(server_call))
        return;
    space_unlock(space);
    bool has_answered = perform(server_call);
    space_lock(space);
    if (has_answered)
        note_answered(server_call);
}

static void finish(netobj_space *space, struct job *job) {
    struct server_call *server_call = server_call_of(job);
    (void)space;
    if (server_call->refusal.code) {
        server_call->origin->refuse(server_call, &server_call->refusal);
        note_answered(server_call);
    }
    let_go(server_call); // NOLINT(clang-analyzer-unix.Malloc): the job has kept it
}

void server_call_refuse(struct server_call *server_call, netobj_code code, const char *why) {
    fault_set(&server_call->refusal, code, "%s", why);
    job_withdraw(server_call->space, &server_call->job);
}

/* Nobody would hear that a one-way call was refused, so it waits on. */
static void refuse_as_stuck(netobj_space *space, struct job *job) {
    (void)space;
    server_call_refuse(server_call_of(job), NETOBJ_LIMIT, NO_WORKER);
}

void server_call_enlist(struct server_call *server_call) {
    const struct method *method = &server_call->method;
    netobj_call *call = &server_call->call;
    gc_hold(&method->target->handle.gc);
    call->target = method->target;
    call->interface = method->declarer->name;
    call->operation = method->operation->name;
    call->server_call = server_call;
    list_append(&server_call->space->server_calls, &server_call->node);
}

bool server_call_open(struct server_call *server_call, struct fault *fault) {
    struct method *method = &server_call->method;
    if (!method_check_implemented(method, fault) || !method_check_target(method->target, fault))
        return false;
    server_call_enlist(server_call);
    struct job *job = &server_call->job;
    job->call = &server_call->call;
    job->run = run;
    job->finish = finish;
    job->is_stuck = server_call->is_oneway ? NULL : refuse_as_stuck;
    job->domain = domain_of(method->target);
    job->sender.target = method->target;
    if (job->order == HOLDS_UNTIL_STARTED && is_built_in(method))
        job->order = HOLDS_UNTIL_FINISHED;
    server_call->ref_count = 2;
    return true;
}

void server_call_submit(struct server_call *server_call, struct map *lanes) {
    if (lanes_submit(server_call->space, lanes, server_call->method.target->handle.gc.index,
                     &server_call->job))
        return;
    fault_no_memory(&server_call->refusal);
    finish(server_call->space, &server_call->job);
}

void server_call_run_here(struct server_call *server_call) {
    job_run(server_call->space, &server_call->job, true);
}

void server_call_cancel(struct server_call *server_call, netobj_code ending) {
    if (!list_is_linked(&server_call->node))
        return;
    if (server_call->job.place != JOB_NEW && server_call->job.place != JOB_STARTED) {
        server_call_refuse(server_call, ending, ending_text(ending));
        return;
    }
    call_cancel_soon(server_call->space, &server_call->call, ending);
    if (server_call->waiter)
        waiter_dismiss(server_call->waiter);
}
