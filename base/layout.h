/* Reading and writing the parts of a value, by its type's table, and the parts of other tables. */
#ifndef BASE_LAYOUT_H
#define BASE_LAYOUT_H

#include "base/buffer.h"

#include <netobj/tables.h>
#include <string.h>

/* The field numbers of an operation's result, and of the value that a setter takes. */
enum { RESULT_ID = 1, VALUE_ID = 2 };

/* The layout of every generated sequence. */
struct sequence {
    void *items;
    size_t count;
};

/* Values are read and written with memcpy, since their real C types are not known here. */
#define VALUE_LOAD(c_type, value) (*(c_type *)memcpy(&(c_type){0}, value, sizeof(c_type)))

/* A number's bits, sign-extended if it is signed. */
static inline uint64_t value_load_number(const netobj_type *type, const void *value) {
    if (type->size == 8)
        return VALUE_LOAD(uint64_t, value);
    uint64_t bits = type->size == 4   ? VALUE_LOAD(uint32_t, value)
                    : type->size == 1 ? VALUE_LOAD(uint8_t, value)
                                      : VALUE_LOAD(uint16_t, value);
    if (type->kind != NETOBJ_KIND_SIGNED && type->kind != NETOBJ_KIND_ENUM)
        return bits;
    uint64_t sign = (uint64_t)1 << (8 * type->size - 1);
    return (bits ^ sign) - sign;
}

static inline void value_store_number(const netobj_type *type, void *value, uint64_t bits) {
    switch (type->size) {
    case 1: memcpy(value, &(uint8_t){(uint8_t)bits}, 1); break;
    case 2: memcpy(value, &(uint16_t){(uint16_t)bits}, 2); break;
    case 4: memcpy(value, &(uint32_t){(uint32_t)bits}, 4); break;
    default: memcpy(value, &bits, 8);
    }
}

static inline void *value_load_pointer(const void *value) {
    return VALUE_LOAD(void *, value);
}

static inline void value_store_pointer(void *value, const void *pointer) {
    memcpy(value, &pointer, sizeof pointer);
}

/* The items of a sequence or an array. */
static inline struct sequence value_items(const netobj_type *type, const void *value) {
    return type->kind == NETOBJ_KIND_SEQUENCE ? VALUE_LOAD(struct sequence, value)
                                              : (struct sequence){(void *)value, type->length};
}

/* Whether the type is a map, and not any other sequence. */
static inline bool type_is_map(const netobj_type *type) {
    const netobj_type_more *more = type->kind == NETOBJ_KIND_SEQUENCE ? type->element->more : NULL;
    return more && more->is_map_entry;
}

/* Whether the type is a stream, and not any other reference. */
static inline bool type_is_stream(const netobj_type *type) {
    return type->kind == NETOBJ_KIND_REFERENCE && type->element;
}

/* The operation's stream that goes in that direction, or NULL. It has at most one. */
const netobj_parameter *operation_stream(const netobj_operation *operation, netobj_direction direction);

/* The member that a union's discriminator selects, or NULL. */
const netobj_member *value_selected(const netobj_type *type, const void *value);

/* Appends what a netobj_file has in pieces. */
void pieces_join(const char *const *pieces, size_t size, struct buffer *whole);

#endif
