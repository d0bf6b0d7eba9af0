/* Whether programs built from an older and a newer IDL work together. docs/reference/compatibility.md gives
 * the rules. */
#ifndef STUBGEN_COMPAT_H
#define STUBGEN_COMPAT_H

#include "idl/tree.h"

/* A line for each break, or "". */
const char *compat_breaks(struct idl_arena *arena, const struct idl_unit *older,
                          const struct idl_unit *newer);

#endif
