/* These functions make errors, and need no lock. If memory runs out, they return a constant error. */
#ifndef RUNTIME_CORE_ERRORS_H
#define RUNTIME_CORE_ERRORS_H

#include "base/fault.h"

#include <netobj/stubs.h>

struct netobj_error {
    netobj_code code;
    bool may_have_run;
    char *message;
    const netobj_type *exception; /* This is NULL unless the code is NETOBJ_EXCEPTION. */
    void *value;                  /* These are the exception's fields, with a root for each reference. */
};

netobj_error *error_no_memory(void) __attribute__((returns_nonnull));
netobj_error *error_from(const struct fault *fault) __attribute__((returns_nonnull));

/* Takes over a value from malloc, with its roots. */
netobj_error *error_of_exception(const netobj_type *type, void *value);

/* Unlocked. Returns a copy with roots of its own. */
netobj_error *error_copy(const netobj_error *error);

/* Puts the text before the error's message, and returns the error. NULL stays NULL. */
netobj_error *error_within(netobj_error *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* Sets whether the call may have run, and returns the error. NULL stays NULL. */
netobj_error *error_after_running(netobj_error *error, bool may_have_run);

#endif
