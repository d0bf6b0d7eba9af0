/* What the conversions to and from JSON share. */
#include "tools/netobj/values.h"

#include <stdlib.h>

const netobj_declaration *names_for(const struct converter *converter, const netobj_type *type) {
    bool may_have_names = type->kind == NETOBJ_KIND_ENUM || type->kind == NETOBJ_KIND_UNSIGNED;
    return may_have_names ? netobj_idl_declaration_of(converter->idl, type) : NULL;
}

const netobj_type *table_named(const struct converter *converter, const char *name) {
    const netobj_declaration *found = netobj_idl_find(converter->idl, name);
    bool is_type = found && found->kind != NETOBJ_DECLARED_MODULE && found->kind != NETOBJ_DECLARED_CONSTANT;
    return is_type ? found->type : netobj_idl_basic_type(name);
}

long double read_real(const netobj_type *type, const char *text) {
    if (type->kind == NETOBJ_KIND_LONG_DOUBLE)
        return strtold(text, NULL);
    return type->size == sizeof(float) ? strtof(text, NULL) : strtod(text, NULL);
}
