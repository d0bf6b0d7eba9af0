/* The one way into a method, which no C++ exception can pass.
 *
 * A method may run on its caller's thread, under the caller's `try`. An exception that unwound the library's
 * frames on the way there would leave a call half done and its domain taken. So barrier.c is compiled with no
 * unwind tables. The search for a handler ends at its frame, and C++ calls std::terminate, as it does on a
 * worker. */
#ifndef RUNTIME_CALLS_SERVER_BARRIER_H
#define RUNTIME_CALLS_SERVER_BARRIER_H

#include <netobj/tables.h>

/* Calls the method through the operation's `apply`. */
netobj_error *barrier_apply(const netobj_operation *operation, netobj_method method, void *self,
                            void *const *arguments, netobj_call *call);

#endif
