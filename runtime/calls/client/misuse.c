/* The program's mistakes with futures and deferred calls, which the option `debug` names. The memory of calls
 * that have ended is then kept for a while, so that a late use finds out what happened and harms no other
 * call. */
#include "runtime/calls/client/future.h"
#include "runtime/inspect/sites.h"

#include <stdlib.h>

enum { ENDED_CALLS_KEPT = 10000, MOST_REPORTED = 20 };

/* ---- Memory */

void call_memory_give_back(netobj_space *space, struct pool *pool, void *block, size_t size) {
    struct ended_calls *ended = &space->ended_calls;
    if (space->debugs && !ended->blocks)
        ended->blocks = calloc(ENDED_CALLS_KEPT, sizeof *ended->blocks);
    if (!ended->blocks) {
        pool_give(pool, block, size);
        return;
    }
    free(ended->blocks[ended->oldest]);
    ended->blocks[ended->oldest] = block;
    ended->oldest = (ended->oldest + 1) % ENDED_CALLS_KEPT;
}

void call_memory_free(netobj_space *space) {
    for (size_t i = 0; space->ended_calls.blocks && i < ENDED_CALLS_KEPT; i++)
        free(space->ended_calls.blocks[i]);
    free(space->ended_calls.blocks);
}

/* ---- Futures */

void future_note_given(netobj_future *future) {
    netobj_space *space = future->space;
    if (!space->debugs)
        return;
    future->site = site_of_caller(space);
    space_lock(space);
    list_append(&space->unconsumed_futures, &future->unconsumed_node);
    space_unlock(space);
}

static bool check_future(netobj_future *future, bool consumes, const char *where, struct fault *fault) {
    netobj_space *space = future->space;
    if (!space_check_process(space, fault))
        return false;
    if (!space->debugs)
        return true;
    space_lock(space);
    const char *problem = future->is_consumed                ? "was finished or dropped already"
                          : consumes && future->callback     ? "belongs to its callback"
                          : consumes && future->member.group ? "belongs to its group"
                                                             : NULL;
    if (problem) {
        fault_set(fault, NETOBJ_INVALID, "the future of %s.%s at %p %s", future->declarer->name, future->name,
                  (void *)future, problem);
        space_unlock_and_report_misuse(space, where, fault);
        return false;
    }
    future->is_consumed = consumes;
    if (consumes)
        list_remove(&future->unconsumed_node);
    space_unlock(space);
    return true;
}

bool future_check_use(netobj_future *future, const char *where, struct fault *fault) {
    return check_future(future, false, where, fault);
}

bool future_consume(netobj_future *future, const char *where, struct fault *fault) {
    return check_future(future, true, where, fault);
}

/* Futures that were started at one site. */
struct forgotten {
    struct site *site;
    const char *interface, *operation;
    size_t count;
};

void futures_report_forgotten(netobj_space *space) {
    struct forgotten kinds[MOST_REPORTED];
    size_t kind_count = 0, others = 0;
    LIST_EACH (netobj_future, future, &space->unconsumed_futures, unconsumed_node) {
        size_t i = 0;
        while (i < kind_count && (kinds[i].site != future->site || kinds[i].operation != future->name))
            i++;
        if (i == kind_count && i < MOST_REPORTED)
            kinds[kind_count++] = (struct forgotten){future->site, future->declarer->name, future->name, 0};
        *(i < MOST_REPORTED ? &kinds[i].count : &others) += 1;
    }
    for (const struct forgotten *kind = kinds; kind < kinds + kind_count; kind++) {
        const char *place = site_place(space, kind->site);
        LOG(space, ERROR, "not finished or dropped at netobj_close: %zu future%s of %s.%s, started at %s",
            kind->count, kind->count == 1 ? "" : "s", kind->interface, kind->operation, place);
    }
    if (others)
        LOG(space, ERROR, "not finished or dropped at netobj_close: %zu more", others);
}

/* ---- Deferred calls */

bool server_call_claim_completion(struct server_call *server_call) {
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
        space_lock(space);
        space_unlock_and_report_misuse(space, "netobj_call_complete", &fault);
    }
    return false;
}
