/* The members are a table like any other, from a writer to its address. Whoever finds a new writer at an
 * address enters it, and seals the one before. So a replica that has lost its disk needs only a new random
 * number. */
#include "gc/service/internal.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { JOINED, SEALED }; /* ranks */

#define EACH_MEMBER(each, service) \
    LIST_EACH (struct entry, each, (struct list *)&(service)->tables[service_Table_MEMBERS], table_node)

static void writer_key(uint64_t writer, char key[KEY_SIZE]) {
    snprintf(key, KEY_SIZE, "%016" PRIx64, writer);
}

static void enter(struct service *service, const char *key, const char *address, uint64_t rank) {
    replica_update(service, (service_Record){.key = (char *)key,
                                             .rank = rank,
                                             .value = {service_Table_MEMBERS, .address = (char *)address}});
}

bool service_is_sealed(const struct service *service, uint64_t writer) {
    char key[KEY_SIZE];
    writer_key(writer, key);
    const struct entry *member = replica_find(service, service_Table_MEMBERS, key);
    return member && member->record.rank != JOINED;
}

/* One of that rank at the address, other than the one with that key. */
static const struct entry *member_at(const struct service *service, const char *address, uint64_t rank,
                                     const char *other_than) {
    EACH_MEMBER (member, service)
        if (member->record.rank == rank && strcmp(member->record.value.address, address) == 0 &&
            strcmp(member->record.key, other_than) != 0)
            return member;
    return NULL;
}

static void seal_all_at(struct service *service, const char *address, const char *other_than) {
    for (const struct entry *member;
         !service->fate && (member = member_at(service, address, JOINED, other_than));)
        enter(service, member->record.key, address, SEALED);
}

void members_meet(struct service *service, const struct neighbour *neighbour, uint64_t writer) {
    char key[KEY_SIZE];
    writer_key(writer, key);
    enter(service, key, neighbour->address, JOINED);
    seal_all_at(service, neighbour->address, key);
}

static bool is_own(const struct service *service, const struct entry *member) {
    return member && strtoull(member->record.key, NULL, 16) == service->writer;
}

/* One that nobody has met has its address for a key. */
bool service_retire(struct service *service, const char *address) {
    bool is_known = member_at(service, address, JOINED, "") || member_at(service, address, SEALED, "");
    bool is_self = is_own(service, member_at(service, address, JOINED, ""));
    for (size_t i = 0; i < service->neighbour_count; i++) {
        if (strcmp(service->neighbours[i].address, address) != 0)
            continue;
        is_self = is_self || service->neighbours[i].writer == service->writer;
        if (!is_known && !is_self)
            enter(service, address, address, SEALED);
        is_known = true;
    }
    if (is_known && !is_self)
        seal_all_at(service, address, "");
    return is_known && !is_self;
}

void members_on_change(struct service *service) {
    if (service_is_sealed(service, service->writer))
        service->fate = SERVICE_SEALED;
    for (struct neighbour *each = service->neighbours; each < service->neighbours + service->neighbour_count;
         each++)
        each->is_retired =
            member_at(service, each->address, SEALED, "") && !member_at(service, each->address, JOINED, "");
}

bool members_are_neighbours(const struct service *service) {
    EACH_MEMBER (member, service) {
        uint64_t writer = strtoull(member->record.key, NULL, 16);
        bool is_found = member->record.rank != JOINED || writer == service->writer;
        for (size_t i = 0; i < service->neighbour_count; i++)
            is_found = is_found || service->neighbours[i].writer == writer;
        if (!is_found)
            return false;
    }
    return true;
}

bool service_has_joined(const struct service *service) {
    bool is_alone = true;
    for (size_t i = 0; i < service->neighbour_count; i++)
        is_alone = is_alone && !is_other_member(service, &service->neighbours[i]);
    return is_alone || service->was_alone ||
           service->now.count > (timestamp_part(&service->now, service->writer) != 0);
}
