/* A call's arguments. Outputs are built in memory of the library's and handed over only on success, which is
 * what leaves an `inout` untouched and an `out` zeroed on failure. */
#include "runtime/calls/arguments.h"

#include "base/wire.h"
#include "rpc/blocks.h"
#include "rpc/types.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_LENT = 64 };

/* ---- Operations */

static const netobj_parameter lookup_result = {"result", RESULT_ID, NETOBJ_OUT, .type = &netobj_Object_type};
const netobj_operation lookup_operation = {
    .name = "lookup", .parameters = &lookup_result, .parameter_count = 1};

bool operations_match(const netobj_operation *a, const netobj_operation *b) {
    if (a->parameter_count != b->parameter_count || a->role != b->role)
        return false;
    for (size_t i = 0; i < a->parameter_count; i++) {
        const netobj_parameter *one = &a->parameters[i], *other = &b->parameters[i];
        if (one->direction != other->direction || !types_match(one->type, other->type))
            return false;
    }
    return true;
}

const netobj_type *operation_exception(const netobj_operation *operation, const char *name) {
    for (size_t i = 0; i < operation->raise_count; i++)
        if (strcmp(operation->raises[i]->name, name) == 0)
            return operation->raises[i];
    return NULL;
}

const netobj_parameter *operation_reference_result(const netobj_operation *operation) {
    const netobj_parameter *last =
        operation->parameter_count ? &operation->parameters[operation->parameter_count - 1] : NULL;
    return last && last->id == RESULT_ID && last->type->kind == NETOBJ_KIND_REFERENCE ? last : NULL;
}

/* ---- Arguments */

static size_t padded(size_t size) {
    return (size + alignof(max_align_t) - 1) / alignof(max_align_t) * alignof(max_align_t);
}

bool arguments_open(struct arguments *arguments, const netobj_operation *operation) {
    size_t count = operation->parameter_count;
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += padded(operation->parameters[i].type->size);
    size_t total = size + padded(count * sizeof(netobj_member)) + count * sizeof(void *);
    arguments->operation = operation;
    arguments->size = size;
    arguments->lent = 0;
    arguments->allocation = total > sizeof arguments->room ? malloc(total) : NULL;
    arguments->storage = total > sizeof arguments->room ? arguments->allocation : arguments->room;
    if (!arguments->storage)
        return false;
    memset(arguments->storage, 0, size);
    arguments->members = (void *)(arguments->storage + size);
    arguments->values = (void *)(arguments->storage + total - count * sizeof(void *));
    for (size_t i = 0, offset = 0; i < count; offset += padded(operation->parameters[i++].type->size))
        arguments->values[i] = arguments->storage + offset;
    return true;
}

static bool is_lent(const struct arguments *arguments, size_t i) {
    return i < MOST_LENT && arguments->lent >> i & 1;
}

bool arguments_own(const struct arguments *arguments, size_t i) {
    return arguments->storage && i < arguments->operation->parameter_count && !is_lent(arguments, i) &&
           (uintptr_t)arguments->values[i] - (uintptr_t)arguments->storage < arguments->size;
}

static void close_values(struct arguments *arguments, bool is_locked) {
    const netobj_operation *operation = arguments->operation;
    for (size_t i = 0, offset = 0; arguments->storage && i < operation->parameter_count; i++) {
        const netobj_type *type = operation->parameters[i].type;
        bool owns_any = !type_is_number(type) && !is_lent(arguments, i);
        if (owns_any && is_locked)
            value_discard_locked(type, arguments->storage + offset);
        else if (owns_any)
            value_discard(type, arguments->storage + offset, operation->name);
        offset += padded(type->size);
    }
    if (arguments->allocation)
        free(arguments->allocation);
    arguments->allocation = arguments->storage = NULL;
}

void arguments_close(struct arguments *arguments) {
    close_values(arguments, false);
}

void arguments_close_locked(struct arguments *arguments) {
    close_values(arguments, true);
}

void arguments_clear_inputs(struct arguments *arguments) {
    const netobj_operation *operation = arguments->operation;
    for (size_t i = 0; arguments->storage && i < operation->parameter_count; i++)
        if (operation->parameters[i].direction == NETOBJ_IN && !is_lent(arguments, i))
            value_discard(operation->parameters[i].type, arguments->values[i], operation->name);
}

/* An `inout` is always a copy, for the method to change. */
bool arguments_take(struct arguments *arguments, const netobj_operation *operation, void *const *given,
                    bool copies_all) {
    if (!arguments_open(arguments, operation))
        return false;
    for (size_t i = 0; i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (parameter->direction == NETOBJ_IN && !copies_all)
            arguments->values[i] = given[i];
        else if (parameter->direction & NETOBJ_IN &&
                 !value_copy_rooted(parameter->type, given[i], arguments->values[i]))
            return false;
    }
    return true;
}

/* Returns the items of a sequence as they lie in its field, or none if they must be decoded. */
static struct sequence items_in_place(const netobj_type *type, const struct wire_field *field) {
    struct block block;
    if (field->type == WIRE_BYTES && type_is_bytes(type))
        return (struct sequence){(void *)field->bytes.bytes, field->bytes.size};
    if (field->type == WIRE_BLOCK && block_open(field->bytes, NULL, &block) &&
        block_can_be_lent(&block, type->element))
        return (struct sequence){(void *)block.items, block.count};
    return (struct sequence){0};
}

void arguments_lend(struct arguments *arguments, struct span values) {
    const netobj_operation *operation = arguments->operation;
    for (size_t i = 0; i < operation->parameter_count && i < MOST_LENT; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        const netobj_type *type = parameter->type;
        struct wire_field field;
        if (parameter->direction != NETOBJ_IN || type->kind != NETOBJ_KIND_SEQUENCE || type_is_map(type) ||
            !(type_is_bytes(type) || values.size >= SMALLEST_BLOCK) ||
            !wire_find(values, parameter->id, &field) || !field.id)
            continue;
        struct sequence items = items_in_place(type, &field);
        if (!items.count || (type->length && items.count > type->length))
            continue;
        memcpy(arguments->values[i], &items, sizeof items);
        arguments->lent |= (uint64_t)1 << i;
    }
}

netobj_type arguments_as_struct(struct arguments *arguments, netobj_direction direction) {
    const netobj_operation *operation = arguments->operation;
    netobj_type type = {NETOBJ_TABLE_VERSION,          NETOBJ_KIND_STRUCT,  operation->name, arguments->size,
                        .members = arguments->members, .has_defaults = true};
    for (size_t i = 0, offset = 0; i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (parameter->direction & direction && !is_lent(arguments, i))
            arguments->members[type.member_count++] =
                (netobj_member){parameter->name, parameter->id, offset, .type = parameter->type,
                                .default_value = parameter->default_value};
        offset += padded(parameter->type->size);
    }
    return type;
}

struct handle *arguments_result(const struct arguments *arguments) {
    const netobj_operation *operation = arguments->operation;
    return operation_reference_result(operation)
               ? value_load_pointer(arguments->values[operation->parameter_count - 1])
               : NULL;
}

bool inputs_check(netobj_space *space, const netobj_operation *operation, void *const *given,
                  struct findings *findings, struct fault *fault) {
    struct inspection inspection;
    inspection_start(&inspection, space, fault);
    for (size_t i = 0; i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (!(parameter->direction & NETOBJ_IN))
            continue;
        if (!given[i])
            return fault_set(fault, NETOBJ_INVALID, "%s is NULL", parameter->name);
        if (!type_is_any_bits(parameter->type) && !value_check(parameter->type, given[i], &inspection.check))
            return fault_within(fault, parameter->name);
    }
    *findings =
        (struct findings){inspection.check.saw_null_string, inspection.saw_promise, inspection.saw_unsettled};
    return true;
}

void outputs_deliver(struct arguments *arguments, void *const *given) {
    const netobj_operation *operation = arguments->operation;
    for (size_t i = 0; given && i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (!(parameter->direction & NETOBJ_OUT) || !given[i])
            continue;
        if (type_is_number(parameter->type)) {
            value_store_number(parameter->type, given[i],
                               value_load_number(parameter->type, arguments->values[i]));
            continue;
        }
        if (parameter->direction == NETOBJ_INOUT)
            netobj_stub_clear(parameter->type, given[i]);
        memcpy(given[i], arguments->values[i], parameter->type->size);
        memset(arguments->values[i], 0, parameter->type->size);
    }
}

void outputs_zero(const netobj_operation *operation, void *const *given) {
    for (size_t i = 0; given && i < operation->parameter_count; i++)
        if (operation->parameters[i].direction == NETOBJ_OUT && given[i])
            memset(given[i], 0, operation->parameters[i].type->size);
}
