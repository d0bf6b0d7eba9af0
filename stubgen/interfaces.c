/* Writes both sides of an interface: the methods table and its callers for the owner, and the stubs for
 * whoever holds a handle. */
#include "stubgen/generator.h"

/* The parameters that follow the first one, each after a comma. A stub and its method have the same. */
static const char *later_parameters(struct generator *generator, const struct method *method,
                                    bool with_names) {
    struct buffer *list = idl_buffer_new(generator->arena);
    for (size_t i = 0; i < method->parameters.count; i++) {
        const struct parameter *parameter = &method->parameters.items[i];
        idl_print(list, ", %s", c_parameter(generator->names, parameter, with_names ? parameter->name : ""));
    }
    idl_print(list, ", netobj_call *%s", with_names ? method->call : "");
    return idl_buffer_take(generator->arena, list);
}

/* ---- The owner's side */

static void write_methods_type(struct generator *generator, const struct interface_names *interface) {
    struct writer *header = generator->header;
    write_opening(header, "typedef struct %s {", interface->methods_type);
    for (size_t i = 0; i < interface->methods.count; i++) {
        const struct method *method = &interface->methods.items[i];
        struct idl_mark mark = idl_mark_text(generator->arena);
        write_line(header, "netobj_error *(*%s)(void *%s%s);", method->member, method->self,
                   later_parameters(generator, method, true));
        idl_forget_text(generator->arena, mark);
    }
    write_line(header, "void (*%s)(void *%s);", interface->finalize, local(generator, "self"));
    write_closing(header, "} %s;", interface->methods_type);
}

/* The method's arguments, each after a comma, taken from an array of their addresses. */
static const char *unpacked_arguments(struct generator *generator, const struct method *method,
                                      const char *array) {
    struct buffer *list = idl_buffer_new(generator->arena);
    for (size_t i = 0; i < method->parameters.count; i++) {
        const struct parameter *parameter = &method->parameters.items[i];
        if (is_passed_by_address(parameter))
            idl_print(list, ", %s[%zu]", array, i);
        else
            idl_print(list, ", *(%s)%s[%zu]", c_parameter(generator->names, parameter, "*"), array, i);
    }
    return idl_buffer_take(generator->arena, list);
}

/* Writes the function that calls a method with its real signature, and returns its name. */
static const char *write_applier(struct generator *generator, const struct method *method) {
    struct writer *source = generator->source;
    const char *name =
        claim_helper(generator->names->file_scope, idl_format(generator->arena, "apply_%s", method->stub),
                     NAME_OF_OTHER, method->decl);
    struct idl_mark mark = idl_mark_text(generator->arena);
    const char *function = local(generator, "method"), *signature = local(generator, "signature");
    const char *self = local(generator, "self"), *call = local(generator, "call");
    const char *arguments = local(generator, "arguments");
    write_gap(source);
    write_opening(source,
                  "static netobj_error *%s(netobj_method %s, void *%s, void *const *%s, netobj_call *%s) {",
                  name, function, self, arguments, call);
    write_line(source, "typedef netobj_error *%s(void *%s);", signature,
               later_parameters(generator, method, false));
    if (!method->parameters.count)
        write_line(source, "(void)%s;", arguments);
    write_line(source, "return ((%s *)%s)(%s%s, %s);", signature, function, self,
               unpacked_arguments(generator, method, arguments), call);
    write_closing(source, "}");
    idl_forget_text(generator->arena, mark);
    return name;
}

static void write_dispatch(struct generator *generator, const struct idl_decl *decl) {
    const struct interface_names *interface = names_of(generator->names, decl)->interface;
    ARRAY(const char *) appliers = {0};
    for (size_t i = interface->inherited_count; i < interface->methods.count; i++)
        IDL_PUSH(generator->arena, &appliers, write_applier(generator, &interface->methods.items[i]));
    write_methods_type(generator, interface);
    write_interface_table(generator, decl, appliers.items);
}

/* ---- Getting a handle */

static void write_imports(struct generator *generator, const struct decl_names *names) {
    struct idl_arena *arena = generator->arena;
    const struct interface_names *interface = names->interface;
    const char *space = local(generator, "space"), *where = local(generator, "where");
    const char *future = local(generator, "future"), *call = local(generator, "call");
    const char *result = local(generator, "result");
    write_function(generator,
                   idl_format(arena, "netobj_error *%s(netobj_space *%s, const char *%s, %s **%s)",
                              interface->import, space, where, names->name, result),
                   idl_format(arena, "return netobj_stub_import(%s, &%s, %s, %s)", space, interface->table,
                              where, result));
    write_function(
        generator,
        idl_format(arena,
                   "netobj_error *%s(netobj_space *%s, const char *%s, netobj_future **%s, netobj_call *%s)",
                   interface->import_start, space, where, future, call),
        idl_format(arena, "return netobj_import_start(%s, %s, %s, %s)", space, where, future, call));
    write_function(
        generator,
        idl_format(arena, "netobj_error *%s(netobj_future *%s, %s **%s)", interface->import_finish, future,
                   names->name, result),
        idl_format(arena, "return netobj_stub_import_finish(%s, &%s, %s)", future, interface->table, result));
    write_function(generator,
                   idl_format(arena, "netobj_error *%s(netobj_space *%s, const char *%s, %s **%s)",
                              interface->follow, space, where, names->name, result),
                   idl_format(arena, "return netobj_stub_follow(%s, &%s, %s, %s)", space, interface->table,
                              where, result));
}

/* I_narrow takes a handle of any interface, so it gets a macro like those of <netobj/checks.h>. */
static void write_narrow(struct generator *generator, const struct decl_names *names) {
    struct idl_arena *arena = generator->arena;
    const char *narrow = names->interface->narrow;
    const char *object = local(generator, "object"), *result = local(generator, "result");
    write_gap(generator->source);
    write_directive(generator->source, "undef", narrow);
    write_function(
        generator,
        idl_format(arena, "netobj_error *%s(netobj_object *%s, %s **%s)", narrow, object, names->name,
                   result),
        idl_format(arena, "return netobj_stub_narrow(%s, &%s, %s)", object, names->interface->table, result));
    write_directive(generator->header, "ifdef", "NETOBJ_CHECKS_HANDLES");
    write_directive(
        generator->header, "define",
        idl_format(arena, "%s(%s, ...) %s(NETOBJ_HANDLE(%s), __VA_ARGS__)", narrow, object, narrow, object));
    write_line(generator->header, "#endif");
}

static void write_constructors(struct generator *generator, const struct decl_names *names) {
    struct idl_arena *arena = generator->arena;
    const struct interface_names *interface = names->interface;
    const char *space = local(generator, "space"), *methods = local(generator, "methods");
    const char *state = local(generator, "state");
    write_gap(generator->header);
    write_function(generator,
                   idl_format(arena, "%s *%s(netobj_space *%s, const %s *%s, void *%s)", names->name,
                              interface->create, space, interface->methods_type, methods, state),
                   idl_format(arena, "return netobj_stub_new(%s, &%s, %s, %s)", space, interface->table,
                              methods, state));
    write_imports(generator, names);
    write_narrow(generator, names);
    if (!interface->replicate)
        return;
    const char *handle = local(generator, "handle"), *call = local(generator, "call");
    const char *result = local(generator, "result");
    write_function(generator,
                   idl_format(arena, "netobj_error *%s(%s *%s, %s **%s, netobj_call *%s)",
                              interface->replicate, names->name, handle, names->name, result, call),
                   idl_format(arena, "return netobj_stub_replicate(%s, &%s, %s, %s)", handle,
                              interface->table, result, call));
}

static void write_upcasts(struct generator *generator, const struct idl_decl *decl) {
    const struct decl_names *names = names_of(generator->names, decl);
    const char *handle = local(generator, "handle");
    for (size_t i = 0; i < decl->ancestors.count; i++) {
        const char *base = names_of(generator->names, decl->ancestors.items[i])->name;
        write_gap(generator->header);
        write_opening(generator->header, "static inline %s *%s(%s *%s) {", base,
                      names->interface->upcasts.items[i], names->name, handle);
        write_line(generator->header, "return (%s *)%s;", base, handle);
        write_closing(generator->header, "}");
    }
}

/* ---- Stubs */

static const char *parameter_comments(struct generator *generator, const struct idl_decl *decl) {
    struct buffer *text = idl_buffer_new(generator->arena);
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *parameter = decl->children.items[i];
        const char *prose =
            comment_join(generator->arena, parameter->comments.leading, parameter->comments.trailing);
        if (prose)
            idl_print(text, "%s%s: %s", text->size ? "\n" : "", parameter->name, prose);
    }
    return text->size || text->failed ? idl_buffer_take(generator->arena, text) : NULL;
}

/* NULL if it raises nothing. */
static const char *describe_raises(struct generator *generator, const char *start, const idl_decls *raises) {
    if (!raises->count)
        return NULL;
    struct buffer *text = idl_buffer_new(generator->arena);
    for (size_t i = 0; i < raises->count; i++)
        idl_print(text, "%s %s", i ? "," : start, raises->items[i]->name);
    idl_print(text, ".");
    return idl_buffer_take(generator->arena, text);
}

/* What a caller must know that the signature does not show, or NULL. */
static const char *remarks_on(struct generator *generator, const struct idl_decl *decl) {
    if (decl->kind == IDL_OPERATION)
        return decl->is_oneway ? "Oneway." : describe_raises(generator, "Raises", &decl->raises);
    return comment_join(generator->arena, describe_raises(generator, "Getting it raises", &decl->raises),
                        describe_raises(generator, "Setting it raises", &decl->set_raises));
}

static void write_stub_comment(struct generator *generator, const struct idl_decl *decl) {
    const char *text = comment_join(generator->arena, decl->comments.leading, decl->comments.trailing);
    text = comment_join(generator->arena, text, parameter_comments(generator, decl));
    text = comment_join(generator->arena, text, decl->is_idempotent ? "Idempotent." : NULL);
    write_comment(generator->header, comment_join(generator->arena, text, remarks_on(generator, decl)));
}

/* An array of the addresses of the stub's arguments. */
static const char *packed_arguments(struct generator *generator, const struct method *method) {
    if (!method->parameters.count)
        return "NULL";
    struct buffer *list = idl_buffer_new(generator->arena);
    for (size_t i = 0; i < method->parameters.count; i++)
        idl_print(list, "%s%s", i ? ", " : "(void *[]){",
                  c_address(generator->names, &method->parameters.items[i]));
    idl_print(list, "}");
    return idl_buffer_take(generator->arena, list);
}

static void write_stub(struct generator *generator, const char *handle_type, const struct method *method) {
    write_function(generator,
                   idl_format(generator->arena, "netobj_error *%s(%s *%s%s)", method->stub, handle_type,
                              method->handle, later_parameters(generator, method, true)),
                   idl_format(generator->arena, "return netobj_stub_call(%s, &%s, %zu, %s, %s)",
                              method->handle, declaring_table(generator->names, method), method->position,
                              packed_arguments(generator, method), method->call));
}

static void write_store(struct generator *generator, const char *handle_type, const struct method *getter) {
    const char *handle = local(generator, "handle");
    struct parameter value = {
        .name = local(generator, "value"), .direction = IDL_IN, .type = getter->decl->type};
    write_function(generator,
                   idl_format(generator->arena, "netobj_error *%s(%s *%s, %s)", getter->store, handle_type,
                              handle, c_parameter(generator->names, &value, value.name)),
                   idl_format(generator->arena, "return netobj_stub_store(%s, &%s, %zu, %s%s)", handle,
                              declaring_table(generator->names, getter), getter->position,
                              is_passed_by_address(&value) ? "" : "&", value.name));
}

static void write_stubs(struct generator *generator, const struct decl_names *names) {
    const struct interface_names *interface = names->interface;
    for (size_t i = 0; i < interface->methods.count; i++) {
        const struct method *method = &interface->methods.items[i];
        struct idl_mark mark = idl_mark_text(generator->arena);
        bool is_inherited = i < interface->inherited_count;
        if (is_inherited && method->position == 0) {
            write_gap(generator->header);
            write_line(generator->header, "/* Inherited from %s. */", method->decl->parent->scoped_name);
        } else if (!is_inherited && method->role != ROLE_SETTER) {
            write_gap(generator->header);
            write_stub_comment(generator, method->decl);
        }
        write_stub(generator, names->name, method);
        if (method->store)
            write_store(generator, names->name, method);
        idl_forget_text(generator->arena, mark);
    }
}

void write_interface(struct generator *generator, const struct idl_decl *decl) {
    const struct decl_names *names = names_of(generator->names, decl);
    write_dispatch(generator, decl);
    struct idl_mark mark = idl_mark_text(generator->arena);
    write_constructors(generator, names);
    write_upcasts(generator, decl);
    idl_forget_text(generator->arena, mark);
    write_stubs(generator, names);
    write_futures(generator, names);
}
