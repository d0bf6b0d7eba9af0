/* Each space has one record, with all its names, which only it writes. So updates never conflict, and it is a
 * lookup that chooses among the claims on a name. */
#include "gc/service/internal.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int compare_name(const void *name, const void *claim) {
    return strcmp(name, ((const service_Claim *)claim)->name);
}

const service_Claim *names_look_up(const struct service *service, const char *name, const char **space) {
    const service_Claim *best = NULL;
    LIST_EACH (struct entry, entry, (struct list *)&service->tables[service_Table_NAMES], table_node) {
        const service_Presence *presence = &entry->record.value.presence;
        const service_Claim *claim =
            presence->claims.count
                ? bsearch(name, presence->claims.items, presence->claims.count, sizeof *claim, compare_name)
                : NULL;
        if (claim && (!best || claim->order > best->order ||
                      (claim->order == best->order && strcmp(entry->record.key, *space) > 0))) {
            best = claim;
            *space = entry->record.key;
        }
    }
    return best;
}

/* It is above that of any claim which the replica or the space may have seen. */
static uint64_t next_order(const struct service *service, const service_Presence *presence,
                           service_Timestamp seen) {
    struct timestamp both = service->now;
    uint64_t order = 0;
    const char *space;
    timestamp_merge(&both, seen);
    for (size_t i = 0; i < both.count; i++)
        order += both.parts[i].count;
    for (const service_Claim *claim = presence->claims.items;
         claim && claim < presence->claims.items + presence->claims.count; claim++) {
        const service_Claim *rival = claim->order ? NULL : names_look_up(service, claim->name, &space);
        order = rival && rival->order > order ? rival->order : order;
    }
    return order + (order < UINT64_MAX);
}

uint64_t names_renew(struct service *service, gc_SpaceId space, uint64_t number, service_Presence *presence,
                     service_Timestamp seen) {
    char key[KEY_SIZE];
    uint64_t order = next_order(service, presence, seen);
    for (size_t i = 0; i < presence->claims.count; i++)
        if (!presence->claims.items[i].order)
            presence->claims.items[i].order = order;
    id_write(space, key);
    replica_update(
        service,
        (service_Record){.key = key,
                         .rank = number,
                         .is_deleted = !presence->lease_ms,
                         .value = {service_Table_NAMES,
                                   .presence = presence->lease_ms ? *presence : (service_Presence){0}}});
    return order;
}

/* A renewal that was made elsewhere may take a tick to get here. */
void names_lapse(struct service *service) {
    LIST_EACH (struct entry, entry, &service->tables[service_Table_NAMES], table_node) {
        gc_ms silence =
            service->clock -
            (entry->heard_at > service->in_touch_since ? entry->heard_at : service->in_touch_since);
        if (silence > TICK_MS && silence - TICK_MS > entry->record.value.presence.lease_ms)
            replica_delete(service, entry);
    }
}
