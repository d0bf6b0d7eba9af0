/* The index: a dict whose keys are an owner's address followed by a name. */
#include "idl/index.h"

#include "base/dict.h"

#include <string.h>

struct idl_index {
    struct idl_arena *arena;
    struct dict entries;
    struct buffer key; /* the last one used */
};

static void dispose_index(void *memory) {
    struct idl_index *index = memory;
    dict_free(&index->entries, NULL);
    buffer_free(&index->key);
}

struct idl_index *idl_index_new(struct idl_arena *arena) {
    struct idl_index *index = idl_allocate_with(arena, sizeof *index, dispose_index);
    index->arena = arena;
    return index;
}

static struct span make_key(struct idl_index *index, const void *owner, const char *name) {
    index->key.size = 0;
    buffer_append(&index->key, &owner, sizeof owner);
    buffer_append(&index->key, name, strlen(name));
    if (index->key.failed)
        idl_fail_no_memory(index->arena);
    return buffer_span(&index->key);
}

void *idl_index_get(struct idl_index *index, const void *owner, const char *name) {
    struct span key = make_key(index, owner, name);
    return dict_get(&index->entries, key.bytes, key.size);
}

void idl_index_put(struct idl_index *index, const void *owner, const char *name, void *value) {
    struct span key = make_key(index, owner, name);
    if (!value)
        dict_remove(&index->entries, key.bytes, key.size);
    else if (!dict_put(&index->entries, key.bytes, key.size, value))
        idl_fail_no_memory(index->arena);
}

bool idl_index_add(struct idl_index *index, const void *owner, const char *name) {
    if (idl_index_get(index, owner, name))
        return false;
    idl_index_put(index, owner, name, index);
    return true;
}
