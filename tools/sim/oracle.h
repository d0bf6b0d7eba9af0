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

/* What a reference is owed. */
enum strength {
    FIRM,   /* its object must live */
    WEAK,   /* in flight with no root behind it: it may fail to arrive, and is firm if it does */
    EXCUSED /* its holder was silent past a lease, or got it from one that was */
};

enum { ROOT = -1, IN_FLIGHT = -2, UNUSED = -3 };

struct reference {
    int object;
    int space;    /* that holds it, or sent it */
    int holder;   /* an object of that space, or one of the three above */
    int receiver; /* if it is in flight */
    enum strength strength;
    void *handle;     /* the program's own business */
    bool is_borrowed; /* as of the last eviction: it does not depend on its holder's lease with the owner */
};

enum fate { ALIVE, CONDEMNED, FINALIZED, CRASHED };

enum collector { NO_COLLECTOR, TRACE, PROBE, SERVICE };

struct oracle {
    struct {
        int owner;
        enum fate fate;
        bool is_revoked; /* only its owner's references count */
        int original; /* a replica is an object of the space that has it, and this is what it copies. Else -1
                       */
        bool is_orphan; /* a replica: its space has given up on the original's owner */
    } objects[MAX_OBJECTS];
    int16_t replicas[MAX_OBJECTS]
                    [MAX_SPACES]; /* by original and space. 0: none, since object 0 is no replica */
    int replica_count;            /* ever made */
    int object_count;
    struct reference references[MAX_REFERENCES];
    int reference_end; /* none from here on is in use */
    uint64_t
        unaware_of_eviction[MAX_SPACES]; /* by owner: a bit for each client that has yet to learn of it */
    uint64_t out_of_reach[MAX_SPACES];   /* by owner: a bit for each space that has no way to it */
    enum collector collectors[MAX_SPACES];
};

int oracle_add_object(struct oracle *oracle, int owner);
int oracle_add_replica(struct oracle *oracle, int original, int space);

/* Gives it that fate. The space then has none of its original. */
void oracle_end_replica(struct oracle *oracle, int replica, enum fate fate);

/* The space no longer counts on that owner to keep its replicas. */
void oracle_orphan(struct oracle *oracle, int space, int owner);
bool oracle_is_orphan(const struct oracle *oracle, int replica);
bool oracle_has_room(const struct oracle *oracle, int references);
struct reference *oracle_add(struct oracle *oracle, struct reference reference);
void oracle_drop(struct oracle *oracle, struct reference *reference);

/* The client was silent past the owner's lease. Returns how many firm references it loses. */
int oracle_evict(struct oracle *oracle, int owner, int client);

/* The space had borrowed it, and did not reach the owner in time. Returns the same. */
int oracle_excuse(struct oracle *oracle, int object, int space);
void oracle_crash(struct oracle *oracle, int space);

/* Whether firm references reach it from a root. */
bool oracle_is_reachable(const struct oracle *oracle, int object);

/* An object that is reachable and is no longer alive, or -1. */
int oracle_find_victim(const struct oracle *oracle);

/* An object that should have been finalized once all is quiet and was not, or -1. */
int oracle_find_leak(const struct oracle *oracle);

#endif
