/* netobjd is an ordinary netobj program that hosts one replica (gc/service/service.h).
 *
 *   main.c, arguments.c  start and stop the daemon
 *   methods.c            implements the interfaces of <netobj/service.idl>
 *   map_methods.c        implements the map's methods
 *   committer.c          runs the thread that writes changes to disk, and then sends the answers
 *   gossipers.c          runs a thread for each other replica
 *   store.c              keeps the replica in SQLite
 *   mark.c               tells a folder from a copy of it
 *
 * One mutex guards all of the state. No thread holds it during a call or a write to disk, so the updates that
 * arrive during one write are committed together in the next. */
#ifndef TOOLS_NETOBJD_DAEMON_H
#define TOOLS_NETOBJD_DAEMON_H

#include "base/fault.h"
#include "base/thread.h"
#include "gc/service/service.h"

#include <netobj/netobj.h>
#include <netobj/service.netobj.h>

/* The daemon's exit codes. */
enum status { STATUS_OK, STATUS_FAILED, STATUS_WRONG, STATUS_REFUSED };

struct settings {
    const char *folder;
    const char *peers[MOST_REPLICAS];
    size_t peer_count;
    unsigned copies; /* This is 0 if --copies is not given. */
};

/* A record to store, or the key of one to erase. */
struct change {
    service_Table table;
    char *key;
    netobj_any packed; /* This is the encoded record, or is zeroed for an erasure. */
};

typedef ARRAY(struct change) change_list;

/* The thread that gossips with one of the peers. */
struct gossiper {
    struct daemon *daemon;
    size_t position; /* This is the peer's index in the settings, and among the service's neighbours. */
    netobj_call *call;
    pthread_t thread;
    bool is_running;
};

struct daemon {
    struct settings settings;
    netobj_space *space;
    struct store *store; /* Only the committer uses the store. */

    pthread_mutex_t lock;
    pthread_cond_t committer_wanted, gossip_wanted;
    struct service service;
    uint64_t start;           /* This random number identifies this run of the daemon. */
    uint64_t generation;      /* This counts the times that `service` was reset to what is on disk. */
    uint64_t stored;          /* This is the value of `service.changes` that is on disk. */
    change_list changes;      /* These changes have yet to be written. */
    struct list waiting;      /* These requests wait for a state that they can be answered from. */
    struct list held;         /* These requests have their answer, and wait until its state is on disk. */
    struct fault write_fault; /* This says why the last write failed, if it did. */
    uint64_t retry_at_ms;     /* After a failed write, nothing may change the replica until this time. */
    bool is_stopping;
    enum status status;

    struct gossiper gossipers[MOST_REPLICAS];
};

/* A client's call, while the daemon serves it. It is allocated with malloc. */
struct request {
    struct list node;
    netobj_call *call;

    /* Sets the outputs or the error, or returns false to be tried again later. A request with `inputs` must
     * finish at the first attempt, since the inputs are only borrowed. */
    bool (*attempt)(struct daemon *daemon, struct request *request);
    const void *inputs;
    bool is_update, needs_trust, serves_unjoined;
    bool shows_no_update; /* The answer reveals no update, so it need not wait for the disk. */
    struct timestamp seen;
    uint64_t round, since_ms;
    char *key;         /* The request owns the key. */
    gc_Probe question; /* The request owns the question. */
    void *outputs[2];
    netobj_Timestamp *result;           /* This output may be NULL. */
    void (*clear_output)(void *output); /* Frees what a query has put in the first output. It may be NULL. */
    /* This timestamp goes into `result`. NULL stands for the replica's current one. */
    const struct timestamp *answer;
    union {
        struct map_update update;
        struct retirement retirement;
        struct timestamp found_at;
    };

    netobj_error *error;
    uint64_t changes; /* The answer waits until this many of the service's changes are on disk. */
    bool has_changed_replica;
};

/* ---- arguments.c */

/* Fills in the settings. Returns false after printing what is wrong with the command line. */
bool read_arguments(int argc, char **argv, struct settings *settings);

/* Returns true after printing the help or the version, if the command line asks for either. */
bool asks_for_help(int argc, char **argv);

/* ---- methods.c */

extern const netobj_Service_methods daemon_methods;

/* Submits a copy of `plan`, and returns what the method should return. `key` and `seen` may be NULL. */
netobj_error *request_submit(void *daemon, struct request plan, const char *key,
                             const netobj_Timestamp *seen);

/* Returns whether a query can be answered now. If it never can, the function sets the request's error. */
bool request_is_ready(struct request *request, const struct service *service, enum readiness readiness);

/* Returns the exception netobj::Outdated, with the replica's timestamp. */
netobj_error *raise_outdated(const struct service *service);

/* ---- map_methods.c */

netobj_error *serve_enter(void *self, const char *key, int64_t value, const netobj_Timestamp *seen,
                          netobj_Timestamp *result, netobj_call *call);
netobj_error *serve_delete(void *self, const char *key, const netobj_Timestamp *seen,
                           netobj_Timestamp *result, netobj_call *call);
netobj_error *serve_lookup(void *self, const char *key, const netobj_Timestamp *seen, bool *is_found,
                           int64_t *value, netobj_Timestamp *result, netobj_call *call);

/* ---- committer.c */

/* Reads the replica from the store. */
bool committer_load(struct daemon *daemon, struct fault *fault);

/* Runs the committer's thread until the daemon stops. The argument is the daemon. */
void *committer_run(void *argument);

/* Takes ownership of the request, and returns what its method should return. If the request can't be answered
 * at once, its call is deferred. */
netobj_error *committer_submit(struct daemon *daemon, struct request *request);

/* Copies a timestamp into its public type. Returns false if memory ran out. */
bool export_timestamp(service_Timestamp timestamp, netobj_Timestamp *result);

/* ---- gossipers.c */

/* Starts a thread for each peer. Returns false if memory or threads ran out. */
bool gossipers_start(struct daemon *daemon);

/* Cancels the gossipers' calls. A stopping daemon calls this before it closes its space. */
void gossipers_cancel(struct daemon *daemon);

/* Waits for the gossipers' threads to end. A stopping daemon calls this after it has closed its space. */
void gossipers_join(struct daemon *daemon);

/* ---- store.c. A fault with NETOBJ_INVALID means that the folder is refused, and was left as it was. */

/* Locks the folder, and opens or creates its database. Returns NULL on failure. */
struct store *store_open(const char *folder, struct fault *fault);

/* Closes the store, which may be NULL. */
void store_close(struct store *store);

/* Callbacks for what the store reads. The values are borrowed. The standing, which holds the replica's
 * identity and timestamps, comes before any record. */
struct store_reader {
    void (*take_standing)(void *context, const service_Standing *standing);
    void (*take_record)(void *context, const service_Record *record);
    void *context;
};

/* Reads the standing and every record. */
bool store_read(struct store *store, struct store_reader reader, struct fault *fault);

/* Reads the standing, and the records that the store has under the keys of the changes. */
bool store_read_keys(struct store *store, const change_list *changes, struct store_reader reader,
                     struct fault *fault);

/* Returns whether the store has an older format, which the next write upgrades. */
bool store_is_outdated(const struct store *store);

/* Writes the standing and the changes in one transaction. */
bool store_write(struct store *store, service_Standing standing, const change_list *changes,
                 struct fault *fault);

/* ---- mark.c. `folder` is a file descriptor, and a mark is never 0. */

/* Returns whether the folder has the file with that mark. If it does not, the folder is a copy. */
bool mark_is_in(int folder, uint64_t mark);

/* Creates the file of the next mark, and preserves the file of the `stored` mark. Returns the new mark, or 0
 * on failure. */
uint64_t mark_prepare(int folder, uint64_t stored);

/* Replaces the old mark's file with the prepared one. The store must already hold the new mark. */
bool mark_commit(int folder);

#endif
