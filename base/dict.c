#include "base/dict.h"

#include <stdlib.h>
#include <string.h>

struct entry {
    struct entry *next;
    void *value;
    size_t key_size;
    unsigned char key[];
};

/* FNV-1a. A peer may choose the keys, so it starts from an address that differs in each process. */
static uint64_t hash_of(const unsigned char *key, size_t size) {
    static const char anchor;
    uint64_t hash = 0xcbf29ce484222325U * ((uintptr_t)&anchor | 1);
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ key[i]) * 0x100000001b3U;
    return hash;
}

/* The link that points at the key's entry, or at the end of the chain. */
static struct entry **find(struct entry **link, const void *key, size_t size) {
    while (*link && ((*link)->key_size != size || memcmp((*link)->key, key, size) != 0))
        link = &(*link)->next;
    return link;
}

void *dict_get(const struct dict *dict, const void *key, size_t key_size) {
    struct entry *chain = map_get(&dict->chains, hash_of(key, key_size));
    struct entry *entry = *find(&chain, key, key_size);
    return entry ? entry->value : NULL;
}

bool dict_put(struct dict *dict, const void *key, size_t key_size, void *value) {
    uint64_t hash = hash_of(key, key_size);
    struct entry *chain = map_get(&dict->chains, hash);
    struct entry *entry = *find(&chain, key, key_size);
    if (!entry) {
        entry = malloc(sizeof *entry + key_size);
        if (!entry || !map_put(&dict->chains, hash, entry)) {
            free(entry);
            return false;
        }
        entry->next = chain;
        entry->key_size = key_size;
        memcpy(entry->key, key, key_size);
    }
    entry->value = value;
    return true;
}

void *dict_remove(struct dict *dict, const void *key, size_t key_size) {
    uint64_t hash = hash_of(key, key_size);
    struct entry *chain = map_get(&dict->chains, hash);
    struct entry **link = find(&chain, key, key_size);
    struct entry *entry = *link;
    if (!entry)
        return NULL;
    *link = entry->next;
    if (chain)
        map_put(&dict->chains, hash, chain);
    else
        map_remove(&dict->chains, hash);
    void *value = entry->value;
    free(entry);
    return value;
}

bool dict_remove_value(struct dict *dict, const void *value) {
    size_t cursor = 0;
    for (struct entry *entry; (entry = map_next(&dict->chains, &cursor));)
        for (; entry; entry = entry->next)
            if (entry->value == value)
                return dict_remove(dict, entry->key, entry->key_size) != NULL;
    return false;
}

void dict_each(const struct dict *dict,
               void (*visit)(void *context, const void *key, size_t key_size, void *value), void *context) {
    size_t cursor = 0;
    for (struct entry *entry; (entry = map_next(&dict->chains, &cursor));)
        for (; entry; entry = entry->next)
            visit(context, entry->key, entry->key_size, entry->value);
}

void dict_free(struct dict *dict, void (*dispose)(void *value)) {
    size_t cursor = 0;
    for (struct entry *entry; (entry = map_next(&dict->chains, &cursor));) {
        while (entry) {
            struct entry *next = entry->next;
            if (dispose)
                dispose(entry->value);
            free(entry);
            entry = next;
        }
    }
    map_free(&dict->chains);
}
