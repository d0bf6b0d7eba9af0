#include "roster.h"

bool roster_add(struct roster *roster, size_t *place) {
    if (roster->count == roster->capacity) {
        size_t capacity = roster->capacity ? 2 * roster->capacity : 16;
        size_t **places = PyMem_Realloc(roster->places, capacity * sizeof *places);
        if (!places)
            return false;
        roster->places = places;
        roster->capacity = capacity;
    }
    roster->places[ *place = roster->count++] = place;
    return true;
}

void roster_remove(struct roster *roster, const size_t *place) {
    size_t *last = roster->places[--roster->count];
    roster->places[ *last = *place] = last;
    if (!roster->count) {
        PyMem_Free(roster->places);
        *roster = (struct roster){0};
    }
}

void *roster_previous(const struct roster *roster, size_t *cursor, size_t offset) {
    if (*cursor > roster->count)
        *cursor = roster->count;
    return *cursor ? (char *)roster->places[--*cursor] - offset : NULL;
}
