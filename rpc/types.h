/* Compares and measures type tables. */
#ifndef RPC_TYPES_H
#define RPC_TYPES_H

#include <netobj/tables.h>

/* Returns whether the types have the same layout at every depth, or false if memory ran out. A process may
 * hold two copies or versions of one table, as in a plug-in and its host. */
bool types_match(const netobj_type *a, const netobj_type *b);

/* Returns the most memory that a value takes, with its strings, when a message says nothing about it. */
size_t type_blank_size(const netobj_type *type);

#endif
