/* netobj call. It calls by the tables of the IDL that the object's owner gives. */
#include "tools/netobj/values.h"

#include <errno.h>
#include <inttypes.h>
#include <stdalign.h>
#include <string.h>

struct call {
    struct session *session;
    struct converter *converter;
    struct target target;
    const netobj_interface *declarer;
    const netobj_operation *operation;
    void **values;
};

/* ---- The operation */

/* Finds the operation that has that name in the tables, where accessors are called _get_x and _set_x. */
static bool find_named(struct call *call, const char *prefix, const char *name) {
    const netobj_interface *interface = call->target.interface->interface;
    const char *wanted = idl_format(call->session->arena, "%s%s", prefix, name);
    for (const netobj_part *part = interface->parts; part < interface->parts + interface->part_count;
         part++) {
        for (size_t i = 0; i < part->interface->operation_count; i++) {
            if (strcmp(part->interface->operations[i].name, wanted) == 0) {
                call->declarer = part->interface;
                call->operation = &part->interface->operations[i];
                return true;
            }
        }
    }
    return false;
}

static _Noreturn void refuse_operation(struct call *call, const char *name) {
    const netobj_interface *interface = call->target.interface->interface;
    struct buffer *all = idl_buffer_new(call->session->arena);
    for (const netobj_part *part = interface->parts; part < interface->parts + interface->part_count;
         part++) {
        for (size_t i = 0; i < part->interface->operation_count; i++) {
            const netobj_operation *each = &part->interface->operations[i];
            idl_print(all, "%s%s", all->size ? ", " : "", each->name + (each->role >= NETOBJ_ROLE_GETTER));
        }
    }
    fail(call->session, STATUS_WRONG, "%s has no operation \"%s\"; it has %s", interface->name, name,
         all->size ? idl_buffer_text(call->session->arena, all) : "none");
}

/* The bare name of an attribute means its getter. The names _get_x and _set_x always mean accessors, even if
 * the interface has an operation get_x or set_x. */
static void find_operation(struct call *call, const char *name) {
    if (!find_named(call, "", name) && !find_named(call, "_get_", name) && !find_named(call, "_", name))
        refuse_operation(call, name);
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
    netobj_member *members = idl_allocate(arena, (call->operation->parameter_count + 1) * sizeof *members);
    netobj_type *type = IDL_NEW(arena, netobj_type);
    *type = (netobj_type){NETOBJ_TABLE_VERSION, NETOBJ_KIND_STRUCT, call->session->settings.operands.items[1],
                          .members = members};
    for (size_t i = 0; i < call->operation->parameter_count; i++) {
        const netobj_parameter *each = &call->operation->parameters[i];
        if (!(each->direction & NETOBJ_IN))
            continue;
        members[type->member_count++] = (netobj_member){each->name, each->id, type->size, each->type,
                                                        .default_value = each->default_value};
        type->size +=
            (each->type->size + alignof(max_align_t) - 1) / alignof(max_align_t) * alignof(max_align_t);
    }
    char *all = new_value(call->session, type);
    call->values = idl_allocate(arena, call->operation->parameter_count * sizeof *call->values);
    arguments_from_json(call->converter, type, json, all);
    for (size_t i = 0; i < call->operation->parameter_count; i++) {
        const netobj_parameter *each = &call->operation->parameters[i];
        call->values[i] =
            each->direction & NETOBJ_IN ? all + members++->offset : new_value(call->session, each->type);
    }
}

/* ---- Outcomes */

/* The command's own roots vanish when it exits, so it asks the target's space to hold the printed references
 * for a time. */
static void keep_references(struct call *call, json_object *report) {
    struct session *session = call->session;
    netobj_Object_seq printed = {call->converter->printed.items, call->converter->printed.count};
    if (!printed.count)
        return;
    netobj_Inspector *inspector;
    netobj_error *error = try_inspector_of(session, call->target.object, &inspector);
    if (!error)
        error = netobj_Inspector_keep(inspector, &printed, session->settings.keep_ms, session->call);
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
    for (size_t i = 0; i < call->operation->raise_count; i++) {
        const void *fields = netobj_stub_caught(error, call->operation->raises[i]);
        if (!fields)
            continue;
        put_text(session, details, "exception", call->operation->raises[i]->name);
        add_as_json(call->converter, details, "fields", call->operation->raises[i], fields);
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

/* Prints the outputs other than a stream. A result is printed bare unless there are other outputs. */
static void report_outputs(struct call *call, bool has_stream) {
    struct session *session = call->session;
    json_object *all = own_json(session, json_object_new_object());
    json_object *outputs = put(session, all, "outputs", json_object_new_object()), *shown = outputs;
    size_t count = 0;
    for (size_t i = 0; i < call->operation->parameter_count; i++) {
        const netobj_parameter *each = &call->operation->parameters[i];
        if (!(each->direction & NETOBJ_OUT) || type_is_stream(each->type))
            continue;
        add_as_json(call->converter, outputs, each->name, each->type, call->values[i]);
        if (!count++ && each->id == RESULT_ID)
            shown = json_object_object_get(outputs, each->name);
    }
    keep_references(call, all);
    if (session->settings.as_json) {
        print_json_line(session, all);
    } else if (count) {
        print_json(session, shown, !has_stream);
        putchar('\n');
    }
}

/* ---- A stream that comes back. It may have no end, so nothing here piles up in the arena. */

struct reading {
    netobj_reader *reader;
    json_object *line;
};

static void end_reading(void *memory) {
    struct reading *reading = memory;
    netobj_reader_free(reading->reader);
    json_object_put(reading->line);
}

static void report_item(struct call *call, struct reading *reading, const netobj_type *type, void *item,
                        uint64_t newly_dropped) {
    struct session *session = call->session;
    json_object_put(reading->line);
    if (!(reading->line = json_object_new_object()))
        idl_fail_no_memory(session->arena);
    call->converter->printed.count = 0;
    add_as_json(call->converter, reading->line, "item", type, item);
    keep_references(call, reading->line);
    if (newly_dropped && session->settings.as_json)
        put_number(session, reading->line, "dropped", newly_dropped);
    else if (newly_dropped)
        fprintf(stderr, "netobj: the writer has dropped %" PRIu64 " of the items\n", newly_dropped);
    print_json_line(session, session->settings.as_json ? reading->line
                                                       : json_object_object_get(reading->line, "item"));
    netobj_stub_clear(type, item);
}

static void report_items(struct call *call, netobj_object *stream, const netobj_type *type) {
    struct session *session = call->session;
    struct reading *reading = idl_allocate_with(session->arena, sizeof *reading, end_reading);
    void *item = new_value(session, type);
    must(session, netobj_stream_open(stream, type, &reading->reader));
    for (uint64_t dropped = 0;; dropped = netobj_reader_dropped(reading->reader)) {
        if (!netobj_reader_is_ready(reading->reader))
            fflush(stdout);
        if (ferror(stdout))
            fail(session, STATUS_FAILED, "cannot write the items");
        bool has_item;
        netobj_error *error = netobj_reader_read(reading->reader, item, &has_item, NULL);
        enum status status = status_for(error) == STATUS_UNREACHABLE ? STATUS_UNREACHABLE : STATUS_RAISED;
        if (error)
            fail_with(session, status, message_of(session, error), NULL);
        if (!has_item)
            return;
        report_item(call, reading, type, item, netobj_reader_dropped(reading->reader) - dropped);
    }
}

void run_call(struct session *session) {
    char **operands = session->settings.operands.items;
    const char *text = session->settings.operands.count < 3 ? "{}"
                       : strcmp(operands[2], "-")           ? operands[2]
                                                            : read_input(session);
    json_object *json = parse_json(session, text);
    struct call call = {session, .target = find_target(session, operands[0])};
    call.converter = &(struct converter){session, .idl = call.target.idl};
    find_operation(&call, operands[1]);
    convert_inputs(&call, json);
    netobj_error *error =
        netobj_stub_call(call.target.object, call.declarer,
                         (size_t)(call.operation - call.declarer->operations), call.values, session->call);
    if (error)
        report_failure(&call, error);
    const netobj_parameter *stream = operation_stream(call.operation, NETOBJ_OUT);
    report_outputs(&call, stream);
    netobj_object *handle =
        stream ? value_load_pointer(call.values[stream - call.operation->parameters]) : NULL;
    if (handle)
        report_items(&call, handle, stream->type->element);
}
