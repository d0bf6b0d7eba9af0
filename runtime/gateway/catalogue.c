/* The catalogue lists the IDL files of a space's concrete objects, and all the files that those use. */
#include "runtime/gateway/gateway.h"

static bool add_file(struct set *files, const netobj_file *file) {
    return !file || !file->descriptor_size || set_add(files, (void *)file);
}

bool catalogue_list(netobj_space *space, struct set *files) {
    bool ok = true;
    for (uint32_t i = 0; ok && i < space->heap->interfaces.count; i++)
        ok = add_file(files, ((const netobj_interface *)set_at(&space->heap->interfaces, i)->key)->file);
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
