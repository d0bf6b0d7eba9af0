/* Memory that is freed all at once, and a way out of the work that uses it. Since the arena owns everything,
 * an error can leave by longjmp without leaking. So nothing here returns NULL: running out of memory is an
 * error like any other. Zeroed is empty. */
#ifndef IDL_ARENA_H
#define IDL_ARENA_H

#include "base/array.h"
#include "base/buffer.h"

#include <setjmp.h>

/* A position in a file. Lines and columns start at 1; line 0 stands for the file as a whole. */
struct idl_place {
    const char *path;
    unsigned line, column;
    const char *at;                      /* in the file's text, or NULL */
    const struct idl_place *included_at; /* the #include that led to the file, or NULL */
    const struct idl_place *spelled_at;  /* if a macro is used here: the token in its definition */
};

enum idl_severity { IDL_ERROR, IDL_WARNING, IDL_NOTE };

struct idl_diagnostic {
    enum idl_severity severity;
    struct idl_place place;
    const char *message;
};

struct idl_arena {
    struct idl_block *blocks, *text_blocks;
    struct idl_cleanup *cleanups;
    jmp_buf *escape;
    struct buffer scratch; /* for formatting */

    ARRAY(struct idl_diagnostic) diagnostics; /* for idl_report. A note follows what it explains */
    size_t error_count, warning_count;        /* with those that were left out */
    bool drops_notes;                         /* the last error or warning was left out */
    bool is_out_of_memory;

    /* Unless it is 0, the allowance bounds all the work in the arena: a byte of memory or of output counts 1,
     * and so does a step of a lookup. Spending more ends the work as a lack of memory does. */
    size_t allowance, spent;
};

/* Calls `work`, and returns false if that was abandoned. Runs may nest. The functions below may be called
 * only from within `work`. */
bool idl_arena_run(struct idl_arena *arena, void (*work)(struct idl_arena *arena, void *context),
                   void *context);
void idl_arena_free(struct idl_arena *arena);

/* The bytes in its blocks, used or not. */
size_t idl_arena_size(const struct idl_arena *arena);

/* Ends the innermost idl_arena_run, after an error has been recorded. */
_Noreturn void idl_abandon(struct idl_arena *arena);
_Noreturn void idl_fail_no_memory(struct idl_arena *arena);

/* Counts work against the arena's allowance. */
void idl_spend(struct idl_arena *arena, size_t amount);

static inline bool idl_is_over_allowance(const struct idl_arena *arena) {
    return arena->allowance && arena->spent > arena->allowance;
}

/* These record a diagnostic, unless it is a repetition or one too many. idl_fail is idl_error and then
 * idl_abandon. */
_Noreturn void idl_fail(struct idl_arena *arena, struct idl_place place, const char *format, ...)
    PRINTF_LIKE(3, 4);
void idl_error(struct idl_arena *arena, struct idl_place place, const char *format, ...) PRINTF_LIKE(3, 4);
void idl_warn(struct idl_arena *arena, struct idl_place place, const char *format, ...) PRINTF_LIKE(3, 4);
void idl_note(struct idl_arena *arena, struct idl_place place, const char *format, ...) PRINTF_LIKE(3, 4);

/* Records a warning however many there have been. */
void idl_warn_always(struct idl_arena *arena, struct idl_place place, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Whether there is no point in looking for further errors. */
enum { IDL_MAX_ERRORS = 20 };
bool idl_has_given_up(const struct idl_arena *arena);

/* Zeroed memory. */
void *idl_allocate(struct idl_arena *arena, size_t size);
#define IDL_NEW(arena, type) ((type *)idl_allocate(arena, sizeof(type)))

/* A hint for fresh memory. Without it, page faults take much of a large run's time. */
void idl_prefer_huge_pages(void *memory, size_t size);

/* Zeroed memory that is passed to `dispose` when the arena is freed. */
void *idl_allocate_with(struct idl_arena *arena, size_t size, void (*dispose)(void *memory));

/* Appends to an ARRAY whose items live in the arena. */
#define IDL_PUSH(arena, array, item)                                                                  \
    ((array)->items =                                                                                 \
         idl_grow(arena, (array)->items, (array)->count, &(array)->capacity, sizeof *(array)->items), \
     (void)((array)->items[(array)->count++] = (item)))
void *idl_grow(struct idl_arena *arena, void *items, size_t count, size_t *capacity, size_t item_size);

/* Zeroed room for a string of this length. */
char *idl_allocate_text(struct idl_arena *arena, size_t length);
char *idl_copy_text(struct idl_arena *arena, const char *text, size_t size);
char *idl_format(struct idl_arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);
char *idl_vformat(struct idl_arena *arena, const char *format, va_list arguments) PRINTF_LIKE(2, 0);

/* For loops that would pile up text which they need only briefly. idl_forget_text may free every string that
 * was made since the mark, other than diagnostics and the keys of indexes. */
struct idl_mark {
    struct idl_block *block;
    size_t used, diagnostic_count;
};
struct idl_mark idl_mark_text(const struct idl_arena *arena);
void idl_forget_text(struct idl_arena *arena, struct idl_mark mark);

/* Like idl_vformat, but the text lasts only until something else is formatted. */
const char *idl_vformat_briefly(struct idl_arena *arena, const char *format, va_list arguments)
    PRINTF_LIKE(2, 0);

/* A faster buffer_printf. */
void idl_print(struct buffer *text, const char *format, ...) PRINTF_LIKE(2, 3);

/* "path:line:column", for an error that names a second place. */
char *idl_format_place(struct idl_arena *arena, struct idl_place place);

/* An empty buffer that is freed with the arena. */
struct buffer *idl_buffer_new(struct idl_arena *arena);

/* Ends the text in a buffer and returns it, without the copy that idl_buffer_take makes. */
const char *idl_buffer_text(struct idl_arena *arena, struct buffer *buffer);

/* Empties a buffer, and returns what it held as a string in the arena. */
char *idl_buffer_take(struct idl_arena *arena, struct buffer *buffer);

#endif
