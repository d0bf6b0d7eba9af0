/* An intrusive, circular, doubly linked list. A head and a node are the same type. A node that is in no list
 * is zeroed; a head needs list_init. */
#ifndef BASE_LIST_H
#define BASE_LIST_H

#include <stdbool.h>
#include <stddef.h>

struct list {
    struct list *prev, *next;
};

#define CONTAINER_OF(pointer, type, member) ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* The first item, or NULL. */
#define LIST_FIRST_ITEM(head, type, member) \
    (list_is_empty(head) ? NULL : CONTAINER_OF((head)->next, type, member))

/* Visits each item. The body may remove or free the current item, and no other. */
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are declared
#define LIST_EACH(type, item, head, member)                                                            \
    for (type *item = list_item_after((head), (head), offsetof(type, member)), *item##_next = NULL;    \
         item && (item##_next = list_item_after((head), &item->member, offsetof(type, member)), true); \
         item = item##_next)
// NOLINTEND(bugprone-macro-parentheses)

static inline void *list_item_after(const struct list *head, const struct list *node, size_t offset) {
    return node->next == head ? NULL : (char *)node->next - offset;
}

static inline void list_init(struct list *head) {
    head->prev = head->next = head;
}

static inline bool list_is_empty(const struct list *head) {
    return head->next == head;
}

static inline bool list_is_linked(const struct list *node) {
    return node->next != NULL;
}

/* Does nothing if the node is in no list. */
static inline void list_remove(struct list *node) {
    if (!list_is_linked(node))
        return;
    node->prev->next = node->next;
    node->next->prev = node->prev;
    node->prev = node->next = NULL;
}

/* Puts the node last, taking it out of the list that it was in. */
static inline void list_append(struct list *head, struct list *node) {
    list_remove(node);
    node->prev = head->prev;
    node->next = head;
    head->prev->next = node;
    head->prev = node;
}

/* Moves all of `from` to the end of `head`. */
static inline void list_splice(struct list *head, struct list *from) {
    if (list_is_empty(from))
        return;
    from->next->prev = head->prev;
    head->prev->next = from->next;
    from->prev->next = head;
    head->prev = from->prev;
    list_init(from);
}

#endif
