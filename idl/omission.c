/* Leaves out of the tree what has no mapping, and all that depends on it. A struct, union or exception goes
 * as a whole, so no member is ever dropped. An interface loses only whole operations and attributes, since
 * those travel by name.
 *
 * It runs when all has been read, because a sequence may name a struct before its members are known. */
#include "idl/parser.h"

struct omitter {
    struct idl_arena *arena;
    idl_decls *dependants;  /* by serial */
    idl_decls pending;      /* left out, while their dependants are not yet */
    struct idl_decl *user;  /* whose uses are being listed */
    struct idl_index *told; /* the set of the declarations that have had their warning */
};

/* A member or a parameter stands for the declaration around it. */
static struct idl_decl *whole_of(struct idl_decl *decl) {
    return decl->kind == IDL_MEMBER || decl->kind == IDL_PARAMETER ? decl->parent : decl;
}

static void omit(struct omitter *omitter, struct idl_decl *decl, const struct idl_decl *cause) {
    if (decl->omission)
        return;
    decl->omission = cause->omission;
    decl->missing_name = cause->scoped_name;
    IDL_PUSH(omitter->arena, &omitter->pending, decl);
}

static void note_use(void *context, const struct idl_decl *used) {
    struct omitter *omitter = context;
    if (used->omission)
        omit(omitter, omitter->user, used);
    else
        IDL_PUSH(omitter->arena, &omitter->dependants[used->serial], omitter->user);
}

static void find_dependants(struct omitter *omitter, const idl_decls *decls) {
    for (size_t i = 0; i < decls->count; i++) {
        struct idl_decl *decl = decls->items[i];
        omitter->user = whole_of(decl);
        idl_each_use(decl, note_use, omitter);
        if (decl == omitter->user && decl->parent && decl->parent->kind != IDL_MODULE)
            note_use(omitter, decl->parent);
    }
    for (size_t i = 0; i < omitter->pending.count; i++) {
        const struct idl_decl *cause = omitter->pending.items[i];
        const idl_decls *dependants = &omitter->dependants[cause->serial];
        for (size_t j = 0; j < dependants->count; j++)
            omit(omitter, dependants->items[j], cause);
    }
}

static void warn(struct omitter *omitter, const struct idl_decl *decl) {
    if (!idl_index_add(omitter->told, decl, ""))
        return;
    const char *need =
        decl->missing_name ? idl_format(omitter->arena, "it needs '%s', and ", decl->missing_name) : "";
    idl_warn_always(omitter->arena, decl->place, "'%s' is left out, because %s%s", decl->scoped_name, need,
                    decl->omission);
}

static void prune_interface(struct omitter *omitter, struct idl_decl *interface, bool warns) {
    size_t kept = 0;
    for (size_t i = 0; i < interface->children.count; i++) {
        struct idl_decl *child = interface->children.items[i];
        if (!child->omission)
            interface->children.items[kept++] = child;
        else if (warns)
            warn(omitter, child);
    }
    interface->children.count = kept;
}

static void prune_file(struct omitter *omitter, struct idl_file *file, bool warns) {
    size_t kept = 0;
    for (size_t i = 0; i < file->outline.count; i++) {
        struct idl_step step = file->outline.items[i];
        if (step.decl->omission) {
            if (warns)
                warn(omitter, step.decl);
            continue;
        }
        if (step.is_definition && step.decl->kind == IDL_INTERFACE)
            prune_interface(omitter, (struct idl_decl *)step.decl, warns);
        file->outline.items[kept++] = step;
    }
    file->outline.count = kept;
}

void idl_omit_unmapped(struct idl_parser *parser) {
    struct idl_unit *unit = parser->unit;
    struct omitter omitter = {parser->arena,
                              idl_allocate(parser->arena, unit->decl_count * sizeof(idl_decls)),
                              .told = idl_index_new(parser->arena)};
    find_dependants(&omitter, &parser->decls);
    /* An included file gets its warnings when it is generated itself. */
    for (size_t i = 0; i < unit->files.count; i++)
        prune_file(&omitter, unit->files.items[i], unit->files.items[i] == unit->main);
}
