/* A depth-first walk over the parts of a value. The way back is kept in an array and not on the thread's
 * stack, because the value's depth is up to a peer or to the program, and clearing a value must not fail.
 *
 *     struct walk walk;
 *     walk_start(&walk, type, value);
 *     do
 *         ... look at walk.type and walk.value, and call walk_enter to visit their parts next ...
 *     while (walk_next(&walk));
 *
 * An optional member that is absent is still a part: what it points at belongs to the value. */
#ifndef RPC_WALK_H
#define RPC_WALK_H

#include "rpc/value.h"

#include <stdlib.h>

/* A struct, union, list or pointer whose parts are being visited. */
struct walk_level {
    const netobj_type *whole;
    char *base;
    const netobj_member *members; /* This is NULL unless `whole` is a struct or a union. */
    size_t next, count;
    size_t depth; /* The parts are at this depth. */
};

struct walk {
    const netobj_type *type; /* This is the type of the current part. */
    void *value;
    size_t depth;         /* This counts the structs, unions and lists around the current part. */
    bool frees;           /* The walk frees the memory of each sequence and pointer that it leaves. */
    struct buffer levels; /* This is a stack of struct walk_level, with the innermost last. */
    struct walk_level room[12];
};

static inline void walk_start(struct walk *walk, const netobj_type *type, const void *value) {
    walk->type = type;
    walk->value = (void *)value;
    walk->depth = 0;
    walk->frees = false;
    walk->levels = (struct buffer){(uint8_t *)walk->room, 0, sizeof walk->room, .is_borrowed = true};
}

/* Frees a walk that may have been abandoned before walk_next returned false. */
static inline void walk_stop(struct walk *walk) {
    if (!walk->levels.is_borrowed)
        buffer_free(&walk->levels);
}

/* Returns the innermost level, which must exist. */
static inline struct walk_level *walk_top(const struct walk *walk) {
    return (struct walk_level *)(walk->levels.bytes + walk->levels.size) - 1;
}

static inline void walk_leave(struct walk *walk) {
    walk->levels.size -= sizeof(struct walk_level);
}

/* Returns the level for a value's parts. Its `base` is NULL for a sequence or pointer that holds nothing. */
__attribute__((always_inline)) static inline struct walk_level walk_level_of(const netobj_type *type,
                                                                             void *value, size_t depth) {
    struct walk_level level = {.whole = type, .base = value, .depth = depth + 1};
    if (type->kind == NETOBJ_KIND_STRUCT) {
        level.members = type->members;
        level.count = type->member_count;
    } else if (type->kind == NETOBJ_KIND_UNION) {
        level.members = value_selected(type, value);
        level.count = level.members != NULL;
    } else if (type->kind == NETOBJ_KIND_POINTER) {
        level.base = value_load_pointer(value);
        level.count = 1;
        level.depth = depth;
    } else {
        struct sequence items = value_items(type, value);
        level.base = items.items;
        /* Of plain items, one is enough to show their depth. */
        level.count = items.count > 1 && type_is_plain(type->element) ? 1 : items.count;
    }
    return level;
}

/* Makes the parts of the current part come next. Returns false if memory ran out. The caller then visits the
 * current part with a new walk, whose first levels need no memory. */
__attribute__((always_inline)) static inline bool walk_enter(struct walk *walk) {
    if (!type_has_parts(walk->type))
        return true;
    struct walk_level level = walk_level_of(walk->type, walk->value, walk->depth);
    if (!level.base)
        return true;
    struct walk_level *top = (struct walk_level *)buffer_extend(&walk->levels, sizeof level);
    if (top)
        *top = level;
    return top != NULL;
}

/* Moves to the next part, or ends the walk and returns false. */
static inline bool walk_next(struct walk *walk) {
    for (; walk->levels.size; walk_leave(walk)) {
        struct walk_level *level = walk_top(walk);
        if (level->next < level->count) {
            size_t i = level->next++;
            walk->type = level->members ? level->members[i].type : level->whole->element;
            walk->value = level->base + (level->members ? level->members[i].offset : i * walk->type->size);
            walk->depth = level->depth;
            return true;
        }
        if (walk->frees &&
            (level->whole->kind == NETOBJ_KIND_SEQUENCE || level->whole->kind == NETOBJ_KIND_POINTER))
            free(level->base);
    }
    walk_stop(walk);
    return false;
}

#endif
