/* Copying a record into one block. It is walked twice: to measure it, and to fill the block. */
#include "gc/service/internal.h"

#include <stdlib.h>
#include <string.h>

struct block {
    char *bytes; /* NULL while measuring */
    size_t size;
};

/* While measuring, it gives the original. */
static void *place(struct block *block, const void *original, size_t size) {
    size_t at = block->size;
    block->size += (size + sizeof(uint64_t) - 1) / sizeof(uint64_t) * sizeof(uint64_t);
    return block->bytes && size ? memcpy(block->bytes + at, original, size) : size ? (void *)original : NULL;
}

static char *place_text(struct block *block, const char *text) {
    return place(block, text ? text : "", text ? strlen(text) + 1 : 1);
}

#define PLACE(block, sequence) \
    ((sequence).items = place(block, (sequence).items, (sequence).count * sizeof *(sequence).items))

static void place_claims(struct block *block, service_Presence *presence) {
    PLACE(block, presence->claims);
    for (size_t i = 0; i < presence->claims.count; i++) {
        service_Claim *claim = &presence->claims.items[i];
        char *name = place_text(block, claim->name), *text = place_text(block, claim->text);
        if (block->bytes)
            *claim = (service_Claim){name, text, claim->order};
    }
}

static service_Record place_parts(struct block *block, service_Record record) {
    service_Value *value = &record.value;
    record.key = place_text(block, record.key);
    PLACE(block, record.follows);
    if (value->kind == service_Table_MEMBERS) {
        value->address = place_text(block, value->address);
    } else if (value->kind == service_Table_NAMES) {
        place_claims(block, &value->presence);
    } else if (value->kind == service_Table_REPORTS) {
        PLACE(block, value->report.acc);
        PLACE(block, value->report.ends);
        PLACE(block, value->report.paths);
        PLACE(block, value->report.trans);
    }
    return record;
}

struct entry *entry_for_record(const service_Record *record) {
    struct block block = {NULL, sizeof(struct entry)};
    place_parts(&block, *record);
    struct entry *entry = malloc(block.size);
    if (entry)
        *entry =
            (struct entry){.size = block.size,
                           .record = place_parts(&(struct block){(char *)entry, sizeof *entry}, *record)};
    return entry;
}
