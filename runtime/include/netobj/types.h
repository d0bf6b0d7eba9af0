/* The opaque types that several headers share */
#ifndef NETOBJ_TYPES_H
#define NETOBJ_TYPES_H

#include <netobj/checks.h>
#include <netobj/error.h>
#include <netobj/tables.h>

/* A space is one participant, with its own objects, connections and threads. */
typedef struct netobj_space netobj_space;

/* This type is IDL's `Object`. The handle of any interface converts to a pointer to it. <netobj/checks.h> has
 * the compiler refuse pointers that cannot be handles. */
typedef void netobj_object;

/* A future stands for a call that has been started, and later holds its outcome. */
typedef struct netobj_future netobj_future;

/* A domain is a set of methods, finalizers and callbacks that run one at a time. */
typedef struct netobj_domain netobj_domain;

#endif
