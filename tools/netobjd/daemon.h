/* netobjd: the host of one replica (gc/service/service.h), as an ordinary netobj program.
 *
 *   main.c, arguments.c  starting and stopping
 *   methods.c            the interfaces of <netobj/service.idl>
 *   map_methods.c        the map's part of them
 *   keeper.c             the thread that writes to disk, and lets answers go
 *   gossipers.c          a thread for each other replica
 *   store.c              SQLite
 *   mark.c               telling a folder from a copy of it
 *
 * One mutex guards it all. Nobody holds that during a call or a write to disk, so the updates that come
 * meanwhile share the next write. */
#ifndef TOOLS_NETOBJD_DAEMON_H
#define TOOLS_NETOBJD_DAEMON_H

#include "base/fault.h"
#include "base/thread.h"
#include "gc/service/service.h"

#include <netobj/netobj.h>
#include <netobj/service.netobj.h>

enum status { STATUS_OK, STATUS_FAILED, STATUS_WRONG, STATUS_REFUSED };

struct settings {
    const char *folder;
    const char *peers[MOST_REPLICAS];
    size_t peer_count;
    unsigned copies; /* 0 if it is not given */
};

/* A record to store, or the key of one to erase. */
struct change {
    service_Table table;
    char *key;
    netobj_any packed; /* zeroed for an erasure */
};

typedef ARRAY(struct change) change_list;

struct gossiper {
    struct daemon *daemon;
    size_t position;
    netobj_call *call;
    pthread_t thread;
    bool is_running;
};

struct daemon {
    struct settings settings;
    netobj_space *space;
    struct store *store; /* the keeper's */

    pthread_mutex_t lock;
    pthread_cond_t keeper_wanted, gossip_wanted;
    struct service service;
    uint64_t start;  /* a random number for this run */
    uint64_t life;   /* counts the times that `service` was set to what is on disk */
    uint64_t stored; /* of its `changes` */
    change_list changes;
    struct list waiting, held; /* requests: for a state to answer from, and for that to be safe */
    struct fault trouble;      /* of the last write, if that failed */
    uint64_t rests_until;      /* after that: nothing may change the replica till then */
    bool is_stopping;
    enum status status;

    struct gossiper gossipers[MOST_REPLICAS];
};

/* A call. It comes from malloc. */
struct request {
    struct list node;
    netobj_call *call;

    /* Sets the outputs or the error, or is false to be tried again. It is never false for a request with
     * `inputs`, which are still the caller's. */
    bool (*attempt)(struct daemon *daemon, struct request *request);
    const void *inputs;
    bool is_update, needs_trust, serves_unjoined;
    bool shows_no_update; /* so its answer need not wait for the disk */
    struct timestamp seen;
    uint64_t round, since_ms;
    char *key; /* these two are its own */
    gc_Probe question;
    void *outputs[2];
    netobj_Timestamp *result;           /* may be NULL */
    void (*clear_output)(void *output); /* frees what a query has put in the first output; may be NULL */
    const struct timestamp *answer;     /* for the result. If it is NULL, that is the replica's timestamp */
    union {
        struct map_update update;
        struct retirement retirement;
        struct timestamp found_at;
    };

    netobj_error *error;
    uint64_t changes; /* that must be stored before it is answered */
    bool has_changed_replica;
};

/* ---- arguments.c. Each prints what it has to say. */

bool read_arguments(int argc, char **argv, struct settings *settings);
bool asks_for_help(int argc, char **argv);

/* ---- methods.c */

extern const netobj_Service_methods daemon_methods;

/* Makes a request of the plan, and returns what its method should. `key` and `seen` may be NULL. */
netobj_error *request_submit(void *daemon, struct request plan, const char *key,
                             const netobj_Timestamp *seen);

/* Whether a query can be answered now. If not, it may have got an error. */
bool request_is_ready(struct request *request, const struct service *service, enum readiness readiness);
netobj_error *raise_outdated(const struct service *service);

/* ---- map_methods.c */

netobj_error *serve_enter(void *self, const char *key, int64_t value, const netobj_Timestamp *seen,
                          netobj_Timestamp *result, netobj_call *call);
netobj_error *serve_delete(void *self, const char *key, const netobj_Timestamp *seen,
                           netobj_Timestamp *result, netobj_call *call);
netobj_error *serve_lookup(void *self, const char *key, const netobj_Timestamp *seen, bool *is_found,
                           int64_t *value, netobj_Timestamp *result, netobj_call *call);

/* ---- keeper.c */

/* Reads the replica from the store. */
bool keeper_load(struct daemon *daemon, struct fault *fault);
void *keeper_run(void *argument); /* the daemon */

/* Takes the request, and returns what its method should. */
netobj_error *keeper_submit(struct daemon *daemon, struct request *request);

/* False if memory ran out. */
bool export_timestamp(service_Timestamp timestamp, netobj_Timestamp *result);

/* ---- gossipers.c */

bool gossipers_start(struct daemon *daemon);

/* Once the daemon is stopping: before its space is closed, and after. */
void gossipers_cancel(struct daemon *daemon);
void gossipers_join(struct daemon *daemon);

/* ---- store.c. A fault with NETOBJ_INVALID is a refusal, which leaves the folder as it was. */

struct store *store_open(const char *folder, struct fault *fault);
void store_close(struct store *store);

/* The values are borrowed, and the standing comes first. */
struct store_reader {
    void (*take_standing)(void *context, const service_Standing *standing);
    void (*take_record)(void *context, const service_Record *record);
    void *context;
};

bool store_read(struct store *store, struct store_reader reader, struct fault *fault);

/* Reads the standing, and the records that the store has under the keys of the changes. */
bool store_read_keys(struct store *store, const change_list *changes, struct store_reader reader,
                     struct fault *fault);

/* Whether the store has an older format, which the next write raises. */
bool store_is_outdated(const struct store *store);

/* All or nothing. */
bool store_write(struct store *store, service_Standing standing, const change_list *changes,
                 struct fault *fault);

/* ---- mark.c. `folder` is a descriptor, and a mark is never 0. */

bool mark_is_in(int folder, uint64_t mark);

/* Makes the next mark's file, and keeps the file of the mark that is stored. 0 if it can't. */
uint64_t mark_draft(int folder, uint64_t stored);

/* Removes the old mark's file, once the store has the draft's mark. */
bool mark_adopt_draft(int folder);

#endif
