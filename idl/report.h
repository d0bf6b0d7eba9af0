/* Shows diagnostics to a person. */
#ifndef IDL_REPORT_H
#define IDL_REPORT_H

#include "idl/arena.h"

#include <stdio.h>

/* Prints all that the arena has recorded, in colour on a terminal unless NO_COLOR is set. Call it after
 * idl_arena_run. */
void idl_report(const struct idl_arena *arena, FILE *stream);

#endif
