/* netobj call. It builds the table that a generated stub would pass to the library. */
#include "tools/netobj/shapes.h"

#include <errno.h>
#include <string.h>

struct call {
    struct session *session;
    struct shapes *shapes;
    struct target target;
    netobj_interface declarer;
    netobj_operation operation;
    ARRAY(netobj_parameter) parameters;
    ARRAY(const netobj_type *) raises;
    ARRAY(void *) values;
};

/* ---- The operation */

static void add_parameter(struct call *call, const char *name, uint32_t id, netobj_direction direction,
                          const struct idl_type *type, const struct idl_value *default_value) {
    const netobj_type *table = table_for(call->shapes, type);
    IDL_PUSH(
        call->session->arena, &call->parameters,
        ((netobj_parameter){name, id, direction, table, default_for(call->shapes, table, default_value)}));
}

static const char *result_name(struct call *call, const char *preferred) {
    for (size_t i = 0; i < call->parameters.count; i++)
        if (strcmp(call->parameters.items[i].name, preferred) == 0)
            return result_name(call, idl_format(call->session->arena, "%s_", preferred));
    return preferred;
}

static void build_operation(struct call *call, const struct idl_decl *decl, netobj_role role) {
    static const netobj_direction directions[] = {
        [IDL_IN] = NETOBJ_IN, [IDL_OUT] = NETOBJ_OUT, [IDL_INOUT] = NETOBJ_INOUT};
    struct idl_arena *arena = call->session->arena;
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *each = decl->children.items[i];
        add_parameter(call, each->name, each->id, directions[each->direction], each->type,
                      each->default_value);
    }
    if (role == NETOBJ_ROLE_SETTER)
        add_parameter(call, "value", VALUE_ID, NETOBJ_IN, decl->type, NULL);
    else if (decl->type)
        add_parameter(call, result_name(call, "result"), RESULT_ID, NETOBJ_OUT, decl->type, NULL);
    const idl_decls *raises = role == NETOBJ_ROLE_SETTER ? &decl->set_raises : &decl->raises;
    for (size_t i = 0; i < raises->count; i++)
        IDL_PUSH(arena, &call->raises, table_for(call->shapes, &raises->items[i]->as_type));
    const char *prefix = role == NETOBJ_ROLE_SETTER ? "_set_" : role == NETOBJ_ROLE_GETTER ? "_get_" : "";
    call->operation = (netobj_operation){idl_format(arena, "%s%s", prefix, decl->name),
                                         role,
                                         NULL,
                                         call->parameters.items,
                                         call->parameters.count,
                                         call->raises.items,
                                         call->raises.count};
    call->declarer = (netobj_interface){NETOBJ_TABLE_VERSION, decl->parent->scoped_name,
                                        .operations = &call->operation, .operation_count = 1};
}

/* Returns the operation or attribute of that name in the interface or its ancestors, or NULL. */
static const struct idl_decl *find_feature(const struct idl_decl *interface, const char *name) {
    for (size_t i = 0; i <= interface->ancestors.count; i++)
        for (size_t j = 0; j < idl_lineage_at(interface, i)->children.count; j++)
            if (strcmp(idl_lineage_at(interface, i)->children.items[j]->name, name) == 0)
                return idl_lineage_at(interface, i)->children.items[j];
    return NULL;
}

static _Noreturn void refuse_operation(struct call *call, const char *name) {
    const struct idl_decl *interface = call->target.interface;
    struct buffer *all = idl_buffer_new(call->session->arena);
    for (size_t i = 0; i <= interface->ancestors.count; i++) {
        for (size_t j = 0; j < idl_lineage_at(interface, i)->children.count; j++) {
            const struct idl_decl *each = idl_lineage_at(interface, i)->children.items[j];
            idl_print(all, "%s%s%s", all->size ? ", " : "", each->kind == IDL_ATTRIBUTE ? "get_" : "",
                      each->name);
            if (each->kind == IDL_ATTRIBUTE && !each->is_readonly)
                idl_print(all, ", set_%s", each->name);
        }
    }
    fail(call->session, STATUS_WRONG, "%s has no operation \"%s\"; it has %s", interface->scoped_name, name,
         all->size ? idl_buffer_text(call->session->arena, all) : "none");
}

/* The bare name of an attribute means its getter. The names _get_x and _set_x always mean accessors, even if
 * the interface has an operation get_x or set_x. */
static void find_operation(struct call *call, const char *name) {
    const struct idl_decl *decl = find_feature(call->target.interface, name);
    const char *accessor = name + (*name == '_');
    bool sets = strncmp(accessor, "set_", 4) == 0;
    if (decl) {
        build_operation(call, decl,
                        decl->kind == IDL_ATTRIBUTE ? NETOBJ_ROLE_GETTER
                        : decl->is_oneway           ? NETOBJ_ROLE_ONEWAY
                                                    : NETOBJ_ROLE_CALL);
        return;
    }
    decl =
        sets || strncmp(accessor, "get_", 4) == 0 ? find_feature(call->target.interface, accessor + 4) : NULL;
    if (!decl || decl->kind != IDL_ATTRIBUTE || (sets && decl->is_readonly))
        refuse_operation(call, name);
    build_operation(call, decl, sets ? NETOBJ_ROLE_SETTER : NETOBJ_ROLE_GETTER);
}

/* ---- Inputs */

static const char *read_input(struct session *session) {
    struct buffer *text = idl_buffer_new(session->arena);
    char piece[16384];
    for (size_t size; (size = fread(piece, 1, sizeof piece, stdin));)
        buffer_append(text, piece, size);
    if (ferror(stdin))
        fail(session, STATUS_FAILED, "cannot read the arguments: %s", strerror(errno));
    if (text->size && memchr(text->bytes, 0, text->size))
        fail(session, STATUS_WRONG, "the arguments are not JSON in UTF-8: they hold a zero byte");
    return idl_buffer_text(session->arena, text);
}

/* Converts the inputs as one struct, which has a member for each input parameter. */
static void convert_inputs(struct call *call, json_object *json) {
    struct idl_arena *arena = call->session->arena;
    netobj_member *members = idl_allocate(arena, (call->parameters.count + 1) * sizeof *members);
    struct shape *inputs = IDL_NEW(arena, struct shape);
    netobj_type *type = &inputs->table;
    *type = (netobj_type){NETOBJ_TABLE_VERSION, NETOBJ_KIND_STRUCT, call->session->settings.operands.items[1],
                          .members = members};
    for (size_t i = 0; i < call->parameters.count; i++) {
        const netobj_parameter *each = &call->parameters.items[i];
        if (each->direction & NETOBJ_IN)
            members[type->member_count++] =
                (netobj_member){each->name, each->id, reserve_member(type, each->type->size), each->type,
                                .default_value = each->default_value};
    }
    char *all = new_value(call->session, type);
    arguments_from_json(call->shapes, type, json, all);
    for (size_t i = 0; i < call->parameters.count; i++) {
        const netobj_parameter *each = &call->parameters.items[i];
        IDL_PUSH(arena, &call->values,
                 each->direction & NETOBJ_IN ? all + members++->offset
                                             : new_value(call->session, each->type));
    }
}

/* ---- Outcomes */

/* The command's own roots vanish when it exits, so it asks the target's space to hold the printed references
 * for a time. */
static void keep_references(struct call *call, json_object *report) {
    struct session *session = call->session;
    netobj_Object_seq printed = {call->shapes->printed.items, call->shapes->printed.count};
    if (!printed.count)
        return;
    netobj_error *error =
        netobj_Inspector_keep(call->target.inspector, &printed, session->settings.keep_ms, session->call);
    put_number(session, report, "kept_ms", error ? 0 : session->settings.keep_ms);
    if (error)
        fprintf(stderr, "netobj: nothing keeps the references alive: %s\n", message_of(session, error));
    else if (!session->settings.as_json)
        fprintf(stderr, "netobj: %s alive for %s (see --keep)\n",
                printed.count == 1 ? "the reference stays" : "the references stay",
                duration_text(session, (double)session->settings.keep_ms));
}

static void free_error(void *place) {
    netobj_error_free(*(netobj_error **)place);
}

static _Noreturn void report_failure(struct call *call, netobj_error *error) {
    struct session *session = call->session;
    *(netobj_error **)idl_allocate_with(session->arena, sizeof(netobj_error *), free_error) = error;
    json_object *details = own_json(session, json_object_new_object());
    bool has_run = netobj_error_may_have_run(error);
    put_flag(session, details, "may_have_run", has_run);
    for (size_t i = 0; i < call->raises.count; i++) {
        const void *fields = netobj_stub_caught(error, call->raises.items[i]);
        if (!fields)
            continue;
        put_text(session, details, "exception", call->raises.items[i]->name);
        add_as_json(call->shapes, details, "fields", call->raises.items[i], fields);
        keep_references(call, details);
        if (!session->settings.as_json) {
            print_json(session, json_object_object_get(details, "fields"), true);
            putchar('\n');
        }
    }
    enum status status = status_for(error);
    fail_with(session, has_run && status != STATUS_UNREACHABLE ? STATUS_RAISED : status,
              netobj_error_message(error), details);
}

/* Prints the outputs. A result is printed bare unless there are other outputs. */
static void report_outputs(struct call *call) {
    struct session *session = call->session;
    json_object *all = own_json(session, json_object_new_object());
    json_object *outputs = put(session, all, "outputs", json_object_new_object()), *shown = outputs;
    size_t count = 0;
    for (size_t i = 0; i < call->parameters.count; i++) {
        const netobj_parameter *each = &call->parameters.items[i];
        if (!(each->direction & NETOBJ_OUT))
            continue;
        add_as_json(call->shapes, outputs, each->name, each->type, call->values.items[i]);
        if (!count++ && each->id == RESULT_ID)
            shown = json_object_object_get(outputs, each->name);
    }
    keep_references(call, all);
    if (session->settings.as_json) {
        print_json_line(session, all);
    } else if (count) {
        print_json(session, shown, true);
        putchar('\n');
    }
}

void run_call(struct session *session) {
    char **operands = session->settings.operands.items;
    const char *text = session->settings.operands.count < 3 ? "{}"
                       : strcmp(operands[2], "-")           ? operands[2]
                                                            : read_input(session);
    json_object *json = parse_json(session, text);
    struct call call = {session, .target = find_target(session, operands[0])};
    call.shapes = shapes_new(session, call.target.unit);
    find_operation(&call, operands[1]);
    convert_inputs(&call, json);
    netobj_error *error =
        netobj_stub_call(call.target.object, &call.declarer, 0, call.values.items, session->call);
    if (error)
        report_failure(&call, error);
    report_outputs(&call);
}
