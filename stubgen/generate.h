/* From a checked tree to the text of its header and its source file. */
#ifndef STUBGEN_GENERATE_H
#define STUBGEN_GENERATE_H

#include "idl/tree.h"

struct generated {
    const char *stem; /* "bank.netobj", which takes ".h" and ".c" */
    const char *header, *source;
    const struct proto *proto; /* NULL if it is plain */
};

/* The unit's files must have their names. With `is_plain`, it writes types and their tables but no functions,
 * and refuses what would need them. The text is of no use if it recorded an error. */
struct generated generate(struct idl_arena *arena, const struct idl_unit *unit, bool is_plain);

#endif
