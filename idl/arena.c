/* The arena: a chain of blocks that are handed out from front to back. */
#include "idl/arena.h"

#include "base/fault.h"

#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCK_SIZE = 64 * 1024 };

struct idl_block {
    struct idl_block *next;
    size_t size, used;
    alignas(max_align_t) unsigned char bytes[];
};

struct idl_cleanup {
    struct idl_cleanup *next;
    void (*dispose)(void *memory);
    void *memory;
};

bool idl_arena_run(struct idl_arena *arena, void (*work)(struct idl_arena *arena, void *context),
                   void *context) {
    jmp_buf escape;
    jmp_buf *outer = arena->escape;
    if (setjmp(escape)) {
        arena->escape = outer;
        return false;
    }
    arena->escape = &escape;
    work(arena, context);
    arena->escape = outer;
    return true;
}

void idl_arena_free(struct idl_arena *arena) {
    for (; arena->cleanups; arena->cleanups = arena->cleanups->next)
        arena->cleanups->dispose(arena->cleanups->memory);
    while (arena->blocks) {
        struct idl_block *block = arena->blocks;
        arena->blocks = block->next;
        free(block);
    }
}

void idl_fail(struct idl_arena *arena, struct idl_place place, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const char *message = idl_vformat(arena, format, arguments);
    va_end(arguments);
    snprintf(arena->error, sizeof arena->error, "%s: error: %s", idl_format_place(arena, place), message);
    text_make_printable(arena->error);
    longjmp(*arena->escape, 1);
}

void idl_warn(struct idl_arena *arena, struct idl_place place, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const char *message = idl_vformat(arena, format, arguments);
    va_end(arguments);
    IDL_PUSH(arena, &arena->warnings,
             idl_format(arena, "%s: warning: %s", idl_format_place(arena, place), message));
}

void idl_fail_no_memory(struct idl_arena *arena) {
    snprintf(arena->error, sizeof arena->error, "error: out of memory");
    longjmp(*arena->escape, 1);
}

static void add_block(struct idl_arena *arena, size_t size) {
    struct idl_block *block = calloc(1, sizeof *block + size);
    if (!block)
        idl_fail_no_memory(arena);
    block->size = size;
    block->next = arena->blocks;
    arena->blocks = block;
}

void *idl_allocate(struct idl_arena *arena, size_t size) {
    if (size > SIZE_MAX / 4)
        idl_fail_no_memory(arena);
    size += -size % alignof(max_align_t);
    if (!arena->blocks || arena->blocks->size - arena->blocks->used < size)
        add_block(arena, size > BLOCK_SIZE ? size : BLOCK_SIZE);
    void *memory = arena->blocks->bytes + arena->blocks->used;
    arena->blocks->used += size;
    return memory;
}

void *idl_allocate_with(struct idl_arena *arena, size_t size, void (*dispose)(void *memory)) {
    struct idl_cleanup *cleanup = IDL_NEW(arena, struct idl_cleanup);
    *cleanup = (struct idl_cleanup){arena->cleanups, dispose, idl_allocate(arena, size)};
    arena->cleanups = cleanup;
    return cleanup->memory;
}

void *idl_grow(struct idl_arena *arena, void *items, size_t count, size_t *capacity, size_t item_size) {
    if (count < *capacity)
        return items;
    *capacity = count ? 2 * count : 4;
    void *larger = idl_allocate(arena, *capacity * item_size);
    return count ? memcpy(larger, items, count * item_size) : larger;
}

char *idl_copy_text(struct idl_arena *arena, const char *text, size_t size) {
    char *copy = idl_allocate(arena, size + 1);
    return size ? memcpy(copy, text, size) : copy;
}

char *idl_vformat(struct idl_arena *arena, const char *format, va_list arguments) {
    va_list again;
    va_copy(again, arguments);
    int length = vsnprintf(NULL, 0, format, again);
    va_end(again);
    if (length < 0)
        idl_fail_no_memory(arena);
    char *text = idl_allocate(arena, (size_t)length + 1);
    vsnprintf(text, (size_t)length + 1, format, arguments);
    return text;
}

char *idl_format(struct idl_arena *arena, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *text = idl_vformat(arena, format, arguments);
    va_end(arguments);
    return text;
}

char *idl_format_place(struct idl_arena *arena, struct idl_place place) {
    if (!place.line)
        return idl_format(arena, "%s", place.path);
    return idl_format(arena, "%s:%u:%u", place.path, place.line, place.column);
}

static void dispose_buffer(void *buffer) {
    buffer_free(buffer);
}

struct buffer *idl_buffer_new(struct idl_arena *arena) {
    return idl_allocate_with(arena, sizeof(struct buffer), dispose_buffer);
}

char *idl_buffer_take(struct idl_arena *arena, struct buffer *buffer) {
    if (buffer->failed)
        idl_fail_no_memory(arena);
    char *text = idl_copy_text(arena, (const char *)buffer->bytes, buffer->size);
    buffer_free(buffer);
    return text;
}
