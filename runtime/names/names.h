/* This folder owns a space's exported names, and imports objects by name or from text. It calls the heap, the
 * connections and the caller's end of calls. The heap's lock guards it. */
#ifndef RUNTIME_NAMES_NAMES_H
#define RUNTIME_NAMES_NAMES_H

#include "runtime/connections/connections.h"

enum { LONGEST_NAME = 255 };

#define NOT_TRUSTED_TO_INSPECT                                                                        \
    "only a trusted peer may inspect a space: the same user on this machine, with no forwarded port " \
    "between, or one with the space's `secret-file` or a certificate from its `tls-ca`"

struct names {
    struct dict exported; /* Each value is a handle, with a root. */

    /* Makes the inspector for the library's own name, with a root, or returns NULL with an error. */
    struct handle *(*new_inspector)(netobj_space *space, struct fault *fault);
};

/* Returns the exported object without a new root, or NULL. It skips published names, whose keys have a
 * slash. */
struct handle *names_look_up(netobj_space *space, struct span name);

/* Returns what the connection's peer gets for a name, with a new root, or NULL with an error. */
struct handle *names_find_for(const struct connection *connection, const char *name, struct fault *fault);

/* Checks that a name is well formed. It needs no lock. */
bool names_check(const char *name, struct fault *fault);
/* Exports the handle under a name, whose form it does not check. A NULL handle withdraws the name. */
bool names_bind(netobj_space *space, const char *name, struct handle *handle, struct fault *fault);

/* What an import does when its connection breaks. A caller with pauses of its own between tries gives up. */
enum on_breakage { TRY_AGAIN, GIVE_UP };

/* Unlocked. Gives the object a program root. The caller keeps the space alive, and `call` may be NULL. */
netobj_error *names_import(netobj_space *space, const struct address *address, const char *name,
                           enum on_breakage on_breakage, void **object, netobj_call *call);

void names_withdraw(struct handle *handle);
void names_withdraw_all(netobj_space *space);

#endif
