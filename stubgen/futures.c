/* Writes the two halves of each stub, I_op_start and I_op_finish, and I_op_pipeline for between them. */
#include "stubgen/generator.h"

/* What one half takes of an operation's parameters. */
struct half {
    const char *parameters; /* each after a comma */
    const char *arguments;  /* an array with a place for every parameter */
};

/* An `inout` is an `in` of the first half, and an `out` of the second. */
static struct half half_of(struct generator *generator, const struct method *method,
                           enum idl_direction direction) {
    if (!method->parameters.count)
        return (struct half){"", "NULL"};
    struct idl_arena *arena = generator->arena;
    struct buffer *parameters = idl_buffer_new(arena), *arguments = idl_buffer_new(arena);
    for (size_t i = 0; i < method->parameters.count; i++) {
        struct parameter parameter = method->parameters.items[i];
        bool is_taken = parameter.direction == direction || parameter.direction == IDL_INOUT;
        parameter.direction = direction;
        if (is_taken)
            idl_print(parameters, ", %s", c_parameter(generator->names, &parameter, parameter.name));
        idl_print(arguments, "%s%s", i ? ", " : "(void *[]){",
                  is_taken ? c_address(generator->names, &parameter) : "NULL");
    }
    idl_print(arguments, "}");
    return (struct half){idl_buffer_take(arena, parameters), idl_buffer_take(arena, arguments)};
}

static void write_start(struct generator *generator, const char *handle_type, const struct method *method) {
    struct half inputs = half_of(generator, method, IDL_IN);
    write_function(generator,
                   idl_format(generator->arena,
                              "netobj_error *%s(%s *%s%s, netobj_future **%s, netobj_call *%s)",
                              method->start, handle_type, method->handle, inputs.parameters, method->future,
                              method->call),
                   idl_format(generator->arena, "return netobj_stub_start(%s, &%s, %zu, %s, %s, %s)",
                              method->handle, declaring_table(generator->names, method), method->position,
                              inputs.arguments, method->future, method->call));
}

static void write_finish(struct generator *generator, const struct method *method) {
    struct half outputs = half_of(generator, method, IDL_OUT);
    write_function(generator,
                   idl_format(generator->arena, "netobj_error *%s(netobj_future *%s%s)", method->finish,
                              method->future, outputs.parameters),
                   idl_format(generator->arena, "return netobj_stub_finish(%s, &%s, %zu, %s)", method->future,
                              declaring_table(generator->names, method), method->position,
                              outputs.arguments));
}

static void write_pipeline(struct generator *generator, const struct method *method) {
    const struct parameter *result = &method->parameters.items[method->parameters.count - 1];
    write_function(generator,
                   idl_format(generator->arena, "netobj_error *%s(netobj_future *%s, %s)", method->pipeline,
                              method->future, c_parameter(generator->names, result, result->name)),
                   idl_format(generator->arena, "return netobj_stub_pipeline(%s, &%s, %zu, %s)",
                              method->future, declaring_table(generator->names, method), method->position,
                              result->name));
}

void write_futures(struct generator *generator, const struct decl_names *names) {
    const struct interface_names *interface = names->interface;
    if (!interface->methods.count)
        return;
    write_gap(generator->header);
    write_line(generator->header, "/* The same calls as futures. */");
    for (size_t i = 0; i < interface->methods.count; i++) {
        const struct method *method = &interface->methods.items[i];
        struct idl_mark mark = idl_mark_text(generator->arena);
        write_start(generator, names->name, method);
        write_finish(generator, method);
        if (method->pipeline)
            write_pipeline(generator, method);
        idl_forget_text(generator->arena, mark);
    }
}
