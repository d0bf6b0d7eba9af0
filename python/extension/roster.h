/* A list in no order, whose members know their places. Going through it from the end misses no member that
 * stays, whatever comes and goes meanwhile. A zeroed one is empty. */
#ifndef PYTHON_EXTENSION_ROSTER_H
#define PYTHON_EXTENSION_ROSTER_H

#include "native.h"

struct roster {
    size_t **places; /* Each points at the field in which a member keeps its place. */
    size_t count, capacity;
};

/* Returns false if memory ran out, and raises nothing. */
bool roster_add(struct roster *roster, size_t *place);

void roster_remove(struct roster *roster, const size_t *place);

/* Returns the member before `*cursor`, which starts as SIZE_MAX, or NULL. `offset` is that of its place. */
void *roster_previous(const struct roster *roster, size_t *cursor, size_t offset);

/* Runs the next statement for each member, whose place is its field `place`. */
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a type and a name
#define ROSTER_EACH(type, each, roster)         \
    for (size_t cursor = SIZE_MAX; cursor > 0;) \
        for (type * each; ((each) = roster_previous(roster, &cursor, offsetof(type, place)));)
// NOLINTEND(bugprone-macro-parentheses)

#endif
