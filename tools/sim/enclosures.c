/* A program in a language with a collector, and its binding. The program copies references out of enclosures
 * into variables, and tells the collector nothing. Only a later walk makes roots of those. */
#include "gc/enclosures.h"

#include "tools/sim/world.h"

#define EACH_REFERENCE(oracle)                          \
    for (struct reference *each = (oracle)->references; \
         each < (oracle)->references + (oracle)->reference_end; each++)

int enclosures_make(struct space *space, struct reference holder, struct reference *root) {
    struct world *world = space->world;
    struct reference *made = program_create(space);
    if (!made)
        return -1;
    struct reference enclosure = *made, content = *root;
    world->objects[enclosure.object].is_enclosure = true;
    world->counters.enclosures++;
    gc_enclosure_init(enclosure.handle);
    oracle_drop(&world->oracle, made);
    program_link(space, holder, enclosure);
    if (gc_enclosure_add(&space->gc, enclosure.handle, content.handle)) {
        NOTE(world, space->id, "encloses o%d in o%d", content.object, enclosure.object);
        content.holder = enclosure.object;
        content.is_variable = false;
        oracle_add(&world->oracle, content);
        program_release(space, root);
    }
    return enclosure.object;
}

/* Returns a random link of the holder's that leads to an enclosure, or to anything else. */
static const struct reference *pick_link(struct world *world, int holder, bool is_to_enclosure) {
    const struct reference *picked = NULL;
    uint64_t count = 0;
    EACH_REFERENCE (&world->oracle)
        if (each->holder == holder && world->objects[each->object].is_enclosure == is_to_enclosure &&
            random_below(world, ++count) == 0)
            picked = each;
    return picked;
}

void enclosures_share(struct space *space, struct reference holder, struct reference other) {
    struct world *world = space->world;
    const struct reference *shared = pick_link(world, other.object, true);
    const struct reference *own = pick_link(world, holder.object, true);
    if (shared)
        program_link(space, own && own->object > shared->object ? *own : holder, *shared);
}

static struct reference *read_into_variable(struct space *space, int enclosure) {
    struct world *world = space->world;
    for (const struct reference *inner; (inner = pick_link(world, enclosure, true)) && chance(world, 600);)
        enclosure = inner->object;
    const struct reference *content = pick_link(world, enclosure, false);
    if (!content || world->oracle.objects[enclosure].fate != ALIVE || !oracle_has_room(&world->oracle, 64))
        return NULL;
    NOTE(world, space->id, "reads o%d from o%d into a variable", content->object, enclosure);
    world->counters.variables++;
    struct reference variable = *content;
    variable.holder = ROOT;
    variable.is_variable = true;
    return oracle_add(&world->oracle, variable);
}

struct reference *enclosures_enter(struct space *space, struct reference holder) {
    const struct reference *link = pick_link(space->world, holder.object, true);
    if (!link)
        return NULL;
    NOTE(space->world, space->id, "opens o%d", link->object);
    gc_enclosure_open(&space->gc, link->handle);
    return read_into_variable(space, link->object);
}

/* The program drops what was in a collected enclosure, once the collector has made roots of it. */
void enclosures_before_finalizer_ends(struct space *space, int object) {
    struct world *world = space->world;
    const struct reference *link = pick_link(world, object, true);
    if (link && !space->is_down && !world->objects[object].is_enclosure &&
        chance(world, world->conditions.finalizer_variables))
        read_into_variable(space, link->object);
    EACH_REFERENCE (&world->oracle)
        if (each->holder == object && world->objects[object].is_enclosure &&
            !world->objects[each->object].is_enclosure)
            *each = (struct reference){each->object,           each->space,        ROOT, .strength = EXCUSED,
                                       .handle = each->handle, .is_leftover = true};
}

static void free_enclosure(struct space *space, int number) {
    struct world *world = space->world;
    struct gc_object *enclosure = world->objects[number].concrete;
    NOTE(world, space->id, "frees the enclosure o%d", number);
    EACH_REFERENCE (&world->oracle) {
        if (each->holder != number)
            continue;
        oracle_drop(&world->oracle, each);
        world->counters.changes++;
        if (!world->objects[each->object].is_enclosure) {
            gc_enclosure_take(&space->gc, enclosure, each->handle);
            gc_release(&space->gc, each->handle);
        }
    }
    EACH_REFERENCE (&world->oracle)
        if (each->holder >= 0 && each->object == number)
            program_unlink(space, each);
    world->objects[number].is_enclosure = false;
    world->objects[number].was_enclosure = true;
    gc_enclosure_free(&space->gc, enclosure);
}

void enclosures_walk(struct space *space) {
    struct world *world = space->world;
    EACH_REFERENCE (&world->oracle) {
        if (each->holder == ROOT && each->space == space->id && each->is_variable) {
            NOTE(world, space->id, "finds o%d in a variable", each->object);
            gc_retain(&space->gc, each->handle);
            each->is_variable = false;
        }
    }
    EACH_REFERENCE (&world->oracle)
        if (each->holder == ROOT && each->space == space->id && each->is_leftover)
            program_release(space, each);
    for (int i = 0; i < world->oracle.object_count; i++) {
        if (!world->objects[i].is_enclosure || world->oracle.objects[i].owner != space->id)
            continue;
        world->counters.changes += world->objects[i].concrete->roots;
        if (space->is_down || !gc_enclosure_close(&space->gc, world->objects[i].concrete))
            free_enclosure(space, i);
    }
}
