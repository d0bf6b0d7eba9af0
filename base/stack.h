/* Lets code that recurses on its input stop with an error before the thread's stack runs out. */
#ifndef BASE_STACK_H
#define BASE_STACK_H

#include <stdbool.h>
#include <stddef.h>

/* Whether the calling thread has at least this many bytes of stack left. The answer is true on a stack that
 * the program made itself, such as a coroutine's, because nobody can tell its size. */
bool stack_has_room(size_t bytes);

/* Whether the calling thread has less than a quarter of its stack left, and less than 256 KiB. This is for
 * callers of code whose needs they can't know. */
bool stack_is_nearly_full(void);

#endif
