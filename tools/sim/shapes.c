/* The structures that real programs build, at a size that the oracle can follow. The random program then goes
 * to work on one. */
#include "tools/sim/world.h"

enum { MAX_NODES = 32, ARRIVAL_MS = 60 };

struct shape {
    struct world *world;
    int count;
    struct reference *nodes[MAX_NODES]; /* Each node has a root in its owner. */
    int link_count;
    struct {
        int holder, target;
    } links[4 * MAX_NODES];
};

/* ---- Drawing */

static void draw_link(struct shape *shape, int holder, int target) {
    if (shape->link_count == (int)LENGTH_OF(shape->links))
        return;
    shape->links[shape->link_count].holder = holder;
    shape->links[shape->link_count++].target = target;
}

static void draw_both_ways(struct shape *shape, int first, int second) {
    draw_link(shape, first, second);
    draw_link(shape, second, first);
}

/* A drawing adds the links between a node and the nodes before it. */
typedef void drawing(struct shape *shape, int node);

static void draw_tree_with_parent_pointers(struct shape *shape, int node) {
    draw_both_ways(shape, (node - 1) / 3, node);
}

static void draw_doubly_linked_list(struct shape *shape, int node) {
    draw_both_ways(shape, node - 1, node);
}

static void draw_dense_graph(struct shape *shape, int node) {
    for (int i = 0; i < 2; i++) {
        draw_link(shape, (int)random_below(shape->world, (uint64_t)node), node);
        draw_link(shape, node, (int)random_below(shape->world, (uint64_t)shape->count));
    }
}

static void draw_hub(struct shape *shape, int node) {
    draw_both_ways(shape, 0, node);
}

static void draw_list_with_listeners(struct shape *shape, int node) {
    if (node % 2)
        draw_both_ways(shape, node - 1, node);
    else
        draw_link(shape, node - 2, node);
}

static void draw_mesh(struct shape *shape, int node) {
    for (int other = 0; other < node; other++)
        draw_both_ways(shape, other, node);
}

/* ---- Building. A link is left out if its target does not arrive in time. */

static struct reference *root_in(struct world *world, int space, int object) {
    for (struct reference *each = world->oracle.references;
         each < world->oracle.references + world->oracle.reference_end; each++)
        if (each->holder == ROOT && each->space == space && each->object == object)
            return each;
    return NULL;
}

static void run_until_arrivals(struct world *world) {
    world_run_for(world, ARRIVAL_MS * MS + 4 * world->conditions.delay);
}

static void hand_out_targets(const struct shape *shape) {
    struct world *world = shape->world;
    for (int i = 0; i < shape->link_count; i++)
        if (shape->nodes[shape->links[i].target]->space != shape->nodes[shape->links[i].holder]->space)
            network_want_dial(world, shape->nodes[shape->links[i].target]->space,
                              shape->nodes[shape->links[i].holder]->space);
    run_until_arrivals(world);
    for (int i = 0; i < shape->link_count; i++) {
        const struct reference *target = shape->nodes[shape->links[i].target];
        int to = shape->nodes[shape->links[i].holder]->space;
        if (to != target->space)
            program_send(&world->spaces[target->space], (struct transfer){.to = to, .count = 1}, target);
    }
    run_until_arrivals(world);
}

static void make_links(const struct shape *shape) {
    for (int i = 0; i < shape->link_count; i++) {
        const struct reference *holder = shape->nodes[shape->links[i].holder];
        const struct reference *target =
            root_in(shape->world, holder->space, shape->nodes[shape->links[i].target]->object);
        if (target)
            program_link(&shape->world->spaces[holder->space], *holder, *target);
    }
}

static void drop_roots_but(struct world *world, const struct reference *kept) {
    for (int i = 0; i < world->oracle.reference_end; i++) {
        struct reference *each = &world->oracle.references[i];
        if (each->holder != ROOT || each == kept)
            continue;
        struct space *space = &world->spaces[each->space];
        program_release(space, each);
        space_observe(space);
    }
}

/* With one node in each space, the hub is a star of spaces, and the mesh a mesh of them. */
void shapes_build(struct world *world) {
    static drawing *const drawings[] = {draw_tree_with_parent_pointers,
                                        draw_doubly_linked_list,
                                        draw_dense_graph,
                                        draw_hub,
                                        draw_list_with_listeners,
                                        draw_mesh};
    drawing *draw = drawings[random_below(world, LENGTH_OF(drawings))];
    struct shape shape = {world,
                          .count = 4 + (int)random_below(world, draw == draw_mesh ? 6 : MAX_NODES - 3)};
    int run = chance(world, 500) ? 1 : 1 + (int)random_below(world, 8);
    for (int node = 0; node < shape.count; node++) {
        shape.nodes[node] = sim_must_have(program_create(&world->spaces[node / run % world->space_count]));
        if (node)
            draw(&shape, node);
    }
    hand_out_targets(&shape);
    make_links(&shape);
    drop_roots_but(world, shape.nodes[0]);
    world->counters.shapes++;
}
