/* Spells types, as their values arrive in Python. */
#include "stubgen/python/names.h"

/* Typedefs are written out, so a map of maps could double in size at each level. */
enum { DEEPEST = 8, MOST_DIMENSIONS = 16 };

static const char *annotate(struct python_names *names, const struct idl_type *type, bool is_optional,
                            unsigned depth);

static bool is_bytes(const struct idl_type *type) {
    const struct idl_type *element = idl_resolve(type->element);
    return element->kind == IDL_INTEGER && element->size == 1 && !element->is_signed;
}

static bool is_array_of_numbers(const struct idl_type *type) {
    if (type->kind != IDL_ARRAY || is_bytes(type))
        return false;
    for (unsigned i = 0; type->kind == IDL_ARRAY && i < MOST_DIMENSIONS; i++)
        type = idl_resolve(type->element);
    return type->kind == IDL_INTEGER || (type->kind == IDL_FLOAT && !idl_is_long_double(type));
}

static bool is_hashable(const struct idl_type *type) {
    return idl_resolve(type)->kind <= IDL_WSTRING || idl_type_is(type, IDL_ENUM) ||
           idl_type_is(type, IDL_BITMASK);
}

static const char *container_class(struct python_names *names, const struct idl_type *type, unsigned depth) {
    if (is_array_of_numbers(type))
        return "_netobj.Array";
    if ((type->kind == IDL_SEQUENCE || type->kind == IDL_ARRAY) && is_bytes(type))
        return python_builtin(names, "bytes");
    if (depth >= DEEPEST)
        return "_Any";
    const char *element = annotate(names, type->element, false, depth + 1);
    if (type->kind != IDL_MAP)
        return idl_format(names->arena, "%s[%s]",
                          idl_is_stream(type) ? "_netobj.Stream" : python_builtin(names, "list"), element);
    const char *key = annotate(names, type->key, false, depth + 1);
    if (is_hashable(type->key))
        return idl_format(names->arena, "%s[%s, %s]", python_builtin(names, "dict"), key, element);
    return idl_format(names->arena, "%s[%s[%s, %s]]", python_builtin(names, "list"),
                      python_builtin(names, "tuple"), key, element);
}

static const char *class_of(struct python_names *names, const struct idl_type *type, unsigned depth) {
    switch (type->kind) {
    case IDL_BOOLEAN: return python_builtin(names, "bool");
    case IDL_INTEGER: return python_builtin(names, "int");
    case IDL_FLOAT: return python_builtin(names, "float");
    case IDL_CHAR:
    case IDL_WCHAR:
    case IDL_STRING:
    case IDL_WSTRING: return python_builtin(names, "str");
    case IDL_OBJECT: return "_netobj.Object";
    case IDL_ANY: return "_netobj.Any";
    case IDL_BUFFER: return "_netobj.Buffer";
    case IDL_FD: return "_netobj.Fd";
    case IDL_NAMED: return python_path(names, type->decl);
    default: return container_class(names, type, depth);
    }
}

/* One class serves callers and owners. So where other things may be sent than what arrives, as a generator
 * for a stream, the annotation has `| Any`: it accepts anything, and uses of the value are still checked. */
static const char *annotate(struct python_names *names, const struct idl_type *type, bool is_optional,
                            unsigned depth) {
    type = idl_resolve(type);
    bool is_nullable_and_open = type->kind == IDL_ANY || type->kind == IDL_FD || idl_is_stream(type);
    bool is_nullable =
        is_nullable_and_open || is_optional || type->kind == IDL_OBJECT || idl_type_is(type, IDL_INTERFACE);
    bool is_open = is_nullable_and_open || type->kind == IDL_BUFFER || is_array_of_numbers(type);
    return idl_format(names->arena, "%s%s%s", class_of(names, type, depth), is_nullable ? " | None" : "",
                      is_open ? " | _Any" : "");
}

const char *python_class(struct python_names *names, const struct idl_type *type) {
    return class_of(names, idl_resolve(type), 0);
}

const char *python_annotation(struct python_names *names, const struct idl_type *type, bool is_optional) {
    return annotate(names, type, is_optional, 0);
}
