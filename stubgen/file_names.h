/* What the outputs for each IDL file are called. */
#ifndef STUBGEN_FILE_NAMES_H
#define STUBGEN_FILE_NAMES_H

#include "idl/tree.h"

typedef ARRAY(const char *) folders;

/* Sets the `name` of every file in the unit: its path below the first root that holds it, or else its base
 * name, without the extension. A standard file keeps its folder. Fails if two that need headers are the same,
 * or if one is unfit for an #include. */
void name_files(struct idl_arena *arena, const struct idl_unit *unit, const folders *roots);

_Noreturn void fail_same_name(struct idl_arena *arena, const struct idl_file *file,
                              const struct idl_file *other);

/* A C identifier for the file: "bank_5D1E08C2". Files with one name but different declarations get different
 * ones. It is meaningful only for the main file of a unit. */
const char *file_identifier(struct idl_arena *arena, const struct idl_file *file);

/* FNV-1a, over the text and its end. */
#define TEXT_HASH_START 0x811c9dc5U
uint32_t hash_text(uint32_t hash, const char *text);

/* How the header of `file` names that of `included` in an #include, with the delimiters. */
const char *include_operand(struct idl_arena *arena, const struct idl_file *file,
                            const struct idl_file *included);

/* What follows the last slash. */
const char *base_name(const char *path);

#endif
