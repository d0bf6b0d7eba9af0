/* A space's lock, and freeing what is left of a closed space once nothing uses it. */
#include "runtime/calls/client/future.h"
#include "runtime/connections/connections.h"
#include "runtime/service/client.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static void destroy(netobj_space *space) {
    service_client_free(space);
    gc_destroy(&space->gc);
    connections_tend(space, 0);
    handles_forget_freed(space);
    origins_free(space);
    dict_free(&space->lineages, free);
    map_free(&space->jobs.local_lanes);
    dict_free(&space->gates, NULL);
    directs_free(space);
    call_memory_free(space);
    pool_free(&space->spare_futures);
    pool_free(&space->spare_requests);
    free(space->timers.items);
    identity_wipe(&space->endpoint.identity);
    security_unref(space->endpoint.security);
    pthread_mutex_destroy(&space->lock);
    pthread_mutex_destroy(&space->attribute_lock);
    free(space->listen_address);
    free(space->address);
    free(space->addresses);
    free(space);
}

void space_unlock(netobj_space *space) {
    deferred_run(space);
    if (!space->users && space->stop_event >= 0) {
        close(space->stop_event);
        space->stop_event = -1;
    }
    bool is_unused = !space->users && !space->ref_count && !space->gc.counts.allocated;
    pthread_mutex_unlock(&space->lock);
    if (is_unused)
        destroy(space);
}

void space_wait(netobj_space *space, pthread_cond_t *condition, uint64_t deadline_ms) {
    if (list_is_empty(&space->deferred))
        condition_wait_until(condition, &space->lock, deadline_ms);
    else
        deferred_run(space);
}

bool space_wait_within(netobj_space *space, pthread_cond_t *condition, const netobj_call *call,
                       struct fault *fault) {
    netobj_code ending = call ? call_ending(call) : NETOBJ_OK;
    if (ending)
        return ending_fault(fault, ending);
    space_wait(space, condition, call ? monotonic_ms() + LOOK_AT_CALL_MS : UINT64_MAX);
    return true;
}

void space_use(netobj_space *space) {
    space_lock(space);
    space->users++;
    space_unlock(space);
}

void space_unuse(netobj_space *space) {
    space_lock(space);
    space->users--;
    space_unlock(space);
}

void space_let_others_in(netobj_space *space) {
    space_unlock(space);
    nanosleep(&(struct timespec){.tv_nsec = 20000}, NULL);
    space_lock(space); // NOLINT(clang-analyzer-unix.Malloc): the caller is one of its users
}
