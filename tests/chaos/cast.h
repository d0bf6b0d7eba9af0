/* The processes of a run, one to a seat, with their network and their ledger. */
#ifndef CHAOS_CAST_H
#define CHAOS_CAST_H

#include "harness.h"
#include "ledger.h"
#include "network.h"

struct cast {
    const struct network *network;
    unsigned lease_ms;
    const char *options; /* that every space gets beside those of the network, or NULL */
    struct ledger *ledger;
    int ledger_descriptor;
    uint8_t last_number;
    struct member {
        struct agent agent;
        uint8_t number; /* of its space, in the ledger */
        long first_descriptors;
    } members[SEATS];
};

/* The seats start empty. */
void cast_open(struct cast *cast, const struct network *network, unsigned lease_ms);
void cast_close(struct cast *cast);

void cast_start(struct cast *cast, unsigned seat);
void cast_kill(struct cast *cast, unsigned seat);
void cast_stop(struct cast *cast, unsigned seat);
void cast_resume(struct cast *cast, unsigned seat);

/* Gives everyone the order at once, and adds up the answers. */
long cast_order(struct cast *cast, const char *command);
long cast_count(struct cast *cast, netobj_counter counter);

/* Kills whoever is left, and records nothing. */
void cast_dismiss(struct cast *cast);

#endif
