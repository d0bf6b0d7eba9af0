/* Draws the world for Graphviz. Surrogates are left out, so a link to a surrogate points at its concrete
 * object. Objects with the same key share a node, and folding works by giving more objects the same key. */
#include "tools/netobj/world.h"

#include "base/dict.h"

#include <inttypes.h>
#include <string.h>

#define GREEN "\"#1a7f37\""
#define RED "\"#cf222e\""
#define GREY "\"#6e7781\""

enum { MAX_UNFOLDED_NAMES = 12 };

enum style { LIVE, GARBAGE, UNSEEN, ROOT };

struct node {
    struct node_key {
        const struct space *space;
        const char *text;          /* This is a type or a name. Keys compare it by its address. */
        const struct object *only; /* This is the node's one object, or NULL in a folded picture. */
        uint64_t style;
    } key;
    size_t number;
    uint64_t count, min_index;
};

struct edge {
    struct edge_key {
        const struct node *from, *to;
    } key;
    uint64_t count;
};

struct picture {
    struct world *world;
    bool is_folded;
    struct dict known;
    ARRAY(struct node *) nodes;
    ARRAY(struct edge *) edges;
};

/* ---- Gathering */

/* Returns the item that starts with the key. If there is none, it adds one that is otherwise zeroed. */
static void *find_or_add(struct picture *picture, const void *key, size_t key_size, size_t size) {
    struct idl_arena *arena = picture->world->session->arena;
    void *item = dict_get(&picture->known, key, key_size);
    if (!item &&
        !dict_put(&picture->known, key, key_size, item = memcpy(idl_allocate(arena, size), key, key_size)))
        idl_fail_no_memory(arena);
    return item;
}

static struct node *node_for(struct picture *picture, struct node_key key) {
    struct node *node = find_or_add(picture, &key, sizeof key, sizeof *node);
    if (!node->number) {
        IDL_PUSH(picture->world->session->arena, &picture->nodes, node);
        node->number = picture->nodes.count;
    }
    return node;
}

/* Returns the object's node. If the owner can't be inspected, the type comes from the surrogate. */
static struct node *node_of(struct picture *picture, struct object *object) {
    const struct object *concrete = concrete_for(picture->world, object);
    const char *type = concrete->type ? concrete->type : object->type ? object->type : "Object";
    enum style style = !concrete->type ? UNSEEN : concrete->mark ? LIVE : GARBAGE;
    struct node *node = node_for(
        picture, (struct node_key){concrete->home, type, picture->is_folded ? NULL : concrete, style});
    if (!node->min_index || concrete->index < node->min_index)
        node->min_index = concrete->index;
    return node;
}

static void add_edge(struct picture *picture, const struct node *from, const struct node *to) {
    struct edge *edge =
        find_or_add(picture, &(struct edge_key){from, to}, sizeof(struct edge_key), sizeof *edge);
    if (!edge->count++)
        IDL_PUSH(picture->world->session->arena, &picture->edges, edge);
}

static void add_root(struct picture *picture, struct object *object, const char *text) {
    struct node_key key = {object->home, text, picture->is_folded ? NULL : object, ROOT};
    add_edge(picture, node_for(picture, key), node_of(picture, object));
}

static void add_object(struct picture *picture, struct object *object, bool shows_names) {
    struct idl_arena *arena = picture->world->session->arena;
    if (object->type && object->home == object->owner)
        node_of(picture, object)->count++;
    for (size_t i = 0; i < object->links.count; i++)
        add_edge(picture, node_of(picture, object), node_of(picture, object->links.items[i]));
    for (size_t i = 0; shows_names && i < object->names.count; i++)
        add_root(picture, object, idl_format(arena, "\"%s\"", object->names.items[i]));
    for (enum root_kind kind = shows_names ? ROOT_NAME + 1 : ROOT_NAME; kind < ROOT_KINDS; kind++)
        if (count_roots(object, kind))
            add_root(picture, object, root_kind_name(kind));
}

static void gather(struct picture *picture) {
    const space_list *spaces = &picture->world->spaces;
    uint64_t total = 0;
    for (size_t s = 0; s < spaces->count; s++)
        for (size_t i = 0; i < spaces->items[s]->objects.count; i++)
            total += spaces->items[s]->objects.items[i]->owner == spaces->items[s];
    picture->is_folded = total > picture->world->session->settings.fold;
    for (size_t s = 0; s < spaces->count; s++) {
        const object_list *objects = &spaces->items[s]->objects;
        size_t names = 0;
        for (size_t i = 0; i < objects->count; i++)
            names += objects->items[i]->names.count;
        for (size_t i = 0; i < objects->count; i++)
            add_object(picture, objects->items[i], !picture->is_folded || names <= MAX_UNFOLDED_NAMES);
    }
}

/* ---- Writing */

/* Writes a label, and escapes the backslashes and HTML entities that Graphviz would interpret. */
static void write_text(struct picture *picture, FILE *out, const char *text) {
    for (text = printable(picture->world->session, text); *text; text++)
        fprintf(out, *text == '"' || *text == '\\' ? "\\%c" : *text == '&' ? "%camp;" : "%c", *text);
}

static void write_node(struct picture *picture, FILE *out, const struct node *node) {
    static const char *const styles[] = {
        [LIVE] = "",
        [GARBAGE] = ", style=\"filled,dashed\", color=" RED ", fontcolor=" RED ", fillcolor=\"#ffebe9\"",
        [UNSEEN] = ", style=dotted, color=" GREY ", fontcolor=" GREY,
        [ROOT] = ", shape=oval, color=" GREEN ", fontcolor=" GREEN ", fillcolor=\"#dafbe1\""};
    fprintf(out, "    n%zu [label=\"", node->number);
    write_text(picture, out, node->key.text);
    if (node->count > 1)
        fprintf(out, "\\n%" PRIu64 " objects, from #%" PRIu64, node->count, node->min_index);
    else if (node->key.style != ROOT)
        fprintf(out, node->count || node->key.only ? " #%" PRIu64 : "\\nfrom #%" PRIu64, node->min_index);
    fprintf(out, "%s\"%s];\n", node->key.style == GARBAGE ? "\\ngarbage" : "", styles[node->key.style]);
}

static void write_space(struct picture *picture, FILE *out, const struct space *space) {
    fprintf(out, "  subgraph cluster_%zu {\n    label=\"", space->number);
    write_text(picture, out, space_title(picture->world, space));
    fputs("\\n", out);
    write_text(picture, out,
               !*space->id         ? "it does not answer, or does not let us in"
               : space->problem    ? space->problem
               : *space->addresses ? space->addresses
                                   : "listens nowhere");
    fprintf(out, "\";\n    margin=16; %s\n",
            space->problem ? "style=\"rounded,dashed\"; color=" GREY "; fontcolor=" GREY ";"
                           : "style=\"rounded,filled\"; color=\"#afb8c1\"; fillcolor=\"#f6f8fa\";");
    bool is_empty = true;
    for (size_t i = 0; i < picture->nodes.count; i++) {
        if (picture->nodes.items[i]->key.space == space) {
            write_node(picture, out, picture->nodes.items[i]);
            is_empty = false;
        }
    }
    if (is_empty) /* Graphviz leaves out a box that has no node. */
        fprintf(out, "    empty%zu [shape=point, style=invis];\n", space->number);
    fputs("  }\n", out);
}

static void free_picture(void *picture) {
    dict_free(&((struct picture *)picture)->known, NULL);
}

void write_dot(struct world *world, FILE *out) {
    static const char *const styles[] = {[LIVE] = "color=black",
                                         [GARBAGE] = "style=dashed, color=" RED,
                                         [UNSEEN] = "color=" GREY,
                                         [ROOT] = "penwidth=2, color=" GREEN};
    struct picture *picture = idl_allocate_with(world->session->arena, sizeof *picture, free_picture);
    picture->world = world;
    gather(picture);
    fputs("digraph netobj {\n  graph [fontname=Helvetica, fontsize=11, rankdir=LR];\n"
          "  node [fontname=Helvetica, fontsize=11, shape=box, style=filled, fillcolor=white];\n"
          "  edge [fontname=Helvetica, fontsize=10];\n",
          out);
    for (size_t i = 0; i < world->spaces.count; i++)
        write_space(picture, out, world->spaces.items[i]);
    for (size_t i = 0; i < picture->edges.count; i++) {
        const struct edge *edge = picture->edges.items[i];
        fprintf(out, "  n%zu -> n%zu [%s", edge->key.from->number, edge->key.to->number,
                styles[edge->key.from->key.style]);
        if (edge->count > 1)
            fprintf(out, ", label=\"%" PRIu64 "\"", edge->count);
        fputs("];\n", out);
    }
    fputs("}\n", out);
}
