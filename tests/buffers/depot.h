/* The implementation of depot.idl. */
#ifndef TESTS_BUFFERS_DEPOT_H
#define TESTS_BUFFERS_DEPOT_H

#include "depot.netobj.h"

enum { DEPOT_BUFFER_SIZE = 20000, DEPOT_BUFFERS = 2 };

/* Returns NULL if memory or descriptors ran out. */
depot_Depot *depot_new(netobj_space *space);

uint64_t digest_of(const netobj_buffer *buffer);

#endif
