/* Finding an object's method, calling it, and checking what it gives back. */
#ifndef RUNTIME_CALLS_SERVER_METHOD_H
#define RUNTIME_CALLS_SERVER_METHOD_H

#include "runtime/calls/arguments.h"
#include "runtime/connections/operations.h"

struct method {
    struct concrete *target;
    const netobj_interface *declarer; /* This and the operation are from the target's own tables. */
    const netobj_operation *operation;
    netobj_method function; /* It is NULL for a stored attribute. */
    bool is_unseen;         /* See struct common_interface. */
};

/* ---- method.c. All unlocked, but where it says otherwise. */

/* Finds a method by its names. Any lock may be held. */
bool method_named(struct concrete *target, const char *declarer, const char *name, struct method *method,
                  struct fault *fault);

/* Calls method_named, unless the operation is where it was last time. The caller has the lock of the table's
 * poller. */
bool method_numbered(struct concrete *target, struct named_operation *named, struct method *method,
                     struct fault *fault);

/* Finds a method from a stub's tables. */
bool method_for(struct concrete *target, const netobj_interface *declarer, size_t position,
                struct method *method, struct fault *fault);

bool method_check_implemented(const struct method *method, struct fault *fault);

/* With the heap's lock. Fails if the target can't be called any more. */
bool method_check_target(const struct concrete *target, struct fault *fault);

netobj_error *method_apply(const struct method *method, void *const *values, netobj_call *call);

/* Checks what the method gave back, so that the outputs or the exception are fit to copy or encode. It takes
 * `error` over. `call` is the method's, and bounds any wait for the object behind a handle. */
netobj_error *method_check_outcome(const struct method *method, struct arguments *arguments,
                                   netobj_error *error, netobj_call *call);

#endif
