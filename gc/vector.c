/* An array of objects in chunks, so that growing never copies much while the space is locked. */
#include "gc/internal.h"

#include <stdlib.h>

bool vector_reserve(struct gc_vector *vector) {
    if (vector->count < VECTOR_CHUNK)
        return array_reserve(&vector->first, &vector->first_capacity, vector->count, 1,
                             sizeof *vector->first);
    if (vector->count / VECTOR_CHUNK <= vector->rest.count)
        return true;
    struct gc_object **chunk = malloc(VECTOR_CHUNK * sizeof *chunk);
    if (chunk && ARRAY_PUSH(&vector->rest, chunk))
        return true;
    free(chunk);
    return false;
}

struct gc_object *vector_pop(struct gc_vector *vector) {
    struct gc_object *last = *vector_at(vector, --vector->count);
    if (vector->rest.count > vector->count / VECTOR_CHUNK + 1) /* one is kept spare */
        free(vector->rest.items[--vector->rest.count]);
    return last;
}

void vector_free(struct gc_vector *vector) {
    while (vector->rest.count)
        free(vector->rest.items[--vector->rest.count]);
    free(vector->rest.items);
    free(vector->first);
}
