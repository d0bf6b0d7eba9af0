#include "rpc/encoding.h"
#include "runtime/connections/connections.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_OPERATIONS = 1024, LONGEST_NAMES = 400 };

static bool has_room(const operation_list *list, const char *declarer, const char *name) {
    return list->count < MOST_OPERATIONS && strlen(declarer) + strlen(name) <= LONGEST_NAMES;
}

/* Returns NULL if memory ran out. */
static struct named_operation *append(operation_list *list, const char *declarer, const char *name) {
    size_t declarer_size = strlen(declarer) + 1, name_size = strlen(name) + 1;
    struct named_operation *named =
        ARRAY_RESERVE(list, 1) ? calloc(1, sizeof *named + declarer_size + name_size) : NULL;
    if (!named)
        return NULL;
    memcpy(named->declarer, declarer, declarer_size);
    named->name = memcpy(named->declarer + declarer_size, name, name_size);
    list->items[list->count++] = named;
    named->number = (uint32_t)list->count;
    return named;
}

/* The names are compared, since another plug-in's tables may have come to lie at the same address. */
uint32_t operation_number(struct session *session, const netobj_interface *declarer,
                          const netobj_operation *operation) {
    struct operation_table *table = &session->operations;
    struct named_operation *named = map_get(&table->ours_by_address, (uintptr_t)operation);
    if (named && strcmp(named->name, operation->name) == 0 && strcmp(named->declarer, declarer->name) == 0)
        return named->number;
    if (!has_room(&table->ours, declarer->name, operation->name) ||
        !(named = append(&table->ours, declarer->name, operation->name)))
        return 0;
    map_put(&table->ours_by_address, (uintptr_t)operation, named); /* Without memory it is announced again. */
    uint8_t room[2 * LONGEST_NAMES];
    struct buffer body = BUFFER_IN(room);
    encode_members(&(struct encoder){.out = &body}, &wire_Operation_type,
                   &(wire_Operation){named->declarer, (char *)named->name});
    outbox_add_control(&session->sender.outbox, FRAME_OPERATION, buffer_span(&body));
    return named->number;
}

bool operation_table_add(struct operation_table *table, struct span announcement, struct fault *fault) {
    wire_Operation names;
    if (!decode_members(&(struct decoder){.fault = fault}, &wire_Operation_type, announcement, &names))
        return false;
    bool ok =
        has_room(&table->theirs, names.declarer, names.name)
            ? append(&table->theirs, names.declarer, names.name) || fault_no_memory(fault)
            : fault_set(fault, NETOBJ_PROTOCOL,
                        "malformed frame: it numbers over %d operations, or its names are over %d bytes",
                        MOST_OPERATIONS, LONGEST_NAMES);
    value_clear(&wire_Operation_type, &names);
    return ok;
}

static void free_list(operation_list *list) {
    while (list->count)
        free(list->items[--list->count]);
    free(list->items);
}

void operation_table_free(struct operation_table *table) {
    free_list(&table->ours);
    free_list(&table->theirs);
    map_free(&table->ours_by_address);
}
