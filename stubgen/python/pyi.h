/* Writes the types of what Python's netobj.load makes from a unit, as a .pyi file. IDL's modules become
 * classes, since a file can't hold other modules. The names and types must be those of python/netobj, which
 * tests/python/test_pyi.py checks.
 *
 * No IDL name starts with an underscore, so the file's own names all do. */
#ifndef STUBGEN_PYTHON_PYI_H
#define STUBGEN_PYTHON_PYI_H

#include "idl/tree.h"

/* The file's path below the output folder, without ".pyi": "bank_idl" for bank.idl. */
const char *pyi_stem(struct idl_arena *arena, const struct idl_file *file);

const char *pyi_text(struct idl_arena *arena, const struct idl_unit *unit);

#endif
