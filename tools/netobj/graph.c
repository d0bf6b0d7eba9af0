/* netobj graph: reads every space that it can reach, and finds the garbage. */
#include "tools/netobj/world.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* Reads every space, including those that come to light as the heaps are read. */
static void read_all(struct world *world) {
    for (size_t next = 0; next < world->spaces.count;) {
        size_t known = world->spaces.count;
        world_ask(world, world->spaces.items + next, known - next);
        while (next < known)
            world_read(world, world->spaces.items[next++]);
    }
}

static void mark_alive(struct world *world, struct object *object, object_list *pending) {
    if (!object->mark)
        IDL_PUSH(world->session->arena, pending, object);
    object->mark = object;
}

/* Marks the live objects. A client counts as a root if its surrogate was not seen: either the client can't be
 * inspected and may hold the object for any reason, or it has only just released the object. */
static void mark_live_objects(struct world *world) {
    object_list pending = {0};
    for (size_t s = 0; s < world->spaces.count; s++) {
        const struct space *space = world->spaces.items[s];
        for (size_t i = 0; i < space->objects.count; i++) {
            struct object *object = space->objects.items[i];
            if (has_roots(object) || has_unseen_referrer(object))
                mark_alive(world, object, &pending);
            for (size_t j = 0; j < object->clients.count; j++)
                if (!surrogate_in(world, object->clients.items[j], object)->type)
                    mark_alive(world, surrogate_in(world, object->clients.items[j], object), &pending);
        }
    }
    while (pending.count) {
        struct object *object = pending.items[--pending.count];
        mark_alive(world, concrete_for(world, object), &pending);
        for (size_t i = 0; i < object->links.count; i++)
            mark_alive(world, object->links.items[i], &pending);
        for (size_t i = 0; i < object->replicas.count; i++)
            mark_alive(world, object->replicas.items[i], &pending);
    }
}

/* ---- JSON. It is printed an object at a time, since there may be millions. */

static void put_key(struct session *session, json_object *json, const struct object *object) {
    put_number(session, json, "index", object->index);
    if (object->owner != object->home)
        put_text(session, json, "owner", object->owner->id);
}

static void fill_object(struct session *session, json_object *json, const struct object *object) {
    put_key(session, json, object);
    put_text(session, json, "type", object->type);
    put_flag(session, json, "garbage", !object->mark);
    if (object->is_replica)
        put_flag(session, json, "replica", true);
    json_object *roots = put(session, json, "roots", json_object_new_object());
    for (enum root_kind kind = 0; kind < ROOT_KINDS; kind++)
        if (count_roots(object, kind))
            put_number(session, roots, root_kind_name(kind), count_roots(object, kind));
    json_object *names = put(session, json, "names", json_object_new_array());
    for (size_t i = 0; i < object->names.count; i++)
        append(session, names, json_object_new_string(object->names.items[i]));
    json_object *clients = put(session, json, "clients", json_object_new_array());
    for (size_t i = 0; i < object->clients.count; i++)
        append(session, clients, json_object_new_string(object->clients.items[i]->id));
    json_object *links = put(session, json, "links", json_object_new_array());
    for (size_t i = 0; i < object->links.count; i++)
        put_key(session, append(session, links, json_object_new_object()), object->links.items[i]);
}

static void print_as_json(struct world *world) {
    struct session *session = world->session;
    json_object *scratch = own_json(session, json_object_new_object());
    for (size_t s = 0; s < world->spaces.count; s++) {
        const struct space *space = world->spaces.items[s];
        fputs(s ? ",{\"space\":" : "[{\"space\":", stdout);
        json_object *json = put(session, scratch, "latest", json_object_new_object());
        put_space(world, json, space);
        print_json(session, json, false);
        fputs(",\"objects\":[", stdout);
        for (size_t i = 0, printed = 0; i < space->objects.count; i++) {
            if (!space->objects.items[i]->type)
                continue;
            fill_object(session, json = put(session, scratch, "latest", json_object_new_object()),
                        space->objects.items[i]);
            fputs(printed++ ? "," : "", stdout);
            print_json(session, json, false);
        }
        fputs("]}", stdout);
    }
    puts("]");
}

/* ---- SVG */

static void print_svg(struct world *world) {
    struct session *session = world->session;
    int ends[2], status = 0;
    pid_t child;
    posix_spawn_file_actions_t actions;
    if (pipe2(ends, O_CLOEXEC) != 0 || posix_spawn_file_actions_init(&actions) != 0)
        fail(session, STATUS_FAILED, "cannot start dot: %s", strerror(errno));
    int error = posix_spawn_file_actions_adddup2(&actions, ends[0], STDIN_FILENO);
    if (!error)
        error = posix_spawnp(&child, "dot", &actions, NULL, (char *[]){(char *)"dot", (char *)"-Tsvg", NULL},
                             environ);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[0]);
    FILE *input = error ? NULL : fdopen(ends[1], "w");
    if (!input)
        fail(session, STATUS_FAILED, "--svg needs the program dot, from Graphviz: %s",
             strerror(error ? error : errno));
    signal(SIGPIPE, SIG_IGN);
    write_dot(world, input);
    fclose(input);
    if (waitpid(child, &status, 0) < 0 || status != 0)
        fail(session, STATUS_FAILED, "dot could not draw the graph");
}

void run_graph(struct session *session) {
    const struct settings *settings = &session->settings;
    struct world *world = world_new(session);
    enum status worst = STATUS_OK;
    for (size_t i = 0; i < settings->operands.count; i++) {
        enum status status = STATUS_OK;
        const struct space *space = world_enter(world, settings->operands.items[i], &status);
        if (status == STATUS_WRONG)
            fail(session, status, "%s", space->problem);
        worst = status > worst ? status : worst;
    }
    read_all(world);
    mark_live_objects(world);
    for (size_t i = 0; !settings->as_json && i < world->spaces.count; i++) {
        const struct space *space = world->spaces.items[i];
        if (space->problem)
            fprintf(stderr, "netobj: %s\n",
                    printable(session, !*space->id ? space->problem
                                                   : idl_format(session->arena, "cannot see into %s: %s",
                                                                space_title(world, space), space->problem)));
    }
    if (settings->as_json)
        print_as_json(world);
    else if (settings->as_svg)
        print_svg(world);
    else
        write_dot(world, stdout);
    session->status = worst;
}
