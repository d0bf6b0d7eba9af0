#include "base/layout.h"

const netobj_member *value_selected(const netobj_type *type, const void *value) {
    const netobj_member *discriminator = &type->members[0];
    uint64_t label = value_load_number(discriminator->type, (const char *)value + discriminator->offset);
    const netobj_member *fallback = NULL;
    for (const netobj_member *member = discriminator + 1; member < type->members + type->member_count;
         member++) {
        for (size_t i = 0; i < member->label_count; i++)
            if ((uint64_t)member->labels[i] == label)
                return member;
        if (member->is_default)
            fallback = member;
    }
    return fallback;
}

const netobj_parameter *operation_stream(const netobj_operation *operation, netobj_direction direction) {
    for (size_t i = 0; i < operation->parameter_count; i++)
        if (operation->parameters[i].direction == direction && type_is_stream(operation->parameters[i].type))
            return &operation->parameters[i];
    return NULL;
}

void pieces_join(const char *const *pieces, size_t size, struct buffer *whole) {
    for (size_t at = 0; at < size; at += NETOBJ_PIECE_SIZE)
        buffer_append(whole, *pieces++, size - at < NETOBJ_PIECE_SIZE ? size - at : NETOBJ_PIECE_SIZE);
}
