/* Values of any type
 *
 * A netobj_any is IDL's `any`. It holds one encoded value with the name of its type, so a program can store
 * it and pass it on without knowing that type. The references in it are roots or links, like those in any
 * other value.
 *
 * A zeroed netobj_any is empty. Several threads may read one at once, while none changes it. No function in
 * this header blocks. */
#ifndef NETOBJ_ANY_H
#define NETOBJ_ANY_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A program may read the member `type`, and leaves the other members to the functions below. Generated
 * structs hold a netobj_any by value, so its layout never changes. */
typedef struct netobj_any {
    char *type; /* "int32", "bank::Payment"; NULL or "" if it is empty */
    struct {
        uint8_t *items;
        size_t count;
    } encoded;
    struct {
        netobj_object **items;
        size_t count;
    } references;
} netobj_any;

/* Makes `*any` hold a copy of the value. The caller clears it with netobj_any_clear. The function does not
 * clear what `*any` held before. `type` is a generated T_type or a built-in type. `value` is the address of
 * the value, even for a string or a handle.
 *
 * The function fails if the value is not valid for its type, and with NETOBJ_LIMIT if it is too large for any
 * message. */
NETOBJ_API netobj_error *netobj_any_pack(const netobj_type *type, const void *value, netobj_any *any);

/* Writes a copy of the value at the address `value`. The caller owns the copy, and `any` stays as it was. The
 * function fails with NETOBJ_WRONG_TYPE if `any` holds another type. */
NETOBJ_API netobj_error *netobj_any_unpack(const netobj_any *any, const netobj_type *type, void *value);

/* Returns whether `any` holds a value of that type. The function compares the names of the types. */
NETOBJ_API bool netobj_any_holds(const netobj_any *any, const netobj_type *type);

/* Frees the value's memory, releases its references, and leaves `*any` empty. The function cannot fail. */
NETOBJ_API void netobj_any_clear(netobj_any *any);

/* Makes a deep copy, which the caller clears with netobj_any_clear. The function fails only if an argument is
 * NULL or memory ran out. */
NETOBJ_API netobj_error *netobj_any_copy(const netobj_any *any, netobj_any *copy);

/* These tables describe the types that IDL has built in. */
NETOBJ_API extern const netobj_type netobj_any_type, netobj_Object_type, netobj_boolean_type,
    netobj_char_type, netobj_wchar_type, netobj_int8_type, netobj_uint8_type, netobj_int16_type,
    netobj_uint16_type, netobj_int32_type, netobj_uint32_type, netobj_int64_type, netobj_uint64_type,
    netobj_float_type, netobj_double_type, netobj_long_double_type, netobj_string_type, netobj_wstring_type;
#define netobj_octet_type netobj_uint8_type

#ifdef __cplusplus
}
#endif

#endif
