/* Builds interface tables. */
#include "base/layout.h"
#include "runtime/bindings/builder.h"
#include "runtime/calls/server/server_call.h"

/* ---- Operations */

static size_t position_of(const struct method *method) {
    const netobj_part *part = method->target->interface->parts;
    while (part->interface != method->declarer)
        part++;
    return part->offset / sizeof(netobj_method) + (size_t)(method->operation - method->declarer->operations);
}

static netobj_error *apply(netobj_method method, void *self, void *const *arguments, netobj_call *call) {
    return ((netobj_dynamic_method *)method)(self, position_of(&call->server_call->method), arguments, call);
}

static netobj_parameter parameter_for(struct builder *builder, const struct idl_decl *decl) {
    static const netobj_direction directions[] = {
        [IDL_IN] = NETOBJ_IN, [IDL_OUT] = NETOBJ_OUT, [IDL_INOUT] = NETOBJ_INOUT};
    const netobj_type *type = type_table(builder, decl->type);
    return (netobj_parameter){decl->name, decl->id, directions[decl->direction], type,
                              constant_value(builder, type, decl->default_value)};
}

static void set_parameters(struct builder *builder, netobj_operation *operation,
                           const struct idl_decl *decl) {
    netobj_parameter *parameters =
        idl_allocate(builder->arena, (decl->children.count + 1) * sizeof *parameters);
    size_t count = 0;
    for (; count < decl->children.count; count++)
        parameters[count] = parameter_for(builder, decl->children.items[count]);
    if (operation->role == NETOBJ_ROLE_SETTER)
        parameters[count++] =
            (netobj_parameter){"value", VALUE_ID, NETOBJ_IN, type_table(builder, decl->type), NULL};
    else if (decl->type)
        parameters[count++] = (netobj_parameter){unused_name(builder, &decl->children, "result"), RESULT_ID,
                                                 NETOBJ_OUT, type_table(builder, decl->type), NULL};
    uint64_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += parameters[i].type->size;
    check_value_size(builder, size);
    operation->parameters = parameters;
    operation->parameter_count = count;
}

static netobj_operation operation_for(struct builder *builder, const struct idl_decl *decl,
                                      netobj_role role) {
    const char *prefix = role == NETOBJ_ROLE_SETTER ? "_set_" : role == NETOBJ_ROLE_GETTER ? "_get_" : "";
    const idl_decls *raised = role == NETOBJ_ROLE_SETTER ? &decl->set_raises : &decl->raises;
    const netobj_type **raises = idl_allocate(builder->arena, raised->count * sizeof(netobj_type *));
    for (size_t i = 0; i < raised->count; i++)
        raises[i] = type_table(builder, &raised->items[i]->as_type);
    netobj_operation operation = {idl_format(builder->arena, "%s%s", prefix, decl->name), role, apply,
                                  .raises = raises, .raise_count = raised->count};
    set_parameters(builder, &operation, decl);
    return operation;
}

static void set_operations(struct builder *builder, netobj_interface *interface,
                           const struct idl_decl *decl) {
    ARRAY(netobj_operation) operations = {0};
    ARRAY(bool) idempotent = {0};
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *each = decl->children.items[i];
        bool is_attribute = each->kind == IDL_ATTRIBUTE;
        builder->place = each->place;
        netobj_role role = is_attribute      ? NETOBJ_ROLE_GETTER
                           : each->is_oneway ? NETOBJ_ROLE_ONEWAY
                                             : NETOBJ_ROLE_CALL;
        IDL_PUSH(builder->arena, &operations, operation_for(builder, each, role));
        if (is_attribute && !each->is_readonly)
            IDL_PUSH(builder->arena, &operations, operation_for(builder, each, NETOBJ_ROLE_SETTER));
        while (idempotent.count < operations.count)
            IDL_PUSH(builder->arena, &idempotent, each->is_idempotent);
    }
    netobj_interface_more *more = IDL_NEW(builder->arena, netobj_interface_more);
    more->idempotent = idempotent.items;
    interface->operations = operations.items;
    interface->operation_count = operations.count;
    interface->more = more;
}

/* ---- Interfaces */

/* The finalizer follows the methods of all the parts. */
static void set_parts(struct builder *builder, netobj_interface *interface, const struct idl_decl *decl) {
    netobj_part *parts = idl_allocate(builder->arena, (decl->ancestors.count + 1) * sizeof *parts);
    for (size_t i = 0; i <= decl->ancestors.count; i++) {
        const netobj_interface *part = interface_table(builder, idl_lineage_at(decl, i));
        if (part->operation_count)
            parts[interface->part_count++] = (netobj_part){part, interface->finalize_offset};
        interface->finalize_offset += part->operation_count * sizeof(netobj_method);
    }
    interface->parts = parts;
}

netobj_interface *interface_table(struct builder *builder, const struct idl_decl *decl) {
    struct built *built = built_for(builder, decl);
    if (built->interface)
        return built->interface;
    built->interface = IDL_NEW(builder->arena, netobj_interface);
    *built->interface =
        (netobj_interface){NETOBJ_TABLE_VERSION, decl->scoped_name, idl_lineage(builder->arena, decl),
                           .is_replicable = decl->is_replicable};
    set_operations(builder, built->interface, decl);
    set_parts(builder, built->interface, decl);
    return built->interface;
}
