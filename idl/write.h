/* The way back: from a checked tree to IDL that stands alone and means the same on the wire. Macros and
 * constant expressions are replaced by their values, and comments stay. */
#ifndef IDL_WRITE_H
#define IDL_WRITE_H

#include "idl/tree.h"

/* Writes the wanted definitions and all that they use. An interface that is only referred to is only
 * declared. */
const char *idl_write(struct idl_arena *arena, const struct idl_unit *unit, const idl_decls *wanted);

#endif
