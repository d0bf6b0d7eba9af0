/* What the parts of a replica offer each other. */
#ifndef GC_SERVICE_INTERNAL_H
#define GC_SERVICE_INTERNAL_H

#include "gc/ids.h"
#include "gc/service/service.h"

enum { KEY_SIZE = 48 };

// NOLINTBEGIN(bugprone-macro-parentheses): it declares a variable
#define EACH_NEIGHBOUR(qualifier, each, service)                   \
    for (qualifier struct neighbour *each = (service)->neighbours; \
         (each) < (service)->neighbours + (service)->neighbour_count; (each)++)
// NOLINTEND(bugprone-macro-parentheses)

/* ---- records.c */

/* For `free`. NULL if memory ran out. */
struct entry *entry_for_record(const service_Record *record);

/* ---- replica.c */

/* It may be a deletion. The second gives none of those. */
struct entry *replica_find(const struct service *service, service_Table table, const char *key);
struct entry *replica_find_live(const struct service *service, service_Table table, const char *key);

/* Stamps the record and stores it, unless that would be no news. */
void replica_update(struct service *service, service_Record record);

/* Raises the replica's own part of its timestamp, and changes no record. */
void replica_tick(struct service *service);

/* Makes the replica's timestamp stand for the entry, which may be NULL. Returns it, or what has taken its
 * place. */
const struct entry *replica_vouch_for(struct service *service, const struct entry *entry);
void replica_delete(struct service *service, const struct entry *entry);

/* Takes in another replica's record, and forgets deletions that it has forgotten. */
void replica_merge(struct service *service, const service_Record *record);
void replica_trim_to(struct service *service, service_Timestamp trimmed);

/* Forgets the deletions that every member has. */
void replica_trim(struct service *service);

/* Stops the replica unless it worked. */
bool replica_must(struct service *service, bool has_worked);

/* ---- gossip.c */

void gossip_hurry(struct service *service);
bool gossip_has_majority(const struct service *service);

/* Asks each neighbour for news, unless `*round` shows that the caller has done so already. */
void gossip_ask_around(struct service *service, uint64_t *round);

/* Whether the replica has caught up with its peers since it started, or has waited long enough for them. */
bool gossip_has_settled(struct service *service);

/* ---- copies.c. With an empty timestamp, being up counts as having confirmed it. */

/* How many disks must have an update of the map. */
unsigned copies_needed(const struct service *service);

/* How many other members have not confirmed the timestamp. */
size_t copies_missing(const struct service *service, service_Timestamp timestamp);

/* Whether another member has confirmed the timestamp, and had joined by then. */
bool copies_have_witness(const struct service *service, service_Timestamp timestamp);
bool copies_are_on_all_that_are_up(const struct service *service, service_Timestamp timestamp);

/* Asks around if a neighbour has the state, and this replica has yet to catch up with that neighbour. */
void copies_hasten(struct service *service, service_Timestamp timestamp, uint64_t *round);

/* ---- rollback.c */

/* Stops the replica if a peer's timestamp has updates of this writer that this disk never sent. */
void rollback_check_timestamp(struct service *service, service_Timestamp theirs);

/* Whether a peer has trimmed deletions that this replica must once have had. */
bool rollback_has_forgotten(const struct service *service, service_Timestamp trimmed);
void rollback_on_receipt(struct service *service, struct neighbour *neighbour,
                         const service_Receipt *receipt);

/* Notes a greeting from a copy, and says whether the gossip is a late one from the run that a copy replaced.
 */
bool rollback_is_from_replaced_run(struct service *service, const service_Gossip *gossip);
void rollback_try_to_pass(struct service *service);

/* ---- members.c */

static inline bool is_other_member(const struct service *service, const struct neighbour *neighbour) {
    return neighbour->writer != service->writer && !neighbour->is_retired;
}

static inline bool is_answering(const struct neighbour *neighbour) {
    return neighbour->writer && !neighbour->is_failing;
}

/* NULL if the address is not among the peers. */
const struct neighbour *members_find_neighbour(const struct service *service, const char *address);

/* Whether the neighbour answers at the address of another member, which is not sealed. */
bool members_has_displaced(const struct service *service, const struct neighbour *neighbour);

/* Whether another replica has, or has had, that address. */
bool members_may_retire(const struct service *service, const char *address);

/* Whether a member is down or has yet to join, other than at that address. */
bool members_is_down_elsewhere(const struct service *service, const char *address);
void members_note_retirements(struct service *service);

/* The neighbour's writer has just answered at its address. */
void members_meet(struct service *service, const struct neighbour *neighbour, bool is_first_time);
void members_try_to_join(struct service *service);
void members_on_record(struct service *service, const service_Record *member);
void members_seal_self(struct service *service);

/* Enters the address at which this replica has answered itself, if its record names that of a peer. */
void members_correct_own_address(struct service *service);
void members_forget_address_if_alone(struct service *service);

/* ---- map.c. These two change this replica's state, whatever the others have. */

void map_enter(struct service *service, const char *key, int64_t value);
void map_delete(struct service *service, const char *key);

/* ---- names.c and references.c */

void names_lapse(struct service *service);
void references_lapse(struct service *service);

/* The first piece of the space's latest report that has no gap, or NULL. It never goes back to an older one.
 */
const service_Report *references_latest(const struct service *service, gc_SpaceId space);

/* ---- marking.c */

/* A node of some report. One that the marking leaves unmarked is garbage, and the paths from it are the
 * flagged ones. */
struct node {
    gc_SpaceId space;
    gc_Vertex subject; /* how a probe names it in that space */
    uint32_t first_source, first_target;
    uint8_t fate;
};

/* One in a node's list of those that reach it, or that it reaches. Links are positions, and 0 is none. */
struct pair {
    uint32_t node, next;
};

struct marking {
    ARRAY(struct node) nodes; /* the first three stand for the fates */
    ARRAY(struct pair) pairs;
    struct dict reports; /* space -> what references_latest gave */
    struct dict by_subject;
    bool has_omissions; /* some space has left its objects out */
    uint64_t objects;   /* the sum over those reports */
};

/* The current one. NULL if memory ran out. */
const struct marking *marking_get(struct service *service);
void marking_forget(struct service *service);

/* Forgets it if the new record makes another report count. The one that it has beaten is yet to be freed. */
void marking_on_record(struct service *service, const service_Record *record, const service_Record *or_null);
const struct node *marking_find(const struct marking *marking, gc_SpaceId space, const gc_Vertex *subject);

#endif
