/* Chooses what to write. The unit of choice is a definition that stands directly in a module, with all that
 * is nested in it. Those that are chosen keep their order. */
#include "idl/write/writer.h"

#include <stdlib.h>

typedef ARRAY(const struct idl_decl *) decl_list;
typedef ARRAY(struct idl_step) step_list;

static struct idl_progress *progress_of(struct idl_writer *writer, const struct idl_decl *decl) {
    return &writer->decls[decl->serial];
}

static bool is_in_module(const struct idl_decl *decl) {
    return !decl->parent || decl->parent->kind == IDL_MODULE;
}

/* ---- What a definition uses */

static void list_type(struct idl_arena *arena, const struct idl_type *type, decl_list *uses) {
    for (; type; type = type->element) {
        if (type->kind == IDL_NAMED)
            IDL_PUSH(arena, uses, type->decl);
        list_type(arena, type->key, uses);
    }
}

static void list_uses(struct idl_writer *writer, const struct idl_decl *decl, decl_list *uses) {
    const idl_decls *named[] = {&decl->raises, &decl->set_raises};
    const idl_decls *inside[] = {&decl->children, &progress_of(writer, decl)->nested};
    list_type(writer->arena, decl->type, uses);
    for (size_t list = 0; list < 2; list++) {
        for (size_t i = 0; i < named[list]->count; i++)
            IDL_PUSH(writer->arena, uses, named[list]->items[i]);
        for (size_t i = 0; i < inside[list]->count; i++)
            list_uses(writer, inside[list]->items[i], uses);
    }
}

static void need(struct idl_writer *writer, const struct idl_decl *decl, decl_list *needed) {
    while (!is_in_module(decl))
        decl = decl->parent;
    if (!progress_of(writer, decl)->is_needed)
        IDL_PUSH(writer->arena, needed, decl);
    progress_of(writer, decl)->is_needed = true;
}

static void need_ancestors(struct idl_writer *writer, const struct idl_decl *decl, decl_list *needed) {
    const idl_decls *nested = &progress_of(writer, decl)->nested;
    for (size_t i = 0; i < decl->ancestors.count; i++)
        need(writer, decl->ancestors.items[i], needed);
    for (size_t i = 0; i < nested->count; i++)
        need_ancestors(writer, nested->items[i], needed);
}

static void choose(struct idl_writer *writer, const idl_decls *wanted) {
    decl_list needed = {0}, uses = {0};
    for (size_t i = 0; i < wanted->count; i++)
        need(writer, wanted->items[i], &needed);
    for (size_t i = 0; i < needed.count; i++) {
        uses.count = 0;
        list_uses(writer, needed.items[i], &uses);
        need_ancestors(writer, needed.items[i], &needed);
        for (size_t j = 0; j < uses.count; j++)
            if (uses.items[j]->kind != IDL_INTERFACE)
                need(writer, uses.items[j], &needed);
    }
}

/* ---- Modules */

static bool is_within(const struct idl_decl *decl, const struct idl_decl *module) {
    while (decl && decl != module)
        decl = decl->parent;
    return decl == module;
}

static void enter(struct idl_writer *writer, const struct idl_decl *module) {
    for (; !is_within(module, writer->scope); writer->scope = writer->scope->parent) {
        writer->depth--;
        idl_write_line(writer, "};");
    }
    if (module == writer->scope)
        return;
    enter(writer, module->parent);
    idl_write_gap(writer);
    idl_write_line(writer, "module %s {", idl_spell_own_name(writer, module));
    writer->depth++;
    writer->scope = module;
}

/* ---- Order */

void idl_write_forwards(struct idl_writer *writer, const struct idl_decl *decl) {
    decl_list uses = {0};
    bool has_gap = false;
    list_uses(writer, decl, &uses);
    for (size_t i = 0; i < uses.count; i++) {
        const struct idl_decl *used = uses.items[i];
        bool is_beside = is_in_module(decl) ? is_in_module(used) : used->parent == decl->parent;
        if (!is_beside || used == decl || progress_of(writer, used)->is_declared)
            continue;
        if (is_in_module(used))
            enter(writer, used->parent);
        if (!has_gap)
            idl_write_gap(writer);
        has_gap = true;
        idl_write_forward(writer, used);
    }
}

/* Of two with one order, as in `typedef struct S {...} T;`, the earlier has the lower serial. */
static int compare_steps(const void *a, const void *b) {
    const struct idl_step *one = a, *other = b;
    if (one->order != other->order)
        return one->order < other->order ? -1 : 1;
    return (one->decl->serial > other->decl->serial) - (one->decl->serial < other->decl->serial);
}

static step_list list_definitions(struct idl_writer *writer, const struct idl_unit *unit) {
    step_list steps = {0};
    for (size_t file = 0; file < unit->files.count; file++) {
        for (size_t i = 0; i < unit->files.items[file]->outline.count; i++) {
            struct idl_step step = unit->files.items[file]->outline.items[i];
            idl_note_name(writer, step.decl);
            for (size_t j = 0; j < step.decl->children.count; j++)
                if (step.decl->children.items[j]->kind == IDL_ENUMERATOR)
                    idl_note_name(writer, step.decl->children.items[j]);
            if (step.is_definition)
                IDL_PUSH(writer->arena, &steps, step);
        }
    }
    if (steps.count)
        qsort(steps.items, steps.count, sizeof *steps.items, compare_steps);
    return steps;
}

/* An interface that is never defined has no definition among the steps, so it is still needed after them. */
static void declare_undefined(struct idl_writer *writer, const idl_decls *wanted) {
    for (size_t i = 0; i < wanted->count; i++) {
        const struct idl_decl *decl = wanted->items[i];
        if (!progress_of(writer, decl)->is_needed || progress_of(writer, decl)->is_declared)
            continue;
        enter(writer, decl->parent);
        idl_write_gap(writer);
        idl_write_forward(writer, decl);
    }
}

const char *idl_write(struct idl_arena *arena, const struct idl_unit *unit, const idl_decls *wanted) {
    struct idl_writer writer = {arena, idl_buffer_new(arena), .names = idl_index_new(arena),
                                .decls = idl_allocate(arena, unit->decl_count * sizeof *writer.decls)};
    step_list steps = list_definitions(&writer, unit);
    for (size_t i = 0; i < steps.count; i++) {
        struct idl_decl *decl = (struct idl_decl *)steps.items[i].decl;
        if (!is_in_module(decl))
            IDL_PUSH(arena, &progress_of(&writer, decl->parent)->nested, decl);
    }
    choose(&writer, wanted);
    for (size_t i = 0; i < steps.count; i++) {
        const struct idl_decl *decl = steps.items[i].decl;
        if (!progress_of(&writer, decl)->is_needed)
            continue;
        progress_of(&writer, decl)->is_needed = false; /* a typedef may be repeated */
        struct idl_mark mark = idl_mark_text(arena);
        idl_write_forwards(&writer, decl);
        enter(&writer, decl->parent);
        idl_write_gap(&writer);
        idl_write_definition(&writer, decl);
        idl_forget_text(arena, mark);
    }
    declare_undefined(&writer, wanted);
    enter(&writer, NULL);
    return idl_buffer_text(arena, writer.text);
}
