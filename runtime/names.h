/* Exported names. */
#ifndef RUNTIME_NAMES_H
#define RUNTIME_NAMES_H

#include "runtime/objects.h"

/* What a call with no target returns. */
extern const netobj_operation lookup_operation;

/* The exported object, or a new inspector, with a new root, or NULL with a fault. */
struct handle *names_find(netobj_space *space, const char *name, struct fault *fault);

void names_withdraw(struct handle *handle);
void names_withdraw_all(netobj_space *space);

#endif
