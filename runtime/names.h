/* Exported names. */
#ifndef RUNTIME_NAMES_H
#define RUNTIME_NAMES_H

#include "runtime/heap/heap.h"

enum { LONGEST_NAME = 255 };

/* What a call with no target returns. */
extern const netobj_operation lookup_operation;

/* The exported object, borrowed, or NULL. The roots of published names have a slash, and are not found. */
struct handle *names_look_up(netobj_space *space, struct span name);

/* The exported object, or a new inspector, with a new root, or NULL with a fault. */
struct handle *names_find(netobj_space *space, const char *name, struct fault *fault);

/* The first needs no lock. The second checks nothing of the name, and takes NULL to withdraw it. */
bool names_check(const char *name, struct fault *fault);
bool names_bind(netobj_space *space, const char *name, struct handle *handle, struct fault *fault);

/* Unlocked, with the space in use. The object gets a root of the program's. `call` may be NULL. */
netobj_error *names_import(netobj_space *space, const struct address *address, const char *name,
                           void **object, netobj_call *call);

void names_withdraw(struct handle *handle);
void names_withdraw_all(netobj_space *space);

#endif
