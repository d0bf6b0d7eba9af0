/* netobj's server, and what its clients share. */
#ifndef BENCH_CALLS_SERVICE_H
#define BENCH_CALLS_SERVICE_H

#include "contestant.h"
#include "service.netobj.h"

static inline void must(netobj_error *error) {
    if (error)
        give_up(netobj_error_message(error));
}

timed_Service *service_new(netobj_space *space);

/* Opens a space, which is secured if the contestant uses TLS. `listen` is that option's value, or NULL. */
netobj_space *service_open_space(const char *listen);

/* Serves until SIGINT or SIGTERM. `where` is a value for the option `listen`. */
void service_serve(const char *where);

/* Opens a space of its own. */
timed_Service *service_connect(const char *address, netobj_space **space);

#endif
