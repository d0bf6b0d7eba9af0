/* netobj ls and netobj describe. */
#include "tools/netobj/command.h"

#include <stdlib.h>
#include <string.h>

static int compare_names(const void *a, const void *b) {
    return strcmp(((const netobj_Inspector_Name *)a)->name, ((const netobj_Inspector_Name *)b)->name);
}

void run_ls(struct session *session) {
    netobj_Inspector_Names *names = NEW_VALUE(session, netobj_Inspector_Names);
    must(session, netobj_Inspector_names(inspector_at(session, session->settings.operands.items[0]), names,
                                         session->call));
    if (names->count)
        qsort(names->items, names->count, sizeof *names->items, compare_names);
    size_t width = 0;
    for (size_t i = 0; i < names->count; i++)
        width = strlen(names->items[i].name) > width ? strlen(names->items[i].name) : width;
    json_object *list = own_json(session, json_object_new_array());
    for (size_t i = 0; i < names->count; i++) {
        const netobj_Inspector_Name *name = &names->items[i];
        if (!session->settings.as_json) {
            say(session, "%-*s  %s", (int)width, name->name, name->type);
            continue;
        }
        json_object *entry = append(session, list, json_object_new_object());
        put_text(session, entry, "name", name->name);
        put_text(session, entry, "type", name->type);
    }
    if (session->settings.as_json)
        print_json_line(session, list);
}

void run_describe(struct session *session) {
    struct target target = find_target(session, session->settings.operands.items[0]);
    char **text = new_value(session, &netobj_string_type);
    must(session, netobj_idl_write(target.idl, target.interface, text));
    const char *idl = *text;
    if (session->settings.as_json) {
        json_object *all = own_json(session, json_object_new_object());
        put_text(session, all, "type", target.interface->scoped_name);
        put_text(session, all, "idl", idl);
        print_json_line(session, all);
        return;
    }
    for (size_t length; *idl; idl += length + 1)
        say(session, "%.*s", (int)(length = strcspn(idl, "\n")), idl);
}
