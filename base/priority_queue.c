#include "base/priority_queue.h"

#include <stddef.h>

/* Makes one of two trees the first child of the other, and returns the root. Either may be NULL. */
static struct priority_entry *meld(struct priority_entry *a, struct priority_entry *b) {
    if (!a || !b)
        return a ? a : b;
    struct priority_entry *root = b->key < a->key ? b : a, *child = root == a ? b : a;
    child->before = root;
    child->next = root->child;
    if (child->next)
        child->next->before = child;
    root->child = child;
    return root;
}

/* Melds siblings in pairs, and then the pairs from last to first. That order keeps the tree shallow. */
static struct priority_entry *meld_siblings(struct priority_entry *first) {
    struct priority_entry *pairs = NULL, *root = NULL;
    while (first) {
        struct priority_entry *second = first->next, *rest = second ? second->next : NULL;
        struct priority_entry *pair = meld(first, second);
        pair->next = pairs;
        pairs = pair;
        first = rest;
    }
    while (pairs) {
        struct priority_entry *pair = pairs;
        pairs = pair->next;
        root = meld(root, pair);
    }
    return root;
}

void priority_queue_add(struct priority_entry **queue, struct priority_entry *entry, uint64_t key) {
    *entry = (struct priority_entry){.key = key};
    *queue = meld(*queue, entry);
}

void priority_queue_remove(struct priority_entry **queue, struct priority_entry *entry) {
    struct priority_entry *children = meld_siblings(entry->child);
    if (entry == *queue) {
        *queue = children;
        if (children)
            children->before = NULL;
        return;
    }
    *(entry->before->child == entry ? &entry->before->child : &entry->before->next) = entry->next;
    if (entry->next)
        entry->next->before = entry->before;
    *queue = meld(*queue, children);
}
