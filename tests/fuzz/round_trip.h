/* Decodes values of any type, and checks that what is accepted is fit to send on and comes back the same. */
#ifndef TESTS_FUZZ_ROUND_TRIP_H
#define TESTS_FUZZ_ROUND_TRIP_H

#include "fuzz.h"

enum { DEPTH = 100 };

/* A message's header takes no blocks, and is decoded in place. */
enum manner { WITH_BLOCKS, WITHOUT_BLOCKS, IN_PLACE };

/* Returns a value for `discard`, or NULL if the input is refused. The input may name four references, one
 * segment, buffers at the positions 1 and 3, and descriptors at 2 and 4. */
void *decode(const netobj_type *type, struct span in, enum manner manner);
void discard(const netobj_type *type, void *value);

void require_equal(const netobj_type *type, const char *a, const char *b);
void check_round_trip(const netobj_type *type, const void *value);

#endif
