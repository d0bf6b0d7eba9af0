/* The true graph, as the simulated program built it. The oracle knows nothing of gc/: no counts, client sets
 * or colours. Spaces and objects are numbers.
 *
 * A replica is kept by each reference that its space has to the original and, by the Union Rule, by the
 * original itself. */
#ifndef SIM_ORACLE_H
#define SIM_ORACLE_H

#include <stdbool.h>
#include <stdint.h>

enum { MAX_SPACES = 50, MAX_OBJECTS = 400, MAX_REFERENCES = 1600 };

/* What the collector guarantees to a reference. */
enum strength {
    FIRM, /* The object must stay alive. */
    /* The reference is in flight with no root behind it. It may fail to arrive, and is firm if it arrives. */
    WEAK,
    EXCUSED /* The holder was silent for longer than a lease, or got the reference from such a holder. */
};

enum { ROOT = -1, IN_FLIGHT = -2, UNUSED = -3 };

struct reference {
    int object;
    int space;    /* This space holds the reference, or has sent it. */
    int holder;   /* This is an object of that space, or else ROOT, IN_FLIGHT or UNUSED. */
    int receiver; /* This applies only while the reference is in flight. */
    enum strength strength;
    void *handle; /* The oracle never looks at the program's handle. */
    /* At the last eviction, the reference did not depend on its holder's lease with the owner. */
    bool is_borrowed;
    bool is_leftover; /* This root was in an enclosure that has been collected. The next walk drops it. */
    bool is_variable; /* The collector has not been told of this root. */
};

enum fate { ALIVE, CONDEMNED, FINALIZED, CRASHED };

enum collector { NO_COLLECTOR, TRACE, PROBE, SERVICE };

struct oracle {
    struct {
        int owner;
        enum fate fate;
        bool is_revoked; /* Only the owner's references keep a revoked object. */
        /* A replica is an object of the space that has it, and this is the object that it copies. For any
         * other object, this is -1. */
        int original;
        bool is_orphan; /* This replica's space has given up on the original's owner. */
    } objects[MAX_OBJECTS];
    /* This gives a replica by its original and its space. 0 means none, since object 0 is never a replica. */
    int16_t replicas[MAX_OBJECTS][MAX_SPACES];
    int replica_count; /* This counts all the replicas that were ever made. */
    int object_count;
    struct reference references[MAX_REFERENCES];
    int reference_end; /* No reference from this index on is in use. */
    /* For each owner, this has a bit for each client that has yet to learn of its eviction. */
    uint64_t unaware_of_eviction[MAX_SPACES];
    /* For each owner, this has a bit for each space that can't reach it. */
    uint64_t out_of_reach[MAX_SPACES];
    enum collector collectors[MAX_SPACES];
};

int oracle_add_object(struct oracle *oracle, int owner);
int oracle_add_replica(struct oracle *oracle, int original, int space);

/* Gives a replica its fate. Its space then has no replica of that original. */
void oracle_end_replica(struct oracle *oracle, int replica, enum fate fate);

/* Records that the space no longer counts on that owner to keep its replicas. */
void oracle_orphan(struct oracle *oracle, int space, int owner);

bool oracle_is_orphan(const struct oracle *oracle, int replica);
bool oracle_has_room(const struct oracle *oracle, int references);
struct reference *oracle_add(struct oracle *oracle, struct reference reference);
void oracle_drop(struct oracle *oracle, struct reference *reference);

/* Records that the client was silent for longer than the owner's lease. Returns how many firm references the
 * client loses. */
int oracle_evict(struct oracle *oracle, int owner, int client);

/* Records that the space had borrowed the object, and did not reach the owner in time. Returns how many firm
 * references the space loses. */
int oracle_excuse(struct oracle *oracle, int object, int space);

void oracle_crash(struct oracle *oracle, int space);

/* Returns whether firm references lead from a root to the object. */
bool oracle_is_reachable(const struct oracle *oracle, int object);

/* Returns an object that is reachable but no longer alive, or -1. */
int oracle_find_victim(const struct oracle *oracle);

/* Returns an object that should have been finalized by the time that all is quiet, or -1. */
int oracle_find_leak(const struct oracle *oracle);

#endif
