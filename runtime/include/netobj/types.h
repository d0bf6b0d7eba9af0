/* The opaque types that several headers share. */
#ifndef NETOBJ_TYPES_H
#define NETOBJ_TYPES_H

#include <netobj/error.h>
#include <netobj/tables.h>

/* One participant, with its own objects, connections and threads. */
typedef struct netobj_space netobj_space;

/* IDL's `Object`. Every handle converts to a pointer to it. */
typedef void netobj_object;

/* A call that has been started, and its outcome. */
typedef struct netobj_future netobj_future;

/* Methods, finalizers and callbacks that run one at a time. */
typedef struct netobj_domain netobj_domain;

#endif
