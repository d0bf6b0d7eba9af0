/* Lists of records, which are structs of nothing but numbers. The tables are read once for the whole list,
 * and the bytes are the same as for any struct. */
#ifndef RPC_RECORDS_H
#define RPC_RECORDS_H

#include "rpc/encoding.h"

/* So that its size and each of its keys take one byte. */
enum { MOST_RECORD_FIELDS = 11, HIGHEST_RECORD_ID = 15 };

struct record_plan {
    size_t count;
    struct record_field {
        const netobj_type *type;
        uint16_t offset;
        uint8_t key, form;
    } fields[MOST_RECORD_FIELDS];
};

/* False if the type is no record. */
bool record_plan(const netobj_type *type, struct record_plan *plan);

/* Writes each as an entry of the field `id`. It reserves room for the worst case, so give it a few at
 * a time. */
void records_encode(struct buffer *out, uint32_t id, const struct record_plan *plan, struct sequence list,
                    size_t size);

/* Into a zeroed record. False unless the fields are in order, known and in range: the decoder then reads it
 * again, and finds out what is the matter, if anything. */
bool record_decode(const struct record_plan *plan, struct span in, char *record);

#endif
