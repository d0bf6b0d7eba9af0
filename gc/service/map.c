/* The map of the paper's figure 1. A key's value only rises, and a deletion is above every value. */
#include "gc/service/internal.h"

#define SIGN ((uint64_t)1 << 63)

bool map_enter(struct service *service, const char *key, int64_t value, service_Timestamp seen) {
    struct timestamp theirs;
    timestamp_set(&theirs, seen);
    if (seen.count && !timestamp_covers(&theirs, timestamp_view(&service->trimmed)) &&
        !replica_find(service, service_Table_MAP, key))
        return false;
    replica_update(service, (service_Record){.key = (char *)key,
                                             .rank = (uint64_t)value ^ SIGN,
                                             .value.kind = service_Table_MAP});
    return true;
}

void map_delete(struct service *service, const char *key) {
    replica_update(service, (service_Record){.key = (char *)key,
                                             .rank = UINT64_MAX,
                                             .is_deleted = true,
                                             .value.kind = service_Table_MAP});
}

bool map_lookup(struct service *service, const char *key, int64_t *value) {
    const struct entry *entry = replica_vouch_for(service, replica_find(service, service_Table_MAP, key));
    bool is_found = entry && !entry->record.is_deleted;
    *value = is_found ? (int64_t)(entry->record.rank ^ SIGN) : 0;
    return is_found;
}
