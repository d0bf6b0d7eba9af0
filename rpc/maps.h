/* A map that has been decoded keeps only the last entry for each key. */
#ifndef RPC_MAPS_H
#define RPC_MAPS_H

#include "rpc/value.h"

/* Drops the other entries from each map in the value. The decoder does this once, at the end, because a
 * message may add to one map many times. Returns false if memory ran out. */
bool maps_deduplicate(const netobj_type *type, void *value);

#endif
