/* Extracts the prose from comments. */
#ifndef IDL_COMMENT_H
#define IDL_COMMENT_H

#include "idl/arena.h"

/* Just past the comment that starts at `text`: at the newline, for a `//` comment. NULL if no comment starts
 * there, or if it never ends. */
const char *idl_comment_end(const char *text);

/* The prose of a stretch of source that holds only comments and white space, or NULL if there is none.
 * Markers and decoration are dropped, and one empty line is kept between paragraphs. */
const char *idl_comment_prose(struct idl_arena *arena, const char *start, const char *end);

#endif
