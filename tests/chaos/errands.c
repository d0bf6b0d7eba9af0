/* An errand is one recorded call, of any style. Its number also goes with it as metadata, for the owner's
 * before-hook, which is where the documented order of calls shows. */
#include "actor.h"
#include "dice.h"

#include <stdlib.h>
#include <string.h>

#define NUMBER_KEY "errand"

static netobj_error *record_start(void *context, netobj_call *call, void **note) {
    const char *number = netobj_call_metadata(call, NUMBER_KEY);
    (void)context, (void)note;
    if (number)
        record((struct event){STARTED, .call = strtoul(number, NULL, 10)});
    return NULL;
}

void errands_init(void) {
    require_ok(netobj_add_hooks(actor.space, NETOBJ_SIDE_OWNER, record_start, NULL, NULL));
}

chaos_Ballast ballast_new(uint32_t call, size_t size) {
    chaos_Ballast ballast = {size ? malloc(size) : NULL, size};
    uint64_t dice = dice_new(call);
    if (size && !ballast.items)
        abort();
    for (size_t i = 0; i < size; i += 64)
        memset(ballast.items + i, (int)roll(&dice, 256), size - i < 64 ? size - i : 64);
    return ballast;
}

void ballast_check(const chaos_Ballast *ballast, uint32_t call) {
    chaos_Ballast sent = ballast_new(call, actor.ledger->events[call].size);
    if (ballast->count != sent.count || (sent.count && memcmp(ballast->items, sent.items, sent.count) != 0))
        record((struct event){DAMAGED, .call = call});
    free(sent.items);
}

void record_outcome(struct event event, netobj_error *error) {
    event.code = netobj_error_code(error);
    if (error && event.code != NETOBJ_CANCELLED && actor.ledger->text_count < MAX_TEXTS / 2)
        event.text = ledger_add_text(actor.ledger, "%s", netobj_error_message(error));
    record(event);
    netobj_error_free(error);
}

static void record_return(const struct errand *errand, netobj_error *error) {
    enum ran ran = !error && errand->style != ONE_WAY ? RAN_SURELY : RAN_PERHAPS;
    if (error && !netobj_error_may_have_run(error))
        ran = RAN_NEVER;
    record_outcome((struct event){RETURNED, .call = errand->number, .ran = ran}, error);
}

static void take_answer(struct errand *errand, netobj_error *error, chaos_Ballast *echo) {
    if (!error)
        ballast_check(echo, errand->number);
    free(echo->items);
    record_return(errand, error);
    hold(errand->result);
}

void errand_start(struct errand *errand) {
    chaos_Node *target = errand->target.node;
    errand->number = record((struct event){CALLED, .object = errand->target.id, .slot = errand->action,
                                           .other = errand->argument.id, .call = errand->giver,
                                           .queue = errand->queue, .size = errand->size});
    chaos_Request request = {errand->number, errand->action, errand->slot, errand->argument,
                             ballast_new(errand->number, errand->size)};
    char number[16];
    snprintf(number, sizeof number, "%u", errand->number);
    netobj_call *call = netobj_call_new();
    require_ok(netobj_call_set_metadata(call, NUMBER_KEY, number));
    chaos_Ballast echo = {0};
    netobj_error *error = NULL;
    switch (errand->style) {
    case BLOCKING:
        take_answer(errand, chaos_Node_act(target, &request, &echo, &errand->result, call), &echo);
        break;
    case ONE_WAY: record_return(errand, chaos_Node_post(target, &request, call)); break;
    case FUTURE: error = chaos_Node_act_start(target, &request, &errand->future, call); break;
    case PIPELINED: error = chaos_Node_bounce_start(target, &request, &errand->future, call); break;
    }
    if (error)
        record_return(errand, error);
    netobj_call_free(call);
    free(request.ballast.items);
}

void errand_cancel(struct errand *errand) {
    record((struct event){CANCELLED, .call = errand->number});
    if (errand->future)
        netobj_future_cancel(errand->future);
}

chaos_Ref errand_finish(struct errand *errand) {
    chaos_Ballast echo = {0};
    if (errand->future && errand->style == PIPELINED)
        record_return(errand, chaos_Node_bounce_finish(errand->future, NULL));
    else if (errand->future)
        take_answer(errand, chaos_Node_act_finish(errand->future, &echo, &errand->result), &echo);
    return errand->result;
}

chaos_Ref errand_run(struct errand errand) {
    if (errand.target.node)
        errand_start(&errand);
    return errand_finish(&errand);
}
