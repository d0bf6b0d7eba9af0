/* Reads IDL into a netobj_idl, and writes it back. */
#include "base/utf8.h"
#include "idl/read.h"
#include "idl/write.h"
#include "runtime/bindings/builder.h"
#include "runtime/core/errors.h"

#include <stdlib.h>
#include <string.h>

enum { LONGEST_UNTRUSTED_MIB = 1, UNTRUSTED_ALLOWANCE_MIB = 192, LARGEST_UNTRUSTED_VALUE_MIB = 64 };
enum { LARGEST_VALUE_MIB = 1024 };

struct reading {
    const char *path, *text;
    const char *const *include_dirs, *const *defines;
    struct builder builder;
};

#define PLACE_FORMAT "%s:%u:%u: "
#define PLACE_ARGUMENTS(place) (place).path, (place).line, (place).column

static void list_warnings(netobj_idl *idl) {
    struct idl_arena *arena = &idl->arena;
    for (size_t i = 0; i < arena->diagnostics.count; i++) {
        const struct idl_diagnostic *each = &arena->diagnostics.items[i];
        if (each->severity == IDL_WARNING)
            IDL_PUSH(arena, &idl->warnings,
                     idl_format(arena, PLACE_FORMAT "%s", PLACE_ARGUMENTS(each->place), each->message));
    }
    IDL_PUSH(arena, &idl->warnings, NULL);
}

static void read_and_build(struct idl_arena *arena, void *context) {
    struct reading *reading = context;
    struct builder *builder = &reading->builder;
    struct idl_options options = {.text = reading->text, .refuses_directives = builder->untrusted_text};
    for (const char *const *each = reading->include_dirs; each && *each; each++)
        IDL_PUSH(arena, &options.include_dirs, *each);
    for (const char *const *each = reading->defines; each && *each; each++)
        IDL_PUSH(arena, &options.defines, idl_copy_text(arena, *each, strlen(*each)));
    const char *path = idl_copy_text(arena, reading->path, strlen(reading->path));
    const struct idl_unit *unit = builder->idl->unit = idl_read(arena, path, &options);
    builder->built = idl_allocate(arena, unit->decl_count * sizeof *builder->built);
    declarations_build(builder);
    files_build(builder);
    list_warnings(builder->idl);
}

/* Returns why the arena's work was abandoned. */
static netobj_error *failure_of(const struct idl_arena *arena, netobj_code code) {
    if (idl_is_over_allowance(arena))
        return netobj_error_new(NETOBJ_LIMIT, "the IDL takes over %d MiB, or as many steps",
                                UNTRUSTED_ALLOWANCE_MIB);
    for (size_t i = 0; !arena->is_out_of_memory && i < arena->diagnostics.count; i++) {
        const struct idl_diagnostic *first = &arena->diagnostics.items[i];
        if (first->severity != IDL_ERROR)
            continue;
        return first->place.line ? netobj_error_new(code, PLACE_FORMAT "%.1000s",
                                                    PLACE_ARGUMENTS(first->place), first->message)
                                 : netobj_error_new(code, "%.1000s", first->message);
    }
    return error_no_memory();
}

static netobj_error *read_idl(struct reading *reading, size_t allowance, netobj_idl **result) {
    netobj_idl *idl = calloc(1, sizeof *idl);
    if (!idl)
        return error_no_memory();
    idl->arena.allowance = allowance;
    reading->builder.idl = idl;
    reading->builder.arena = &idl->arena;
    if (idl_arena_run(&idl->arena, read_and_build, reading) && !idl->arena.error_count) {
        *result = idl;
        return NULL;
    }
    netobj_error *error =
        failure_of(&idl->arena, reading->builder.is_over_limit ? NETOBJ_LIMIT : NETOBJ_INVALID);
    netobj_idl_free(idl);
    return error;
}

netobj_error *netobj_idl_read(const char *path, const char *text, const char *const *include_dirs,
                              const char *const *defines, netobj_idl **idl) {
    if (idl)
        *idl = NULL;
    if (!path || !idl)
        return netobj_error_new(NETOBJ_INVALID, "netobj_idl_read: an argument is NULL");
    struct reading reading = {
        path, text, include_dirs, defines, {.largest_value = (size_t)LARGEST_VALUE_MIB << 20}};
    return read_idl(&reading, 0, idl);
}

netobj_error *netobj_idl_read_untrusted(const char *text, netobj_idl **idl) {
    size_t longest = (size_t)LONGEST_UNTRUSTED_MIB << 20;
    if (idl)
        *idl = NULL;
    if (!text || !idl)
        return netobj_error_new(NETOBJ_INVALID, "netobj_idl_read_untrusted: an argument is NULL");
    if (strnlen(text, longest + 1) > longest)
        return netobj_error_new(NETOBJ_LIMIT, "the IDL is over %d MiB", LONGEST_UNTRUSTED_MIB);
    struct reading reading = {
        "<idl>", text,
        .builder = {.untrusted_text = text, .largest_value = (size_t)LARGEST_UNTRUSTED_VALUE_MIB << 20}};
    return read_idl(&reading, (size_t)UNTRUSTED_ALLOWANCE_MIB << 20, idl);
}

const char *const *netobj_idl_warnings(const netobj_idl *idl) {
    static const char *const none[] = {NULL};
    return idl ? idl->warnings.items : none;
}

size_t netobj_idl_size(const netobj_idl *idl) {
    return idl ? sizeof *idl + idl_arena_size(&idl->arena) : 0;
}

void netobj_idl_free(netobj_idl *idl) {
    if (idl)
        idl_arena_free(&idl->arena);
    free(idl);
}

/* ---- Writing */

struct writing {
    const struct idl_unit *unit;
    struct idl_decl *wanted;
    struct buffer text;
};

static void write_wanted(struct idl_arena *arena, void *context) {
    struct writing *writing = context;
    utf8_append_repaired(&writing->text,
                         idl_write(arena, writing->unit, &(idl_decls){&writing->wanted, 1, 1}));
}

netobj_error *netobj_idl_write(const netobj_idl *idl, const netobj_declaration *definition, char **text) {
    if (text)
        *text = NULL;
    if (!text || !definition || netobj_idl_find(idl, definition->scoped_name) != definition ||
        definition->kind == NETOBJ_DECLARED_MODULE)
        return netobj_error_new(NETOBJ_INVALID,
                                "netobj_idl_write: it takes a constant, a type or an interface of that IDL");
    struct idl_arena arena = {.allowance = idl->arena.allowance};
    struct writing writing = {idl->unit,
                              .wanted = (struct idl_decl *)((const struct declaration *)definition)->decl};
    netobj_error *error =
        idl_arena_run(&arena, write_wanted, &writing) ? NULL : failure_of(&arena, NETOBJ_INVALID);
    idl_arena_free(&arena);
    if (!error && !(*text = buffer_take_text(&writing.text)))
        error = error_no_memory();
    return error;
}
