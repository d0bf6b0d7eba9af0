#include "runtime/calls/server/server_call.h"

#include "gc/revival.h"

static void let_go(struct server_call *server_call) {
    if (--server_call->ref_count)
        return;
    netobj_space *space = server_call->space;
    struct gc_object *target = &server_call->method.target->handle.gc;
    struct warm_target *warm = server_call->warm;
    server_call->origin->free(server_call);
    if (warm)
        warm_unuse(warm);
    else
        gc_unhold(gc_of(space), target);
}

/* ---- The answer. These run unlocked. */

/* A method that was told of a cancellation may have stopped short, so its outputs can't be trusted. */
netobj_error *server_call_judge(struct server_call *server_call, netobj_error *error, bool has_run) {
    netobj_call *call = &server_call->call;
    if (call->was_told) {
        netobj_error_free(error);
        error = ending_error(call_ending(call));
    }
    error = method_check_outcome(&server_call->method, &server_call->arguments, error, call);
    return error ? error_after_running(error, has_run) : NULL;
}

static void conclude(struct server_call *server_call, netobj_error *error, bool has_run) {
    error = server_call_judge(server_call, error, has_run);
    hooks_run_after(&server_call->space->calls->hooks[NETOBJ_SIDE_OWNER], &server_call->call, error);
    server_call->origin->answer(server_call, error);
}

static void note_answered(struct server_call *server_call) {
    poller_join(server_call->job.poller);
    list_remove(&server_call->node);
    let_go(server_call);
}

bool netobj_call_owns_input(const netobj_call *call, size_t parameter) {
    return call && call->server_call && arguments_own(&call->server_call->arguments, parameter);
}

void netobj_call_defer(netobj_call *call) {
    if (call && call->server_call)
        call->server_call->is_deferred = true;
}

void server_call_end_half(struct server_call *server_call) {
    struct poller *poller = server_call->job.poller;
    if (!atomic_exchange(&server_call->is_half_done, true))
        return;
    conclude(server_call, server_call->completion, netobj_error_may_have_run(server_call->completion));
    server_call_lock(server_call);
    note_answered(server_call);
    poller_unlock(poller);
}

static void complete(struct server_call *server_call, netobj_error *error, bool has_run) {
    server_call->completion = error_after_running(error, has_run);
    server_call_end_half(server_call);
}

/* Says whether netobj_call_complete may answer the call, which is so at most once. */
static bool claim_completion(struct server_call *server_call) {
    netobj_space *space = server_call->space;
    if (space_is_inherited(space))
        return false;
    if (server_call->is_deferred && !atomic_exchange(&server_call->is_completed, true))
        return true;
    if (space->debugs) {
        struct fault fault;
        fault_set(&fault, NETOBJ_INVALID, "the call of %s.%s %s", server_call->call.interface,
                  server_call->call.operation,
                  server_call->is_deferred ? "was completed already, or its method returned an error"
                                           : "was not deferred with netobj_call_defer");
        heap_lock(space);
        heap_unlock_and_report_misuse(space, "netobj_call_complete", &fault);
    }
    return false;
}

void netobj_call_complete(netobj_call *call, netobj_error *error) {
    if (call && call->server_call && claim_completion(call->server_call))
        complete(call->server_call, error, true);
    else
        netobj_error_free(error);
}

void server_call_give_up(struct server_call *server_call) {
    complete(server_call, ending_error(call_ending(&server_call->call)), false);
}

/* The library's own methods keep their turn to the end, so that values are stored and queued in order. */
static bool is_built_in(const struct method *method) {
    return !method->function || method->target->is_built_in;
}

/* False if the method has deferred its answer. */
static bool perform(struct server_call *server_call) {
    netobj_space *space = server_call->space;
    netobj_error *error = server_call->origin->take_inputs(server_call);
    if (!error && !server_call->method.is_unseen && !server_call->method.target->is_stream)
        error = server_call->method.target->is_hidden
                    ? space->server->events->admit_hidden(&server_call->call)
                    : hooks_run_before(&space->calls->hooks[NETOBJ_SIDE_OWNER], &server_call->call);
    if (error) {
        conclude(server_call, error, false);
        return true;
    }
    server_call->call.deadline_ms = call_deadline(&server_call->call); /* a hook may have shortened it */
    server_call->call.timeout_ms = -1;
    if (!is_built_in(&server_call->method))
        turns_note_entry(&server_call->job);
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
           (server_call_is_light(server_call) ||
            handle_check_alive(&server_call->method.target->handle, refusal)) &&
           (!ending || fault_set(refusal, ending, "%s before its method could start", ending_text(ending)));
}

static void run(netobj_space *space, struct job *job) {
    struct server_call *server_call = server_call_of(job);
    (void)space;
    if (!server_call_is_light(server_call))
        poller_escalate(job->poller);
    if (!may_start(server_call)) {
        poller_escalate(job->poller);
        return;
    }
    poller_unlock(job->poller);
    bool has_answered = perform(server_call);
    server_call_lock(server_call);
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
    job_withdraw(&server_call->job);
}

static void refuse_job(struct job *job, const char *why) {
    server_call_refuse(server_call_of(job), NETOBJ_LIMIT, why);
}

void server_call_enlist(struct server_call *server_call) {
    const struct method *method = &server_call->method;
    netobj_call *call = &server_call->call;
    if (!server_call->warm)
        gc_hold(&method->target->handle.gc);
    call->target = method->target;
    call->interface = method->declarer->name;
    call->operation = method->operation->name;
    call->server_call = server_call;
    list_append(&server_shard(server_call->job.poller)->calls, &server_call->node);
}

/* The target arrives with the inputs, and may be revived meanwhile. may_start checks it afterwards. */
static bool may_await_revival(const struct server_call *server_call) {
    return server_call->job.lacks_inputs &&
           gc_is_revivable(gc_of(server_call->space), &server_call->method.target->handle.gc);
}

/* Nobody would hear that a one-way call was refused, so it waits on. */
bool server_call_open(struct server_call *server_call, struct fault *fault) {
    struct method *method = &server_call->method;
    if (!server_call->warm &&
        (!method_check_implemented(method, fault) ||
         !(may_await_revival(server_call) || method_check_target(method->target, fault))))
        return false;
    server_call_enlist(server_call);
    struct job *job = &server_call->job;
    job->operation = method->operation;
    job->run = run;
    job->finish = finish;
    job->refuse = server_call->is_oneway ? NULL : refuse_job;
    job->is_light = server_call->warm;
    job->needs_no_worker = method->target->is_stream;
    job->domain = server_call->warm || method->is_unseen ? NULL : domain_of(method->target);
    job->sender.target = (uintptr_t)method->target;
    server_call->ref_count = 2;
    return true;
}

void server_call_cancel(struct server_call *server_call, netobj_code ending) {
    poller_join(server_call->job.poller);
    if (!list_is_linked(&server_call->node))
        return;
    if (server_call->job.place != JOB_NEW && server_call->job.place != JOB_STARTED) {
        server_call_refuse(server_call, ending, ending_text(ending));
        return;
    }
    call_cancel(&server_call->call, ending);
    if (server_call->unconfirmed)
        unconfirmed_withdraw(server_call->unconfirmed);
    if (server_call->on_cancel)
        server_call->on_cancel->run(server_call->on_cancel);
}
