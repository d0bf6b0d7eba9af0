/* Questions about the tree. */
#include "idl/tree.h"

const struct idl_type *idl_resolve(const struct idl_type *type) {
    return type->kind == IDL_NAMED && type->decl->kind == IDL_TYPEDEF ? type->decl->origin->type : type;
}

bool idl_type_is(const struct idl_type *type, enum idl_decl_kind kind) {
    type = idl_resolve(type);
    return type->kind == IDL_NAMED && type->decl->kind == kind;
}

bool idl_has_defaults(const struct idl_type *type) {
    while (type->kind == IDL_ARRAY)
        type = type->element;
    return type->kind == IDL_NAMED && type->decl->has_defaults;
}

bool idl_is_long_double(const struct idl_type *type) {
    return idl_resolve(type)->kind == IDL_FLOAT && idl_resolve(type)->size > sizeof(double);
}

bool idl_has_presence_flag(const struct idl_decl *member) {
    return member->is_optional && !member->is_pointer;
}

bool idl_is_text(const struct idl_type *type) {
    return idl_resolve(type)->kind == IDL_STRING || idl_resolve(type)->kind == IDL_WSTRING;
}

const struct idl_decl *idl_lineage_at(const struct idl_decl *interface, size_t i) {
    return i < interface->ancestors.count ? interface->ancestors.items[i] : interface;
}

const char *idl_lineage(struct idl_arena *arena, const struct idl_decl *interface) {
    enum { LONGEST_LINEAGE = 4095 };
    struct buffer *lineage = idl_buffer_new(arena);
    idl_print(lineage, "%s", interface->scoped_name);
    for (size_t i = 0; i < interface->ancestors.count; i++)
        idl_print(lineage, " %s", interface->ancestors.items[i]->scoped_name);
    if (lineage->size > LONGEST_LINEAGE)
        idl_fail(arena, interface->place, "the names of '%s' and its ancestors exceed %d characters",
                 interface->scoped_name, LONGEST_LINEAGE);
    return idl_buffer_take(arena, lineage);
}

static void each_use_in(const struct idl_type *type, idl_visitor *visit, void *context) {
    for (; type; type = type->element) {
        if (type->kind == IDL_NAMED)
            visit(context, type->decl);
        each_use_in(type->key, visit, context);
    }
}

void idl_each_use(const struct idl_decl *decl, idl_visitor *visit, void *context) {
    const idl_decls *lists[] = {&decl->raises, &decl->set_raises, &decl->ancestors};
    each_use_in(decl->type, visit, context);
    for (size_t list = 0; list < LENGTH_OF(lists); list++)
        for (size_t i = 0; i < lists[list]->count; i++)
            visit(context, lists[list]->items[i]);
}

bool idl_decls_contain(const idl_decls *decls, const struct idl_decl *decl) {
    for (size_t i = 0; i < decls->count; i++)
        if (decls->items[i] == decl)
            return true;
    return false;
}
