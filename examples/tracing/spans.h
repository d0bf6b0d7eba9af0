/* Tracing with W3C Trace Context, in two hooks. */
#ifndef SPANS_H
#define SPANS_H

#include <netobj/netobj.h>

/* Prints a span for each call that the space makes or serves, and passes `traceparent` on. */
netobj_error *trace_calls(netobj_space *space);

#endif
