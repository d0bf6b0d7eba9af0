/* Prints the answer of netobj why, as text or as JSON. */
#include "tools/netobj/why.h"

#include <inttypes.h>
#include <string.h>

enum { STEPS_AT_EACH_END = 20 };

struct place {
    const char *text;
    uint64_t times;
};

typedef ARRAY(struct place) place_list;

/* Returns the places where the program took its roots. Sites that differ only further up their stacks count
 * as one place. */
static place_list places_of(struct session *session, const struct object *object) {
    place_list places = {0};
    for (size_t i = 0; i < object->origins.count; i++) {
        char **text = new_value(session, &netobj_string_type);
        must(session, netobj_Inspector_place(object->home->inspector, object->origins.items[i].site, text,
                                             session->call));
        size_t at = 0;
        while (at < places.count && strcmp(places.items[at].text, *text) != 0)
            at++;
        if (at == places.count)
            IDL_PUSH(session->arena, &places, ((struct place){*text, 0}));
        places.items[at].times += object->origins.items[i].times;
    }
    return places;
}

/* Returns the object's type. A surrogate in a space that can't be inspected takes its concrete object's
 * type. */
static const char *type_of(struct world *world, struct object *object) {
    const char *type = object->type ? object->type : concrete_for(world, object)->type;
    return type ? type : "Object";
}

static const char *label_of(struct world *world, struct object *object) {
    return idl_format(world->session->arena, "%s%s #%" PRIu64,
                      object->home == object->owner ? ""
                      : object->is_replica          ? "a replica of "
                                                    : "a surrogate for ",
                      type_of(world, object), object->index);
}

/* Returns what the object's binding says of it, which may be empty. A space of release 1.0 cannot be asked.
 */
static const char *explanation_of(struct session *session, const struct object *object) {
    if (!object->type || !object->home->inspector)
        return "";
    char **text = new_value(session, &netobj_string_type);
    netobj_Inspector_Key key = {(char *)(object->owner == object->home ? "" : object->owner->id),
                                object->index};
    netobj_error_free(netobj_Inspector_explain(object->home->inspector, &key, text, session->call));
    return *text ? *text : "";
}

static bool is_enclosure(const struct object *object) {
    return object->type && strcmp(object->type, NETOBJ_ENCLOSURE_TYPE) == 0;
}

/* A binding names the variable that holds a reference, and has no source lines to tell. */
static bool is_held_by_binding(struct session *session, const struct object *object) {
    return object->retains && *explanation_of(session, object);
}

/* ---- For people */

static void say_retains(struct session *session, const struct object *object) {
    place_list places = places_of(session, object);
    const char *retains = object->retains == 1
                              ? "a retain"
                              : idl_format(session->arena, "%" PRIu32 " retains", object->retains);
    if (places.count == 1)
        say(session, "    %s, at %s", retains, places.items[0].text);
    else if (places.count)
        say(session, "    %s. Since it last had none, the program has taken roots at:", retains);
    else
        say(session, "    %s%s%s", retains,
            count_roots(object, ROOT_CALL) ? ", or the arguments of a running method" : "",
            object->home->about->debug || is_held_by_binding(session, object)
                ? ""
                : " (--netobj-debug there would tell the line)");
    for (size_t i = 0; places.count > 1 && i < places.count; i++)
        say(session, "      %s (%" PRIu64 " time%s)", places.items[i].text, places.items[i].times,
            plural(places.items[i].times));
}

static void say_lease(struct session *session, const struct space *client, const struct space *owner) {
    say(session, "    %s lease. There is no seeing further, since %s",
        client == owner ? "its owner's" : "a client's", client->problem);
    if (client->as_peer && client->introducer == owner)
        say(session, "    (last heard from %s ago; its references go after %s of silence)",
            duration_text(session, (double)client->as_peer->silent_ms),
            duration_text(session, (double)owner->about->lease_ms));
}

static void say_roots(struct session *session, const struct object *object) {
    static const char *const phrases[ROOT_KINDS] = {
        [ROOT_CALL] = "a call in flight, a future that was never finished, or a reference on its way",
        [ROOT_GRPC_LEASE] = "a plain gRPC client's lease",
        [ROOT_KEEP] = "a reference that `netobj call` has printed, until its time is up",
        [ROOT_FINALIZER] = "a finalizer that has yet to run or to return"};
    for (size_t i = 0; i < object->names.count; i++)
        say(session, "    the exported name \"%s\"", object->names.items[i]);
    for (enum root_kind kind = 0; kind < ROOT_KINDS; kind++) {
        if (!count_roots(object, kind))
            continue;
        if (kind == ROOT_RETAIN)
            say_retains(session, object);
        else if (kind == ROOT_CALL && is_enclosure(object))
            say(session,
                "    the program, which has used these objects since its binding last looked at them");
        else if (kind == ROOT_LEASE)
            say_lease(session, object->home, object->owner);
        else if (phrases[kind])
            say(session, "    %s", phrases[kind]);
    }
}

static void say_path(const struct answer *answer) {
    struct session *session = answer->world->session;
    const object_list *path = &answer->path;
    const struct space *shown = NULL;
    putchar('\n');
    for (size_t i = 0; i < path->count; i++) {
        if (i == STEPS_AT_EACH_END && path->count > 2 * STEPS_AT_EACH_END + 1) {
            say(session, "  ... %zu more steps, which --json shows", path->count - 2 * i);
            i = path->count - STEPS_AT_EACH_END;
            shown = NULL;
        }
        struct object *object = path->items[i];
        if (!shown || object->home != shown)
            say(session, "  in %s", space_title(answer->world, shown = object->home));
        if (!i && answer->verdict == ALIVE)
            say_roots(session, object);
        if (is_enclosure(object))
            continue;
        const char *explanation = explanation_of(session, object);
        say(session, "    %s%s%s%s%s", i || answer->verdict == ALIVE ? "-> " : "",
            label_of(answer->world, object), *explanation ? ", " : "", explanation,
            i && object == path->items[0] ? ", again" : "");
    }
}

static void say_remedy(const struct answer *answer) {
    struct session *session = answer->world->session;
    putchar('\n');
    if (answer->untraced.count)
        say(session,
            "The flag --netobj-cycles collects it, if every space on the way has it. These lack it:");
    else if (answer->lacks_trust)
        say(session, "Its spaces have --netobj-cycles, but two of them do not trust each other or have "
                     "different values for it, so no trace can pass.");
    else
        say(session,
            "Its spaces have --netobj-cycles, so a trace will collect it. `netobj collect` starts one now.");
    for (size_t i = 0; i < answer->untraced.count; i++)
        say(session, "  %s", space_title(answer->world, answer->untraced.items[i]));
}

static bool is_untrusted(const struct space *space) {
    return space->problem && strstr(space->problem, "trusted peer");
}

static void print_text(const struct answer *answer) {
    struct session *session = answer->world->session;
    const char *label = label_of(answer->world, answer->object);
    if (answer->verdict == GOING) {
        say(session, "What keeps %s has just changed, or has gone. Ask again.", label);
        return;
    }
    say(session,
        answer->verdict == ALIVE ? "%s is kept alive by this path:"
        : answer->path.items[0] == answer->object
            ? "%s is garbage. No root leads to it, and it is in this cycle:"
            : "%s is garbage. No root leads to it, and it hangs from this cycle:",
        label);
    say_path(answer);
    const struct object *top = answer->path.items[0];
    if (answer->verdict == GARBAGE_CYCLE)
        say_remedy(answer);
    else if (is_held_by_binding(session, top) && strcmp(top->home->about->cycles, "off") == 0)
        puts("\nThe space at the top of this path has cycles=off, so its binding counts every "
             "reference as a root, even one in a garbage cycle. With cycles=trace, it finds out "
             "which are links.");
    else if (is_untrusted(top->home))
        puts("\nThe space at the top of this path is not trusted, so all that it holds counts as a "
             "root, even if it is "
             "garbage in a cycle. Spaces trust each other if they run as one user on one machine, or "
             "have one `secret-file`.");
}

/* ---- JSON */

static void put_roots(struct session *session, json_object *list, const struct object *object) {
    for (enum root_kind kind = 0; kind < ROOT_KINDS; kind++) {
        if (!count_roots(object, kind))
            continue;
        json_object *root = append(session, list, json_object_new_object());
        put_text(session, root, "kind", root_kind_name(kind));
        put_number(session, root, "count", count_roots(object, kind));
        json_object *details =
            kind == ROOT_NAME || kind == ROOT_RETAIN
                ? put(session, root, kind == ROOT_NAME ? "names" : "places", json_object_new_array())
                : NULL;
        for (size_t i = 0; kind == ROOT_NAME && i < object->names.count; i++)
            append(session, details, json_object_new_string(object->names.items[i]));
        place_list places = kind == ROOT_RETAIN ? places_of(session, object) : (place_list){0};
        for (size_t i = 0; i < places.count; i++)
            append(session, details, json_object_new_string(places.items[i].text));
    }
}

static void print_as_json(const struct answer *answer) {
    static const char *const verdicts[] = {[ALIVE] = "alive", [GARBAGE_CYCLE] = "garbage", [GOING] = "going"};
    struct world *world = answer->world;
    struct session *session = world->session;
    json_object *all = own_json(session, json_object_new_object());
    put_text(session, all, "verdict", verdicts[answer->verdict]);
    json_object *roots = put(session, all, "roots", json_object_new_array());
    if (answer->verdict == ALIVE)
        put_roots(session, roots, answer->path.items[0]);
    json_object *path = put(session, all, "path", json_object_new_array());
    json_object *spaces = put(session, all, "spaces", json_object_new_object());
    for (size_t i = 0; i < answer->path.count; i++) {
        struct object *object = answer->path.items[i];
        json_object *step = append(session, path, json_object_new_object());
        put_text(session, step, "space", object->home->id);
        put_text(session, step, "owner", object->owner->id);
        put_number(session, step, "index", object->index);
        put_text(session, step, "type", type_of(world, object));
        const char *explanation = explanation_of(session, object);
        if (*explanation)
            put_text(session, step, "explanation", explanation);
        if (!json_object_object_get_ex(spaces, object->home->id, NULL))
            put_space(world, put(session, spaces, object->home->id, json_object_new_object()), object->home);
    }
    json_object *untraced = put(session, all, "untraced", json_object_new_array());
    for (size_t i = 0; i < answer->untraced.count; i++)
        append(session, untraced, json_object_new_string(answer->untraced.items[i]->id));
    bool lacks_trust =
        answer->lacks_trust || (answer->verdict == ALIVE && is_untrusted(answer->path.items[0]->home));
    put(session, all, "lacks_trust", json_object_new_boolean(lacks_trust));
    print_json_line(session, all);
}

void report_why(const struct answer *answer) {
    (answer->world->session->settings.as_json ? print_as_json : print_text)(answer);
}
