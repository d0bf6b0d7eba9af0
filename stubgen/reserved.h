/* The words that a C name made from IDL must not be. */
#ifndef STUBGEN_RESERVED_H
#define STUBGEN_RESERVED_H

#include "idl/index.h"

/* Where a name stands. Each place rules out more words than the one before it. */
enum exposure {
    AS_MEMBER, /* or a parameter: keywords, macros without parameters, the types that generated code uses */
    AS_METHOD, /* a member that is called: macros with parameters too */
    AS_GLOBAL, /* all that the C library declares */
    AS_MACRO   /* the words that generated code relies on, which a #define would break */
};

struct idl_index *reserved_words_new(struct idl_arena *arena);

bool is_reserved(struct idl_index *words, const char *name, enum exposure exposure);

#endif
