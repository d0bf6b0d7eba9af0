/* The members are a table like any other, from a writer to its address. Whoever finds a new writer at an
 * address enters it, and seals the one before once that can't have moved to another. So a replica that has
 * lost its disk needs only a new random number. */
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

static uint64_t writer_of(const struct entry *member) {
    return strtoull(member->record.key, NULL, 16);
}

/* If that is not known, the key stands in for it. */
static bool has_address(const struct entry *member) {
    return strcmp(member->record.value.address, member->record.key) != 0;
}

const struct neighbour *members_find_neighbour(const struct service *service, const char *address) {
    EACH_NEIGHBOUR (const, each, service)
        if (strcmp(each->address, address) == 0)
            return each;
    return NULL;
}

void members_note_retirements(struct service *service) {
    EACH_NEIGHBOUR (, each, service)
        each->is_retired = member_at(service, each->address, true, "") &&
                           !member_at(service, each->address, false, "") &&
                           (!each->writer || service_is_sealed(service, each->writer));
}

/* ---- Moving and replacing */

static bool is_running(const struct service *service, uint64_t writer) {
    EACH_NEIGHBOUR (const, each, service)
        if (each->writer == writer && is_answering(each))
            return true;
    return writer == service->writer;
}

/* A member that was last seen at the address, is not sealed, and answers nowhere; or NULL. */
static const struct entry *find_absent(const struct service *service, const char *address) {
    EACH_MEMBER (member, service)
        if (member->record.rank != SEALED && strcmp(member->record.value.address, address) == 0 &&
            !is_running(service, writer_of(member)))
            return member;
    return NULL;
}

static void seal_the_absent(struct service *service, const char *address) {
    for (const struct entry *member; !service->fate && (member = find_absent(service, address));)
        enter(service, member->record.key, address, SEALED);
}

bool members_has_displaced(const struct service *service, const struct neighbour *neighbour) {
    return is_answering(neighbour) && find_absent(service, neighbour->address);
}

/* Whether the replica at the neighbour's address is known, and is on record at no other. */
static bool is_accounted_for(const struct service *service, const struct neighbour *neighbour) {
    const struct entry *met = is_answering(neighbour) ? find_member(service, neighbour->writer) : NULL;
    return neighbour->writer == service->writer ||
           (met && strcmp(met->record.value.address, neighbour->address) == 0);
}

/* The displaced member may have moved to any address that is not accounted for. An address can also seem to
 * be retired only because its member has moved away, so that counts only if the successor has never moved. */
static void seal_the_displaced(struct service *service, const struct neighbour *successor) {
    const struct entry *member = find_member(service, successor->writer);
    if (!member || !members_has_displaced(service, successor))
        return;
    EACH_NEIGHBOUR (const, each, service)
        if (!is_accounted_for(service, each) && (!each->is_retired || member->record.rank))
            return;
    seal_the_absent(service, successor->address);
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
    seal_the_displaced(service, neighbour);
    if (is_first_time)
        members_note_retirements(service);
}

/* Its peers may have ended before they noticed the move, and its old address could then never be retired. */
void members_correct_own_address(struct service *service) {
    const struct entry *own = find_member(service, service->writer);
    const struct neighbour *former = own ? members_find_neighbour(service, own->record.value.address) : NULL;
    if (!former || former->writer == service->writer || own->record.rank == SEALED)
        return;
    EACH_NEIGHBOUR (const, each, service) {
        if (each->writer == service->writer) {
            enter(service, own->record.key, each->address, own->record.rank + 1);
            return;
        }
    }
}

/* ---- Retiring */

static bool is_on_record(const struct service *service, const char *address) {
    return member_at(service, address, false, "") || member_at(service, address, true, "");
}

bool members_may_retire(const struct service *service, const char *address) {
    const struct neighbour *neighbour = members_find_neighbour(service, address);
    const struct entry *own = find_member(service, service->writer);
    bool is_self = (neighbour && neighbour->writer == service->writer) ||
                   (own && own->record.rank != SEALED && strcmp(own->record.value.address, address) == 0);
    return is_self ? find_absent(service, address) != NULL : neighbour || is_on_record(service, address);
}

bool members_is_down_elsewhere(const struct service *service, const char *address) {
    EACH_NEIGHBOUR (const, each, service)
        if (is_other_member(service, each) && (!service_is_up(service, each) || each->is_joining) &&
            strcmp(each->address, address) != 0)
            return true;
    for (const struct entry *each = NULL; (each = service_next_stranger(service, each));)
        if (strcmp(each->record.value.address, address) != 0 &&
            !service_awaits_first_answer(service, each->record.value.address))
            return true;
    return false;
}

/* A replica that has displaced another is not the one that is gone. One that nobody has met has its address
 * for a key. */
bool service_retire(struct service *service, const char *address) {
    if (!members_may_retire(service, address))
        return false;
    const struct neighbour *neighbour = members_find_neighbour(service, address);
    const struct entry *met = neighbour ? find_member(service, neighbour->writer) : NULL;
    if (met && neighbour->writer != service->writer && !members_has_displaced(service, neighbour) &&
        (!has_address(met) || strcmp(met->record.value.address, address) == 0))
        enter(service, met->record.key, address, SEALED);
    else if (!is_on_record(service, address))
        enter(service, address, address, SEALED);
    seal_the_absent(service, address);
    return true;
}

/* One that has no peers still serves, so that what only it has can be read. */
void members_on_record(struct service *service, const service_Record *member) {
    if (member->rank == SEALED)
        service->round_of_seal = ++service->round;
    if (service->neighbour_count && service_is_sealed(service, service->writer))
        service->fate = SERVICE_SEALED;
    members_note_retirements(service);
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
        uint64_t writer = writer_of(member);
        bool is_found = member->record.rank == SEALED || writer == service->writer;
        for (size_t i = 0; i < service->neighbour_count; i++)
            is_found = is_found || service->neighbours[i].writer == writer;
        if (!is_found)
            return member;
    }
    return NULL;
}

bool service_awaits_first_answer(const struct service *service, const char *address) {
    const struct neighbour *neighbour = members_find_neighbour(service, address);
    return neighbour && !neighbour->writer;
}

/* ---- Joining */

bool service_has_joined(const struct service *service) {
    return service->has_joined && !service_is_unchecked(service);
}

/* Another that is new has no state to give, so it needs that of each one that answers. An acknowledged
 * deletion may be missing at one member, so with two copies the state of one is not enough while another is
 * down. */
static bool may_join(const struct service *service) {
    size_t members = 0, sources = 0, down = 0;
    EACH_NEIGHBOUR (const, each, service) {
        if (!is_other_member(service, each))
            continue;
        if (each->is_failing ? each->is_refusing : !each->known.count)
            return false;
        members++;
        sources += each->known.count && !each->is_joining;
        down += !each->known.count && member_at(service, each->address, false, "");
    }
    return !members || (service->now.count > 1 && (!down || sources >= 2 || copies_needed(service) == 1));
}

void members_try_to_join(struct service *service) {
    if (service->has_joined || service_is_unchecked(service) || !may_join(service))
        return;
    service->has_joined = true;
    service->changes++;
}
