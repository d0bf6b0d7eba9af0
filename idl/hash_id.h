/* The member ids of @hashid and @autoid(HASH). */
#ifndef IDL_HASH_ID_H
#define IDL_HASH_ID_H

#include <stdint.h>

/* The id that DDS-XTypes gives a name: the first four bytes of its MD5, little-endian, cut to 28 bits. */
uint32_t idl_hash_id(const char *name);

#endif
