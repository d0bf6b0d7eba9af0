/* These helpers build the inspector's answers. */
#include "runtime/inspect/internal.h"

#include <string.h>

char *copy_text(const char *text, size_t length, bool *failed) {
    char *copy = strndup(text, length);
    *failed |= !copy;
    return copy;
}

char *copy_id(gc_SpaceId id, bool *failed) {
    char text[ID_TEXT_SIZE];
    id_write(id, text);
    return copy_text(text, sizeof text, failed);
}

char *copy_type(const struct handle *handle, bool *failed) {
    return copy_text(handle->lineage, lineage_name_length(handle->lineage), failed);
}

netobj_Inspector_Key copy_key(const struct gc_object *object, bool *failed) {
    return (netobj_Inspector_Key){object->owner ? copy_id(object->owner->id, failed) : NULL, object->index};
}

void tally_add(struct tally *tally, const char *lineage, uint64_t objects, uint64_t surrogates) {
    size_t length = lineage_name_length(lineage);
    size_t position = as_position(dict_get(&tally->positions, lineage, length));
    if (!position) {
        position = tally->counts.count + 1;
        if (!ARRAY_RESERVE(&tally->counts, 1) ||
            !dict_put(&tally->positions, lineage, length, as_value(position))) {
            tally->failed = true;
            return;
        }
        tally->counts.items[tally->counts.count++] =
            (netobj_Inspector_TypeCount){.type = copy_text(lineage, length, &tally->failed)};
    }
    tally->counts.items[position - 1].objects += objects;
    tally->counts.items[position - 1].surrogates += surrogates;
}

bool tally_finish(struct tally *tally, netobj_Inspector_TypeCount_seq *counts) {
    *counts = (netobj_Inspector_TypeCount_seq){tally->counts.items, tally->counts.count};
    dict_free(&tally->positions, NULL);
    return !tally->failed;
}
