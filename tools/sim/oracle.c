#include "tools/sim/oracle.h"

#include <string.h>

#define EACH_REFERENCE(oracle)                                              \
    for (struct reference *each = (struct reference *)(oracle)->references; \
         each < (oracle)->references + (oracle)->reference_end; each++)

int oracle_add_object(struct oracle *oracle, int owner) {
    oracle->objects[oracle->object_count].owner = owner;
    oracle->objects[oracle->object_count].fate = ALIVE;
    oracle->objects[oracle->object_count].original = -1;
    return oracle->object_count++;
}

int oracle_add_replica(struct oracle *oracle, int original, int space) {
    int replica = oracle_add_object(oracle, space);
    oracle->objects[replica].original = original;
    oracle->replicas[original][space] = (int16_t)replica;
    oracle->replica_count++;
    return replica;
}

void oracle_end_replica(struct oracle *oracle, int replica, enum fate fate) {
    int16_t *current = &oracle->replicas[oracle->objects[replica].original][oracle->objects[replica].owner];
    if (*current == replica)
        *current = 0;
    oracle->objects[replica].fate = fate;
}

void oracle_orphan(struct oracle *oracle, int space, int owner) {
    for (int i = 0; i < oracle->object_count; i++)
        if (oracle->objects[i].owner == owner && oracle->replicas[i][space])
            oracle->objects[oracle->replicas[i][space]].is_orphan = true;
}

bool oracle_is_orphan(const struct oracle *oracle, int replica) {
    int original = oracle->objects[replica].original;
    return oracle->objects[replica].is_orphan || oracle->objects[original].fate != ALIVE ||
           oracle->objects[original].is_revoked;
}

bool oracle_has_room(const struct oracle *oracle, int references) {
    return oracle->reference_end + references <= MAX_REFERENCES && oracle->object_count < MAX_OBJECTS;
}

struct reference *oracle_add(struct oracle *oracle, struct reference reference) {
    int at = 0;
    while (at < oracle->reference_end && oracle->references[at].holder != UNUSED)
        at++;
    oracle->reference_end += at == oracle->reference_end;
    oracle->references[at] = reference;
    return &oracle->references[at];
}

void oracle_drop(struct oracle *oracle, struct reference *reference) {
    reference->holder = UNUSED;
    while (oracle->reference_end && oracle->references[oracle->reference_end - 1].holder == UNUSED)
        oracle->reference_end--;
}

static void weaken(struct reference *reference) {
    if (reference->strength == FIRM)
        reference->strength = WEAK;
}

int oracle_evict(struct oracle *oracle, int owner, int client) {
    int lost = 0;
    oracle->unaware_of_eviction[owner] |= (uint64_t)1 << client;
    EACH_REFERENCE (oracle) {
        bool is_owners = each->holder != UNUSED && oracle->objects[each->object].owner == owner;
        if (each->holder != IN_FLIGHT) {
            if (is_owners && each->space == client && !each->is_borrowed) {
                lost += each->strength == FIRM && !oracle->objects[each->object].is_revoked;
                each->strength = EXCUSED;
            }
        } else if (is_owners && each->receiver == client) {
            each->strength = EXCUSED;
        } else if ((is_owners && each->space == client) ||
                   (each->space == owner && each->receiver == client)) {
            weaken(each);
        }
    }
    return lost;
}

int oracle_excuse(struct oracle *oracle, int object, int space) {
    int lost = 0;
    EACH_REFERENCE (oracle) {
        if (each->holder == UNUSED || each->object != object || each->space != space)
            continue;
        lost += each->strength == FIRM;
        if (each->holder == IN_FLIGHT)
            weaken(each);
        else
            each->strength = EXCUSED;
    }
    return lost;
}

void oracle_crash(struct oracle *oracle, int space) {
    for (int i = 0; i < oracle->object_count; i++)
        if (oracle->objects[i].owner == space)
            oracle->objects[i].fate = CRASHED;
    EACH_REFERENCE (oracle)
        if (each->holder == IN_FLIGHT && each->space == space)
            weaken(each);
}

static bool keeps(const struct oracle *oracle, const struct reference *reference) {
    return !oracle->objects[reference->object].is_revoked ||
           oracle->objects[reference->object].owner == reference->space;
}

/* Marks a replica as reached, and returns whether it was not before. 0 stands for no replica. */
static bool reach_replica(int replica, bool *reached) {
    return replica && !reached[replica] && (reached[replica] = true);
}

/* Marks what a reference keeps alive, and returns whether anything was newly marked. */
static bool follow(const struct oracle *oracle, const struct reference *reference, bool *reached) {
    bool grew = reach_replica(oracle->replicas[reference->object][reference->space], reached);
    if (!reached[reference->object] && keeps(oracle, reference))
        grew = reached[reference->object] = true;
    return grew;
}

static bool is_attached(const struct oracle *oracle, int object) {
    return oracle->objects[object].original >= 0 && oracle->objects[object].fate != FINALIZED &&
           !oracle_is_orphan(oracle, object);
}

/* Extends `reached` along the links of live objects, and to their replicas. */
static void follow_links(const struct oracle *oracle, bool *reached, enum strength weakest) {
    for (bool grew = true; grew;) {
        grew = false;
        EACH_REFERENCE (oracle)
            if (each->holder >= 0 && each->strength <= weakest && reached[each->holder] &&
                oracle->objects[each->holder].fate == ALIVE)
                grew |= follow(oracle, each, reached);
        for (int i = 0; oracle->replica_count && i < oracle->object_count; i++)
            if (is_attached(oracle, i) && reached[oracle->objects[i].original])
                grew |= reach_replica(i, reached);
    }
}

static void find_reachable(const struct oracle *oracle, bool *reached) {
    EACH_REFERENCE (oracle)
        if (each->holder == ROOT && each->strength == FIRM)
            follow(oracle, each, reached);
    follow_links(oracle, reached, FIRM);
}

bool oracle_is_reachable(const struct oracle *oracle, int object) {
    bool reached[MAX_OBJECTS] = {0};
    find_reachable(oracle, reached);
    return reached[object];
}

int oracle_find_victim(const struct oracle *oracle) {
    bool reached[MAX_OBJECTS] = {0};
    find_reachable(oracle, reached);
    for (int i = 0; i < oracle->object_count; i++)
        if (reached[i] && (oracle->objects[i].fate == CONDEMNED || oracle->objects[i].fate == FINALIZED))
            return i;
    return -1;
}

static bool collect_together(const struct oracle *oracle, int a, int b) {
    return oracle->collectors[a] && oracle->collectors[a] == oracle->collectors[b];
}

static bool is_traced(const struct oracle *oracle, const struct reference *link) {
    int owner = oracle->objects[link->object].owner;
    return collect_together(oracle, link->space, owner) && !(oracle->out_of_reach[owner] >> link->space & 1);
}

/* A link that no collector follows is as good as a root, for as long as its holder stays. */
static void keep_untraced(const struct oracle *oracle, const bool *may_stay, bool *kept) {
    EACH_REFERENCE (oracle) {
        bool stays = each->holder == ROOT || (each->holder >= 0 && may_stay[each->holder]);
        if (stays && (each->holder == ROOT || !oracle->collectors[each->space]))
            follow(oracle, each, kept);
        else if (stays && !is_traced(oracle, each))
            kept[each->object] = kept[each->object] || keeps(oracle, each);
    }
    for (int i = 0; oracle->replica_count && i < oracle->object_count; i++) {
        int original = oracle->objects[i].original;
        if (is_attached(oracle, i) && may_stay[original] &&
            !collect_together(oracle, oracle->objects[i].owner, oracle->objects[original].owner))
            kept[i] = true;
    }
}

/* The search starts by letting every object stay, and then removes whatever nothing keeps, until no more
 * goes. */
int oracle_find_leak(const struct oracle *oracle) {
    bool may_stay[MAX_OBJECTS], kept[MAX_OBJECTS];
    memset(kept, true, sizeof kept);
    do {
        memcpy(may_stay, kept, sizeof kept);
        memset(kept, false, sizeof kept);
        keep_untraced(oracle, may_stay, kept);
        follow_links(oracle, kept, EXCUSED);
    } while (memcmp(may_stay, kept, (size_t)oracle->object_count) != 0);
    for (int i = 0; i < oracle->object_count; i++)
        if (oracle->objects[i].fate == CONDEMNED || (oracle->objects[i].fate == ALIVE && !kept[i]))
            return i;
    return -1;
}
