/* Exported names, and importing by name. The heap's lock guards them. */
#ifndef RUNTIME_NAMES_NAMES_H
#define RUNTIME_NAMES_NAMES_H

#include "runtime/connections/connections.h"

enum { LONGEST_NAME = 255 };

#define NOT_TRUSTED_TO_INSPECT                                                                        \
    "only a trusted peer may inspect a space: the same user on this machine, with no forwarded port " \
    "between, or one with the space's `secret-file` or a certificate from its `tls-ca`"

struct names {
    struct dict exported; /* Each value is a handle, with a root. */

    /* This makes the object for the library's own name, with a root. NULL with a fault. */
    struct handle *(*new_inspector)(netobj_space *space, struct fault *fault);
};

/* The exported object, borrowed, or NULL. The roots of published names have a slash, and are not found. */
struct handle *names_look_up(netobj_space *space, struct span name);

/* Returns what the connection's peer gets for a name, with a new root. NULL with a fault. */
struct handle *names_find_for(const struct connection *connection, const char *name, struct fault *fault);

/* The first needs no lock. The second checks nothing of the name, and takes NULL to withdraw it. */
bool names_check(const char *name, struct fault *fault);
bool names_bind(netobj_space *space, const char *name, struct handle *handle, struct fault *fault);

/* Unlocked, with the space in use. The object gets a root of the program's. `call` may be NULL. */
netobj_error *names_import(netobj_space *space, const struct address *address, const char *name,
                           void **object, netobj_call *call);

void names_withdraw(struct handle *handle);
void names_withdraw_all(netobj_space *space);

#endif
