/* Writes what @default gives: the values in the tables, and the initializer T_DEFAULTS. */
#include "stubgen/generator.h"

#include <inttypes.h>
#include <string.h>

const char *default_field(struct generator *generator, const struct idl_value *value,
                          const struct idl_type *type, struct idl_place place) {
    if (!value)
        return "";
    if (value->text && strlen(value->text) > LONGEST_C_STRING)
        idl_fail(generator->arena, place, "this default is longer than the %d bytes that C allows a string",
                 LONGEST_C_STRING);
    type = idl_resolve(type);
    const char *c_type = c_declaration(generator->names, type, value->text ? "const" : "");
    return idl_format(generator->arena, ", .default_value = &(const %s){%s}", c_type,
                      c_constant(generator->names, *value, type));
}

/* C can't give all elements of an array one value, so they are listed, by macros that repeat their arguments.
 * A macro may be defined again in the same words, so these need no guard. */
static void define_repeater(struct generator *generator, uint32_t times) {
    const char *name = idl_format(generator->arena, "NETOBJ_TIMES_%" PRIu32, times);
    if (!idl_index_add(generator->defined, NULL, name))
        return;
    const char *body = "__VA_ARGS__";
    if (times > 1) {
        define_repeater(generator, times / 2);
        body = idl_format(generator->arena, "NETOBJ_TIMES_%" PRIu32 "(__VA_ARGS__, __VA_ARGS__)%s", times / 2,
                          times % 2 ? ", __VA_ARGS__" : "");
    }
    write_macro_line(generator->header, idl_format(generator->arena, "#define %s(...) %s", name, body));
}

void write_repeaters(struct generator *generator, const struct idl_decl *decl) {
    for (size_t i = 0; i <= decl->fields.count; i++) {
        const struct idl_type *type = i < decl->fields.count ? decl->fields.items[i]->type : decl->type;
        for (; type && type->kind == IDL_ARRAY && idl_has_defaults(type); type = type->element)
            define_repeater(generator, type->length);
    }
}

/* For a type that has defaults. */
static const char *initializer_of(struct generator *generator, const struct idl_type *type) {
    if (type->kind != IDL_ARRAY)
        return names_of(generator->names, type->decl)->defaults;
    return idl_format(generator->arena, "{NETOBJ_TIMES_%" PRIu32 "(%s)}", type->length,
                      initializer_of(generator, type->element));
}

/* NULL if the member is all zero. */
static const char *member_initializer(struct generator *generator, const struct idl_decl *member) {
    if (!member->default_value)
        return !member->is_pointer && idl_has_defaults(member->type) ? initializer_of(generator, member->type)
                                                                     : NULL;
    const char *value = c_constant(generator->names, *member->default_value, member->type);
    if (!idl_is_text(member->type))
        return value;
    return idl_format(generator->arena, "(%s)%s", c_type_name(generator->names, idl_resolve(member->type)),
                      value);
}

/* C++ has no designators before C++20, and C no empty braces before C23. */
static void write_struct_initializer(struct generator *generator, const struct idl_decl *decl,
                                     bool is_cplusplus) {
    const struct decl_names *names = names_of(generator->names, decl);
    struct buffer *list = idl_buffer_new(generator->arena);
    for (size_t i = 0; i < decl->fields.count; i++) {
        const struct idl_decl *member = decl->fields.items[i];
        const char *value = member_initializer(generator, member), *comma = list->size ? ", " : "";
        if (is_cplusplus)
            buffer_printf(list, "%s%s%s", comma, value ? value : "{}",
                          idl_has_presence_flag(member) ? ", false" : "");
        else if (value)
            buffer_printf(list, "%s.%s = %s", comma, names->fields[i].name, value);
    }
    write_macro_line(generator->header, idl_format(generator->arena, "#define %s {%s}", names->defaults,
                                                   idl_buffer_take(generator->arena, list)));
}

void write_defaults(struct generator *generator, const struct idl_decl *decl) {
    if (decl->kind == IDL_TYPEDEF) {
        bool is_wrapped = decl->type->kind == IDL_ARRAY;
        write_macro_line(generator->header,
                         idl_format(generator->arena, "#define %s %s%s%s",
                                    names_of(generator->names, decl)->defaults, is_wrapped ? "{" : "",
                                    initializer_of(generator, decl->type), is_wrapped ? "}" : ""));
        return;
    }
    write_line(generator->header, "#ifdef __cplusplus");
    write_struct_initializer(generator, decl, true);
    write_line(generator->header, "#else");
    write_struct_initializer(generator, decl, false);
    write_line(generator->header, "#endif");
}
