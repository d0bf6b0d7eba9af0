/* What the parts of the generator share. They write the header and the source file side by side. */
#ifndef STUBGEN_GENERATOR_H
#define STUBGEN_GENERATOR_H

#include "stubgen/spelling.h"
#include "stubgen/writer.h"

enum { LONGEST_C_STRING = 4095 }; /* that the standard promises, and -Wpedantic allows */

struct generator {
    struct idl_arena *arena;
    struct names *names;
    struct writer *header, *source;
    bool is_plain;
    const struct proto *proto; /* NULL if it is plain */
    const char *file_table;    /* its name */
    bool has_file_table;
    const bool *unused_files;                       /* by serial */
    size_t include_count;                           /* written so far */
    struct idl_index *defined;                      /* the set of the shared things that the header has */
    ARRAY(const struct sequence_names *) sequences; /* the unnamed ones that the header defines */
    ARRAY(struct sequence_names) late_entries;      /* the recursive maps, named or not */
};

/* ---- generate.c */

/* Declares a function in the header, and defines it in the source file with a body of one statement. */
void write_function(struct generator *generator, const char *signature, const char *statement);

/* A name for a parameter or variable of a helper. */
const char *local(struct generator *generator, const char *wish);

/* ---- includes.c */

/* For each file, by serial: whether the main file uses nothing of it, or of what it includes. */
const bool *find_unused_files(struct idl_arena *arena, const struct idl_unit *unit);

/* A line for the preprocessor, which is never broken. */
void write_directive(struct writer *writer, const char *directive, const char *operand);

/* Writes the includes that precede a step. They keep their places, since files that include each other rely
 * on what is declared before the #include. */
void write_includes(struct generator *generator, const struct idl_file *file, uint32_t order);

/* ---- types.c */

void write_constant(struct generator *generator, const struct idl_decl *decl);
void write_type(struct generator *generator, const struct idl_decl *decl);

/* Guards something that other headers may define too. */
void begin_shared(struct writer *header, const char *name);
void end_shared(struct writer *header);

/* ---- containers.c */

/* The struct that a sequence, a map or a typedef of an array becomes. `entry` is for a map. */
void write_container(struct generator *generator, const struct idl_type *type, const char *name,
                     const char *entry);

/* Defines the unnamed sequences and maps that a declaration uses, unless the header has them already. */
void write_sequences(struct generator *generator, const struct idl_decl *user);

/* What must wait until every type is complete: the entries of recursive maps, and T_seq_clear. */
void finish_containers(struct generator *generator);

/* ---- streams.c */

void write_stream_types(struct generator *generator, const struct sequence_names *sequence);

/* These need the item's type to be complete. */
void write_stream_functions(struct generator *generator, const struct sequence_names *sequence);

/* ---- defaults.c */

/* Defines T_DEFAULTS, and before the type the macros which that uses. */
void write_repeaters(struct generator *generator, const struct idl_decl *decl);
void write_defaults(struct generator *generator, const struct idl_decl *decl);

/* The field `default_value` of a member's or parameter's table, after a comma, or "". */
const char *default_field(struct generator *generator, const struct idl_value *value,
                          const struct idl_type *type, struct idl_place place);

/* ---- interfaces.c */

void write_interface(struct generator *generator, const struct idl_decl *decl);

/* ---- futures.c */

void write_futures(struct generator *generator, const struct decl_names *names);

/* ---- file_table.c. These write nothing in plain output. */

/* Before a table that has the fields of write_grpc_fields. */
void declare_file_table(struct generator *generator);
void write_grpc_fields(struct generator *generator, const struct idl_decl *decl);
void write_file_table(struct generator *generator, const struct idl_unit *unit);

/* ---- tables.c */

/* An expression for a pointer to the type's table. */
const char *table_of(struct generator *generator, const struct idl_type *type);

void write_type_table(struct generator *generator, const struct idl_decl *decl);

/* `appliers` names the `apply` function of each of the interface's own methods. */
void write_interface_table(struct generator *generator, const struct idl_decl *decl,
                           const char *const *appliers);

/* Within a function in the header, where C++ rules out compound literals: defines static tables for the type,
 * and returns the address of the outermost. */
const char *write_local_table(struct generator *generator, const struct idl_type *type, unsigned depth);

#endif
