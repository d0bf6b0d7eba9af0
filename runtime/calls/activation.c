#include "runtime/calls/activation.h"

#include "runtime/errors.h"
#include "runtime/ports/waiters.h"
#include "runtime/threads/domains.h"

static void let_go(struct activation *activation) {
    if (--activation->keepers)
        return;
    netobj_space *space = activation->space;
    struct gc_object *target = &activation->method.target->handle.gc;
    activation->origin->free(activation);
    gc_unhold(&space->gc, target);
}

/* ---- The answer. These run unlocked. */

/* A method that was told of a cancellation may have stopped short, so its outputs can't be trusted. */
netobj_error *activation_judge(struct activation *activation, netobj_error *error, bool has_run) {
    netobj_call *call = &activation->call;
    if (call->was_told) {
        netobj_error_free(error);
        error = ending_error(call_ending(call));
    }
    error = method_check_outcome(&activation->method, &activation->arguments, error);
    return error ? error_after_running(error, has_run) : NULL;
}

static void conclude(struct activation *activation, netobj_error *error, bool has_run) {
    error = activation_judge(activation, error, has_run);
    hooks_run_after(&activation->space->hooks[NETOBJ_SIDE_OWNER], &activation->call, error);
    activation->origin->answer(activation, error);
}

static void note_answered(struct activation *activation) {
    list_remove(&activation->node);
    let_go(activation);
}

void netobj_call_defer(netobj_call *call) {
    if (call && call->activation)
        call->activation->is_deferred = true;
}

void activation_end_half(struct activation *activation) {
    netobj_space *space = activation->space;
    if (!atomic_exchange(&activation->is_half_done, true))
        return;
    conclude(activation, activation->completion, netobj_error_may_have_run(activation->completion));
    space_lock(space);
    note_answered(activation);
    space_unlock(space);
}

static void complete(struct activation *activation, netobj_error *error, bool has_run) {
    activation->completion = error_after_running(error, has_run);
    activation_end_half(activation);
}

void netobj_call_complete(netobj_call *call, netobj_error *error) {
    if (call && call->activation && activation_claim_completion(call->activation))
        complete(call->activation, error, true);
    else
        netobj_error_free(error);
}

void activation_give_up(struct activation *activation) {
    complete(activation, ending_error(call_ending(&activation->call)), false);
}

/* The library's own methods keep their lane to the end, so that values are stored and queued in order. */
static bool is_built_in(const struct method *method) {
    return !method->function || method->target->is_built_in;
}

/* False if the method has deferred its answer. */
static bool perform(struct activation *activation) {
    netobj_space *space = activation->space;
    netobj_error *error = activation->origin->take_inputs(activation);
    if (!error)
        error = concrete_is_inspector(activation->method.target)
                    ? inspector_admit(&activation->call)
                    : hooks_run_before(&space->hooks[NETOBJ_SIDE_OWNER], &activation->call);
    if (error) {
        conclude(activation, error, false);
        return true;
    }
    activation->call.deadline_ms = call_deadline(&activation->call); /* a hook may have shortened it */
    activation->call.timeout_ms = -1;
    if (activation->job.lane && !is_built_in(&activation->method)) {
        space_lock(space);
        lanes_note_start(&activation->job);
        space_unlock(space);
    }
    error = method_apply(&activation->method, activation->arguments.values, &activation->call);
    if (error)
        activation->is_completed = true;
    if (error || !activation->is_deferred)
        conclude(activation, error, true);
    else
        activation_end_half(activation);
    return error || !activation->is_deferred;
}

/* ---- The job */

static bool may_start(struct activation *activation) {
    netobj_code ending = call_ending(&activation->call);
    struct fault *refusal = &activation->refusal;
    return activation->origin->on_turn(activation, refusal) &&
           handle_check_alive(&activation->method.target->handle, refusal) &&
           (!ending || fault_set(refusal, ending, "%s before its method could start", ending_text(ending)));
}

static void run(netobj_space *space, struct job *job) {
    struct activation *activation = activation_of(job);
    if (!may_start(activation))
        return;
    space_unlock(space);
    bool has_answered = perform(activation);
    space_lock(space);
    if (has_answered)
        note_answered(activation);
}

static void finish(netobj_space *space, struct job *job) {
    struct activation *activation = activation_of(job);
    (void)space;
    if (activation->refusal.code) {
        activation->origin->refuse(activation, &activation->refusal);
        note_answered(activation);
    }
    let_go(activation); // NOLINT(clang-analyzer-unix.Malloc): the job has kept it
}

void activation_refuse(struct activation *activation, netobj_code code, const char *why) {
    fault_set(&activation->refusal, code, "%s", why);
    job_withdraw(activation->space, &activation->job);
}

/* Nobody would hear that a one-way call was refused, so it waits on. */
static void refuse_as_stuck(netobj_space *space, struct job *job) {
    (void)space;
    activation_refuse(activation_of(job), NETOBJ_LIMIT, NO_WORKER);
}

void activation_enlist(struct activation *activation) {
    const struct method *method = &activation->method;
    netobj_call *call = &activation->call;
    gc_hold(&method->target->handle.gc);
    call->target = method->target;
    call->interface = method->declarer->name;
    call->operation = method->operation->name;
    call->activation = activation;
    list_append(&activation->space->activations, &activation->node);
}

bool activation_open(struct activation *activation, struct fault *fault) {
    struct method *method = &activation->method;
    if (!method_check_implemented(method, fault) || !method_check_target(method->target, fault))
        return false;
    activation_enlist(activation);
    struct job *job = &activation->job;
    job->call = &activation->call;
    job->run = run;
    job->finish = finish;
    job->is_stuck = activation->is_oneway ? NULL : refuse_as_stuck;
    job->domain = domain_of(method->target);
    job->sender.target = method->target;
    if (job->order == HOLDS_UNTIL_STARTED && is_built_in(method))
        job->order = HOLDS_UNTIL_FINISHED;
    activation->keepers = 2;
    return true;
}

void activation_submit(struct activation *activation, struct map *lanes) {
    if (lanes_submit(activation->space, lanes, activation->method.target->handle.gc.index, &activation->job))
        return;
    fault_no_memory(&activation->refusal);
    finish(activation->space, &activation->job);
}

void activation_run_here(struct activation *activation) {
    job_run(activation->space, &activation->job, true);
}

void activation_cancel(struct activation *activation, netobj_code ending) {
    if (!list_is_linked(&activation->node))
        return;
    if (activation->job.place != JOB_NEW && activation->job.place != JOB_STARTED) {
        activation_refuse(activation, ending, ending_text(ending));
        return;
    }
    call_cancel_soon(activation->space, &activation->call, ending);
    if (activation->waiter)
        waiter_dismiss(activation->waiter);
}
