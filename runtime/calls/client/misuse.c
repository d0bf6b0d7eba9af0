/* The option `debug` reports the program's mistakes with futures. */
#include "runtime/calls/client/future.h"

enum { MOST_REPORTED = 20 };

void future_note_given(netobj_future *future) {
    netobj_space *space = future->space;
    if (!space->debugs)
        return;
    future->debug.site = site_of_caller(space);
    heap_lock(space);
    list_append(&space->client->unconsumed_futures, &future->debug.unconsumed_node);
    heap_unlock(space);
}

static bool check_future(netobj_future *future, bool consumes, const char *where, struct fault *fault) {
    netobj_space *space = future->space;
    if (!space_check_process(space, fault))
        return false;
    if (!space->debugs)
        return true;
    heap_lock(space);
    const char *problem = future->debug.is_consumed                  ? "was finished or dropped already"
                          : consumes && future->waiters.callback     ? "belongs to its callback"
                          : consumes && future->waiters.member.group ? "belongs to its group"
                                                                     : NULL;
    if (problem) {
        fault_set(fault, NETOBJ_INVALID, "the future of %s.%s at %p %s", future->declarer->name, future->name,
                  (void *)future, problem);
        heap_unlock_and_report_misuse(space, where, fault);
        return false;
    }
    future->debug.is_consumed = consumes;
    if (consumes)
        list_remove(&future->debug.unconsumed_node);
    heap_unlock(space);
    return true;
}

bool future_check_use(netobj_future *future, const char *where, struct fault *fault) {
    return check_future(future, false, where, fault);
}

bool future_consume(netobj_future *future, const char *where, struct fault *fault) {
    return check_future(future, true, where, fault);
}

/* This counts the unfinished futures of one operation from one site. */
struct forgotten {
    struct site *site;
    const char *interface, *operation;
    size_t count;
};

void futures_report_forgotten(netobj_space *space) {
    struct forgotten kinds[MOST_REPORTED];
    size_t kind_count = 0, others = 0;
    LIST_EACH (netobj_future, future, &space->client->unconsumed_futures, debug.unconsumed_node) {
        size_t i = 0;
        while (i < kind_count && (kinds[i].site != future->debug.site || kinds[i].operation != future->name))
            i++;
        if (i == kind_count && i < MOST_REPORTED)
            kinds[kind_count++] =
                (struct forgotten){future->debug.site, future->declarer->name, future->name, 0};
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
