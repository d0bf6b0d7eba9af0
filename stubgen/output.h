/* Puts the generated files on disk, all or none. */
#ifndef STUBGEN_OUTPUT_H
#define STUBGEN_OUTPUT_H

#include "idl/arena.h"

struct output {
    const char *path, *text;
};

/* Creates the files' folders, writes each file under a temporary name, and only then renames them. Returns
 * false after saying why on the standard error. */
bool output_write(struct idl_arena *arena, const struct output *files, size_t count);

#endif
