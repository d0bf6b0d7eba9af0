/* The first call of an operation on a session sends the operation's names, and later calls send only a
 * number. The lock of the session's poller guards the tables of these numbers. */
#ifndef RUNTIME_CONNECTIONS_OPERATIONS_H
#define RUNTIME_CONNECTIONS_OPERATIONS_H

#include "base/array.h"
#include "base/fault.h"
#include "base/map.h"

#include <netobj/stubs.h>

struct session;

/* The names never change, and last as long as the session. */
struct named_operation {
    uint32_t number;
    size_t part, position; /* The owner last found the operation here, and looks here first. */
    const char *name;
    char declarer[];
};

typedef ARRAY(struct named_operation *) operation_list;

/* A zeroed table is empty. */
struct operation_table {
    operation_list ours, theirs; /* The position of each is its number less 1. */
    struct map ours_by_address;
};

/* Returns the operation's number, and announces a new one. Returns 0 if the call must carry the names. */
uint32_t operation_number(struct session *session, const netobj_interface *declarer,
                          const netobj_operation *operation);

/* Takes the other side's announcement of a number. */
bool operation_table_add(struct operation_table *table, struct span announcement, struct fault *fault);

/* Returns the operation that the other side has given the number, or NULL. */
static inline struct named_operation *operation_numbered(const struct operation_table *table,
                                                         uint32_t number) {
    return number && number <= table->theirs.count ? table->theirs.items[number - 1] : NULL;
}

void operation_table_free(struct operation_table *table);

#endif
