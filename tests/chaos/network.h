/* What joins the seats of a run, and can be made to fail. Sets of seats are bit masks. */
#ifndef CHAOS_NETWORK_H
#define CHAOS_NETWORK_H

#include <stdbool.h>
#include <stddef.h>

struct network_fault {
    const char *name;
    void (*strike)(unsigned seats);
};

struct network {
    const char *options;                /* that its spaces need to trust each other, or NULL */
    const struct network_fault *faults; /* those of socket_proxy.c start with a reset */
    size_t fault_count;

    void (*open)(void);
    void (*close)(void);
    const char *(*address_of)(unsigned seat); /* that others dial */

    /* A process that is started between these two sits at the seat. The first gives its `listen` option. */
    const char *(*enter)(unsigned seat);
    void (*leave)(void);

    /* Says where a seat's process listens, or with NULL that it has none. Nobody can reach a new process
     * before this, so its descriptors can be counted first. */
    void (*plug)(unsigned seat, const char *address);

    void (*hang_up)(void); /* ends every connection; NULL if the network can't */
    void (*heal)(void);
};

/* socket_proxy.c: each seat is behind a socket of the test's own process. */
extern const struct network proxied_network;

/* socket_proxy.c: each seat is behind two TCP ports and a Unix socket. */
extern const struct network gated_network;

/* namespaces.c: each seat is a network namespace, with a cable to a bridge. */
extern const struct network bridged_network;

#endif
