/* This file finds a follower's object, and notices when that is lost or the name has moved.
 *
 * A search goes in rounds, with a pause between them that doubles. A round asks each source in turn, from the
 * one that gave the last object, and the first object to come wins. A source that is slow to answer holds up
 * the next only for a moment. Every pause is cut by up to half at random, so that the clients of a restarted
 * owner do not all come back at once. */
#include "runtime/imports/followers.h"

enum {
    FIRST_PAUSE_MS = 50,
    LONGEST_PAUSE_MS = 2000,
    NEXT_SOURCE_MS = 500, /* A source has so long before the next one is asked as well. */
    PATIENCE_MS = 3000,   /* A question is given up after so long. Its dial goes on, for the next one. */
    CHECK_MS = 5000       /* A follower that is in touch asks this often whether the name has moved. */
};

static bool is_lost(const struct handle *object) {
    const struct peer *owner = object->gc.owner ? peer_of(object->gc.owner) : NULL;
    return object->gc.loss || !gc_is_alive(&object->gc) || (owner && owner->gc.left);
}

bool object_is_in_reach(const struct handle *object) {
    if (is_lost(object) || !object->gc.owner)
        return !is_lost(object);
    const struct connection *connection = peer_connection(peer_of(object->gc.owner));
    return connection && !connection_is_stalled(connection);
}

static void wait_for(struct follower *follower, uint64_t ms) {
    if (!follower->is_stopped)
        timer_start(follower_space(follower), &follower->timer, ms ? monotonic_ms() + ms : 0);
}

static uint64_t with_jitter(uint64_t ms) {
    return ms - random_bits() % (ms / 2 + 1);
}

static void pause_search(struct follower *follower) {
    follower->asked = 0;
    wait_for(follower, with_jitter(follower->pause_ms));
    follower->pause_ms =
        2 * follower->pause_ms < LONGEST_PAUSE_MS ? 2 * follower->pause_ms : LONGEST_PAUSE_MS;
}

static void await_check(struct follower *follower) {
    wait_for(follower, follower->answered_question < follower->wanted_question ? 0 : with_jitter(CHECK_MS));
}

static void stop_asking(struct follower *follower, const struct source *spared) {
    for (struct source *source = follower->sources; source < follower->sources + follower->source_count;
         source++) {
        if (source == spared)
            continue;
        errand_cancel(source->errand);
        source->errand = NULL;
    }
}

void search_review(struct follower *follower) {
    const struct handle *object = follower->promise.result;
    bool was_in_touch = follower->is_in_touch;
    follower->is_in_touch = object && object_is_in_reach(object);
    if (follower->is_in_touch)
        watchers_announce(follower);
    if (follower->is_in_touch == was_in_touch)
        return;
    LOG(follower_space(follower), INFO, "%s the object with the name \"%.80s\"",
        was_in_touch ? "lost touch with" : "in touch with", follower->name);
    if (was_in_touch) {
        pause_search(follower);
    } else {
        stop_asking(follower, &follower->sources[follower->giver]);
        await_check(follower);
    }
    follower_wake(follower);
}

/* ---- Answers */

static void set_object(struct follower *follower, struct handle *object) {
    struct gc *gc = gc_of(follower_space(follower));
    struct handle *old = follower->promise.result;
    if (object == old)
        return;
    follower->promise.result = object;
    if (object) {
        gc_retain(gc, &object->gc);
        calls_on_new_object(follower);
    }
    if (old)
        gc_release(gc, &old->gc);
}

static bool check_object(const struct follower *follower, const struct handle *object, struct fault *fault) {
    return (!is_lost(object) || fault_set(fault, NETOBJ_GONE, "the object is gone")) &&
           handle_check_type(object, follower->interface ? follower->interface->name : NULL, fault);
}

/* Says whether the source no longer offers the object. NETOBJ_GONE from an address means that the owner is
 * closing, but from the service it says nothing about the name. */
static bool has_withdrawn(const struct source *source) {
    netobj_code code = source->problem.code;
    return code == NETOBJ_NOT_FOUND || code == NETOBJ_WRONG_TYPE ||
           (code == NETOBJ_GONE && source->place.kind == PLACE_AT_ADDRESS);
}

/* A reference that was lent, or is held already, comes with no connection to its owner. */
static void dial_owner(const struct follower *follower) {
    const struct handle *object = follower->promise.result;
    if (object && object->gc.owner && !follower->is_in_touch)
        dialer_if_needed(peer_of(object->gc.owner));
}

static void on_answer(void *context, struct handle *object, const struct address *record,
                      const struct fault *fault) {
    struct source *source = context;
    struct follower *follower = source->follower;
    bool was_in_touch = follower->is_in_touch;
    source->errand = NULL;
    source->problem = *fault;
    if (object && check_object(follower, object, &source->problem)) {
        follower->giver = (size_t)(source - follower->sources);
        source->has_record = record || (was_in_touch && source->has_record);
        source->record = record ? *record : source->record;
        set_object(follower, object);
    } else if (source == &follower->sources[follower->giver] && has_withdrawn(source)) {
        set_object(follower, NULL);
    }
    bool is_answer = source->problem.code != NETOBJ_NO_MEMORY;
    if (is_answer && source->question > follower->answered_question)
        follower->answered_question = source->question;
    search_review(follower);
    dial_owner(follower);
    if (follower->is_in_touch && !is_answer) {
        pause_search(follower);
    } else if (follower->is_in_touch) {
        follower->pause_ms = was_in_touch ? FIRST_PAUSE_MS : follower->pause_ms;
        await_check(follower);
    } else if (follower->asked) {
        wait_for(follower, 0);
    }
    if (follower->is_in_touch || source->problem.code == NETOBJ_WRONG_TYPE)
        follower_wake(follower);
}

/* ---- Questions */

static void ask(struct follower *follower, struct source *source) {
    if (source->errand)
        return;
    struct errand_plan plan = {source->place, PATIENCE_MS, !follower->is_in_touch, on_answer, source};
    struct fault fault;
    plan.place.on_breakage = GIVE_UP;
    if (follower->is_in_touch && source->has_record)
        plan.place.address = source->record;
    source->question = ++follower->questions;
    if (!(source->errand = errand_start(follower_space(follower), &plan, &fault)))
        on_answer(source, NULL, NULL, &fault);
}

static void on_timer(netobj_space *space, struct deferred *deferred) {
    struct follower *follower = CONTAINER_OF(deferred, struct follower, timer.deferred);
    (void)space;
    search_review(follower);
    size_t position = follower->giver;
    if (!follower->is_in_touch) {
        dial_owner(follower);
        position = (position + follower->asked++) % follower->source_count;
        if (follower->asked < follower->source_count)
            wait_for(follower, NEXT_SOURCE_MS);
        else
            pause_search(follower);
    }
    ask(follower, &follower->sources[position]);
}

uint64_t search_ask_again(struct follower *follower) {
    follower->wanted_question = follower->questions + 1;
    search_review(follower);
    if (follower->is_in_touch)
        wait_for(follower, 0);
    return follower->wanted_question;
}

/* ---- Life */

static void on_connections(netobj_space *space, struct deferred *deferred) {
    list_append(&space->network->awaiting_connections, &deferred->node);
    search_review(CONTAINER_OF(deferred, struct follower, on_connections));
}

void search_begin(struct follower *follower) {
    netobj_space *space = follower_space(follower);
    follower->pause_ms = FIRST_PAUSE_MS;
    follower->timer.deferred.run = on_timer;
    follower->on_connections.run = on_connections;
    list_append(&space->network->awaiting_connections, &follower->on_connections.node);
    deferred_post(space, &follower->timer.deferred);
}

void search_end(struct follower *follower) {
    timer_stop(&follower->timer);
    list_remove(&follower->on_connections.node);
    stop_asking(follower, NULL);
}
