/* The members are a table like any other, from a writer to its address. Whoever finds a new writer at an
 * address enters it, and seals the one before. So a replica that has lost its disk needs only a new random
 * number. */
#include "gc/service/internal.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Any lower rank counts the member's changes of address. */
#define SEALED UINT64_MAX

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

static const struct entry *find_member(const struct service *service, uint64_t writer) {
    char key[KEY_SIZE];
    writer_key(writer, key);
    return replica_find(service, service_Table_MEMBERS, key);
}

bool service_is_sealed(const struct service *service, uint64_t writer) {
    const struct entry *member = find_member(service, writer);
    return member && member->record.rank == SEALED;
}

/* One at the address that is sealed or that is not, other than the one with that key. */
static const struct entry *member_at(const struct service *service, const char *address, bool is_sealed,
                                     const char *other_than) {
    EACH_MEMBER (member, service)
        if ((member->record.rank == SEALED) == is_sealed &&
            strcmp(member->record.value.address, address) == 0 && strcmp(member->record.key, other_than) != 0)
            return member;
    return NULL;
}

static void seal_all_at(struct service *service, const char *address, const char *other_than) {
    for (const struct entry *member;
         !service->fate && (member = member_at(service, address, false, other_than));)
        enter(service, member->record.key, address, SEALED);
}

static void note_retirements(struct service *service) {
    for (struct neighbour *each = service->neighbours; each < service->neighbours + service->neighbour_count;
         each++)
        each->is_retired = member_at(service, each->address, true, "") &&
                           !member_at(service, each->address, false, "") &&
                           (!each->writer || service_is_sealed(service, each->writer));
}

/* Replicas that spell an address differently correct each other for ever, so that waits for a tick. */
void members_meet(struct service *service, const struct neighbour *neighbour, bool is_first_time) {
    const struct entry *known = find_member(service, neighbour->writer);
    bool has_moved = known && known->record.rank != SEALED &&
                     strcmp(known->record.value.address, neighbour->address) != 0 &&
                     (is_first_time || service->clock - known->heard_at >= TICK_MS);
    char key[KEY_SIZE];
    writer_key(neighbour->writer, key);
    enter(service, key, neighbour->address, has_moved ? known->record.rank + 1 : 0);
    seal_all_at(service, neighbour->address, key);
    if (is_first_time)
        note_retirements(service);
}

static bool is_own(const struct service *service, const struct entry *member) {
    return member && strtoull(member->record.key, NULL, 16) == service->writer;
}

/* If that is not known, the key stands in for it. */
static bool has_address(const struct entry *member) {
    return strcmp(member->record.value.address, member->record.key) != 0;
}

/* One that nobody has met has its address for a key. */
bool service_retire(struct service *service, const char *address) {
    bool is_known = member_at(service, address, false, "") || member_at(service, address, true, "");
    bool is_self = is_own(service, member_at(service, address, false, ""));
    for (size_t i = 0; i < service->neighbour_count; i++) {
        if (strcmp(service->neighbours[i].address, address) != 0)
            continue;
        is_self = is_self || service->neighbours[i].writer == service->writer;
        const struct entry *met = find_member(service, service->neighbours[i].writer);
        if (met && !has_address(met) && !is_self)
            enter(service, met->record.key, address, SEALED);
        else if (!is_known && !is_self)
            enter(service, address, address, SEALED);
        is_known = true;
    }
    if (is_known && !is_self)
        seal_all_at(service, address, "");
    return is_known && !is_self;
}

/* One that has no peers still serves, so that what only it has can be read. */
void members_on_record(struct service *service, const service_Record *member) {
    if (member->rank == SEALED)
        service->round_of_seal = ++service->round;
    if (service->neighbour_count && service_is_sealed(service, service->writer))
        service->fate = SERVICE_SEALED;
    note_retirements(service);
}

void members_seal_self(struct service *service) {
    char key[KEY_SIZE];
    writer_key(service->writer, key);
    enter(service, key, key, SEALED);
}

/* Nobody would note that it moves, and a new disk at its old address would later be taken for its successor.
 */
void members_forget_address_if_alone(struct service *service) {
    for (size_t i = 0; i < service->neighbour_count; i++)
        if (is_other_member(service, &service->neighbours[i]))
            return;
    const struct entry *own = find_member(service, service->writer);
    if (own && own->record.rank != SEALED && has_address(own))
        enter(service, own->record.key, own->record.key, own->record.rank + 1);
}

const struct entry *service_next_stranger(const struct service *service, const struct entry *or_null) {
    const struct list *members = &service->tables[service_Table_MEMBERS];
    for (struct list *at = or_null ? or_null->table_node.next : members->next; at != members; at = at->next) {
        const struct entry *member = CONTAINER_OF(at, struct entry, table_node);
        uint64_t writer = strtoull(member->record.key, NULL, 16);
        bool is_found = member->record.rank == SEALED || writer == service->writer;
        for (size_t i = 0; i < service->neighbour_count; i++)
            is_found = is_found || service->neighbours[i].writer == writer;
        if (!is_found)
            return member;
    }
    return NULL;
}

bool service_has_joined(const struct service *service) {
    return service->has_joined;
}

/* Another that is new has no state to give, so it needs that of each one that answers. */
static bool may_join(const struct service *service) {
    bool is_alone = true;
    for (const struct neighbour *each = service->neighbours;
         each < service->neighbours + service->neighbour_count; each++) {
        if (!is_other_member(service, each))
            continue;
        if (each->is_failing ? each->is_refusing : !each->known.count)
            return false;
        is_alone = false;
    }
    return is_alone || service->now.count > 1;
}

void members_try_to_join(struct service *service) {
    if (service->has_joined || !may_join(service))
        return;
    service->has_joined = true;
    service->changes++;
}
