/* Builds the public declarations from the tree, and looks them up. */
#include "base/utf8.h"
#include "runtime/bindings/builder.h"

#include <netobj/any.h>
#include <stdlib.h>
#include <string.h>

static netobj_declaration *declare(struct builder *builder, const struct idl_decl *decl);

static const netobj_declaration_kind kinds[] = {
    [IDL_MODULE] = NETOBJ_DECLARED_MODULE,       [IDL_CONSTANT] = NETOBJ_DECLARED_CONSTANT,
    [IDL_TYPEDEF] = NETOBJ_DECLARED_TYPEDEF,     [IDL_ENUM] = NETOBJ_DECLARED_ENUM,
    [IDL_BITMASK] = NETOBJ_DECLARED_BITMASK,     [IDL_ENUMERATOR] = NETOBJ_DECLARED_ENUMERATOR,
    [IDL_BITSET] = NETOBJ_DECLARED_BITSET,       [IDL_STRUCT] = NETOBJ_DECLARED_STRUCT,
    [IDL_UNION] = NETOBJ_DECLARED_UNION,         [IDL_EXCEPTION] = NETOBJ_DECLARED_EXCEPTION,
    [IDL_INTERFACE] = NETOBJ_DECLARED_INTERFACE, [IDL_MEMBER] = NETOBJ_DECLARED_MEMBER,
    [IDL_OPERATION] = NETOBJ_DECLARED_OPERATION, [IDL_ATTRIBUTE] = NETOBJ_DECLARED_ATTRIBUTE,
    [IDL_PARAMETER] = NETOBJ_DECLARED_PARAMETER};

static bool is_definition(const struct idl_decl *decl) {
    return decl->kind != IDL_ENUMERATOR && decl->kind != IDL_MEMBER && decl->kind != IDL_OPERATION &&
           decl->kind != IDL_ATTRIBUTE && decl->kind != IDL_PARAMETER;
}

static const char *join_comments(struct builder *builder, struct idl_comments comments) {
    if (!comments.leading && !comments.trailing)
        return NULL;
    struct buffer *text = idl_buffer_new(builder->arena);
    utf8_append_repaired(text, comments.leading ? comments.leading : "");
    utf8_append_repaired(text, comments.leading && comments.trailing ? "\n" : "");
    utf8_append_repaired(text, comments.trailing ? comments.trailing : "");
    return idl_buffer_take(builder->arena, text);
}

/* Returns the declaration with its names, which `declare` fills in. A definition is listed after its parent.
 */
static netobj_declaration *introduce(struct builder *builder, const struct idl_decl *decl) {
    struct built *built = built_for(builder, decl);
    if (built->declaration)
        return &built->declaration->public;
    built->declaration = IDL_NEW(builder->arena, struct declaration);
    *built->declaration = (struct declaration){
        {kinds[decl->kind], decl->name, decl->scoped_name, join_comments(builder, decl->comments),
         .parent = decl->parent ? introduce(builder, decl->parent) : NULL},
        decl};
    if (is_definition(decl))
        IDL_PUSH(builder->arena, &builder->idl->definitions, &built->declaration->public);
    return &built->declaration->public;
}

static const netobj_declaration **list_of(struct builder *builder, const idl_decls *decls,
                                          netobj_declaration *(*make)(struct builder *,
                                                                      const struct idl_decl *)) {
    const netobj_declaration **list = idl_allocate(builder->arena, decls->count * sizeof(void *));
    for (size_t i = 0; i < decls->count; i++)
        list[i] = make(builder, decls->items[i]);
    return list;
}

/* An `any` carries the name of a typedef, so that needs a table of its own. References and `any` keep theirs.
 */
static const netobj_type *typedef_table(struct builder *builder, const netobj_declaration *declaration) {
    if (declaration->aliased->kind == NETOBJ_KIND_REFERENCE || declaration->aliased == &netobj_any_type)
        return declaration->aliased;
    netobj_type *table = IDL_NEW(builder->arena, netobj_type);
    *table = *declaration->aliased;
    table->name = declaration->scoped_name;
    return table;
}

static void number_operations(struct builder *builder, const struct idl_decl *interface) {
    for (size_t i = 0, position = 0; i < interface->children.count; i++) {
        const struct idl_decl *each = interface->children.items[i];
        introduce(builder, each)->operation = position;
        position += each->kind == IDL_ATTRIBUTE && !each->is_readonly ? 2 : 1;
    }
}

static void set_type(struct builder *builder, netobj_declaration *declaration, const struct idl_decl *decl) {
    if (decl->kind == IDL_TYPEDEF) {
        declaration->aliased = type_table(builder, &decl->as_type);
        declaration->type = typedef_table(builder, declaration);
    } else if (decl->kind == IDL_ENUMERATOR) {
        declaration->type = type_table(builder, &decl->parent->as_type);
    } else if (is_definition(decl) && decl->kind != IDL_CONSTANT && decl->kind != IDL_MODULE) {
        declaration->type = type_table(builder, &decl->as_type);
    } else if (decl->type) {
        declaration->type = type_table(builder, decl->type);
    }
    if (declaration->type && (decl->kind == IDL_CONSTANT || decl->kind == IDL_ENUMERATOR))
        declaration->value = constant_value(builder, declaration->type, &decl->value);
}

static netobj_declaration *declare(struct builder *builder, const struct idl_decl *decl) {
    netobj_declaration *declaration = introduce(builder, decl);
    if (declaration->children)
        return declaration;
    builder->place = decl->place;
    set_type(builder, declaration, decl);
    const idl_decls *children = decl->fields.count ? &decl->fields : &decl->children;
    declaration->children = list_of(builder, children, declare);
    declaration->child_count = children->count;
    declaration->ancestors = list_of(builder, &decl->ancestors, introduce);
    declaration->ancestor_count = decl->ancestors.count;
    if (decl->kind == IDL_INTERFACE && decl->is_complete) {
        declaration->interface = interface_table(builder, decl);
        number_operations(builder, decl);
    }
    return declaration;
}

static int compare_names(const void *a, const void *b) {
    return strcmp((*(const netobj_declaration *const *)a)->scoped_name,
                  (*(const netobj_declaration *const *)b)->scoped_name);
}

/* The comment of a module or an interface stands where it is opened. */
static void declare_step(struct builder *builder, const struct idl_step *step) {
    netobj_declaration *declaration = declare(builder, step->decl);
    if (!declaration->comment)
        declaration->comment = join_comments(builder, step->comments);
}

void declarations_build(struct builder *builder) {
    netobj_idl *idl = builder->idl;
    for (size_t f = 0; f < idl->unit->files.count; f++)
        for (size_t i = 0; i < idl->unit->files.items[f]->outline.count; i++)
            declare_step(builder, &idl->unit->files.items[f]->outline.items[i]);
    idl->by_name = idl_allocate(builder->arena, idl->definitions.count * sizeof(void *));
    for (size_t i = 0; i < idl->definitions.count; i++)
        idl->by_name[i] = idl->definitions.items[i];
    qsort(idl->by_name, idl->definitions.count, sizeof(void *), compare_names);
}

/* ---- Looking up */

const netobj_declaration *const *netobj_idl_definitions(const netobj_idl *idl, size_t *count) {
    *count = idl ? idl->definitions.count : 0;
    return idl ? idl->definitions.items : NULL;
}

const netobj_declaration *netobj_idl_find(const netobj_idl *idl, const char *scoped_name) {
    if (!idl || !scoped_name)
        return NULL;
    const netobj_declaration *wanted = &(netobj_declaration){.scoped_name = scoped_name};
    const netobj_declaration **found =
        bsearch(&wanted, idl->by_name, idl->definitions.count, sizeof(void *), compare_names);
    return found ? *found : NULL;
}

/* The tables are compared too, since a struct may have the name of a built-in type. */
const netobj_declaration *netobj_idl_declaration_of(const netobj_idl *idl, const netobj_type *type) {
    const netobj_declaration *found = type ? netobj_idl_find(idl, type->name) : NULL;
    if (!found || found->type != type || found->kind == NETOBJ_DECLARED_CONSTANT)
        return NULL;
    if (found->kind != NETOBJ_DECLARED_TYPEDEF)
        return found;
    return found->aliased == type ? NULL : netobj_idl_declaration_of(idl, found->aliased);
}
