/* Compares words by the edits between them, where a swap of neighbours is one and case costs nothing. */
#include "idl/suggestion.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST_WORD = 64 };

static bool is_alike(char a, char b) {
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

static size_t least(size_t a, size_t b) {
    return a < b ? a : b;
}

/* SIZE_MAX if it is more than a third of the word. */
static size_t distance_between(const char *word, const char *other) {
    size_t height = strlen(word), width = strlen(other), most = height / 3;
    if (height > LONGEST_WORD || width > LONGEST_WORD || width > height + most || height > width + most)
        return SIZE_MAX;
    size_t rows[3][LONGEST_WORD + 1] = {{0}};
    for (size_t i = 0; i <= height; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];
        for (size_t j = 0; j <= width; j++) {
            row[j] = i + j;
            if (i && j)
                row[j] = least(least(above[j], row[j - 1]) + 1,
                               above[j - 1] + !is_alike(word[i - 1], other[j - 1]));
            if (i > 1 && j > 1 && is_alike(word[i - 1], other[j - 2]) && is_alike(word[i - 2], other[j - 1]))
                row[j] = least(row[j], two_above[j - 2] + 1);
        }
    }
    return rows[height % 3][width] <= most ? rows[height % 3][width] : SIZE_MAX;
}

bool idl_is_closer(const struct idl_suggestion *suggestion, const char *candidate) {
    return distance_between(suggestion->word, candidate) <
           (suggestion->best ? suggestion->distance : SIZE_MAX);
}

void idl_consider(struct idl_suggestion *suggestion, const char *const *candidates, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (idl_is_closer(suggestion, candidates[i]))
            *suggestion = (struct idl_suggestion){suggestion->word, candidates[i],
                                                  distance_between(suggestion->word, candidates[i])};
}

const char *idl_did_you_mean(struct idl_arena *arena, const struct idl_suggestion *suggestion) {
    bool differs = suggestion->best && strcmp(suggestion->best, suggestion->word) != 0;
    return differs ? idl_format(arena, "; did you mean '%s'?", suggestion->best) : "";
}
