/* The option `debug` notes where the program took its roots and started its futures. */
#ifndef RUNTIME_HEAP_ORIGINS_H
#define RUNTIME_HEAP_ORIGINS_H

#include "base/array.h"
#include "base/dict.h"
#include "base/map.h"
#include "base/set.h"

#include <netobj/stubs.h>

struct handle;

enum { MOST_FRAMES = 10 };

/* These are return addresses, with the innermost first and NULL after the last. */
struct frames {
    void *items[MOST_FRAMES];
};

/* A site is a place in the program that has called the library. It lasts as long as the space. */
struct site {
    struct frames frames;
    uint32_t number;
    char *place; /* It is NULL until it is needed. */
};

/* These are the sites where the program took its roots on one handle. */
struct origins {
    struct handle *handle;
    struct set sites; /* This counts the roots from each site. */
};

struct origin_table {
    ARRAY(struct site *) sites;
    struct dict sites_by_frames;
    struct map by_handle; /* A handle is here while the program has a root on it. */
};

/* Unlocked. Notes that the function which the program has called is giving it a root. */
void origin_note(struct handle *handle);

/* Unlocked. Calls origin_note for each reference in the value. */
void origins_note(const netobj_type *type, const void *value);

/* Forgets a handle on which the program has no root any more. */
void origins_forget(struct handle *handle);

/* Logs the roots that the program still has. It releases the lock meanwhile. */
void origins_report(netobj_space *space);
void origins_free(netobj_space *space);

/* Unlocked. Returns the site that the program has called the library from, or NULL if memory ran out. */
struct site *site_of_caller(netobj_space *space);

/* Returns the source lines of `site`, which may be NULL. The space owns them. It releases the lock
 * meanwhile. */
const char *site_place(netobj_space *space, struct site *site);

/* Unlocked. Returns up to three of the program's own source lines, for `free`, or NULL if memory ran out. */
char *place_of(const struct frames *frames);

#endif
