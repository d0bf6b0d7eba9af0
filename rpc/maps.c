/* Duplicates are found by sorting the encoded keys. That works for every type, and takes no longer for keys
 * that an attacker chose. */
#include "rpc/maps.h"

#include "rpc/encoding.h"
#include "rpc/types.h"
#include "rpc/walk.h"

#include <stdlib.h>
#include <string.h>

struct key {
    uint32_t start, size; /* These locate the key among the encoded keys. */
    uint32_t position;    /* This is the entry's index in the map. */
};

static void put_address(struct encoder *encoder, void *reference) {
    buffer_append(encoder->out, &reference, sizeof reference);
}

static int compare_bytes(const struct key *a, const struct key *b, const struct buffer *encoded) {
    if (a->size != b->size)
        return a->size < b->size ? -1 : 1;
    return a->size ? memcmp(encoded->bytes + a->start, encoded->bytes + b->start, a->size) : 0;
}

static int compare_keys(const void *one, const void *other, void *encoded) {
    const struct key *a = one, *b = other;
    int order = compare_bytes(a, b, encoded);
    return order ? order : (a->position > b->position) - (a->position < b->position);
}

/* Sets the flag of each entry whose key comes again later. Returns false if memory ran out. */
static bool find_replaced(const netobj_type *entry, struct sequence map, bool *is_replaced) {
    struct buffer encoded = {0};
    struct encoder encoder = {.out = &encoded, .put_reference = put_address};
    struct key *keys = calloc(map.count, sizeof *keys);
    for (uint32_t i = 0; keys && i < map.count && !encoder.too_large; i++) {
        size_t start = encoded.size;
        encode_field(&encoder, 1, entry->members[0].type, (char *)map.items + i * entry->size);
        keys[i] = (struct key){(uint32_t)start, (uint32_t)(encoded.size - start), i};
        encoder.too_large |= encoded.size > LARGEST_MESSAGE;
    }
    bool ok = keys && !encoded.failed && !encoder.too_large;
    if (ok)
        qsort_r(keys, map.count, sizeof *keys, compare_keys, &encoded);
    for (size_t i = 1; ok && i < map.count; i++)
        is_replaced[keys[i - 1].position] = compare_bytes(&keys[i - 1], &keys[i], &encoded) == 0;
    free(keys);
    buffer_free(&encoded);
    return ok;
}

/* The references in a dropped entry need no release: a decoded value holds none until its user retains it. */
static bool drop_replaced_entries(const netobj_type *type, void *value) {
    const netobj_type *entry = type->element;
    struct sequence map = value_items(type, value), kept = {map.items, 0};
    if (map.count < 2)
        return true;
    bool *is_replaced = calloc(map.count, sizeof *is_replaced);
    bool ok = is_replaced && find_replaced(entry, map, is_replaced);
    for (size_t i = 0; ok && i < map.count; i++) {
        char *item = (char *)map.items + i * entry->size;
        if (is_replaced[i])
            value_clear(entry, item);
        else
            memmove((char *)kept.items + kept.count++ * entry->size, item, entry->size);
    }
    if (ok)
        memcpy(value, &kept, sizeof kept);
    free(is_replaced);
    return ok;
}

bool maps_deduplicate(const netobj_type *type, void *value) {
    bool ok;
    struct walk walk;
    walk_start(&walk, type, value);
    do
        ok = (!type_is_map(walk.type) || drop_replaced_entries(walk.type, walk.value)) && walk_enter(&walk);
    while (ok && walk_next(&walk));
    walk_stop(&walk);
    return ok;
}
