/* Questions about type tables. */
#ifndef RPC_TYPES_H
#define RPC_TYPES_H

#include <netobj/tables.h>

/* Whether a value of one is a value of the other, in memory and at every depth. A process may hold two copies
 * or versions of one table: in a plug-in and in its host, say. False, too, if memory ran out. */
bool types_match(const netobj_type *a, const netobj_type *b);

/* The most that a value takes, with its strings, when a message says nothing about it. */
size_t type_blank_size(const netobj_type *type);

#endif
