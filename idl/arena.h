/* Memory that is freed all at once, and a way out of the work that uses it. Since the arena owns everything,
 * an error can leave by longjmp without leaking. So nothing here returns NULL: running out of memory is an
 * error like any other. Zeroed is empty. */
#ifndef IDL_ARENA_H
#define IDL_ARENA_H

#include "base/array.h"
#include "base/buffer.h"

#include <setjmp.h>

struct idl_arena {
    struct idl_block *blocks;
    struct idl_cleanup *cleanups;
    jmp_buf *escape;
    ARRAY(const char *) warnings;
    char error[4096]; /* why idl_arena_run returned false: one line, without its newline */
};

/* A position in a file. Lines and columns start at 1; line 0 stands for the file as a whole. */
struct idl_place {
    const char *path;
    unsigned line, column;
};

/* Calls `work`, and returns false if that ended in idl_fail. The functions below may be called only from
 * within `work`. */
bool idl_arena_run(struct idl_arena *arena, void (*work)(struct idl_arena *arena, void *context),
                   void *context);
void idl_arena_free(struct idl_arena *arena);

/* Abandons the work with the error "path:line:column: error: ...". */
_Noreturn void idl_fail(struct idl_arena *arena, struct idl_place place, const char *format, ...)
    PRINTF_LIKE(3, 4);
void idl_warn(struct idl_arena *arena, struct idl_place place, const char *format, ...) PRINTF_LIKE(3, 4);
_Noreturn void idl_fail_no_memory(struct idl_arena *arena);

/* Zeroed memory. */
void *idl_allocate(struct idl_arena *arena, size_t size);
#define IDL_NEW(arena, type) ((type *)idl_allocate(arena, sizeof(type)))

/* Zeroed memory that is passed to `dispose` when the arena is freed. */
void *idl_allocate_with(struct idl_arena *arena, size_t size, void (*dispose)(void *memory));

/* Appends to an ARRAY whose items live in the arena. */
#define IDL_PUSH(arena, array, item)                                                                  \
    ((array)->items =                                                                                 \
         idl_grow(arena, (array)->items, (array)->count, &(array)->capacity, sizeof *(array)->items), \
     (void)((array)->items[(array)->count++] = (item)))
void *idl_grow(struct idl_arena *arena, void *items, size_t count, size_t *capacity, size_t item_size);

char *idl_copy_text(struct idl_arena *arena, const char *text, size_t size);
char *idl_format(struct idl_arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);
char *idl_vformat(struct idl_arena *arena, const char *format, va_list arguments) PRINTF_LIKE(2, 0);

/* "path:line:column", for an error that names a second place. */
char *idl_format_place(struct idl_arena *arena, struct idl_place place);

/* An empty buffer that is freed with the arena. */
struct buffer *idl_buffer_new(struct idl_arena *arena);

/* Empties a buffer, and returns what it held as a string in the arena. */
char *idl_buffer_take(struct idl_arena *arena, struct buffer *buffer);

#endif
