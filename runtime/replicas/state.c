#include "runtime/replicas/replicas.h"

#include <stdlib.h>
#include <string.h>

static size_t reference_count(const struct piece *piece) {
    return piece->attribute.value.references.count;
}

/* Returns NULL for a nil reference. */
static struct gc_object *reference_at(const struct piece *piece, size_t i) {
    struct handle *handle = any_reference_at(&piece->attribute.value, i);
    return handle ? &handle->gc : NULL;
}

/* ---- Pieces */

struct piece *piece_new(const netobj_Replication_Attribute *attribute) {
    struct piece *piece = malloc(sizeof *piece);
    if (!piece || !value_copy(&netobj_Replication_Attribute_type, attribute, &piece->attribute)) {
        free(piece);
        return NULL;
    }
    atomic_init(&piece->ref_count, 1);
    return piece;
}

void piece_unref(struct piece *piece) {
    if (!piece || --piece->ref_count)
        return;
    value_clear(&netobj_Replication_Attribute_type, &piece->attribute);
    free(piece);
}

void pieces_free(piece_list *pieces) {
    for (size_t i = 0; i < pieces->count; i++)
        piece_unref(pieces->items[i]);
    free(pieces->items);
    *pieces = (piece_list){0};
}

struct piece *pieces_find(const piece_list *pieces, const char *name) {
    for (size_t i = 0; i < pieces->count; i++)
        if (strcmp(pieces->items[i]->attribute.name, name) == 0)
            return pieces->items[i];
    return NULL;
}

/* ---- Borrowing */

void piece_borrow(struct gc *gc, struct piece *piece) {
    piece->ref_count++;
    for (size_t i = 0; i < reference_count(piece); i++)
        if (reference_at(piece, i))
            gc_retain(gc, reference_at(piece, i));
}

void piece_give_back(struct gc *gc, struct piece *piece) {
    for (size_t i = 0; i < reference_count(piece); i++)
        if (reference_at(piece, i))
            gc_release(gc, reference_at(piece, i));
    piece_unref(piece);
}

bool pieces_borrow(struct gc *gc, const piece_list *pieces, piece_list *borrowed) {
    if (pieces->count && !ARRAY_RESERVE(borrowed, pieces->count))
        return false;
    for (size_t i = 0; i < pieces->count; i++)
        piece_borrow(gc, borrowed->items[borrowed->count++] = pieces->items[i]);
    return true;
}

void pieces_give_back(struct gc *gc, piece_list *borrowed) {
    while (borrowed->count)
        piece_give_back(gc, borrowed->items[--borrowed->count]);
    pieces_free(borrowed);
}

bool pieces_copy(const piece_list *borrowed, netobj_Replication_Attributes *copy) {
    if (borrowed->count && !(copy->items = calloc(borrowed->count, sizeof *copy->items)))
        return false;
    for (; copy->count < borrowed->count; copy->count++)
        if (!value_copy_rooted(&netobj_Replication_Attribute_type, &borrowed->items[copy->count]->attribute,
                               &copy->items[copy->count]))
            return false;
    return true;
}

/* ---- The lists of a replica */

static void unlink_first(struct handle *holder, const struct piece *piece, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (reference_at(piece, i))
            gc_unlink(gc_of(holder->space), &holder->gc, reference_at(piece, i), GC_LINK_STORED);
}

static bool link_all(struct handle *holder, const struct piece *piece) {
    for (size_t i = 0; i < reference_count(piece); i++) {
        if (reference_at(piece, i) &&
            !gc_link(gc_of(holder->space), &holder->gc, reference_at(piece, i), GC_LINK_STORED)) {
            unlink_first(holder, piece, i);
            return false;
        }
    }
    return true;
}

void replica_remove(struct handle *holder, piece_list *list, const struct piece *piece) {
    for (size_t i = 0; i < list->count; i++) {
        struct piece *found = list->items[i];
        if (found == piece) {
            list->items[i] = list->items[--list->count];
            unlink_first(holder, found, reference_count(found));
            piece_unref(found);
            return;
        }
    }
}

static void unlink_each(struct handle *holder, struct piece *const *pieces, size_t count) {
    for (size_t i = 0; i < count; i++)
        unlink_first(holder, pieces[i], reference_count(pieces[i]));
}

static bool link_each(struct handle *holder, struct piece *const *pieces, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (!link_all(holder, pieces[i])) {
            unlink_each(holder, pieces, i);
            return false;
        }
    }
    return true;
}

bool replica_put(struct handle *holder, piece_list *list, struct piece *const *pieces, size_t count) {
    if ((count && !ARRAY_RESERVE(list, count)) || !link_each(holder, pieces, count))
        return false;
    for (size_t i = 0; i < count; i++) {
        pieces[i]->ref_count++;
        replica_remove(holder, list, pieces_find(list, pieces[i]->attribute.name));
        list->items[list->count++] = pieces[i];
    }
    return true;
}

bool replica_swap(struct handle *holder, piece_list *list, piece_list *other) {
    piece_list old = *list;
    if (!link_each(holder, other->items, other->count))
        return false;
    unlink_each(holder, old.items, old.count);
    *list = *other;
    *other = old;
    return true;
}

void replica_free(struct gc *gc, void *state) {
    struct replica *replica = state;
    (void)gc;
    pieces_free(&replica->fetched);
    pieces_free(&replica->changes);
    free(replica);
}
