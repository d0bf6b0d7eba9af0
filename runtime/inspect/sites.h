/* Places in the program that called the library, as origins.c notes them under the option `debug`. */
#ifndef RUNTIME_INSPECT_SITES_H
#define RUNTIME_INSPECT_SITES_H

#include <netobj/types.h>

/* Unlocked. Where the program has called the library from. It lasts as long as the space, and is NULL if
 * memory ran out. */
struct site *site_of_caller(netobj_space *space);

/* The site's lines of source, which last as long as the space. `site` may be NULL. It drops the lock
 * meanwhile. */
const char *site_place(netobj_space *space, struct site *site);

#endif
