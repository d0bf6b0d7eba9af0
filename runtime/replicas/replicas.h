/* This folder owns the replicas that docs/replicas.md describes, and serves their states to other spaces. It
 * calls the heap and the caller's end of calls, and the collector decides how long a replica stays
 * (gc/replicas.c). The heap's lock guards replicas. */
#ifndef RUNTIME_REPLICAS_REPLICAS_H
#define RUNTIME_REPLICAS_REPLICAS_H

#include "gc/replicas.h"
#include "runtime/calls/call.h"
#include "runtime/heap/heap.h"

#include <netobj/replication.netobj.h>

#define NO_REPLICA "this space has no replica of the object: it was discarded, or never fetched"

/* A piece is one attribute with one value, and never changes. It stays encoded, since the stubs that will
 * read it may be of another version. Its references are links of the replica, and not roots. */
struct piece {
    atomic_size_t ref_count;
    netobj_Replication_Attribute attribute;
};

/* Says whether the piece has no value, because its source could not send one of its references. */
static inline bool piece_is_withheld(const struct piece *piece) {
    return !piece->attribute.value.type || !*piece->attribute.value.type;
}

/* A list holds a count on each of its pieces, and no two have the same name. */
typedef ARRAY(struct piece *) piece_list;

struct replica {
    uint64_t version; /* This is the version of `fetched`. */
    bool is_from_owner;
    bool is_guarded; /* The owner's hooks decide who may read the state, so this space passes it to nobody. */
    piece_list fetched, changes;
};

/* ---- state.c. `holder` is the replica's surrogate, and `list` is one of the replica's two lists. */

/* Copies the attribute, or returns NULL if memory ran out. Making and freeing pieces needs no lock. */
struct piece *piece_new(const netobj_Replication_Attribute *attribute);
void piece_unref(struct piece *piece);
void pieces_free(piece_list *pieces);

/* Returns NULL if no piece has that name. */
struct piece *pieces_find(const piece_list *pieces, const char *name);

/* Adds a count to the piece, and a root to each of its references, until piece_give_back. */
void piece_borrow(struct gc *gc, struct piece *piece);
void piece_give_back(struct gc *gc, struct piece *piece);

/* Borrows every piece into a new list, which pieces_give_back frees. Returns false if memory ran out. */
bool pieces_borrow(struct gc *gc, const piece_list *pieces, piece_list *borrowed);
void pieces_give_back(struct gc *gc, piece_list *borrowed);

/* Unlocked. Copies borrowed pieces, with roots. False if memory ran out. */
bool pieces_copy(const piece_list *borrowed, netobj_Replication_Attributes *copy);

/* Adds the pieces, in place of those with the same names. If memory ran out, it fails and changes nothing. */
bool replica_put(struct handle *holder, piece_list *list, struct piece *const *pieces, size_t count);

/* Exchanges the list's contents with those of `other`. If memory ran out, it fails and changes nothing. */
bool replica_swap(struct handle *holder, piece_list *list, piece_list *other);

/* Takes the piece out of the list, if it is there. */
void replica_remove(struct handle *holder, piece_list *list, const struct piece *piece);

/* This is a callback for struct gc_host. */
void replica_free(struct gc *gc, void *state);

/* ---- access.c */

/* Unlocked. Runs a getter or a setter that was called on a replica's handle. */
netobj_error *replica_access(struct handle *handle, const netobj_interface *declarer,
                             const netobj_operation *accessor, void *const *given);

/* ---- accessors.c. All unlocked. */

typedef ARRAY(netobj_call) accessor_calls;

/* Says whether the space has a hook that could refuse a getter. */
bool accessors_are_guarded(const netobj_space *space);

/* Runs the before-hooks for the setters of `changes` or, if that is NULL, for every getter. Returns the first
 * refusal. Either way, accessors_end must follow. */
netobj_error *accessors_begin(struct concrete *object, const netobj_Replication_Attributes *changes,
                              const netobj_call *outer, accessor_calls *calls);

/* Runs the after-hooks, and frees the calls. */
void accessors_end(struct concrete *object, accessor_calls *calls, const netobj_error *outcome);

/* ---- source.c */

extern const netobj_Replication_methods replication_methods;

#endif
