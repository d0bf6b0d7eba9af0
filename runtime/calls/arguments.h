/* An operation's arguments, and what its tables say of them. All unlocked, but where it says otherwise. */
#ifndef RUNTIME_CALLS_ARGUMENTS_H
#define RUNTIME_CALLS_ARGUMENTS_H

#include "runtime/heap/heap.h"

/* ---- Operations. These may be called with any lock. */

/* This is the operation of a call with no target, which looks a name up. */
extern const netobj_operation lookup_operation;

/* Says whether two copies of an operation take the same values in memory. */
bool operations_match(const netobj_operation *a, const netobj_operation *b);

/* Returns the exception of that name that the operation declares, or NULL. */
const netobj_type *operation_exception(const netobj_operation *operation, const char *name);

/* Returns the operation's result if that is a reference, or else NULL. */
const netobj_parameter *operation_reference_result(const netobj_operation *operation);

/* ---- Arguments */

/* Values for an operation's parameters, in memory of the library's. All that is in `storage` is owned. */
struct arguments {
    const netobj_operation *operation;
    void **values; /* There is one for each parameter. It points into `storage`, or at a borrowed input. */
    char *storage;
    netobj_member *members;
    void *allocation;
    size_t size;
    uint64_t lent; /* A bit is set for each parameter whose bytes are the message's. */
    max_align_t room[32];
};

/* Makes zeroed values, which may not be moved. The caller closes them even if memory ran out. */
bool arguments_open(struct arguments *arguments, const netobj_operation *operation);
void arguments_close(struct arguments *arguments);

/* Does what arguments_close does, under the heap's lock. Both accept closed or zeroed arguments. */
void arguments_close_locked(struct arguments *arguments);

/* Says whether the value of parameter `i` is in `storage` with all its parts, and so not borrowed or lent. */
bool arguments_own(const struct arguments *arguments, size_t i);

/* Releases the `in` parameters of arguments that were decoded. */
void arguments_clear_inputs(struct arguments *arguments);

/* Opens the arguments with a caller's inputs, which are borrowed where they can be unless `copies_all`. */
bool arguments_take(struct arguments *arguments, const netobj_operation *operation, void *const *given,
                    bool copies_all);

/* Points the `in` parameters that are sequences of bytes, or blocks that need no copy, into the encoded
 * values, which must outlast them. It leaves any that is wrong to the decoder. */
void arguments_lend(struct arguments *arguments, struct span values);

/* Returns a struct type over `storage`, whose members are the parameters that go in the given direction and
 * are not lent. It is valid until the next call of this function. */
netobj_type arguments_as_struct(struct arguments *arguments, netobj_direction direction);

/* Returns the result, with no new root, if that is a reference, or else NULL. */
struct handle *arguments_result(const struct arguments *arguments);

struct findings {
    bool needs_copy; /* A method could not be given the inputs as they are. */
    bool has_promises, has_unsettled;
};

bool inputs_check(netobj_space *space, const netobj_operation *operation, void *const *given,
                  struct findings *findings, struct fault *fault);

/* Hands the outputs of a call that succeeded to the caller. `given` may be NULL. */
void outputs_deliver(struct arguments *arguments, void *const *given);
void outputs_zero(const netobj_operation *operation, void *const *given);

#endif
