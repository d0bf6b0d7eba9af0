/* netobj collect. */
#include "tools/netobj/command.h"

#include <inttypes.h>
#include <string.h>

void run_collect(struct session *session) {
    netobj_Inspector *inspector = inspector_at(session, session->settings.operands.items[0]);
    netobj_Inspector_About *about = NEW_VALUE(session, netobj_Inspector_About);
    netobj_Inspector_Collection *collection = NEW_VALUE(session, netobj_Inspector_Collection);
    must(session, netobj_Inspector_about(inspector, about, session->call));
    if (strcmp(about->cycles, "off") == 0)
        fail(session, STATUS_FAILED, "%s does not trace: start it with --netobj-cycles",
             title_of(session, about));
    must(session, netobj_Inspector_collect(inspector, collection, session->call));
    session->status = collection->is_whole ? STATUS_OK : STATUS_UNREACHABLE;
    uint64_t freed = 0;
    for (size_t i = 0; i < collection->freed.count; i++)
        freed += collection->freed.items[i].objects;
    if (session->settings.as_json) {
        json_object *all = own_json(session, json_object_new_object());
        put_number(session, all, "freed", freed);
        put_number(session, all, "swept", collection->swept);
        put_flag(session, all, "whole", collection->is_whole);
        put_types(session, all, "types", &collection->freed, false);
        print_json_line(session, all);
        return;
    }
    say(session, "%s freed %" PRIu64 " object%s, and found %" PRIu64 " in garbage cycles.",
        title_of(session, about), freed, plural(freed), collection->swept);
    print_types(session, &collection->freed, false);
    if (!collection->is_whole)
        say(session,
            "A trace was cut short, since a space on its way did not answer. `netobj graph` shows which.");
    else if (!freed)
        say(session,
            "If you expected more, `netobj why` shows an object's root, or which spaces don't trace.");
}
