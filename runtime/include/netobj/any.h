/* IDL's `any`: a value of whichever type, with that type's name.
 *
 * It holds the value encoded, so a program can store it and pass it on without knowing the type. The
 * references in it are roots or links like those of any other value. Zeroed is empty. Several threads may
 * read one at once, while none changes it. */
#ifndef NETOBJ_ANY_H
#define NETOBJ_ANY_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A program may read `type`, and leaves the rest to the functions below. Generated structs hold it by
 * value, so its layout never changes. */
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

/* Makes `any` hold a copy of the value. It is an output: what it held before is not cleared. `type` is a
 * generated T_type or one of those below, and `value` is the address of the value, for a string or a handle
 * too. */
NETOBJ_API netobj_error *netobj_any_pack(const netobj_type *type, const void *value, netobj_any *any);

/* Gives the caller a copy of the value, or NETOBJ_WRONG_TYPE if it has another type. */
NETOBJ_API netobj_error *netobj_any_unpack(const netobj_any *any, const netobj_type *type, void *value);

/* Whether its value has that type. */
NETOBJ_API bool netobj_any_holds(const netobj_any *any, const netobj_type *type);

/* Frees its memory, releases its references, and leaves it empty. */
NETOBJ_API void netobj_any_clear(netobj_any *any);

/* A deep copy, for netobj_any_clear. */
NETOBJ_API netobj_error *netobj_any_copy(const netobj_any *any, netobj_any *copy);

/* The types that IDL has built in. */
NETOBJ_API extern const netobj_type netobj_any_type, netobj_Object_type, netobj_boolean_type,
    netobj_char_type, netobj_wchar_type, netobj_int8_type, netobj_uint8_type, netobj_int16_type,
    netobj_uint16_type, netobj_int32_type, netobj_uint32_type, netobj_int64_type, netobj_uint64_type,
    netobj_float_type, netobj_double_type, netobj_long_double_type, netobj_string_type, netobj_wstring_type;
#define netobj_octet_type netobj_uint8_type

#ifdef __cplusplus
}
#endif

#endif
