/* The words that a C name made from IDL must not be. */
#ifndef STUBGEN_RESERVED_H
#define STUBGEN_RESERVED_H

#include <stdbool.h>

/* A keyword of C or C++, a name from the standard headers, or one of the library's. A name that ends in an
 * underscore never is. */
bool is_reserved(const char *name);

/* A word that generated code relies on, and that a constant's #define would therefore break. */
bool is_reserved_from_macros(const char *name);

#endif
