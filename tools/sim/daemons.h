/* The service in the simulation: the real replicas, with simulated disks, clocks and connections.
 *
 *   daemons.c          hosts the replicas, and injects their faults
 *   disks.c            stores their records
 *   service_clients.c  carries each space's reports and questions
 *   users.c            plays the clients of the map, and checks what they are told */
#ifndef SIM_DAEMONS_H
#define SIM_DAEMONS_H

#include "gc/service/internal.h"
#include "tools/sim/world.h"

enum { MAX_DAEMONS = 5, USERS = 2, KEYS = 64, ATTEMPT_MS = 400 };

struct disk {
    uint64_t writer;
    struct timestamp now, trimmed;
    struct dict records[TABLES];
    bool has_joined;
    /* The disk is a copy. The simulator knows this for good, but the replica only until its check. */
    bool is_backup;
    uint64_t copied_at;
};

struct daemon {
    struct service service; /* This is valid only while the daemon is up. */
    struct world *world;
    int id;
    bool is_down, is_retired;
    sim_us cut_until, down_until, run_at;
    int64_t clock_offset_ms;
    /* For each neighbour, this is the number of the gossip that it has yet to answer. */
    uint64_t calls[MAX_DAEMONS];
    struct list waiting; /* These requests have arrived, and can't be served yet. */

    struct disk disk, backup; /* The backup's writer is 0 if there is no backup. */
    bool is_disk_full;
    /* These are copies of the records that the replica stored or erased while the disk was full. */
    ARRAY(struct entry *) unstored;
};

/* A space's service client, or a user of the map. It has one request under way at a time, and moves on to the
 * next replica if that fails. */
struct caller {
    int daemon;
    uint64_t request; /* This is the number of the request under way, or 0. */
    struct timestamp seen;
    struct gc_service_message *message;
    uint64_t renewals;
    bool has_moved; /* The caller has changed replicas since its last renewal. */
    uint64_t start; /* This identifies the run of the daemon that the caller is connected to, or is 0. */
    sim_us renew_at, wake_at;
};

enum request_kind { GOSSIP, RENEW, INFO, QUERY, ENTER, DELETE, LOOKUP };

/* A request goes to a replica, and the same struct comes back as the answer. */
struct request {
    struct list node;
    enum request_kind kind;
    int from, to; /* Depending on the kind, `from` is a daemon, a space or a user. */
    uint64_t number, round;
    uint64_t start; /* A service client's call fails if the replica has restarted since this run. */
    sim_us arrived_at, deadline;
    bool is_answer, has_failed, has_waited;
    struct timestamp seen, trimmed;
    service_Gossip gossip;
    service_Receipt receipt;
    struct entry **entries; /* These are copies of the gossip's records, or of the report. */
    size_t entry_count;
    struct gc_service_message *message; /* This holds the question, and later its answer. */
    struct map_update update;
    int key;
    int64_t value; /* For a renewal, this is its number, and in the answer it is the number of a report. */
};

struct deployment {
    int count;
    size_t piece_size, batch_size;
    struct daemon daemons[MAX_DAEMONS];
    struct caller service_clients[MAX_SPACES], users[USERS];
    uint64_t last_request;
    unsigned crashes, partitions, jumps, lost_disks, full_disks, swaps, backups; /* These are chances. */
    unsigned copies; /* This is the setting `copies` of struct service. */
    unsigned losses; /* This counts the disks that were lost, retired, or replaced by a copy. */
    /* A directed schedule sets this to have that piece of a space's report refused. 0 means none. */
    uint32_t stalls_at_piece[MAX_SPACES];

    /* Each key belongs to one user. The values are those since the key's last acknowledged deletion, or 0. */
    struct history {
        /* Each is the highest such value. A value is `known` once it was acknowledged or read. */
        int64_t sent, acknowledged, known;
        unsigned reuses;
        bool is_deleting; /* A deletion has been sent. */
        bool is_void;     /* Updates of the key may have been lost, so nothing is guaranteed. */
    } keys[KEYS];
    /* This merges the answers to each user's updates, but not to its lookups. */
    struct timestamp updates_seen[USERS];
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

/* Loads all the disk's records into the replica. */
void disk_load(struct daemon *daemon);

/* Reverts the replica to what its full disk holds, and makes room on the disk. */
void disk_revert(struct daemon *daemon);

void disk_clear(struct disk *disk);

/* Copies a disk, and marks the result as a copy. */
void disk_copy(const struct disk *original, struct disk *copy);

/* ---- service_clients.c and users.c */

/* Serves a space's request at a replica. Returns false if the request must wait. */
bool service_clients_serve(struct daemon *daemon, struct request *request);

void service_clients_on_answer(struct world *world, struct request *answer);

/* Serves a user's request at a replica. Returns false if the request must wait. */
bool users_serve(struct daemon *daemon, struct request *request);

void users_on_answer(struct world *world, const struct request *answer);
void users_act(struct world *world);

/* Resets what the users rely on, after a disk was replaced by a copy. That copy may reuse the counts of the
 * updates that it has lost. */
void users_forget_lost_timestamps(struct world *world);

/* Checks every key against its history, once the replicas have converged. */
void users_check(struct world *world, struct service *service);

#endif
