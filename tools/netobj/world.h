/* The heaps of several spaces as one graph. Each heap is read only when it is needed, so the graph is not a
 * consistent snapshot. */
#ifndef TOOLS_NETOBJ_WORLD_H
#define TOOLS_NETOBJ_WORLD_H

#include "base/map.h"
#include "idl/index.h"
#include "tools/netobj/command.h"

typedef ARRAY(struct object *) object_list;
typedef ARRAY(struct space *) space_list;

struct space {
    size_t number;
    const char *id;           /* The id is empty for an address that did not answer. */
    const char *addresses;    /* The list may be empty. */
    struct space *introducer; /* The command reaches this space through the introducer's inspector. */
    const netobj_Inspector_Peer *as_peer; /* This is what the introducer knows of this space. */

    bool is_asked, is_read;
    const char *problem; /* This says why the space can't be inspected, or is NULL. */
    netobj_Inspector *inspector;
    const netobj_Inspector_About *about; /* This is NULL until the space has answered. */
    object_list objects;
    struct map by_key;
};

/* A concrete object, or a surrogate. */
struct object {
    struct space *home, *owner;
    uint64_t index;
    const char *type; /* The type is NULL until the home space has reported the object. */
    bool is_going, is_replica;
    uint32_t retains, leases, keeps, others, holder_count;
    ARRAY(const char *) names;
    ARRAY(netobj_Inspector_Origin) origins;
    space_list clients;
    object_list links, replicas, holders; /* An object is among the holders of its replicas. */
    void *mark;                           /* Each command uses this as it likes, to mark its search. */
};

struct world {
    struct session *session;
    space_list spaces;
    size_t asked;
    struct idl_index *index;
};

/* ---- world.c */

struct world *world_new(struct session *session);

/* Adds the space at an address. If that does not answer, the function sets its `problem` and `*status`. */
struct space *world_enter(struct world *world, const char *address, enum status *status);

/* Returns the space with that id, and adds it if it is new. */
struct space *world_space(struct world *world, const char *id);

/* Asks all these spaces at once to describe themselves, and adds their peers to the world. */
void world_ask(struct world *world, struct space *const *spaces, size_t count);

/* Reads a space's heap, once. It first asks the space to describe itself if world_ask has not. */
void world_read(struct world *world, struct space *space);

/* Returns the object, which is only a placeholder until its home has been read. */
struct object *world_object(struct world *world, struct space *home, struct space *owner, uint64_t index);

/* Returns the concrete object that a surrogate stands for. A concrete object stands for itself. */
struct object *concrete_for(struct world *world, struct object *object);

/* Returns a client's surrogate for the object. */
struct object *surrogate_in(struct world *world, struct space *client, const struct object *object);

const char *space_title(struct world *world, const struct space *space);
void put_space(struct world *world, json_object *json, const struct space *space);

/* ---- roots.c */

enum root_kind {
    ROOT_NAME,
    ROOT_CALL,
    ROOT_RETAIN,
    ROOT_GRPC_LEASE,
    ROOT_KEEP,
    ROOT_LEASE,
    ROOT_FINALIZER,
    ROOT_KINDS
};

/* Counts the object's roots of one kind. A surrogate in a space that can't be inspected has one
 * ROOT_LEASE. */
uint64_t count_roots(const struct object *object, enum root_kind kind);

bool has_roots(const struct object *object);

/* Returns whether the graph misses something that refers to the object, because the heaps changed while they
 * were being read. */
bool has_unseen_referrer(const struct object *object);

/* Returns the name of a kind of root, for JSON and for pictures. */
const char *root_kind_name(enum root_kind kind);

/* ---- dot.c */

/* Writes the world as DOT. The caller has set the `mark` of each live object. */
void write_dot(struct world *world, FILE *out);

#endif
