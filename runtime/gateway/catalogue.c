/* The IDL files that a space knows: those of its concrete objects, and all that these use. */
#include "runtime/space.h"

bool catalogue_add(netobj_space *space, const netobj_interface *interface) {
    struct set_entry *entry = set_add(&space->gateway.files, (void *)interface->file);
    if (entry)
        entry->value++;
    return entry != NULL;
}

void catalogue_remove(netobj_space *space, const netobj_interface *interface) {
    struct set_entry *entry = set_find(&space->gateway.files, interface->file);
    if (--entry->value == 0)
        set_remove(&space->gateway.files, entry);
}

static bool add_file(struct set *files, const netobj_file *file) {
    return !file || set_add(files, (void *)file);
}

bool catalogue_list(netobj_space *space, struct set *files) {
    bool ok = true;
    for (uint32_t i = 0; ok && i < space->gateway.files.count; i++)
        ok = add_file(files, set_at(&space->gateway.files, i)->key);
    for (uint32_t i = 0; ok && i < files->count; i++) {
        const netobj_file *file = set_at(files, i)->key;
        for (size_t j = 0; ok && j < file->use_count; j++)
            ok = add_file(files, *file->uses[j]);
    }
    return ok;
}

const netobj_interface *catalogue_find(netobj_space *space, struct span service, struct fault *fault) {
    struct set files = {0};
    const netobj_interface *found = NULL;
    if (catalogue_list(space, &files))
        fault_set(fault, NETOBJ_UNIMPLEMENTED, "the space knows no service \"%.*s\"",
                  service.size < 200 ? (int)service.size : 200, service.bytes);
    else
        fault_no_memory(fault);
    for (uint32_t i = 0; !found && i < files.count; i++) {
        const netobj_file *file = set_at(&files, i)->key;
        for (size_t j = 0; !found && j < file->interface_count; j++)
            found = span_is(service, file->interfaces[j]->service) ? file->interfaces[j] : NULL;
    }
    set_free(&files);
    return found;
}
