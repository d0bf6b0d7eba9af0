/* The child of a fork inherits the memory of its parent's spaces, but none of their threads. It shares their
 * connections with the parent, and may find their locks taken for ever. So every public function checks for
 * such a space before it takes a lock. Nothing here needs one. */
#ifndef RUNTIME_CORE_FORKS_H
#define RUNTIME_CORE_FORKS_H

#include "base/fault.h"

#include <netobj/types.h>
#include <sys/types.h>

/* Returns this process's id, and starts to watch for forks. */
pid_t forks_watch(void);

/* Returns a number that changes whenever a fork begins or ends, once forks are watched. */
unsigned forks_count(void);

bool space_is_inherited(const netobj_space *space);

/* Fails, with a message that says what to do, if the space is inherited. */
bool space_check_process(const netobj_space *space, struct fault *fault);

/* Returns that message as an error of the named function. The space must be inherited. */
netobj_error *space_inherited_error(const netobj_space *space, const char *function);

#endif
