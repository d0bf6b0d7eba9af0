/* A dictionary that is freed with its arena. A key is a name within an owner, which is any pointer or NULL,
 * so one index can serve many scopes. */
#ifndef IDL_INDEX_H
#define IDL_INDEX_H

#include "idl/arena.h"

struct idl_index *idl_index_new(struct idl_arena *arena);
void *idl_index_get(struct idl_index *index, const void *owner, const char *name);

/* Adds or replaces. A NULL value removes. */
void idl_index_put(struct idl_index *index, const void *owner, const char *name, void *value);

/* For an index that is used as a set: adds the key, and says whether it is new. */
bool idl_index_add(struct idl_index *index, const void *owner, const char *name);

#endif
