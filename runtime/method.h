/* What calls have in common, from this space or another: finding the method, the arguments, and running it.
 */
#ifndef RUNTIME_METHOD_H
#define RUNTIME_METHOD_H

#include "runtime/objects.h"

/* What a caller says about its call, beyond the arguments. So far only a plain gRPC client says anything. */
struct circumstances {
    netobj_space *space;
    struct visit *visit; /* under that space's lock */
    uint64_t deadline_ms;
    char *metadata;
};

struct netobj_call {
    struct concrete *target;
    const struct circumstances *circumstances; /* may be NULL */
};

struct method {
    struct concrete *target;
    const netobj_operation *operation; /* from the target's own tables */
    netobj_method function;            /* NULL for a stored attribute */
    const struct circumstances *circumstances;
};

/* Values for an operation's parameters, in memory of the library's. All that is in `storage` is owned. */
struct arguments {
    const netobj_operation *operation;
    void **values; /* one for each parameter; into `storage`, unless an input is borrowed */
    char *storage;
    netobj_member *members;
    void *allocation;
    size_t size;
    max_align_t room[32];
};

/* ---- call.c */

#define TOO_LATE "the call was over before its method could start"

bool circumstances_are_over(const struct circumstances *circumstances);

/* ---- method.c. All unlocked, but where it says otherwise. */

/* Finds a method by its names. It needs no lock, and may be called with it. */
bool method_named(struct concrete *target, const char *declarer, const char *name, struct method *method,
                  struct fault *fault);

/* Finds it from a stub's tables. */
bool method_for(struct concrete *target, const netobj_interface *declarer, size_t position,
                struct method *method, struct fault *fault);

bool method_check_implemented(const struct method *method, struct fault *fault);

/* The exception of that name that the operation declares, or NULL. */
const netobj_type *operation_exception(const netobj_operation *operation, const char *name);

/* Roots the target for a call in this space, after the one-way calls before it. */
bool method_enter(const struct method *method, struct fault *fault);
void method_leave(const struct method *method);

/* Locked. A call both roots and holds its target, so that not even closing the space finalizes it meanwhile.
 */
bool method_take_target(netobj_space *space, struct concrete *target, struct fault *fault);
void method_drop_target(netobj_space *space, struct concrete *target);

/* Runs it and checks what it gives back, so that the outputs or the exception are fit to copy or encode. */
netobj_error *method_run(const struct method *method, struct arguments *arguments);

/* ---- arguments.c. All unlocked. */

/* Zeroed values. False if memory ran out. Either way the caller closes them, and may not move them. */
bool arguments_open(struct arguments *arguments, const netobj_operation *operation);
void arguments_close(struct arguments *arguments);

/* A struct type over `storage`, whose members are the parameters that go in the given direction. It is valid
 * until the next call of this function. */
netobj_type arguments_as_struct(struct arguments *arguments, netobj_direction direction);

/* Checks a caller's inputs. `needs_copy` is set if a method could not be given them as they are. */
bool inputs_check(netobj_space *space, const netobj_operation *operation, void *const *given,
                  bool *needs_copy, struct fault *fault);

/* Hands the outputs of a call that succeeded to the caller. */
void outputs_deliver(struct arguments *arguments, void *const *given);
void outputs_zero(const netobj_operation *operation, void *const *given);

#endif
