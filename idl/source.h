/* Finds and loads source files. */
#ifndef IDL_SOURCE_H
#define IDL_SOURCE_H

#include "idl/read.h"

/* The text of the file that begins at `start`: UTF-16 and UTF-32 turned into UTF-8, without a byte-order mark
 * and with '\n' for every line ending. It holds no NUL. A file that cannot be read is reported at
 * `wanted_at`. */
const char *idl_source_load(struct idl_arena *arena, const struct idl_options *options,
                            struct idl_place start, struct idl_place wanted_at);

/* A text that is the same for all paths to one file, or NULL if no file is there. */
const char *idl_source_identity(struct idl_arena *arena, const char *path);

/* The path of an included file, or NULL. A standard file hides any other of its name, since the library has
 * its stubs. For the rest, it looks beside the file `neighbour` first, unless that is NULL. */
const char *idl_source_find(struct idl_arena *arena, const struct idl_options *options, const char *name,
                            const char *neighbour);

#endif
