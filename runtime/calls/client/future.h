/* The caller's end of a call. Every call that this space makes is a future, even one that a thread simply
 * waits for. stub.c makes and consumes it, and future.c moves it on: remote.c sends it to another space, or
 * local.c hands it to a concrete object.
 *
 * A future belongs to the poller of its target's owner, or to the general poller if there is none. That
 * poller's lock guards its timer and its waiters. It guards the rest too while the future is light, which
 * takes a warm target and no references. Any other future needs the heap's lock. */
#ifndef RUNTIME_CALLS_CLIENT_FUTURE_H
#define RUNTIME_CALLS_CLIENT_FUTURE_H

#include "base/rate_limit.h"
#include "runtime/calls/client/wait.h"
#include "runtime/calls/messages.h"
#include "runtime/calls/server/server_call.h"

enum future_state {
    FUTURE_HELD,     /* The call waits for a session, credit, its turn or a pipelined handle. */
    FUTURE_SENT,     /* A one-way call stays in this state while it may have to be sent again. */
    FUTURE_ARRIVING, /* The reply is here, and waits for its references to be registered with their owners. */
    FUTURE_RUNNING,  /* The call runs as a server call in this space. */
    FUTURE_ENDED
};

/* Who made the call. This is set before the future starts. */
struct future_maker {
    uint64_t starter, thread; /* These are the call context's token and thread. */
    uint64_t number;          /* The thread's later calls have higher numbers. */
    bool is_followed;         /* The thread may make more calls before this one has ended. */
    uint64_t token;           /* A followed call has a token of its own. */
    struct buffer chain;
    uint8_t chain_room[8 * sizeof(uint64_t)];
    struct principal *gateway_client; /* The call is for this plain gRPC client. It may be NULL. */
};

/* The inputs are encoded, or else in the server call, or else still the caller's. */
struct future_inputs {
    bool is_encoded;
    void *const *given;
    struct outgoing outgoing; /* Its handles have roots until the future ends. */
};

/* A call that was sent in a session, to which it has a reference. */
struct sending {
    struct session *session;
    uint64_t id, order_key;
    bool keeps_answer, was_named;
};

/* What only a call to another space needs. */
struct future_remote {
    struct sending sent;
    struct sending first_sent;  /* This is set if the call had to be sent again. */
    struct recall recall;       /* This finds the call while it waits in the outbox. */
    uint64_t patience;          /* dialer_find_connection keeps this. */
    char where[PEER_NAME_SIZE]; /* Errors name the other space by this. */
    bool has_reply;
    wire_Reply reply; /* It borrows from `incoming`. */
    struct incoming incoming;
};

/* A future that has an unconfirmed result owes a receipt, within this space or by a session. */
struct future_receipt {
    struct unconfirmed *unconfirmed;
    struct session *session;
    uint64_t id, order_key;
};

/* What only a call on a concrete object needs. */
struct future_local {
    bool runs_inline, is_in_backlog;
    netobj_error *error; /* If the call has ended and this is NULL, the server call has the outputs. */
    /* The server call decodes encoded inputs with these, which have roots. They are in slot order. */
    ARRAY(struct handle *) references;
    struct server_call server_call;
};

/* A place in a future that holds a pipelined handle. */
struct dependency {
    netobj_future *future;
    struct handle **place;
    struct list node; /* It is among the promise's dependents until the promise is settled. */
};

/* The calls that a future depends on, and the handle by which others depend on it. */
struct future_pipeline {
    struct dependency *dependencies;
    size_t dependency_count, unsettled;
    bool passes_followers;   /* Some of its inputs follow names, and have yet to be replaced by objects. */
    netobj_future *cause;    /* This call, which the future depends on, has failed. */
    struct promise *promise; /* It stands for the result, and has a root and a hold until the future ends. */
};

/* A future's place in a group. */
struct group_member {
    netobj_group *group; /* It may be NULL. */
    size_t position;
    void *tag;
    struct list node; /* It is in the group's list while the future is ready. */
};

/* Who hears of the future's end. */
struct future_waiters {
    struct set threads; /* This counts the waits of each thread that waits for the future. */
    struct group_member member;
    netobj_future_callback *callback;
    void *context;
    struct job callback_job;
};

/* What the option `debug` records. */
struct future_debug {
    struct site *site; /* The program started the future here. */
    bool is_consumed;
    struct list unconsumed_node;
};

/* What a future has taken from a quota. */
struct charge {
    struct peer *peer; /* The quota is this peer's, which stays in use. NULL means the space's own objects. */
    size_t bytes;
    bool is_made;
};

/* A later layer steers a future that has no fixed target, which is an import or a call on a follower. */
struct steering {
    /* The future's turn has come. This sets its target and returns true, or else holds or ends it. */
    bool (*aim)(netobj_future *future);
    /* The future is about to end. This may hold it again instead, and says whether it did. It may be NULL. */
    bool (*repeat)(netobj_future *future);
    /* The future is ending, and no longer has its steering. */
    void (*end)(netobj_future *future, struct steering *steering);
    const void *queue; /* This stands for the target in the order of calls. */
    struct load *load; /* The future counts against this quota, wherever it goes. */
};

struct netobj_future {
    /* These say what is called, and are set before the future starts. */
    netobj_space *space;
    struct poller *poller;
    const netobj_interface *declarer; /* It is NULL for the lookup of a name. */
    const netobj_operation *operation;
    const char *name; /* This is the operation's name, or the name to look up. */
    netobj_call call;
    struct handle *target;     /* It has a root until the future ends. */
    struct warm_target *warm;  /* This keeps the target in place of a root. It may be NULL. */
    struct steering *steering; /* It is usually NULL. */

    /* These say how far the call has come. */
    atomic_size_t ref_count;
    enum future_state state;
    bool is_light, is_dropped, may_have_run;
    bool is_detached; /* The program has been told that this one-way call has ended, but it awaits a reply. */
    atomic_bool is_ready;
    netobj_code ending;  /* The call was cancelled or timed out, and may still wait for its outcome. */
    struct list node;    /* It is in its shard's list until it ends. */
    uint64_t started_ns; /* It is 0 if the metrics leave the call out. */
    struct charge charge;
    struct turn turn; /* A future that is held also holds up its thread's later calls on the target. */
    struct deferred resume;
    _Atomic(struct poller *) poller_to_read; /* The reply will come there. */
    struct timer timer;
    struct scope_member parent;

    /* The outcome is the pipeline's cause, or else this error, or else the remote or the local outcome. */
    struct fault fault;

    struct future_maker maker;
    struct future_inputs inputs;
    struct future_pipeline pipeline;
    struct future_waiters waiters;
    struct future_debug debug;
    struct future_receipt receipt;
    struct future_remote remote;
    struct future_local local;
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
    /* This gives its steering to a call on a follower, and returns false if memory ran out. */
    bool (*steer)(netobj_future *future);
    /* This replaces the followers among a future's inputs and returns true, or else holds or ends it. */
    bool (*replace_followers)(netobj_future *future);
    /* Unlocked. This waits for a follower's object, and gives it a root of the program's. */
    netobj_error *(*await_object)(struct handle *follower, netobj_call *call, struct handle **object);
};

/* One poller's share of the client. */
struct client_shard {
    alignas(CACHE_LINE) struct list futures; /* These have yet to end. */
    struct pool spare_futures;
    size_t pending_calls;   /* So many of the futures will be counted in `made`. */
    struct call_table made; /* This counts the calls to other spaces. */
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

/* Says whether a future that has yet to end has led to a call with that chain. */
bool client_has_led_to(netobj_space *space, struct chain chain);

/* ---- future.c */

/* Unlocked. Takes the locks that the future needs. poller_unlock releases them. */
static inline void future_lock(netobj_future *future) {
    poller_lock(future->poller);
    if (!future->is_light)
        poller_escalate(future->poller);
}

/* Lets the holder of the heap's lock change a future that may be light. It stops being light, unless it has
 * ended.
 */
static inline void future_join(netobj_future *future) {
    poller_join(future->poller);
    if (future->is_light && future->state != FUTURE_ENDED)
        future->is_light = false;
}

/* Unlocked. Returns a future with one reference, or NULL if memory ran out. */
netobj_future *future_new(struct poller *poller, const netobj_operation *operation, netobj_call *parent,
                          bool is_followed);

/* Unlocked. Frees a future that was never started. */
void future_discard(netobj_future *future);

/* Unlocked. Starts a future whose inputs are set, as a light call if it can. It may end at once. */
void future_launch(netobj_future *future, netobj_call *parent);

/* Says whether only the lack of a warm target could keep the future from being light. */
bool future_could_be_light(const netobj_future *future);

/* Starts a future whose inputs are set, with the locks that it needs. It may end at once. */
void future_start(netobj_future *future, netobj_call *parent);

/* Starts a future whose server call has run already, with references for that call and for the caller. */
void future_adopt(netobj_future *future);

/* This needs no lock. */
netobj_future *future_ref(netobj_future *future);

/* With the locks of future_lock. */
void future_unref(netobj_future *future);

/* Unlocked. Calls future_unref. */
void future_release(netobj_future *future);

/* Makes the future wait in a list of deferred callbacks, holding up its thread's later calls on the target.
 * `waiting` may be NULL. */
void future_hold(netobj_future *future, struct list *waiting);
/* Returns the first of the held futures with the same thread and target, or NULL. */
netobj_future *future_first_held(const netobj_future *future);

/* Moves the future to the ordering queue of its thread and target, from any other. */
void future_enter_queue(netobj_future *future);
void future_leave_queue(netobj_future *future);

/* Ends a future whose outcome is set, and may free it. */
void future_end(netobj_future *future);

/* Makes a one-way call that has been sent succeed for the program. It goes on as if it had been dropped. */
void future_detach(netobj_future *future);

/* Ends the future with an error, and may free it. */
void future_fail(netobj_future *future, const struct fault *fault);

/* Ends the call early, though it may wait a little longer for a port's answer. */
void future_cancel(netobj_future *future, netobj_code ending);

/* Ends the call early, with no wait. */
void future_abandon(netobj_future *future, netobj_code ending);

/* A call that runs inline can't end early, so its thread calls this when the method has returned. */
void future_heed_ending(netobj_future *future);

/* ---- remote.c */

/* Sends a held future, or makes it wait for what it lacks. */
void client_send(netobj_future *future);

/* Sends a held future in that session. */
void client_send_by(netobj_future *future, struct session *session);

/* Ends the future once the references in its reply have arrived. */
void client_take_reply(netobj_future *future);

/* Drops the call if none of it has been written, and otherwise asks the owner to give up on it. */
void client_cancel(netobj_future *future, netobj_code ending);

/* Holds the future again. The owner will drop the call, since its target has turned out to be elsewhere. */
void client_take_back(netobj_future *future);

/* Makes a call that has been sent, or has failed, a held one that has gone nowhere yet. An owner that is
 * still at work on it is asked to give up. It needs to have kept its inputs, as a steered one does. */
void client_start_over(netobj_future *future);

/* Drops a call that has been sent and holds it again, unless the owner has had some of it or may have. */
bool client_drop_if_unwritten(netobj_future *future);

/* Tells the owner what it must know of a future that ends, and releases the sessions. */
void client_end(netobj_future *future, bool has_succeeded, struct handle *result);

void client_on_reply(struct connection *connection, struct message_in message);

/* Fails the calls of a session that has ended. */
void client_fail_all(struct session *session);

/* Fails the lookups of a session that has no connection. */
void client_fail_lookups(struct session *session, const struct fault *fault);

/* ---- local.c */

extern const struct origin local_origin;

static inline struct order_key local_sender(const netobj_space *space, uint64_t thread,
                                            const struct handle *target) {
    return (struct order_key){(uintptr_t)space, thread, (uintptr_t)target};
}

bool local_may_run_inline(netobj_future *future);

/* Starts the server call of a held future, or makes it wait. Only an inline call releases the lock. */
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

/* Returns the first call whose result the future still waits for, which must exist. */
netobj_future *dependencies_first_unsettled(const netobj_future *future);

/* Returns the session in which all that the future still waits for can be named, or NULL. If that may
 * change once a call has been written, `*waiting` is set to the list to wait in. */
struct session *dependencies_session(const netobj_future *future, struct list **waiting);
void dependencies_note_named(const netobj_future *future);

/* `source` is the future of the promise that has been settled. */
void dependency_on_settled(struct dependency *dependency, const netobj_future *source);

/* ---- promises.c and settling.c */

#define NO_RESULT "the call that the handle comes from returned NULL"

/* Unlocked. Gives the plain handle behind a handle, with a root of the program's. For a pipelined handle or a
 * follower it waits, and for a pipelined handle it may give NULL. `where` is as for handle_check_use. */
netobj_error *handle_settle(struct handle *handle, const char *where, struct handle **plain);

/* Unlocked. Calls handle_settle, and fails if that gives NULL. `call` bounds the wait, and may be NULL. */
netobj_error *handle_settle_to_object(struct handle *handle, const char *where, netobj_call *call,
                                      struct handle **plain);

/* Unlocked. Replaces the pipelined handles and the followers among the roots of a checked value. `call`
 * bounds the wait, and may be NULL. */
netobj_error *value_settle(const netobj_type *type, void *value, netobj_call *call);
void promise_finalize(struct promise *promise);

/* Unlocked. Makes a handle for the surrogate's replica. */
netobj_error *promise_for_replica(struct handle *surrogate, const netobj_interface *interface,
                                  struct handle **handle);

/* Unlocked. Makes a pipelined handle for the future's result. */
netobj_error *promise_make(netobj_future *future, struct handle **handle);

/* Lets the calls that depend on the promise go on, since its future has been sent. */
void promise_on_sent(struct promise *promise);

/* Gives the promise the outcome of its future. */
void promise_settle(struct promise *promise, bool has_succeeded, struct handle *result);

/* ---- outcome.c */

/* Says whether a future that is ending has succeeded. `result` is borrowed from it, and NULL unless its
 * operation returns a reference. */
bool outcome_is_success(netobj_future *future, struct handle **result);

/* This needs no lock. Says whether a future is ready, and was refused at a limit or lacked memory. */
bool outcome_is_refusal(const netobj_future *future);

/* Unlocked. Hands over the outputs of a future that is ready, or returns its error. `given` may be NULL. */
netobj_error *outcome_take(netobj_future *future, void *const *given);

/* Unlocked. Returns the error for a call that depends on this failed future. */
netobj_error *outcome_as_cause(netobj_future *future);

/* ---- receipts.c */

static inline bool future_owes_receipt(const netobj_future *future) {
    return future->receipt.unconfirmed || future->receipt.session;
}

/* Gives the receipt that the future owes, if it does. */
void receipt_give(netobj_future *future, enum fate fate);

/* Sends a receipt for the call `id`. */
void receipt_send(struct session *session, uint64_t id, uint64_t order_key, enum fate fate);

/* ---- quotas.c. All with the locks of future_lock. */

/* Says whether quota_charge would succeed. */
bool quota_has_room(const netobj_future *future);

/* Counts the future against the quota of its target's owner, in place of any earlier charge. Only a future
 * that no thread is bound to wait for counts. It fails if that quota is used up. */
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

/* Unlocked. False if `call`, which may be NULL, ended first, or the wait was interrupted. */
bool future_wait(netobj_future *future, const netobj_call *call);

/* Unlocked. Waits until the future is ready. An interrupt cancels it. */
void future_wait_to_end(netobj_future *future);

void future_tell_waiters(netobj_future *future);

/* False if the future has had a callback, or is in a group. */
bool future_attach_callback(netobj_future *future, netobj_domain *domain, netobj_future_callback *callback,
                            void *context);

/* ---- stub.c. All unlocked. */

netobj_error *error_in_operation(netobj_error *error, const netobj_interface *declarer,
                                 const netobj_operation *operation);

/* Waits for the future, takes its outcome, runs the after-hooks and releases it. If `given` is NULL, an
 * unconfirmed result goes back. */
netobj_error *future_finish(netobj_future *future, void *const *given);

/* Starts a call for a plain gRPC client. It may run on this thread, and the caller's hooks don't see it.
 * future_finish leaves the receipt of such a call to the gateway. */
netobj_error *stub_start_for_gateway(struct handle *target, const netobj_interface *declarer, size_t position,
                                     void *const *given, netobj_call *call, netobj_future **future);

netobj_error *stub_look_up(struct session *session, const char *name, void **object, netobj_call *call);

#endif
