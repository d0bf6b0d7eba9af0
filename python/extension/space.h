/* A space. The package's class of the same name inherits from it. */
#ifndef PYTHON_EXTENSION_SPACE_H
#define PYTHON_EXTENSION_SPACE_H

#include "walker.h"

typedef struct {
    PyObject_HEAD
        /* It stays valid after the space has closed, since other threads may still use it. The library's
         * functions then fail with NETOBJ_GONE. */
        netobj_space *space;
    netobj_weak *keeper;   /* This keeps the memory of the closed space. */
    netobj_domain *wakes;  /* Futures call back in this, so that a burst takes one worker. It may be NULL. */
    bool is_closed;        /* Closing has begun. */
    struct table proxies;  /* It leads from each handle to its Proxy, and holds no reference. */
    struct roster dormant; /* These exports hold their objects weakly. */
    struct table dormant_by_object;
    struct walker walker;
} Space;

extern PyTypeObject SpaceType;

/* Raises netobj.Gone if the space is closed. */
bool space_check_open(const Space *space);

#endif
