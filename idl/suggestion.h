/* Finds what a misspelled word was meant to be. */
#ifndef IDL_SUGGESTION_H
#define IDL_SUGGESTION_H

#include "idl/arena.h"

/* Start with only `word` set. */
struct idl_suggestion {
    const char *word;
    const char *best; /* NULL until a candidate is close enough */
    size_t distance;
};

/* Whether the candidate is close to the word, and closer than the best so far. */
bool idl_is_closer(const struct idl_suggestion *suggestion, const char *candidate);

/* Makes each candidate the best if it is closer. */
void idl_consider(struct idl_suggestion *suggestion, const char *const *candidates, size_t count);

/* "; did you mean 'best'?", or "" if there is no best or it is the word itself. */
const char *idl_did_you_mean(struct idl_arena *arena, const struct idl_suggestion *suggestion);

#endif
