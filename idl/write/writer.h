/* What the parts of idl_write share.
 *
 *   selection.c    which definitions are written, in what order, and the modules around them
 *   definitions.c  each kind of definition
 *   spelling.c     names, types and values */
#ifndef IDL_WRITE_WRITER_H
#define IDL_WRITE_WRITER_H

#include "idl/index.h"
#include "idl/write.h"

struct idl_writer {
    struct idl_arena *arena;
    struct buffer *text;
    unsigned depth;
    const struct idl_decl *scope; /* that is open, or NULL */
    struct idl_index *names; /* a plain name -> the declaration that has it, or the writer if several do */

    struct idl_progress {
        idl_decls nested; /* the definitions directly inside it */
        bool is_needed, is_declared;
    } * decls; /* by serial */
};

/* ---- selection.c */

/* Writes a forward declaration for whatever the definition uses in the open scope, and is yet to come. */
void idl_write_forwards(struct idl_writer *writer, const struct idl_decl *decl);

/* ---- definitions.c */

void idl_write_line(struct idl_writer *writer, const char *format, ...) PRINTF_LIKE(2, 3);

/* An empty line, but not at the start of a block. */
void idl_write_gap(struct idl_writer *writer);
void idl_write_forward(struct idl_writer *writer, const struct idl_decl *decl);
void idl_write_definition(struct idl_writer *writer, const struct idl_decl *decl);

/* ---- spelling.c */

void idl_note_name(struct idl_writer *writer, const struct idl_decl *decl);

/* Where it is declared, and where it is used. */
const char *idl_spell_own_name(struct idl_writer *writer, const struct idl_decl *decl);
const char *idl_spell_name(struct idl_writer *writer, const struct idl_decl *decl);

/* The two parts of a declarator's type: before its name, and after it. */
const char *idl_spell_type(struct idl_writer *writer, const struct idl_type *type);
const char *idl_spell_dimensions(struct idl_writer *writer, const struct idl_type *type);

const char *idl_spell_value(struct idl_writer *writer, const struct idl_value *value);

#endif
