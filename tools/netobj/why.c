/* Searches backwards from the object, breadth first, and reads a space only when the search reaches it. The
 * `mark` of each visited object points to the next object on its path to the target. */
#include "tools/netobj/why.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* ---- Which object */

static bool is_older(const struct object *object, const struct object *other) {
    bool is_concrete = object->home == object->owner;
    return !other ||
           (is_concrete != (other->home == other->owner) ? is_concrete : object->index < other->index);
}

static bool has_name(const struct object *object, const char *name) {
    for (size_t i = 0; i < object->names.count; i++)
        if (strcmp(object->names.items[i], name) == 0)
            return true;
    return false;
}

/* Returns whether the object has that type. The name may leave out the type's modules. */
static bool has_type(const struct object *object, const char *name) {
    const char *last = strrchr(object->type, ':');
    return strcmp(object->type, name) == 0 || (last && strcmp(last + 1, name) == 0);
}

static struct object *find_object(struct world *world, struct space *space, const char *wanted) {
    const char *digits = wanted + (*wanted == '#');
    uint64_t number = *digits && !digits[strspn(digits, "0123456789")] ? strtoull(digits, NULL, 10) : 0;
    struct object *named = NULL, *oldest = NULL;
    for (size_t i = 0; i < space->objects.count; i++) {
        struct object *object = space->objects.items[i];
        if (!object->type)
            continue;
        if (object->owner == space && object->index == number)
            return object;
        named = has_name(object, wanted) ? object : named;
        oldest = has_type(object, wanted) && is_older(object, oldest) ? object : oldest;
    }
    if (!named && !oldest)
        fail(world->session, STATUS_WRONG,
             "%s has no object with the number, name or type \"%.200s\"; `netobj stats` lists its types",
             space_title(world, space), wanted);
    return named ? named : oldest;
}

/* Finds an object by the text of a reference. The import makes this command a client of the object, but the
 * search ignores that client. */
static struct object *find_by_text(struct world *world, struct space *space, const char *text) {
    const netobj_Inspector_Key *key = identify(world->session, import_object(world->session, text));
    struct object *object = world_object(world, space, world_space(world, key->owner), key->index);
    if (!object->type)
        fail(world->session, STATUS_WRONG, "%s neither owns nor holds that object",
             space_title(world, space));
    return object;
}

/* ---- The search */

/* Returns the object's referrer number `i`, or NULL past the last. Its holders come first, and then its
 * clients' surrogates. */
static struct object *referrer_at(struct world *world, const struct object *object, size_t i) {
    if (i < object->holders.count)
        return object->holders.items[i];
    i -= object->holders.count;
    return i < object->clients.count ? surrogate_in(world, object->clients.items[i], object) : NULL;
}

static void trace_path(struct answer *answer, struct object *from) {
    for (; from != answer->object; from = from->mark)
        IDL_PUSH(answer->world->session->arena, &answer->path, from);
    IDL_PUSH(answer->world->session->arena, &answer->path, from);
}

/* Returns the nearest object that has a root, or NULL. Each visited object is appended to `seen`. */
static struct object *search(struct world *world, object_list *seen) {
    for (size_t next = 0; next < seen->count; next++) {
        struct object *object = seen->items[next], *referrer;
        world_read(world, object->home);
        if (has_roots(object))
            return object;
        world_ask(world, object->clients.items, object->clients.count);
        for (size_t i = 0; (referrer = referrer_at(world, object, i)); i++) {
            if (!referrer->mark)
                IDL_PUSH(world->session->arena, seen, referrer);
            referrer->mark = referrer->mark ? referrer->mark : object;
        }
    }
    return NULL;
}

/* ---- Garbage */

static bool trace_together(const struct space *space, const struct space *other) {
    for (size_t i = 0; i < space->about->peers.count; i++)
        if (strcmp(space->about->peers.items[i].id, other->id) == 0)
            return space->about->peers.items[i].traces;
    return true;
}

static void find_obstacles(struct answer *answer, const object_list *seen) {
    struct idl_arena *arena = answer->world->session->arena;
    bool *is_listed = idl_allocate(arena, answer->world->spaces.count * sizeof *is_listed);
    for (size_t i = 0; i < seen->count; i++) {
        struct space *home = seen->items[i]->home;
        if (!is_listed[home->number] && strcmp(home->about->cycles, "off") == 0)
            IDL_PUSH(arena, &answer->untraced, home);
        is_listed[home->number] = true;
        answer->lacks_trust |= home != seen->items[i]->owner && !trace_together(home, seen->items[i]->owner);
    }
}

/* Stores the shortest cycle through the object as the path. Returns false if the object is in no cycle. */
static bool find_own_cycle(struct answer *answer, const object_list *seen) {
    for (size_t i = 0; i < seen->count; i++) {
        struct object *referrer;
        for (size_t j = 0; (referrer = referrer_at(answer->world, seen->items[i], j)); j++) {
            if (referrer == answer->object) {
                IDL_PUSH(answer->world->session->arena, &answer->path, referrer);
                trace_path(answer, seen->items[i]);
                return true;
            }
        }
    }
    return false;
}

/* Finds a cycle that the object hangs from. An object with no root has a referrer, so following referrers
 * must lead into a cycle. Returns false if it reaches an object with no referrer, which is about to be
 * freed. */
static bool find_cycle_above(struct answer *answer, const object_list *seen) {
    object_list back = {0};
    for (size_t i = 0; i < seen->count; i++)
        seen->items[i]->mark = NULL;
    struct object *object = answer->object;
    for (; object && !object->mark; object = referrer_at(answer->world, object, 0)) {
        IDL_PUSH(answer->world->session->arena, &back, object);
        object->mark = object;
    }
    if (!object)
        return false;
    IDL_PUSH(answer->world->session->arena, &answer->path, object);
    while (back.count)
        IDL_PUSH(answer->world->session->arena, &answer->path, back.items[--back.count]);
    return true;
}

static bool has_changed(const object_list *seen) {
    for (size_t i = 0; i < seen->count; i++)
        if (has_unseen_referrer(seen->items[i]))
            return true;
    return false;
}

static void judge(struct answer *answer) {
    object_list seen = {0};
    IDL_PUSH(answer->world->session->arena, &seen, answer->object);
    answer->object->mark = answer->object;
    struct object *rooted = search(answer->world, &seen);
    if (rooted) {
        trace_path(answer, rooted);
    } else if (!has_changed(&seen) && (find_own_cycle(answer, &seen) || find_cycle_above(answer, &seen))) {
        answer->verdict = GARBAGE_CYCLE;
        find_obstacles(answer, &seen);
    } else {
        answer->verdict = GOING;
    }
}

/* Reads the space at the command's address into a new world, or fails the command. */
static struct space *read_first_space(struct world *world) {
    enum status status = STATUS_UNREACHABLE;
    struct space *space = world_enter(world, world->session->settings.operands.items[0], &status);
    world_read(world, space);
    if (space->problem)
        fail(world->session, status, "%s", space->problem);
    return space;
}

/* A root that moves from a space that is yet to be read to one that has been read is missed. So only a second
 * reading may call an object garbage. */
static struct answer judge_again(struct session *session, const struct object *object) {
    struct world *world = world_new(session);
    struct space *space = read_first_space(world);
    struct answer answer = {
        world, .object = world_object(world, space, world_space(world, object->owner->id), object->index)};
    judge(&answer);
    return answer;
}

void run_why(struct session *session) {
    const char *wanted = session->settings.operands.items[1];
    struct world *world = world_new(session);
    struct space *space = read_first_space(world);
    struct answer answer = {
        world, .object = (find_reference(wanted) ? find_by_text : find_object)(world, space, wanted)};
    judge(&answer);
    if (answer.verdict == GARBAGE_CYCLE)
        answer = judge_again(session, answer.object);
    report_why(&answer);
}
