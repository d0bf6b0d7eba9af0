/* The service in the simulation: the real replicas, with simulated disks, clocks and connections.
 *
 *   daemons.c   the replicas' host, and their faults
 *   disks.c     what they store
 *   couriers.c  what carries each space's reports and questions
 *   users.c     clients of the map, and the checks on what they are told */
#ifndef SIM_DAEMONS_H
#define SIM_DAEMONS_H

#include "gc/service/internal.h"
#include "tools/sim/world.h"

enum { MOST_DAEMONS = 5, USERS = 2, KEYS = 64, ATTEMPT_MS = 400 };

struct disk {
    uint64_t writer;
    struct timestamp now, trimmed;
    struct dict records[TABLES];
    bool has_joined;
    bool is_backup; /* the simulator knows this for good, and the replica only until its check */
    uint64_t copied_at;
};

struct daemon {
    struct service service; /* unless it is down */
    struct world *world;
    int id;
    bool is_down, is_retired;
    sim_us cut_until, down_until, run_at;
    int64_t clock_offset_ms;
    uint64_t calls[MOST_DAEMONS]; /* the number of the gossip that each neighbour has yet to answer */
    struct list waiting;          /* requests */

    struct disk disk, backup; /* the backup's writer is 0 if there is none */
    bool is_disk_full;
    ARRAY(struct entry *) unstored; /* copies of what it has stored or erased while the disk was full */
};

/* A space's courier or a user. It has one request out at a time, and moves on to the next replica if that
 * fails. */
struct caller {
    int daemon;
    uint64_t request; /* its number, or 0 */
    struct timestamp seen;
    struct gc_service_message *letter;
    uint64_t renewals;
    bool has_moved; /* since its last renewal */
    uint64_t start; /* of the process that its handle is for, or 0 if it has none */
    sim_us renew_at, wake_at;
};

enum request_kind { GOSSIP, RENEW, INFO, QUERY, ENTER, DELETE, LOOKUP };

/* It goes to a replica, and comes back as its own answer. */
struct request {
    struct list node;
    enum request_kind kind;
    int from, to; /* the former is a daemon, a space or a user, by the kind */
    uint64_t number, round;
    uint64_t start; /* a courier's call fails if the replica has started again since */
    sim_us arrived_at, deadline;
    bool is_answer, has_failed, has_waited;
    struct timestamp seen, trimmed;
    service_Gossip gossip;
    service_Receipt receipt;
    struct entry **entries; /* copies, of the gossip's records or of the report */
    size_t entry_count;
    struct gc_service_message *letter; /* the question, and then its answer */
    struct map_update update;
    int key;
    int64_t value; /* also the number of a renewal, and then of a report */
};

struct deployment {
    int count;
    size_t piece_size, batch_size;
    struct daemon daemons[MOST_DAEMONS];
    struct caller couriers[MAX_SPACES], users[USERS];
    uint64_t last_request;
    unsigned crashes, partitions, jumps, lost_disks, full_disks, swaps, backups; /* chances */
    unsigned copies;                                                             /* as in struct service */
    unsigned losses;                      /* disks that were lost, retired, or replaced by a copy */
    uint32_t stalls_at_piece[MAX_SPACES]; /* for directed schedules: if not 0, that piece is refused */

    /* Each key is one user's. The values are those since its last acknowledged deletion, or 0. */
    struct history {
        int64_t sent, acknowledged, known; /* the highest of each; `known` was acknowledged or read */
        unsigned reuses;
        bool is_deleting; /* a deletion has been sent */
        bool is_void;     /* updates of it may have been lost, so nothing is promised */
    } keys[KEYS];
    struct timestamp updates_seen[USERS]; /* the answers to each user's updates alone */
    int current_keys[USERS];
};

/* ---- daemons.c */

struct request *request_new(struct world *world, enum request_kind kind, int from, int to);
void request_send(struct world *world, struct request *request);
void request_copy_record(struct request *request, const service_Record *record);

/* ---- disks.c */

extern const struct service_host disk_host;
service_Standing disk_standing(const struct disk *disk);
void disk_store_standing(struct daemon *daemon);

/* Gives the replica all the records. */
void disk_load(struct daemon *daemon);

/* Takes the replica back to what its full disk has, and makes room on the disk. */
void disk_revert(struct daemon *daemon);
void disk_clear(struct disk *disk);

/* The copy knows that it is one. */
void disk_copy(const struct disk *original, struct disk *copy);

/* ---- couriers.c and users.c. The first of each is false if the request must wait. */

bool couriers_serve(struct daemon *daemon, struct request *request);
void couriers_on_answer(struct world *world, struct request *answer);

bool users_serve(struct daemon *daemon, struct request *request);
void users_on_answer(struct world *world, const struct request *answer);
void users_act(struct world *world);

/* A disk has been replaced by a copy, which may use the counts of the updates that it has lost. */
void users_forget_lost_timestamps(struct world *world);

/* Of replicas that have converged. */
void users_check(struct world *world, struct service *service);

#endif
