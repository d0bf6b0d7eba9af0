/* Writes the #include lines of a header. The header of a file of which nothing is used is included only if it
 * exists, so nobody has to generate that file. */
#include "idl/standard.h"
#include "stubgen/file_names.h"
#include "stubgen/generator.h"

static void note_use(void *used, const struct idl_decl *decl) {
    ((bool *)used)[decl->serial] = true;
}

static void note_uses(bool *used, const struct idl_decl *decl) {
    idl_each_use(decl, note_use, used);
    for (size_t i = 0; i < decl->children.count; i++)
        note_uses(used, decl->children.items[i]);
}

/* Each file comes after those that it includes, unless they include each other. Then they count as used. */
const bool *find_unused_files(struct idl_arena *arena, const struct idl_unit *unit) {
    bool *used = idl_allocate(arena, unit->decl_count * sizeof *used);
    bool *is_unused = idl_allocate(arena, unit->files.count * sizeof *is_unused);
    for (size_t i = 0; i < unit->main->outline.count; i++)
        if (unit->main->outline.items[i].is_definition)
            note_uses(used, unit->main->outline.items[i].decl);
    for (size_t f = 0; f < unit->files.count; f++) {
        const struct idl_file *file = unit->files.items[f];
        bool is_used = false;
        for (size_t i = 0; i < file->outline.count; i++)
            is_used |= used[file->outline.items[i].decl->serial];
        for (size_t i = 0; i < file->includes.count; i++)
            is_used |= !is_unused[file->includes.items[i]->serial];
        is_unused[file->serial] = !is_used;
    }
    return is_unused;
}

void write_directive(struct writer *writer, const char *directive, const char *operand) {
    write_commented_line(writer, (struct idl_comments){0},
                         idl_format(writer->arena, "#%s %s", directive, operand));
}

void write_includes(struct generator *generator, const struct idl_file *file, uint32_t order) {
    while (generator->include_count < file->includes.count &&
           file->include_orders.items[generator->include_count] <= order) {
        const struct idl_file *included = file->includes.items[generator->include_count++];
        if (included->has_only_macros)
            continue;
        const char *operand = include_operand(generator->arena, file, included);
        bool is_optional = generator->unused_files[included->serial] && !idl_standard_name(included->path);
        if (is_optional)
            write_directive(generator->header, "if",
                            idl_format(generator->arena, "__has_include(%s)", operand));
        write_directive(generator->header, "include", operand);
        if (is_optional)
            write_line(generator->header, "#endif");
    }
}
