/* Counts the allocations of the library and the test, on all threads, and fails some. gRPC's are not seen. */
#ifndef TESTS_FAILING_ALLOCATOR_H
#define TESTS_FAILING_ALLOCATOR_H

#include <stdbool.h>

/* The next `after` allocations succeed, and then `count` fail. */
void allocations_fail(long after, long count);

/* Ends that, and says whether any failed. */
bool allocations_recover(void);
long allocations_outstanding(void);
long allocations_made(void); /* or tried */

#endif
