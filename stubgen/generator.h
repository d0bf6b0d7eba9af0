/* What the parts of the generator share. They write the header and the source file side by side. */
#ifndef STUBGEN_GENERATOR_H
#define STUBGEN_GENERATOR_H

#include "stubgen/spelling.h"
#include "stubgen/writer.h"

struct generator {
    struct idl_arena *arena;
    struct names *names;
    struct writer *header, *source;
    bool is_plain;
    struct idl_index *defined;                      /* the set of the names in `sequences` */
    ARRAY(const struct sequence_names *) sequences; /* the unnamed ones that the header defines */
};

/* ---- generate.c */

/* Declares a function in the header, and defines it in the source file with a body of one statement. */
void write_function(struct generator *generator, const char *signature, const char *statement);

/* A name for a parameter or variable of a helper. */
const char *local(struct generator *generator, const char *wish);

/* ---- types.c */

void write_constant(struct generator *generator, const struct idl_decl *decl);
void write_type(struct generator *generator, const struct idl_decl *decl);

/* Defines the unnamed sequences that a declaration uses, unless the header has them already. */
void write_sequences(struct generator *generator, const struct idl_decl *user);

/* Their T_seq_clear functions. These come last, when every element's table has been declared. */
void write_sequence_helpers(struct generator *generator);

/* ---- interfaces.c */

void write_interface(struct generator *generator, const struct idl_decl *decl);

/* ---- tables.c */

void write_type_table(struct generator *generator, const struct idl_decl *decl);

/* `appliers` names the `apply` function of each of the interface's own methods. */
void write_interface_table(struct generator *generator, const struct idl_decl *decl,
                           const char *const *appliers);

/* Within a function in the header, where C++ rules out compound literals: defines static tables for the type,
 * and returns the address of the outermost. */
const char *write_local_table(struct generator *generator, const struct idl_type *type, unsigned depth);

#endif
