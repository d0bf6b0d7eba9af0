/* Writes the frame of the two files, and walks the outline to fill it. */
#include "stubgen/generate.h"

#include "stubgen/generator.h"

#include <ctype.h>
#include <string.h>

void write_function(struct generator *generator, const char *signature, const char *statement) {
    write_line(generator->header, "%s;", signature);
    write_gap(generator->source);
    write_opening(generator->source, "%s {", signature);
    write_line(generator->source, "%s;", statement);
    write_closing(generator->source, "}");
}

const char *local(struct generator *generator, const char *wish) {
    return local_name(generator->names->file_scope, wish);
}

/* ---- File names */

static const char *base_name(const struct idl_file *file) {
    const char *slash = strrchr(file->path, '/');
    return slash ? slash + 1 : file->path;
}

static const char *stem_of(struct idl_arena *arena, const struct idl_file *file) {
    const char *name = base_name(file);
    const char *dot = strrchr(name, '.');
    size_t length = dot && dot != name ? (size_t)(dot - name) : strlen(name);
    return idl_format(arena, "%.*s.netobj", (int)length, name);
}

/* Headers are included by their base names alone, so those must differ and be fit for an #include. */
static void check_file_names(struct idl_arena *arena, const struct idl_unit *unit) {
    struct idl_index *stems = idl_index_new(arena);
    idl_index_put(stems, NULL, stem_of(arena, unit->main), unit->main);
    for (size_t i = 0; i < unit->files.count; i++) {
        struct idl_file *file = unit->files.items[i];
        const char *stem = stem_of(arena, file);
        if (strpbrk(stem, "\"\\\n\r") || strstr(stem, "??"))
            idl_fail(arena, file->included_at, "C cannot include a header called '%s.h'; rename the file",
                     stem);
        const struct idl_file *other = idl_index_get(stems, NULL, stem);
        if (other && other != file)
            idl_fail(arena, file->included_at, "'%s' and '%s' would both become %s.h; rename one", file->path,
                     other->path, stem);
        idl_index_put(stems, NULL, stem, file);
    }
}

/* Different stems give different guards. */
static const char *guard_of(struct idl_arena *arena, const char *stem) {
    struct buffer *guard = idl_buffer_new(arena);
    buffer_printf(guard, "NETOBJ_IDL_");
    for (const char *at = stem, *end = strrchr(stem, '.'); at < end; at++) {
        unsigned char c = (unsigned char)*at;
        if (isalnum(c))
            buffer_append(guard, at, 1);
        else if (c == '_')
            buffer_append(guard, "_u", 2);
        else
            buffer_printf(guard, "_%02X", c);
    }
    buffer_printf(guard, "_H");
    return idl_buffer_take(arena, guard);
}

/* ---- Plain output */

static void refuse_references(struct idl_arena *arena, const struct idl_decl *decl) {
    if (decl->kind == IDL_INTERFACE || decl->kind == IDL_EXCEPTION)
        idl_fail(arena, decl->place, "--plain does not allow the %s '%s'",
                 decl->kind == IDL_INTERFACE ? "interface" : "exception", decl->scoped_name);
    for (const struct idl_type *type = decl->type; type; type = type->element)
        if (type->kind == IDL_OBJECT)
            idl_fail(arena, decl->place, "--plain does not allow 'Object'");
    for (size_t i = 0; i < decl->children.count; i++)
        refuse_references(arena, decl->children.items[i]);
}

static void check_plain(struct idl_arena *arena, const struct idl_unit *unit) {
    for (size_t i = 0; i < unit->files.count; i++)
        for (size_t j = 0; j < unit->files.items[i]->outline.count; j++)
            refuse_references(arena, unit->files.items[i]->outline.items[j].decl);
}

/* ---- The files */

static void write_introduction(struct generator *generator, const struct idl_step *step) {
    write_gap(generator->header);
    write_comment(generator->header,
                  comment_join(generator->arena, step->comments.leading, step->comments.trailing));
    const char *name = names_of(generator->names, step->decl)->name;
    if (step->decl->kind != IDL_MODULE)
        write_line(generator->header, "typedef struct %s %s;", name, name);
}

static void write_definition(struct generator *generator, const struct idl_decl *decl) {
    write_sequences(generator, decl);
    if (decl->kind == IDL_CONSTANT)
        write_constant(generator, decl);
    else if (decl->kind == IDL_INTERFACE)
        write_interface(generator, decl);
    else
        write_type(generator, decl);
}

static void write_outline(struct generator *generator, const struct idl_file *file) {
    bool follows_constant = false;
    for (size_t i = 0; i < file->outline.count; i++) {
        const struct idl_step *step = &file->outline.items[i];
        bool is_constant = step->decl->kind == IDL_CONSTANT;
        if (!is_constant || !follows_constant || step->decl->comments.leading)
            write_gap(generator->header);
        if (step->is_definition)
            write_definition(generator, step->decl);
        else
            write_introduction(generator, step);
        follows_constant = is_constant;
    }
}

static void write_include(struct writer *writer, const char *stem) {
    write_commented_line(writer, (struct idl_comments){0},
                         idl_format(writer->arena, "#include \"%s.h\"", stem));
}

static void write_for_cplusplus(struct writer *header, const char *line) {
    write_gap(header);
    write_line(header, "#ifdef __cplusplus");
    write_line(header, "%s", line);
    write_line(header, "#endif");
    write_gap(header);
}

static void begin_files(struct generator *generator, const struct idl_file *file, const char *stem) {
    struct idl_arena *arena = generator->arena;
    struct writer *header = generator->header;
    const char *banner =
        idl_format(arena, "Generated by netobj-stubgen from %s. Do not edit.", base_name(file));
    write_comment(generator->source, banner);
    write_include(generator->source, stem);

    write_comment(header, banner);
    write_line(header, "#ifndef %s", guard_of(arena, stem));
    write_line(header, "#define %s", guard_of(arena, stem));
    write_gap(header);
    write_line(header, "#include <netobj/%s.h>", generator->is_plain ? "tables" : "netobj");
    write_gap(header);
    for (size_t i = 0; i < file->includes.count; i++)
        write_include(header, stem_of(arena, file->includes.items[i]));
    write_for_cplusplus(header, "extern \"C\" {");
}

struct generated generate(struct idl_arena *arena, const struct idl_unit *unit, bool is_plain) {
    check_file_names(arena, unit);
    if (is_plain)
        check_plain(arena, unit);
    struct generator generator = {
        .arena = arena,
        .names = names_choose(arena, unit),
        .header = writer_new(arena),
        .source = writer_new(arena),
        .is_plain = is_plain,
        .defined = idl_index_new(arena),
    };
    struct generated files = {.stem = stem_of(arena, unit->main)};
    begin_files(&generator, unit->main, files.stem);
    write_outline(&generator, unit->main);
    if (!is_plain)
        write_sequence_helpers(&generator);
    write_for_cplusplus(generator.header, "}");
    write_line(generator.header, "#endif");
    files.header = idl_buffer_take(arena, generator.header->text);
    files.source = idl_buffer_take(arena, generator.source->text);
    return files;
}
