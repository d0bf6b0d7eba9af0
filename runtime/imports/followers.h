/* A follower is a handle that follows a name. It is a promise whose result, the current object, changes.
 *
 * The follower is in touch while that object lives and its owner has a connection that works. Only then does
 * it send calls, so a call that is made during an outage has surely not run, and can go to the next object.
 * In touch, it asks now and then whether the name has moved. Out of touch, it searches all its places.
 *
 * It holds the object by a root and not a link, since the name keeps the object alive anyway. The heap's lock
 * guards it. */
#ifndef RUNTIME_IMPORTS_FOLLOWERS_H
#define RUNTIME_IMPORTS_FOLLOWERS_H

#include "runtime/imports/imports.h"
#include "runtime/names/names.h"

/* A source is one of the places where a follower asks for its name. */
struct source {
    struct follower *follower;
    struct place place;
    struct errand *errand; /* It is NULL unless the source is being asked. */
    uint64_t question;     /* This is the errand's number among the follower's questions. */
    struct fault problem;  /* This says why the latest question failed, if it did. */
    bool has_record;
    struct address record; /* This address of the source's host gave the object. */
};

struct follower {
    struct promise promise;
    const netobj_interface *interface; /* It may be NULL. */
    struct list node;
    bool is_stopped; /* The follower asks no more, since it is gone or its space is closing. */

    /* search.c keeps these. */
    bool is_in_touch;
    size_t giver;      /* This source gave the latest object. */
    size_t asked;      /* The search's current round has asked so many sources. */
    uint64_t pause_ms; /* The pause after this round is up to so long. */
    uint64_t questions, wanted_question, answered_question;
    struct timer timer;
    struct deferred on_connections;

    /* These wait for the follower to be in touch, or for an answer. */
    struct list waiting_futures;
    struct condition changed;

    struct list calls; /* These are all the calls on the follower that have yet to end. */
    struct load load;

    /* The watchers were last told of this object, in this epoch of its owner's. */
    struct list watchers;
    struct object_name announced;
    uint64_t announced_epoch;

    char name[LONGEST_NAME + 1];
    size_t source_count;
    struct source sources[];
};

static inline struct follower *follower_of(struct handle *handle) {
    return CONTAINER_OF(promise_of(handle), struct follower, promise);
}

static inline netobj_space *follower_space(const struct follower *follower) {
    return follower->promise.handle.space;
}

/* ---- followers.c */

/* Returns the current object if the follower is in touch. Otherwise it returns NULL, with an error if there
 * is no use in waiting. */
struct handle *follower_object(struct follower *follower, struct fault *fault);

/* Adds to the error of a wait that has ended why the follower has no object. */
void follower_explain(const struct follower *follower, struct fault *fault);

/* Lets all that waits for the follower look again. */
void follower_wake(struct follower *follower);

/* Unlocked. This is a callback for struct client_events. */
netobj_error *follower_await(struct handle *handle, netobj_call *call, struct handle **object);

void follower_finalize(struct follower *follower);

/* Ends every search, for a space that is closing. A follower that is in touch can still be called. */
void followers_stop_all(netobj_space *space);

/* ---- search.c */

/* Says whether the object lives, and its owner has a connection that works. */
bool object_is_in_reach(const struct handle *object);

void search_begin(struct follower *follower);
void search_end(struct follower *follower);

/* Brings `is_in_touch` up to date. */
void search_review(struct follower *follower);

/* Has the follower ask for its name again at once. Returns the number that `answered_question` will reach. */
uint64_t search_ask_again(struct follower *follower);

/* ---- calls.c */

/* These two are callbacks for struct client_events. */
bool follower_steer(netobj_future *future);
bool followers_replace(netobj_future *future);

/* Moves the calls that can be moved to the follower's new object. */
void calls_on_new_object(struct follower *follower);

/* ---- watchers.c */

/* Tells the watchers of the current object, unless they know of it. The follower is in touch. */
void watchers_announce(struct follower *follower);
void watchers_end_all(struct follower *follower);

#endif
