/* Names the definitions and their members, by the rules of python/netobj/_names.py. */
#include "stubgen/python/names.h"

#include "idl/index.h"

#include <string.h>

static const char keywords[] =
    " False None True and as assert async await break class continue def del elif else except finally for"
    " from global if import in is lambda nonlocal not or pass raise return try while with yield ";

/* `words` has a space before and after each word. */
static bool is_among(const char *words, const char *name) {
    size_t length = strlen(name);
    for (const char *at = words; (at = strstr(at + 1, name));)
        if (at[-1] == ' ' && at[length] == ' ')
            return true;
    return false;
}

static bool is_taken(const idl_decls *decls, const char **spelled, const char *name) {
    for (size_t i = 0; i < decls->count; i++)
        if (strcmp(spelled[i], name) == 0)
            return true;
    return false;
}

static const char *escape(struct idl_arena *arena, const idl_decls *decls, const char **spelled,
                          const char *name) {
    do
        name = idl_format(arena, "%s_", name);
    while (is_taken(decls, spelled, name));
    return name;
}

static const char **idl_names(struct idl_arena *arena, const idl_decls *decls) {
    const char **names = idl_allocate(arena, decls->count * sizeof *names);
    for (size_t i = 0; i < decls->count; i++)
        names[i] = decls->items[i]->name;
    return names;
}

/* A keyword or a reserved word takes an underscore after it, or more if the scope has that name too. */
static const char **spell(struct idl_arena *arena, const idl_decls *decls, const char *reserved) {
    const char **spelled = idl_names(arena, decls);
    for (size_t i = 0; i < decls->count; i++)
        if (is_among(keywords, spelled[i]) || is_among(reserved, spelled[i]))
            spelled[i] = escape(arena, decls, spelled, spelled[i]);
    return spelled;
}

const char **python_member_names(struct python_names *names, const struct idl_decl *decl) {
    if (decl->kind == IDL_ENUM || decl->kind == IDL_BITMASK)
        return spell(names->arena, &decl->children, " mro ");
    return spell(names->arena, &decl->fields,
                 decl->kind == IDL_EXCEPTION ? " add_note args may_have_run with_traceback " : " ");
}

const char *python_discriminator(struct python_names *names, const struct idl_decl *decl) {
    const char **cases = idl_names(names->arena, &decl->fields);
    return is_taken(&decl->fields, cases, "kind") ? escape(names->arena, &decl->fields, cases, "kind")
                                                  : "kind";
}

const char **python_parameter_names(struct python_names *names, const idl_decls *inputs) {
    return spell(names->arena, inputs, " self ");
}

/* ---- Listing */

static void list(struct python_names *names, const struct idl_decl *decl) {
    struct python_entry *entry = &names->entries[decl->serial];
    if (entry->is_listed)
        return;
    entry->is_listed = true;
    entry->comments = decl->comments;
    if (decl->parent)
        list(names, decl->parent);
    struct python_entry *scope = decl->parent ? &names->entries[decl->parent->serial] : &names->top;
    IDL_PUSH(names->arena, &scope->definitions, (struct idl_decl *)decl);
}

/* Only a name that ends in an underscore can equal an inherited one. The ancestors are named already. */
static bool is_inherited(struct python_names *names, const struct idl_decl *interface, const char *name) {
    for (size_t i = 0; name[strlen(name) - 1] == '_' && i < interface->ancestors.count; i++) {
        const idl_decls *features = &interface->ancestors.items[i]->children;
        for (size_t j = 0; j < features->count; j++)
            if (strcmp(names->entries[features->items[j]->serial].name, name) == 0)
                return true;
    }
    return false;
}

static void name_features(struct python_names *names, const struct idl_decl *interface) {
    const idl_decls *features = &interface->children;
    if (!features->count || names->entries[features->items[0]->serial].name)
        return;
    for (size_t i = 0; i < interface->ancestors.count; i++)
        name_features(names, interface->ancestors.items[i]);
    const char **spelled = spell(names->arena, features, " ");
    for (size_t i = 0; i < features->count; i++) {
        if (is_inherited(names, interface, features->items[i]->name))
            spelled[i] = escape(names->arena, features, spelled, spelled[i]);
        names->entries[features->items[i]->serial].name = spelled[i];
        idl_index_add(names->inner_names, NULL, spelled[i]);
    }
}

static void name_scope(struct python_names *names, const idl_decls *definitions, struct idl_index *taken) {
    const char **spelled = spell(names->arena, definitions, " ");
    for (size_t i = 0; i < definitions->count; i++) {
        const struct idl_decl *decl = definitions->items[i];
        struct python_entry *entry = &names->entries[decl->serial];
        idl_index_add(taken, NULL, entry->name = spelled[i]);
        if (decl->kind == IDL_INTERFACE)
            name_features(names, decl);
        if (decl->kind == IDL_UNION)
            idl_index_add(names->inner_names, NULL, python_discriminator(names, decl));
        const char **fields = decl->fields.count ? python_member_names(names, decl) : NULL;
        for (size_t j = 0; j < decl->fields.count; j++)
            idl_index_add(names->inner_names, NULL, fields[j]);
        name_scope(names, &entry->definitions, names->inner_names);
    }
}

struct python_names *python_names_new(struct idl_arena *arena, const struct idl_unit *unit) {
    struct python_names *names = IDL_NEW(arena, struct python_names);
    *names = (struct python_names){arena, idl_allocate(arena, unit->decl_count * sizeof *names->entries),
                                   .top_names = idl_index_new(arena), .inner_names = idl_index_new(arena)};
    for (size_t f = 0; f < unit->files.count; f++) {
        for (size_t i = 0; i < unit->files.items[f]->outline.count; i++) {
            const struct idl_step *step = &unit->files.items[f]->outline.items[i];
            struct idl_comments *comments = &names->entries[step->decl->serial].comments;
            list(names, step->decl);
            if (!comments->leading && !comments->trailing)
                *comments = step->comments;
        }
    }
    name_scope(names, &names->top.definitions, names->top_names);
    return names;
}

/* ---- Referring */

const char *python_alias(struct python_names *names, const struct idl_decl *decl) {
    const char *name = names->entries[decl->serial].name;
    return idl_index_get(names->inner_names, NULL, name) ? idl_format(names->arena, "_top_%s", name) : NULL;
}

const char *python_path(struct python_names *names, const struct idl_decl *decl) {
    const char *name = names->entries[decl->serial].name;
    if (decl->parent)
        return idl_format(names->arena, "%s.%s", python_path(names, decl->parent), name);
    const char *alias = python_alias(names, decl);
    return alias ? alias : name;
}

const char *python_builtin(struct python_names *names, const char *name) {
    bool is_hidden =
        idl_index_get(names->top_names, NULL, name) || idl_index_get(names->inner_names, NULL, name);
    return is_hidden ? idl_format(names->arena, "_builtins.%s", name) : name;
}
