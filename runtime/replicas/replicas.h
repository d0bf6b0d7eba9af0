/* Replicas, as docs/replicas.md has them. The collector decides how long each stays (gc/replicas.c).
 *
 *   state.c      a replica's version, attributes and links
 *   access.c     getting and setting one attribute
 *   coherence.c  fetching and propagating, in the space that has the replica
 *   source.c     the same, in the space that is asked
 *   accessors.c  the hooks that a fetch or a propagation passes there */
#ifndef RUNTIME_REPLICAS_REPLICAS_H
#define RUNTIME_REPLICAS_REPLICAS_H

#include "gc/replicas.h"
#include "runtime/calls/call.h"
#include "runtime/heap/heap.h"

#include <netobj/replication.netobj.h>
#include <stdatomic.h>

#define NO_REPLICA "this space has no replica of the object: it was discarded, or never fetched"

/* One attribute with one value. It stays encoded, since the stubs that will read it may be of another
 * version, and it never changes. Its references are links of the replica, and not roots. */
struct piece {
    atomic_size_t ref_count;
    netobj_Replication_Attribute attribute;
};

/* Its source could not send one of its references, so it has no value. */
static inline bool piece_is_withheld(const struct piece *piece) {
    return !piece->attribute.value.type || !*piece->attribute.value.type;
}

/* Each is kept, and no two have the same name. */
typedef ARRAY(struct piece *) piece_list;

struct replica {
    uint64_t version; /* of `fetched` */
    bool is_from_owner;
    bool is_guarded; /* the owner's hooks decide who may read it, so this space passes it on to nobody */
    piece_list fetched, changes;
};

/* ---- state.c. `holder` is the replica's surrogate. */

/* These need no lock. The first copies, and gives NULL if memory ran out. */
struct piece *piece_new(const netobj_Replication_Attribute *attribute);
void piece_unref(struct piece *piece);
void pieces_free(piece_list *pieces);

/* NULL if there is none of that name. */
struct piece *pieces_find(const piece_list *pieces, const char *name);

/* Keeps it, and adds a root to each of its references; and undoes that. */
void piece_borrow(struct gc *gc, struct piece *piece);
void piece_give_back(struct gc *gc, struct piece *piece);

/* The same for a list. The first is false if memory ran out, and the second frees the list. */
bool pieces_borrow(struct gc *gc, const piece_list *pieces, piece_list *borrowed);
void pieces_give_back(struct gc *gc, piece_list *borrowed);

/* Unlocked. Copies borrowed pieces, with roots. False if memory ran out. */
bool pieces_copy(const piece_list *borrowed, netobj_Replication_Attributes *copy);

/* Puts the pieces into one of the replica's lists, in place of those with the same names. False, with nothing
 * changed, if memory ran out. */
bool replica_put(struct handle *holder, piece_list *list, struct piece *const *pieces, size_t count);

/* Exchanges the contents of such a list with those of one that is not the replica's. False likewise. */
bool replica_swap(struct handle *holder, piece_list *list, piece_list *other);

/* Takes the piece out of such a list, if it is there. */
void replica_remove(struct handle *holder, piece_list *list, const struct piece *piece);

/* For the collector's host. */
void replica_free(struct gc *gc, void *state);

/* ---- access.c */

/* Unlocked. A getter or a setter, called on the handle for a replica. */
netobj_error *replica_access(struct handle *handle, const netobj_interface *declarer,
                             const netobj_operation *accessor, void *const *given);

/* ---- accessors.c. All unlocked. */

typedef ARRAY(netobj_call) accessor_calls;

/* Whether the space has a hook that could refuse a getter. */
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
