/* Chooses the names in .proto files. A file has one package, which is the innermost module around all its
 * types and interfaces. The scopes below that are joined by underscores. Any IDL has names here: a clash is
 * never an error. */
#include "idl/proto.h"

#include <ctype.h>
#include <string.h>

struct chooser {
    struct idl_arena *arena;
    struct idl_index *taken;
    struct proto_name *decls;
    const struct idl_decl *module; /* that is the package; NULL for none */
    const char *prefix;            /* the package and a dot, or "" */
};

static const char *loose_key(struct idl_arena *arena, const char *name) {
    char *key = idl_copy_text(arena, name, strlen(name)), *end = key;
    for (; *name; name++)
        if (*name != '_')
            *end++ = (char)tolower((unsigned char)*name);
    *end = '\0';
    return key;
}

bool proto_names_are_alike(const char *a, const char *b) {
    for (;; a++, b++) {
        a += strspn(a, "_");
        b += strspn(b, "_");
        if (!*a || tolower((unsigned char)*a) != tolower((unsigned char)*b))
            return !*a && !*b;
    }
}

const char *proto_claim(struct idl_arena *arena, struct idl_index *taken, const void *scope, const char *wish,
                        bool is_loose) {
    const char *name = wish;
    for (unsigned number = 2; !idl_index_add(taken, scope, is_loose ? loose_key(arena, name) : name);
         number++)
        name = idl_format(arena, "%s%u", wish, number);
    return name;
}

static bool has_a_name(const struct idl_step *step) {
    enum idl_decl_kind kind = step->decl->kind;
    return step->is_definition && kind != IDL_CONSTANT && kind != IDL_TYPEDEF && kind != IDL_BITMASK;
}

static bool is_within(const struct idl_decl *decl, const struct idl_decl *scope) {
    while (decl && decl != scope)
        decl = decl->parent;
    return decl == scope;
}

static const struct idl_decl *package_of(const struct idl_file *file) {
    const struct idl_decl *module = NULL;
    bool is_first = true;
    for (size_t i = 0; i < file->outline.count; i++) {
        const struct idl_step *step = &file->outline.items[i];
        if (!has_a_name(step))
            continue;
        module = is_first ? step->decl : module;
        is_first = false;
        while (module && (module->kind != IDL_MODULE || !is_within(step->decl, module)))
            module = module->parent;
    }
    return module;
}

/* A scoped name with the separator for "::". */
static char *joined(struct idl_arena *arena, const char *scoped, char separator) {
    char *name = idl_copy_text(arena, scoped, strlen(scoped)), *end = name;
    for (; *scoped; scoped += 1 + (*scoped == ':'))
        *end++ = (char)(*scoped == ':' ? separator : *scoped);
    *end = '\0';
    return name;
}

static const char *claim(struct chooser *chooser, const char *wish) {
    return proto_claim(chooser->arena, chooser->taken, NULL, wish, false);
}

static void name_definition(struct chooser *chooser, const struct idl_decl *decl) {
    const char *below = decl->scoped_name + (chooser->module ? strlen(chooser->module->scoped_name) + 2 : 0);
    const char *escape = decl->kind == IDL_INTERFACE && schema_is_reserved(below) ? "_" : "";
    chooser->decls[decl->serial].name =
        claim(chooser, idl_format(chooser->arena, "%s%s%s", chooser->prefix,
                                  joined(chooser->arena, below, '_'), escape));
}

/* protoc compares enumerators loosely within their enum, and exactly within the package. */
static const char *name_enumerator(struct chooser *chooser, const struct idl_decl *decl, const char *wish) {
    struct idl_arena *arena = chooser->arena;
    return claim(chooser, idl_format(arena, "%s_%s", chooser->decls[decl->serial].name,
                                     proto_claim(arena, chooser->taken, decl, wish, true)));
}

static void name_enumerators(struct chooser *chooser, const struct idl_decl *decl) {
    bool has_zero = false;
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *each = decl->children.items[i];
        chooser->decls[each->serial].name = name_enumerator(chooser, decl, each->name);
        has_zero = has_zero || !each->value.magnitude;
    }
    if (!has_zero)
        chooser->decls[decl->serial].zero = name_enumerator(chooser, decl, "UNSPECIFIED");
}

static void name_methods(struct chooser *chooser, const struct idl_decl *interface) {
    for (size_t i = 0; i < interface->children.count; i++) {
        const struct idl_decl *each = interface->children.items[i];
        struct proto_name *names = &chooser->decls[each->serial];
        bool is_attribute = each->kind == IDL_ATTRIBUTE;
        for (size_t m = 0; m < 1U + (is_attribute && !each->is_readonly); m++) {
            const char *service = chooser->decls[interface->serial].name, *prefix = !is_attribute ? ""
                                                                                    : m           ? "set_"
                                                                                                  : "get_";
            names->methods[m].request =
                claim(chooser, idl_format(chooser->arena, "%s_%s%s_Request", service, prefix, each->name));
            names->methods[m].reply =
                claim(chooser, idl_format(chooser->arena, "%s_%s%s_Reply", service, prefix, each->name));
        }
    }
}

/* The IDL's own names choose first. */
static void name_file(struct chooser *chooser, const struct idl_file *file) {
    const struct idl_step *first = file->outline.items, *end = first + file->outline.count;
    for (const struct idl_step *step = first; step < end; step++) {
        if (has_a_name(step)) {
            chooser->decls[step->decl->serial].file = file;
            name_definition(chooser, step->decl);
        }
    }
    for (const struct idl_step *step = first; step < end; step++) {
        if (step->is_definition && step->decl->kind == IDL_ENUM)
            name_enumerators(chooser, step->decl);
        else if (step->is_definition && step->decl->kind == IDL_INTERFACE)
            name_methods(chooser, step->decl);
    }
}

static void claim_standard_names(struct chooser *chooser) {
    const struct schema *own = &schema_of_netobj;
    claim(chooser, own->package);
    for (size_t i = 0; i < own->messages.count; i++)
        claim(chooser, idl_format(chooser->arena, "%s.%s", own->package, own->messages.items[i]->name));
    for (size_t i = 0; i < own->services.count; i++)
        claim(chooser, idl_format(chooser->arena, "%s.%s", own->package, own->services.items[i].name));
}

struct proto_names proto_choose_names(struct idl_arena *arena, const struct idl_unit *unit) {
    struct proto_names names = {idl_allocate(arena, unit->files.count * sizeof *names.packages),
                                idl_allocate(arena, (unit->decl_count + 1) * sizeof *names.decls)};
    struct chooser chooser = {arena, idl_index_new(arena), names.decls, NULL, ""};
    claim_standard_names(&chooser);
    for (size_t i = 0; i < unit->files.count; i++) {
        const struct idl_file *file = unit->files.items[i];
        chooser.module = package_of(file);
        const char *package = names.packages[file->serial] =
            chooser.module ? joined(arena, chooser.module->scoped_name, '.') : "";
        chooser.prefix = chooser.module ? idl_format(arena, "%s.", package) : "";
        if (file->outline.count)
            name_file(&chooser, file);
    }
    return names;
}
