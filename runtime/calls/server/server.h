/* The owner's end of calls. admission.c takes a call from a connection, request.c starts it and replies, and
 * server_call.c runs it as a job, as it does the calls from within the space.
 *
 * A call belongs to the poller of its session, or to the general poller if it comes from this space. Its
 * state changes under that poller's lock, and unless the call is light, under the heap's too. */
#ifndef RUNTIME_CALLS_SERVER_SERVER_H
#define RUNTIME_CALLS_SERVER_SERVER_H

#include "runtime/calls/messages.h"
#include "runtime/calls/metrics.h"

/* An interface that the library implements for every object. */
struct common_interface {
    const netobj_interface *interface;
    const void *methods;
    bool is_unseen; /* Its calls pass by the program's hooks, the object's domain and the counters. */
};

/* What the owner's end needs from the parts above it. */
struct server_events {
    /* This finds what the connection's peer imports under a name, with a root. NULL with an error. */
    struct handle *(*look_up)(const struct connection *connection, const char *name, struct fault *fault);
    /* This says whether a call of this space's has led to a call with that chain. */
    bool (*has_led_to)(netobj_space *space, struct chain chain);
    /* A notice of the search for deadlocks has come. */
    void (*notice)(struct session *session, const wire_Notice *notice);
    /* Unlocked. This stands in for the program's hooks, which don't see the calls on a hidden object. */
    netobj_error *(*admit_hidden)(const netobj_call *call);

    /* Unlocked. This replaces the pipelined handles among a method's outputs, once their results are known.
     */
    netobj_error *(*settle)(const netobj_type *type, void *value, netobj_call *call);

    /* Every object answers to these interfaces too. */
    struct common_interface common_interfaces[2];
};

/* One poller's share of the server. */
struct server_shard {
    alignas(CACHE_LINE) struct list calls; /* These server calls have yet to answer. */
    struct pool spare_requests;
    struct call_table served; /* This counts the calls from outside. */
};

struct server {
    const struct server_events *events;
    struct server_shard *shards;
    uint64_t lost_values; /* This is NETOBJ_COUNT_LOST_VALUES. The heap's lock guards it. */
};

/* With the poller's lock. */
static inline struct server_shard *server_shard(struct poller *poller) {
    poller_join(poller);
    return &poller->space->server->shards[poller->index];
}

/* ---- server.c */

/* Unlocked. False if memory ran out. */
bool server_init(netobj_space *space, const struct server_events *events);
void server_free(netobj_space *space);

/* Returns the sum over all the calls from outside that have ended. */
struct call_counts server_counts(netobj_space *space);

/* ---- admission.c. These are for struct network_events. */

void server_on_call(struct connection *connection, struct message_in message);
void server_on_notice(struct connection *connection, struct message_in message);

/* Cancels the calls of the session, since no reply can go back. */
void server_end_session(struct session *session);

/* ---- answers.c. An answer is the result of a call, which later calls in the same session may name.
 *
 * An answer whose call fails here stays pending. Only the caller knows whether the call then runs elsewhere,
 * and it always sends a notice in the end. */

struct answer {
    enum { ANSWER_PENDING, ANSWER_KNOWN, ANSWER_VOID } state;
    struct handle *result; /* It has a root, and may be NULL. */
    struct list waiting;   /* These deferred callbacks wait for the answer. */
    size_t ref_count;

    struct settlement *settlement;
};

/* A result from the caller. If that fails to arrive, the calls that wait must say so. */
struct settlement {
    struct answer *answer;
    struct session *session; /* It counts the settlement while that is pending. */
    struct incoming incoming;
    struct deferred arrived;
};

/* False if memory ran out. */
bool answer_expect(struct session *session, uint64_t id);
void answer_give(struct session *session, uint64_t id, struct handle *result);

/* Returns the answer with a reference, or NULL. */
struct answer *answer_find(struct session *session, uint64_t id);
void answer_unref(netobj_space *space, struct answer *answer);

/* Notes that no more calls will name the answer. It takes over `result`, which may be NULL. */
void answer_close(struct connection *from, uint64_t id, struct incoming *result);
void answers_close_all(struct session *session);

#endif
