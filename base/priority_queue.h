/* An intrusive priority queue, as a pairing heap. It allocates nothing, so no operation can fail. A queue is
 * a pointer to its first entry, and is NULL when it is empty. Entries with equal keys come in any order. */
#ifndef BASE_PRIORITY_QUEUE_H
#define BASE_PRIORITY_QUEUE_H

#include <stdint.h>

struct priority_entry {
    uint64_t key; /* The entry with the lowest key is first. */
    struct priority_entry *child, *next;
    struct priority_entry
        *before; /* This is the previous sibling or the parent. It is NULL for the first entry. */
};

/* Adds an entry that is in no queue. */
void priority_queue_add(struct priority_entry **queue, struct priority_entry *entry, uint64_t key);

/* Removes an entry from anywhere in its queue. */
void priority_queue_remove(struct priority_entry **queue, struct priority_entry *entry);

#endif
