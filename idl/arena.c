/* The arena: two chains of blocks that are handed out from front to back. */
#include "idl/arena.h"

#include "base/sanitizers.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* AddressSanitizer sees only whole blocks, unless it is told of gaps between the allocations. */
#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#endif
#define GAP (HAS_ASAN ? 16 : 0)

enum { FIRST_BLOCK = 64 << 10, LARGEST_BLOCK = 32 << 20, HUGE_PAGE = 2 << 20 };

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

static void free_blocks(struct idl_block **chain) {
    while (*chain) {
        struct idl_block *block = *chain;
        *chain = block->next;
        free(block);
    }
}

void idl_arena_free(struct idl_arena *arena) {
    buffer_free(&arena->scratch);
    for (; arena->cleanups; arena->cleanups = arena->cleanups->next)
        arena->cleanups->dispose(arena->cleanups->memory);
    free_blocks(&arena->blocks);
    free_blocks(&arena->text_blocks);
}

size_t idl_arena_size(const struct idl_arena *arena) {
    size_t size = 0;
    for (const struct idl_block *block = arena->blocks; block; block = block->next)
        size += block->size;
    for (const struct idl_block *block = arena->text_blocks; block; block = block->next)
        size += block->size;
    return size;
}

void idl_abandon(struct idl_arena *arena) {
    longjmp(*arena->escape, 1);
}

void idl_fail_no_memory(struct idl_arena *arena) {
    arena->is_out_of_memory = true;
    arena->error_count++;
    idl_abandon(arena);
}

void idl_spend(struct idl_arena *arena, size_t amount) {
    arena->spent += amount;
    if (idl_is_over_allowance(arena))
        idl_fail_no_memory(arena);
}

/* It covers the allocator's whole mapping, since one that is split can no longer be moved by realloc. */
void idl_prefer_huge_pages(void *memory, size_t size) {
    if (size < HUGE_PAGE)
        return;
    size_t lead = (uintptr_t)memory % (size_t)sysconf(_SC_PAGESIZE);
    madvise((char *)memory - lead, lead + size, MADV_HUGEPAGE);
}

/* Blocks grow with the arena. */
static void add_block(struct idl_arena *arena, struct idl_block **chain, size_t least) {
    size_t size = *chain ? 2 * (*chain)->size : FIRST_BLOCK;
    size = size < LARGEST_BLOCK ? size : LARGEST_BLOCK;
    size = size < least ? least : size;
    struct idl_block *block = calloc(1, sizeof *block + size);
    if (!block)
        idl_fail_no_memory(arena);
    idl_prefer_huge_pages(block, size);
    ASAN_POISON_MEMORY_REGION(block->bytes, size);
    block->size = size;
    block->next = *chain;
    *chain = block;
}

static void *allocate(struct idl_arena *arena, struct idl_block **chain, size_t size, size_t alignment) {
    if (size > SIZE_MAX / 4)
        idl_fail_no_memory(arena);
    idl_spend(arena, size);
    struct idl_block *block = *chain;
    size_t start = block ? (block->used + GAP + alignment - 1) & ~(alignment - 1) : 0;
    if (!block || start + size > block->size) {
        add_block(arena, chain, size);
        start = 0;
    }
    (*chain)->used = start + size;
    ASAN_UNPOISON_MEMORY_REGION((*chain)->bytes + start, size);
    return (*chain)->bytes + start;
}

void *idl_allocate(struct idl_arena *arena, size_t size) {
    return allocate(arena, &arena->blocks, size, alignof(max_align_t));
}

char *idl_allocate_text(struct idl_arena *arena, size_t length) {
    return allocate(arena, &arena->text_blocks, length + 1, 1);
}

struct idl_mark idl_mark_text(const struct idl_arena *arena) {
    struct idl_block *block = arena->text_blocks;
    return (struct idl_mark){block, block ? block->used : 0, arena->diagnostics.count};
}

void idl_forget_text(struct idl_arena *arena, struct idl_mark mark) {
    if (!mark.block || mark.block != arena->text_blocks || mark.diagnostic_count != arena->diagnostics.count)
        return;
    unsigned char *text = mark.block->bytes + mark.used;
    size_t size = mark.block->used - mark.used;
    ASAN_UNPOISON_MEMORY_REGION(text, size);
    memset(text, 0, size);
    ASAN_POISON_MEMORY_REGION(text, size);
    mark.block->used = mark.used;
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
    char *copy = idl_allocate_text(arena, size);
    return size ? memcpy(copy, text, size) : copy;
}

static void dispose_buffer(void *buffer) {
    buffer_free(buffer);
}

struct buffer *idl_buffer_new(struct idl_arena *arena) {
    return idl_allocate_with(arena, sizeof(struct buffer), dispose_buffer);
}

const char *idl_buffer_text(struct idl_arena *arena, struct buffer *buffer) {
    buffer_append(buffer, "", 1);
    if (buffer->failed)
        idl_fail_no_memory(arena);
    return (const char *)buffer->bytes;
}

char *idl_buffer_take(struct idl_arena *arena, struct buffer *buffer) {
    if (buffer->failed)
        idl_fail_no_memory(arena);
    char *text = idl_copy_text(arena, (const char *)buffer->bytes, buffer->size);
    buffer_free(buffer);
    return text;
}
