/* Derives the names of outputs, of includes and of guards from the paths of IDL files. */
#include "stubgen/file_names.h"

#include "idl/index.h"
#include "idl/standard.h"

#include <ctype.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *base_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* "" or a path that ends in a slash. */
static const char *folder_of(struct idl_arena *arena, const char *path) {
    return idl_copy_text(arena, path, (size_t)(base_name(path) - path));
}

/* The folder as an absolute path that ends in a slash, without "." and "..". */
static const char *absolute(struct idl_arena *arena, const char *folder, bool follows_links) {
    char start[PATH_MAX] = "";
    if (follows_links && realpath(*folder ? folder : ".", start))
        folder = "";
    else if (*folder == '/' || !getcwd(start, sizeof start))
        start[0] = '\0';
    char *parts = idl_format(arena, "%s/%s", start, folder), *rest;
    char *result = idl_allocate(arena, strlen(parts) + 3);
    size_t size = 0;
    for (char *part = strtok_r(parts, "/", &rest); part; part = strtok_r(NULL, "/", &rest)) {
        if (strcmp(part, "..") == 0) {
            const char *slash = memrchr(result, '/', size);
            size = slash ? (size_t)(slash - result) : 0;
        } else if (strcmp(part, ".") != 0) {
            result[size++] = '/';
            size = (size_t)(stpcpy(result + size, part) - result);
        }
    }
    return idl_format(arena, "%.*s/", (int)size, result);
}

/* The file's folder below the first root that holds it, or NULL. */
static const char *folder_below(struct idl_arena *arena, const char *path, const folders *roots,
                                bool follows_links) {
    for (size_t i = 0; i < roots->count; i++) {
        const char *root = absolute(arena, roots->items[i], follows_links);
        const char *folder = absolute(arena, folder_of(arena, path), follows_links);
        if (strncmp(folder, root, strlen(root)) == 0)
            return folder + strlen(root);
    }
    return NULL;
}

static void name_file(struct idl_arena *arena, struct idl_file *file, const folders *roots, bool is_main) {
    const char *standard = idl_standard_name(file->path);
    if (standard) {
        file->name = idl_copy_text(arena, standard, strlen(standard) - strlen(".idl"));
        return;
    }
    /* Paths are compared as written first, so that a link to a folder elsewhere counts as part of
     * the tree. */
    const char *folder = folder_below(arena, file->path, roots, false);
    if (!folder)
        folder = folder_below(arena, file->path, roots, true);
    if (!folder && roots->count && is_main)
        idl_fail(arena, file->included_at, "the file is not below any --root");
    const char *base = base_name(file->path), *dot = strrchr(base, '.');
    size_t length = dot && dot != base ? (size_t)(dot - base) : strlen(base);
    file->name = idl_format(arena, "%s%.*s", folder ? folder : "", (int)length, base);
    if (strpbrk(file->name, "\"\\\n\r") || strstr(file->name, "??"))
        idl_fail(arena, file->included_at, "C cannot include a header called '%s.netobj.h'; rename the file",
                 file->name);
}

void fail_same_name(struct idl_arena *arena, const struct idl_file *file, const struct idl_file *other) {
    idl_fail(
        arena, file->included_at,
        "'%s' and '%s' would both become %s.netobj.h; rename one, or keep their folders apart with --root",
        file->path, other->path, file->name);
}

void name_files(struct idl_arena *arena, const struct idl_unit *unit, const folders *roots) {
    struct idl_index *names = idl_index_new(arena);
    name_file(arena, unit->main, roots, true);
    idl_index_put(names, NULL, unit->main->name, unit->main);
    for (size_t i = 0; unit->files.items[i] != unit->main; i++) {
        struct idl_file *file = unit->files.items[i];
        name_file(arena, file, roots, false);
        if (file->has_only_macros)
            continue;
        const struct idl_file *other = idl_index_get(names, NULL, file->name);
        if (other)
            fail_same_name(arena, file, other);
        idl_index_put(names, NULL, file->name, file);
    }
}

uint32_t hash_text(uint32_t hash, const char *text) {
    do
        hash = (hash ^ (unsigned char)*text) * 0x01000193U;
    while (*text++);
    return hash;
}

const char *file_identifier(struct idl_arena *arena, const struct idl_file *file) {
    uint32_t hash = hash_text(TEXT_HASH_START, file->name);
    for (size_t i = 0; i < file->includes.count; i++)
        hash = hash_text(hash, file->includes.items[i]->name);
    for (size_t i = 0; i < file->outline.count; i++)
        hash = hash_text(hash, file->outline.items[i].decl->scoped_name);
    char *identifier = idl_format(arena, "%s_%08" PRIX32, file->name, hash);
    for (char *at = identifier; *at; at++)
        if (!isalnum((unsigned char)*at))
            *at = '_';
    return identifier;
}

/* Between quotes, C looks beside the including header first, where a/b.idl's would be taken for b.idl's. */
const char *include_operand(struct idl_arena *arena, const struct idl_file *file,
                            const struct idl_file *included) {
    const char *namesake = idl_format(arena, "%s%s%s", folder_of(arena, file->path),
                                      folder_of(arena, included->name), base_name(included->path));
    if (idl_standard_name(included->path) || (strchr(file->name, '/') && access(namesake, F_OK) == 0))
        return idl_format(arena, "<%s.netobj.h>", included->name);
    return idl_format(arena, "\"%s.netobj.h\"", included->name);
}
