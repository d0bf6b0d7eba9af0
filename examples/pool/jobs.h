/* A port carries values of any type, so a job is packed on its way in and unpacked on its way out. */
#ifndef POOL_JOBS_H
#define POOL_JOBS_H

#include "pool.netobj.h"

/* Waits while the port is full. */
static inline netobj_error *send_job(netobj_Port *port, const pool_Job *job) {
    netobj_any packed;
    netobj_error *error = netobj_any_pack(&pool_Job_type, job, &packed);
    if (!error)
        error = netobj_Port_send(port, &packed, NULL);
    netobj_any_clear(&packed);
    return error;
}

/* Handles the port's jobs one by one, until it is closed and empty or something fails. */
static inline netobj_error *for_each_job(netobj_Port *port, netobj_error *(*handle)(const pool_Job *job)) {
    netobj_error *error = NULL;
    while (!error) {
        netobj_any packed;
        pool_Job job = {0};
        error = netobj_Port_receive(port, &packed, NULL);
        if (!error)
            error = netobj_any_unpack(&packed, &pool_Job_type, &job);
        if (!error)
            error = handle(&job);
        pool_Job_clear(&job);
        netobj_any_clear(&packed);
    }
    if (!netobj_PortClosed_caught(error))
        return error;
    netobj_error_free(error);
    return NULL;
}

#endif
