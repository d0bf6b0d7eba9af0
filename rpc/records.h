/* Encodes and decodes lists of records, which are structs of nothing but numbers. The tables are read once
 * for the whole list, and the bytes are the same as for any struct. */
#ifndef RPC_RECORDS_H
#define RPC_RECORDS_H

#include "rpc/encoding.h"

/* Within these limits, a record's size and each of its keys take one byte. */
enum { MOST_RECORD_FIELDS = 11, HIGHEST_RECORD_ID = 15 };

struct record_plan {
    size_t count;
    struct record_field {
        const netobj_type *type;
        uint16_t offset;
        uint8_t key, form;
    } fields[MOST_RECORD_FIELDS];
};

/* Fills in the plan. Returns false if the type is not a record. */
bool record_plan(const netobj_type *type, struct record_plan *plan);

/* Writes each record as an entry of the field `id`. It reserves room for the worst case, so pass only a
 * few. */
void records_encode(struct buffer *out, uint32_t id, const struct record_plan *plan, struct sequence list,
                    size_t size);

/* Decodes into a zeroed record. Returns false unless the fields are in order, known and in range. The general
 * decoder then reads the record again, and reports any error. */
bool record_decode(const struct record_plan *plan, struct span in, char *record);

#endif
