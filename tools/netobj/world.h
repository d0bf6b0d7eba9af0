/* The heaps of several spaces as one graph. Each is read as it is needed, and at its own time, so the whole
 * is no snapshot. */
#ifndef TOOLS_NETOBJ_WORLD_H
#define TOOLS_NETOBJ_WORLD_H

#include "base/map.h"
#include "idl/index.h"
#include "tools/netobj/command.h"

typedef ARRAY(struct object *) object_list;
typedef ARRAY(struct space *) space_list;

struct space {
    size_t number;
    const char *id;        /* empty for an address that did not answer */
    const char *addresses; /* maybe empty */
    struct space *introducer;
    const netobj_Inspector_Peer *as_peer; /* of that one */

    bool is_asked, is_read;
    const char *problem; /* why it can't be seen, or NULL */
    netobj_Inspector *inspector;
    const netobj_Inspector_About *about; /* NULL unless it has answered */
    object_list objects;
    struct map by_key;
};

/* A concrete object, or a surrogate. */
struct object {
    struct space *home, *owner;
    uint64_t index;
    const char *type; /* NULL unless its home has told of it */
    bool is_going, is_replica;
    uint32_t retains, leases, keeps, others, holder_count;
    ARRAY(const char *) names;
    ARRAY(netobj_Inspector_Origin) origins;
    space_list clients;
    object_list links, replicas, holders; /* an object is among the holders of its replicas */
    void *note;                           /* the command's */
};

struct world {
    struct session *session;
    space_list spaces;
    size_t asked;
    struct idl_index *index;
};

/* ---- world.c */

struct world *world_new(struct session *session);

/* The space at an address. If it does not answer, it has a problem and `*status` says which. */
struct space *world_enter(struct world *world, const char *address, enum status *status);
struct space *world_space(struct world *world, const char *id);

/* Asks them all at once who they are, and so learns of their peers. */
void world_ask(struct world *world, struct space *const *spaces, size_t count);

/* Also reads its heap. */
void world_read(struct world *world, struct space *space);

/* The object, or a stand-in for it until its home has been read. */
struct object *world_object(struct world *world, struct space *home, struct space *owner, uint64_t index);

/* What a surrogate stands for, or a client's surrogate; else the object itself. */
struct object *concrete_for(struct world *world, struct object *object);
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

/* How many of that kind it has. A surrogate in a space that can't be seen has a ROOT_LEASE. */
uint64_t count_roots(const struct object *object, enum root_kind kind);
bool has_roots(const struct object *object);

/* Whether what keeps it was not seen, since the heaps changed as they were read. */
bool has_unseen_keeper(const struct object *object);

/* One word or two, for JSON and for pictures. */
const char *root_word(enum root_kind kind);

/* ---- dot.c */

/* Objects have a note if they are alive. */
void write_dot(struct world *world, FILE *out);

#endif
