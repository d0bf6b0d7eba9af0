#include "tools/netobj/world.h"

#include <inttypes.h>
#include <string.h>

enum { INDEX_BITS = 48 };

struct world *world_new(struct session *session) {
    struct world *world = IDL_NEW(session->arena, struct world);
    *world = (struct world){session, .index = idl_index_new(session->arena)};
    return world;
}

/* Returns the one shared copy of a type's name or of an id. */
static const char *intern(struct world *world, const char *text) {
    char *known = idl_index_get(world->index, world, text);
    if (!known) {
        known = idl_copy_text(world->session->arena, text, strlen(text));
        idl_index_put(world->index, world, known, known);
    }
    return known;
}

/* ---- Spaces */

static void free_space(void *space) {
    map_free(&((struct space *)space)->by_key);
}

static struct space *add_space(struct world *world, const char *id) {
    struct space *space = idl_allocate_with(world->session->arena, sizeof *space, free_space);
    *space = (struct space){world->spaces.count, intern(world, id), .addresses = ""};
    IDL_PUSH(world->session->arena, &world->spaces, space);
    if (*id)
        idl_index_put(world->index, NULL, space->id, space);
    return space;
}

struct space *world_space(struct world *world, const char *id) {
    struct space *space = idl_index_get(world->index, NULL, id);
    return space ? space : add_space(world, id);
}

static bool is_ourselves(const struct world *world, const char *id) {
    return strcmp(id, netobj_id(world->session->space)) == 0;
}

static void take_about(struct world *world, struct space *space, const netobj_Inspector_About *about) {
    space->about = about;
    space->addresses = about->addresses;
    for (size_t i = 0; i < about->peers.count; i++) {
        const netobj_Inspector_Peer *as_peer = &about->peers.items[i];
        struct space *peer = is_ourselves(world, as_peer->id) ? NULL : world_space(world, as_peer->id);
        if (peer && !peer->is_asked && (!peer->as_peer || (as_peer->traces && !peer->as_peer->traces))) {
            peer->introducer = space;
            peer->as_peer = as_peer;
            peer->addresses = as_peer->addresses;
        }
    }
}

struct space *world_enter(struct world *world, const char *address, enum status *status) {
    struct session *session = world->session;
    netobj_Inspector *inspector;
    netobj_Inspector_About *about = NEW_VALUE(session, netobj_Inspector_About);
    netobj_error *error = try_inspector_at(session, address, &inspector);
    if (!error)
        error = netobj_Inspector_about(inspector, about, session->call);
    struct space *space = error ? add_space(world, "") : world_space(world, about->id);
    world->asked += !space->is_asked;
    space->is_asked = true;
    space->inspector = inspector;
    if (error) {
        *status = status_for(error);
        space->addresses = address;
        space->problem = message_of(session, error);
    } else {
        take_about(world, space, about);
    }
    return space;
}

/* Records the cause of an error as the space's problem, without the calls that led to it. */
static void note_problem(struct world *world, struct space *space, netobj_error *error) {
    netobj_code code = netobj_error_code(error);
    const char *message = message_of(world->session, error), *cause = message;
    for (const char *colon = message; (colon = strstr(colon, ": ")); colon += 2)
        cause = colon + 2;
    space->problem = code == NETOBJ_TIMEOUT ? "it does not answer"
                     : code == NETOBJ_UNREACHABLE
                         ? idl_format(world->session->arena, "it does not answer (%s)", cause)
                         : cause;
}

static netobj_future *start_asking(struct world *world, struct space *space) {
    netobj_future *future = NULL;
    netobj_error *error = NULL;
    space->is_asked = true;
    if (!space->as_peer || space->as_peer->has_closed)
        space->problem = space->as_peer ? "it has closed" : "it came only just now";
    else if (world->asked++ >= world->session->settings.max_spaces)
        space->problem = "it was not asked: see --spaces";
    else
        error = netobj_Inspector_peer_start(space->introducer->inspector, space->id, &future,
                                            world->session->call);
    if (error)
        note_problem(world, space, error);
    return future;
}

void world_ask(struct world *world, struct space *const *spaces, size_t count) {
    struct session *session = world->session;
    struct question {
        struct space *space;
        netobj_future *future;
    } *all = idl_allocate(session->arena, (count + 1) * sizeof *all);
    for (size_t i = 0; i < count; i++) /* The array `spaces` may move once answers add to the world. */
        all[i] = (struct question){spaces[i], spaces[i]->is_asked ? NULL : start_asking(world, spaces[i])};
    for (struct question *each = all; each < all + count; each++) {
        if (!each->future)
            continue;
        struct space *space = each->space;
        netobj_Inspector_About *about = NEW_VALUE(session, netobj_Inspector_About);
        netobj_error *error = netobj_Inspector_peer_finish(each->future, &space->inspector);
        own_handle(session, space->inspector);
        if (!error)
            error = netobj_Inspector_about(space->inspector, about, session->call);
        if (error)
            note_problem(world, space, error);
        else
            take_about(world, space, about);
    }
}

const char *space_title(struct world *world, const struct space *space) {
    struct idl_arena *arena = world->session->arena;
    if (space->about)
        return title_of(world->session, space->about);
    return !*space->id         ? space->addresses
           : *space->addresses ? idl_format(arena, "%s (%.8s)", space->addresses, space->id)
                               : idl_format(arena, "a space that listens nowhere (%.8s)", space->id);
}

void put_space(struct world *world, json_object *json, const struct space *space) {
    struct session *session = world->session;
    put_text(session, json, "id", space->id);
    put_text(session, json, "addresses", space->addresses);
    if (space->about) {
        put_text(session, json, "program", space->about->program);
        put_number(session, json, "pid", space->about->process);
        put_text(session, json, "cycles", space->about->cycles);
    }
    if (space->problem)
        put_text(session, json, "problem", space->problem);
}

/* ---- Objects */

struct object *world_object(struct world *world, struct space *home, struct space *owner, uint64_t index) {
    struct idl_arena *arena = world->session->arena;
    uint64_t key = index + ((uint64_t)owner->number << INDEX_BITS);
    struct object *object = map_get(&home->by_key, key);
    if (object)
        return object;
    object = IDL_NEW(arena, struct object);
    *object = (struct object){home, owner, .index = index};
    IDL_PUSH(arena, &home->objects, object);
    if (!map_put(&home->by_key, key, object))
        idl_fail_no_memory(arena);
    return object;
}

struct object *concrete_for(struct world *world, struct object *object) {
    return object->home == object->owner ? object
                                         : world_object(world, object->owner, object->owner, object->index);
}

struct object *surrogate_in(struct world *world, struct space *client, const struct object *object) {
    return world_object(world, client, object->owner, object->index);
}

static struct object *object_at(struct world *world, struct space *home, const netobj_Inspector_Key *key) {
    return world_object(world, home, *key->owner ? world_space(world, key->owner) : home, key->index);
}

static void take_item(struct world *world, struct space *home, const netobj_Inspector_Item *item) {
    struct idl_arena *arena = world->session->arena;
    struct object *object = object_at(world, home, &item->key);
    if (*item->type) {
        const char *kind = item->is_pipelined  ? "pipelined "
                           : item->is_view     ? "replicated "
                           : item->is_follower ? "followed "
                                               : NULL;
        object->type = intern(world, kind ? idl_format(arena, "%s%s", kind, item->type) : item->type);
        object->is_replica = item->is_replica;
        object->holder_count = item->holders + (item->is_replica && !item->is_orphan);
        object->is_going = item->is_going;
        object->retains = item->retains;
        object->leases = item->leases;
        object->keeps = item->keeps;
        object->others = item->others;
    }
    if (item->is_replica && !item->is_orphan) {
        IDL_PUSH(arena, &object->holders, concrete_for(world, object));
        IDL_PUSH(arena, &concrete_for(world, object)->replicas, object);
    }
    for (size_t i = 0; i < item->origins.count; i++)
        IDL_PUSH(arena, &object->origins, item->origins.items[i]);
    for (size_t i = 0; i < item->clients.count; i++)
        if (!is_ourselves(world, item->clients.items[i]))
            IDL_PUSH(arena, &object->clients, world_space(world, item->clients.items[i]));
    for (size_t i = 0; i < item->links.count; i++) {
        struct object *target = object_at(world, home, &item->links.items[i]);
        IDL_PUSH(arena, &object->links, target);
        IDL_PUSH(arena, &target->holders, object);
    }
}

/* Reads the names before the objects, so that a name which is removed in between is not mistaken for a call's
 * root. */
static netobj_error *read_heap(struct world *world, struct space *space) {
    struct session *session = world->session;
    netobj_Inspector_Names *names = NEW_VALUE(session, netobj_Inspector_Names);
    netobj_Inspector_Items *page = NEW_VALUE(session, netobj_Inspector_Items);
    netobj_error *error = netobj_Inspector_names(space->inspector, names, session->call);
    for (size_t i = 0; i < names->count; i++) {
        struct object *object = object_at(world, space, &names->items[i].object);
        IDL_PUSH(session->arena, &object->names, names->items[i].name);
    }
    for (bool is_first = true, has_ended = false; !error && !has_ended; is_first = false) {
        error = netobj_Inspector_walk(space->inspector, is_first, &has_ended, page, session->call);
        for (size_t i = 0; i < page->count; i++)
            take_item(world, space, &page->items[i]);
        netobj_Inspector_Items_clear(page);
    }
    return error;
}

void world_read(struct world *world, struct space *space) {
    if (!space->is_asked)
        world_ask(world, &space, 1);
    netobj_error *error = space->is_read || space->problem ? NULL : read_heap(world, space);
    space->is_read = true;
    if (error)
        note_problem(world, space, error);
}
