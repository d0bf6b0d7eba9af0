/* Spells types and parameters. */
#include "stubgen/spelling.h"

#include <inttypes.h>

const char *c_type_name(const struct names *names, const struct idl_type *type) {
    static const char *const integers[] = {
        [1] = "uint8_t", [2] = "uint16_t", [4] = "uint32_t", [8] = "uint64_t"};
    switch (type->kind) {
    case IDL_BOOLEAN: return "bool";
    case IDL_INTEGER: return integers[type->size] + type->is_signed;
    case IDL_OBJECT: return "netobj_object";
    case IDL_WCHAR: return "wchar_t";
    case IDL_ANY: return "netobj_any";
    case IDL_BUFFER: return "netobj_buffer";
    case IDL_FD: return "netobj_fd";
    case IDL_MAP:
    case IDL_STREAM:
    case IDL_SEQUENCE: return names_of_sequence(names, type)->name;
    case IDL_NAMED: return names_of(names, type->decl)->name;
    case IDL_STRING:
    case IDL_WSTRING:
    case IDL_ARRAY: return c_declaration(names, type, "");
    case IDL_CHAR:
    case IDL_FLOAT: break;
    }
    return type->name;
}

const char *c_declaration(const struct names *names, const struct idl_type *type, const char *declarator) {
    if (type->kind == IDL_ARRAY)
        return c_declaration(names, type->element,
                             idl_format(names->arena, "%s[%" PRIu32 "]", declarator, type->length));
    if (type->kind == IDL_STRING || type->kind == IDL_WSTRING)
        return idl_format(names->arena, "%s *%s", type->kind == IDL_STRING ? "char" : "wchar_t", declarator);
    const char *separator = is_reference(type) ? " *" : *declarator && *declarator != '[' ? " " : "";
    return idl_format(names->arena, "%s%s%s", c_type_name(names, type), separator, declarator);
}

bool is_passed_by_address(const struct parameter *parameter) {
    return parameter->direction != IDL_IN || is_composite(parameter->type);
}

const char *c_parameter(const struct names *names, const struct parameter *parameter,
                        const char *declarator) {
    if (is_passed_by_address(parameter))
        return idl_format(names->arena, "%s%s", parameter->direction == IDL_IN ? "const " : "",
                          c_declaration(names, parameter->type, idl_format(names->arena, "*%s", declarator)));
    if (idl_is_text(parameter->type))
        return idl_format(names->arena, "const %s",
                          c_declaration(names, idl_resolve(parameter->type), declarator));
    return c_declaration(names, parameter->type, declarator);
}

const char *c_address(const struct names *names, const struct parameter *parameter) {
    if (parameter->direction != IDL_IN)
        return parameter->name;
    return idl_format(names->arena, "%s%s", is_passed_by_address(parameter) ? "(void *)" : "&",
                      parameter->name);
}
