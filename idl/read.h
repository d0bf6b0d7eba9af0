/* The way into this library: from an IDL file to its checked tree. */
#ifndef IDL_READ_H
#define IDL_READ_H

#include "idl/tree.h"

struct idl_options {
    ARRAY(const char *) include_dirs;
    ARRAY(const char *) defines; /* "NAME" or "NAME=VALUE" */
    const char *text;            /* if not NULL, it stands for the main file */
    bool refuses_directives;     /* so the text includes no file, and defines no macro */
};

/* Call it within idl_arena_run. If the input has errors, it records them and abandons that run. */
const struct idl_unit *idl_read(struct idl_arena *arena, const char *path, const struct idl_options *options);

#endif
