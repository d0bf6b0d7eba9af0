/* Every call that this space makes is a future, even one that a thread simply waits for.
 *
 *   stub.c      checks a stub's arguments, and makes and consumes the future
 *   future.c    moves it on, and ends it
 *   remote.c    sends it to another space, and takes the reply
 *   local.c     hands it to a concrete object
 *   direct.c    a short way there, for the plainest calls
 *   promises.c  pipelined handles. dependencies.c has the calls that need one, and settling.c waits for one
 *   quotas.c    bounds how many are under way to each peer
 *   dropping.c  counts the failures of those that the program drops
 *   outcome.c   turns one that has ended into outputs or an error
 *   waiting.c   threads and callbacks that wait for it
 *   misuse.c    names the program's mistakes with it
 *   groups.c    many futures, which are collected as they end
 *
 * A future belongs to the poller of its target's owner, or to the general poller if there is none. That
 * poller's lock guards its timer and those who wait for it. It guards the rest too while the future is light,
 * which takes a warm target and no references. Any other future needs the heap's lock. */
#ifndef RUNTIME_CALLS_CLIENT_FUTURE_H
#define RUNTIME_CALLS_CLIENT_FUTURE_H

#include "base/rate_limit.h"
#include "runtime/calls/client/wait.h"
#include "runtime/calls/messages.h"
#include "runtime/calls/server/server_call.h"

enum future_state {
    FUTURE_HELD,     /* until it has a connection, room, its turn and the handles that it needs */
    FUTURE_SENT,     /* or, if it is one-way, sent but liable to be sent again */
    FUTURE_ARRIVING, /* The reply is here, and waits for its references to be registered with their owners. */
    FUTURE_RUNNING,  /* as a server call in this space */
    FUTURE_ENDED
};

/* A call that went by a connection, which it keeps in use. */
struct sending {
    struct connection *connection;
    uint64_t id, order_key;
    bool keeps_answer, was_named;
};

/* A place in a future that holds a pipelined handle. */
struct dependency {
    netobj_future *future;
    struct handle **place;
    struct list node; /* among the promise's dependents, until that is settled */
};

/* What a future has taken from a quota. */
struct charge {
    struct peer *peer; /* whose quota it is, in use; NULL for that of the space's own objects */
    size_t bytes;
    bool is_made;
};

/* A future's place in a group. */
struct group_member {
    netobj_group *group; /* or NULL */
    size_t position;
    void *tag;
    struct list node; /* in the group's list of those that are ready */
};

struct netobj_future {
    /* Set before it starts. */
    netobj_space *space;
    struct poller *poller;
    const netobj_interface *declarer; /* NULL for the lookup of a name */
    const netobj_operation *operation;
    const char *name; /* of the operation, or the one to look up */
    netobj_call call;
    uint64_t token, starter, thread;
    struct buffer chain;
    uint8_t chain_room[8 * sizeof(uint64_t)];
    struct principal *gateway_client; /* the plain gRPC client that it is for, or NULL */
    bool is_followed;                 /* its thread may make more calls before it has ended */

    /* The inputs: encoded, or in the server call, or else still the caller's. */
    bool is_encoded;
    struct outgoing outgoing;
    void *const *given;

    atomic_size_t ref_count;
    struct handle *target;    /* this and the outgoing message's handles have roots until it ends */
    struct warm_target *warm; /* This keeps the target in place of a root. It may be NULL. */
    bool is_light;
    struct list node; /* It is in its shard's list until it ends. */
    struct charge charge;
    uint64_t number;  /* Its thread's later calls have higher ones. */
    struct turn turn; /* A future that is held also holds up its thread's later calls on the target. */
    struct deferred resume;
    _Atomic(struct poller *) poller_to_read; /* Its reply will come there. */
    struct timer timer;
    struct scope_member parent;
    enum future_state state;
    netobj_code ending; /* it was cancelled, but waits for the outcome yet */
    bool runs_inline, is_in_backlog, is_dropped;
    bool is_consumed; /* known only under the option `debug` */
    ARRAY(struct handle *)
    references; /* by slot, with roots, for a server call to decode the outgoing message */

    struct dependency *dependencies;
    size_t dependency_count, unsettled;
    struct promise *promise; /* for its result; rooted and held until it ends */

    struct sending sent;
    struct recall recall;      /* while the call that was sent waits in the outbox */
    struct sending first_sent; /* if it had to be sent again */
    uint64_t patience;         /* for dialer_find_connection */
    char where[200];           /* the other space, for messages */

    /* The outcome is the first of these that is set. */
    atomic_bool is_ready;
    bool may_have_run;
    netobj_future *cause; /* a call that it depends on, which failed */
    struct fault fault;
    bool has_reply;   /* from another space */
    wire_Reply reply; /* it borrows from the incoming message */
    struct incoming incoming;
    netobj_error *error; /* from this one, or else the server call has the outputs */
    struct server_call server_call;

    struct set threads; /* that wait for it -> in how many waits */
    struct group_member member;
    netobj_future_callback *callback;
    void *context;
    struct job callback_job;

    /* Under the option `debug`. */
    struct site *site; /* where the program started it */
    struct list unconsumed_node;
};

static inline bool future_is_oneway(const netobj_future *future) {
    return future->operation->role == NETOBJ_ROLE_ONEWAY;
}

/* What the caller's end needs from the parts above it. */
struct client_events {
    /* This says whether giving up on a call at once could lose a value that it is moving. */
    bool (*moves_value)(const netobj_interface *declarer, const netobj_operation *operation);
    /* This says whether a call has no effect but to wait for a value. */
    bool (*only_waits)(const netobj_interface *declarer, const netobj_operation *operation);
    /* Unlocked. This stands in for a call of a getter or a setter on the handle for a replica. */
    netobj_error *(*access_replica)(struct handle *handle, const netobj_interface *declarer,
                                    const netobj_operation *accessor, void *const *given);
};

/* One poller's share of the client. */
struct client_shard {
    alignas(CACHE_LINE) struct list futures; /* These have yet to end. */
    struct pool spare_futures;
};

struct client {
    const struct client_events *events;
    struct client_shard *shards;

    /* The heap's lock guards the rest. */
    struct order held_futures;
    struct load started_locally;  /* These are the futures on concrete objects, as quotas.c counts them. */
    size_t backlog;               /* So many one-way calls on concrete objects have yet to start. */
    struct list awaiting_backlog; /* These deferred callbacks wait for that to fall. */
    struct list spare_directs;
    uint64_t dropped_failures; /* So many futures have failed that the program had dropped. */
    struct rate_limit dropped_failure_lines;
    struct rate_limit credit_messages; /* This bounds the search for deadlocks. */
    struct list unconsumed_futures;    /* The program has these. Only the option `debug` lists them. */
};

/* With the poller's lock. */
static inline struct client_shard *client_shard(struct poller *poller) {
    poller_join(poller);
    return &poller->space->client->shards[poller->index];
}

/* ---- client.c */

/* Unlocked. False if memory ran out. */
bool client_init(netobj_space *space, const struct client_events *events);
void client_free(netobj_space *space);

/* Calls `act` on each future that has yet to end. It may end any of them. */
void client_each_future(netobj_space *space, void (*act)(netobj_future *future));

/* Says whether one of those futures has led to a call with that chain. */
bool client_has_led_to(netobj_space *space, struct chain chain);

/* ---- future.c */

/* Unlocked. Takes the locks that the future needs. poller_unlock releases them. */
static inline void future_lock(netobj_future *future) {
    poller_lock(future->poller);
    if (!future->is_light)
        poller_escalate(future->poller);
}

/* Lets the holder of the heap's lock change a future that may be light. One that is under way stops being so.
 */
static inline void future_join(netobj_future *future) {
    poller_join(future->poller);
    if (future->is_light && future->state != FUTURE_ENDED)
        future->is_light = false;
}

/* Unlocked. Kept once, for the caller. NULL if memory ran out. */
netobj_future *future_new(struct poller *poller, const netobj_operation *operation, netobj_call *parent,
                          bool is_followed);

/* Unlocked. Frees one that was never started. */
void future_discard(netobj_future *future);

/* Unlocked. Starts one whose inputs are set, as a light one if it can. It may end at once. */
void future_launch(netobj_future *future, netobj_call *parent);

/* Says whether only the lack of a warm target could keep the future from being light. */
bool future_could_be_light(const netobj_future *future);

/* Starts one whose inputs are set, with the locks that it needs. It may end at once. */
void future_start(netobj_future *future, netobj_call *parent);

/* Starts one whose server call has run already, and keeps it for that and for the caller. */
void future_adopt(netobj_future *future);

/* This needs no lock. */
netobj_future *future_ref(netobj_future *future);

/* With the locks of future_lock. */
void future_unref(netobj_future *future);

/* Unlocked. Calls future_unref. */
void future_release(netobj_future *future);

/* Has it wait in a list of deferred callbacks, holding up its thread's later calls on the target. `waiting`
 * may be NULL. */
void future_hold(netobj_future *future, struct list *waiting);
/* Returns the first of the held futures with the same thread and target, or NULL. */
netobj_future *future_first_held(const netobj_future *future);

/* Moves the future to the queue of those, from any other. */
void future_enter_queue(netobj_future *future);
void future_leave_queue(netobj_future *future);

/* These may free it. The first is for one whose outcome is set. */
void future_end(netobj_future *future);
void future_fail(netobj_future *future, const struct fault *fault);

/* Ends the call early, though it may wait a little longer for a port's answer. */
void future_cancel(netobj_future *future, netobj_code ending);

/* Ends the call early, with no wait. */
void future_abandon(netobj_future *future, netobj_code ending);

/* A call that runs inline can't end early, so its thread calls this when the method has returned. */
void future_heed_ending(netobj_future *future);

/* ---- remote.c */

/* These take a held future a deferred callback further. */
void client_send(netobj_future *future);
void client_send_by(netobj_future *future, struct connection *connection);
void client_take_reply(netobj_future *future);

/* Drops it if none of it has been written, and otherwise asks the owner to give up on it. */
void client_cancel(netobj_future *future, netobj_code ending);

/* The owner will drop it, since its target has turned out to be elsewhere. */
void client_take_back(netobj_future *future);

/* It has ended, with that result if it succeeded. */
void client_end(netobj_future *future, bool has_succeeded, struct handle *result);

void client_on_reply(struct connection *connection, struct message_in message);
void client_fail_all(struct connection *connection);

/* ---- local.c */

extern const struct origin local_origin;

static inline struct order_key local_sender(const netobj_space *space, uint64_t thread,
                                            const struct handle *target) {
    return (struct order_key){(uintptr_t)space, thread, (uintptr_t)target};
}

bool local_may_run_inline(netobj_future *future);

/* Takes a held future a deferred callback further. Only an inline call drops the lock. */
void local_send(netobj_future *future);

/* Refuses the one-way calls that wait for room, because no worker makes any. */
void local_refuse_held(netobj_space *space);

/* ---- direct.c */

/* Unlocked. Makes the call, or returns false having done nothing. */
bool direct_call(struct concrete *target, const netobj_interface *declarer, size_t position,
                 void *const *given, netobj_error **result);

/* ---- dependencies.c */

/* Follows the pipelined handles in its target and its inputs. False if memory ran out. */
bool dependencies_open(netobj_future *future);
void dependencies_close(netobj_future *future);

/* The first call whose result it still waits for. There must be one. */
netobj_future *dependencies_first_unsettled(const netobj_future *future);

/* Returns the connection by which all that it still waits for can be named, or NULL. If that may change once
 * a call has been written, `*waiting` is set to the list to wait in. */
struct connection *dependencies_connection(const netobj_future *future, struct list **waiting);
void dependencies_note_named(const netobj_future *future);

/* `source` is the future of the promise that has been settled. */
void dependency_on_settled(struct dependency *dependency, const netobj_future *source);

/* ---- promises.c and settling.c */

#define NO_RESULT "the call that the handle comes from returned NULL"

/* Unlocked. Gives the usual handle, with a root of the program's. For a pipelined handle it waits to know
 * that, and it may be NULL. `where` is as for handle_check_use. */
netobj_error *handle_settle(struct handle *handle, const char *where, struct handle **usual);

/* Unlocked. The same, where NULL is an error. `call` bounds the wait, and may be NULL. */
netobj_error *handle_settle_to_object(struct handle *handle, const char *where, netobj_call *call,
                                      struct handle **usual);

/* Unlocked. Replaces the pipelined handles among the roots of a checked value. */
netobj_error *value_settle(const netobj_type *type, void *value);
void promise_finalize(struct promise *promise);

/* Unlocked. A handle for the surrogate's replica. */
netobj_error *promise_for_replica(struct handle *surrogate, const netobj_interface *interface,
                                  struct handle **handle);

/* Unlocked. */
netobj_error *promise_make(netobj_future *future, struct handle **handle);

/* Its future has been sent, or has ended. */
void promise_on_sent(struct promise *promise);
void promise_settle(struct promise *promise, bool has_succeeded, struct handle *result);

/* ---- outcome.c */

/* For one that is ending. `result` is borrowed from it, and NULL unless its operation returns a reference. */
bool outcome_is_success(netobj_future *future, struct handle **result);

/* Unlocked. For one that is ready. `given` may be NULL. */
netobj_error *outcome_take(netobj_future *future, void *const *given);

/* Unlocked. What a failed future means for a call that depends on it. */
netobj_error *outcome_as_cause(netobj_future *future);

/* ---- quotas.c. All with the locks of future_lock. */

/* Says whether quota_charge would succeed. */
bool quota_has_room(const netobj_future *future);

/* Counts the future against the quota of its target's owner, in place of any earlier charge. Only a future
 * that no thread is bound to wait for counts. False, with a fault, if that quota is used up. */
bool quota_charge(netobj_future *future, struct fault *fault);
void quota_release(netobj_future *future);

/* ---- dropping.c */

/* Unlocked. Lets the call go on, and discards its outcome. */
void future_drop(netobj_future *future);

/* Counts and logs the failure of a future that is dropped and has ended, unless it was cancelled. */
void dropped_future_note_end(netobj_future *future);

/* ---- misuse.c */

/* Unlocked. I_op_start is giving the future to the program. */
void future_note_given(netobj_future *future);

/* Unlocked. Refuses a future of an inherited space. Under the option `debug`, it also reports and refuses one
 * that was consumed. */
bool future_check_use(netobj_future *future, const char *where, struct fault *fault);

/* Unlocked. As future_check_use, for a function that consumes the future. */
bool future_consume(netobj_future *future, const char *where, struct fault *fault);

/* Logs the futures that the program still has. It drops the lock meanwhile. */
void futures_report_forgotten(netobj_space *space);

/* ---- waiting.c */

/* Unlocked. False if the time ran out, or the wait's call ended. Calls that come back to the thread's domains
 * run meanwhile. */
bool wait_until_over(struct wait *wait, int64_t timeout_ms);

/* Unlocked. False if `call`, which may be NULL, ended first. */
bool future_wait(netobj_future *future, const netobj_call *call);

void future_tell_waiters(netobj_future *future);

/* False if the future has had a callback, or is in a group. */
bool future_attach_callback(netobj_future *future, netobj_domain *domain, netobj_future_callback *callback,
                            void *context);

/* ---- stub.c. All unlocked. */

netobj_error *error_in_operation(netobj_error *error, const netobj_interface *declarer,
                                 const netobj_operation *operation);

/* Waits for it, takes its outcome, runs the after-hooks and lets it go. */
netobj_error *future_finish(netobj_future *future, void *const *given);

/* Starts a call for a plain gRPC client. It may run on this thread, and the caller's hooks don't see it. */
netobj_error *stub_start_for_gateway(struct handle *target, const netobj_interface *declarer, size_t position,
                                     void *const *given, netobj_call *call, netobj_future **future);

netobj_error *stub_look_up(struct connection *connection, const char *name, void **object, netobj_call *call);

#endif
