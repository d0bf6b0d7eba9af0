/* Lays out C text: indentation, long lines, empty lines and comments. */
#ifndef STUBGEN_WRITER_H
#define STUBGEN_WRITER_H

#include "idl/tree.h"

struct writer {
    struct idl_arena *arena;
    struct buffer *text;
    size_t known_capacity; /* of the text, when it last grew */
    unsigned depth;
    bool wants_gap;
};

struct writer *writer_new(struct idl_arena *arena);

/* A line of code, which is broken after commas if it is long. */
void write_line(struct writer *writer, const char *format, ...) PRINTF_LIKE(2, 3);

/* The same for a #define, whose lines end in backslashes. */
void write_macro_line(struct writer *writer, const char *code);

/* A line after which the text is indented, and one before which that ends. */
void write_opening(struct writer *writer, const char *format, ...) PRINTF_LIKE(2, 3);
void write_closing(struct writer *writer, const char *format, ...) PRINTF_LIKE(2, 3);

/* Puts one empty line before the next line, however often it is called. */
void write_gap(struct writer *writer);

/* Any text, or NULL, as a comment on lines of its own. */
void write_comment(struct writer *writer, const char *prose);

/* A line of code that is never broken, with its comments where they were in the IDL. */
void write_commented_line(struct writer *writer, struct idl_comments comments, const char *code);

/* ---- comment.c */

/* Whether it is a control character, or one that sets the direction of text, of which compilers warn. */
bool comment_is_unsafe(uint32_t code);

/* Text that means nothing to a C compiler inside a comment, in valid UTF-8. */
const char *comment_make_safe(struct idl_arena *arena, const char *prose);

/* Two texts on separate lines. Either, and so the result, may be NULL. */
const char *comment_join(struct idl_arena *arena, const char *first, const char *second);

#endif
