/* Random type tables, as the generator might write them, and random values of them. None of this uses the
 * library's own walk over a value. */
#ifndef TESTS_RANDOM_VALUES_H
#define TESTS_RANDOM_VALUES_H

#include <netobj/netobj.h>

struct maker {
    uint64_t seed;
    netobj_object **objects; /* to put in values */
    size_t object_count;
    size_t references_made;
    void *allocations[4096];
    size_t allocation_count;
};

/* Both live until maker_free. The value only borrows its references. */
const netobj_type *random_type(struct maker *maker, int depth);
void *random_value(struct maker *maker, const netobj_type *type);
void maker_free(struct maker *maker);

void assert_values_equal(const netobj_type *type, const void *a, const void *b);

#endif
