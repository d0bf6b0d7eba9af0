/* The random work of an actor. It has several threads, so that some go on while others wait out a fault. */
#include "actor.h"
#include "dice.h"

#include <pthread.h>
#include <stdlib.h>

enum { THREADS = 3, LONGEST_RING = 4, LONGEST_BURST = 8, LONGEST_CHAIN = 4, LONGEST_NAP_MS = 6 };

static struct worker {
    pthread_t thread;
    uint64_t dice;
} workers[THREADS];
static atomic_bool is_working;

/* High slots are seldom written, so their objects live through whole faults. */
static unsigned slot_to_write(uint64_t *dice) {
    return roll(dice, 1 + roll(dice, 1 + roll(dice, ROOT_SLOTS)));
}

/* Half of the calls go to a door, which no process can lose. */
static chaos_Ref any_target(uint64_t *dice) {
    return roll(dice, 2) ? root_copy(roll(dice, ROOT_SLOTS)) : door_at(roll(dice, SEATS));
}

/* Returns a recorded root on the result. A call that has none is sometimes one-way. */
static chaos_Ref ask(uint64_t *dice, chaos_Ref target, enum action action, chaos_Ref argument) {
    bool is_oneway = (action == TOUCH || action == KEEP || action == LINK) && roll(dice, 2);
    unsigned slot = action == KEEP || action == TAKE ? slot_to_write(dice) : roll(dice, ROOT_SLOTS);
    return errand_run(
        (struct errand){is_oneway ? ONE_WAY : BLOCKING, target, argument, action, .slot = slot});
}

static void keep(uint64_t *dice, chaos_Ref ref) {
    if (ref.node)
        root_put(slot_to_write(dice), ref);
}

/* ---- Steps */

static void create(uint64_t *dice) {
    keep(dice, hold(node_create()));
}

static void retain(uint64_t *dice) {
    keep(dice, root_copy(roll(dice, ROOT_SLOTS)));
}

static void release(uint64_t *dice) {
    root_put(slot_to_write(dice), (chaos_Ref){0});
}

static void obtain(uint64_t *dice) {
    static const enum action actions[] = {MAKE, FETCH, FETCH, TAKE};
    chaos_Ref target = any_target(dice);
    keep(dice, ask(dice, target, actions[roll(dice, 4)], (chaos_Ref){0}));
    drop(target);
}

/* Half of the time it gives up its own root at once. */
static void pass(uint64_t *dice) {
    unsigned slot = slot_to_write(dice);
    chaos_Ref target = any_target(dice), argument = root_copy(slot);
    if (roll(dice, 2))
        root_put(slot, (chaos_Ref){0});
    ask(dice, target, argument.node ? KEEP : TOUCH, argument);
    drop(argument);
    drop(target);
}

/* An empty root makes it an unlink. */
static void relink(uint64_t *dice) {
    chaos_Ref holder = root_copy(roll(dice, ROOT_SLOTS)), linked = root_copy(roll(dice, ROOT_SLOTS));
    ask(dice, holder, LINK, linked);
    drop(linked);
    drop(holder);
}

/* Moves a root along links, which is what a trace in progress must not miss. */
static void walk(uint64_t *dice) {
    unsigned slot = roll(dice, ROOT_SLOTS);
    chaos_Ref from = root_copy(slot);
    chaos_Ref to = ask(dice, from, roll(dice, 8) ? FOLLOW : DETACH, (chaos_Ref){0});
    if (to.node)
        root_put(slot, to);
    drop(from);
}

static void make_ring(uint64_t *dice) {
    chaos_Ref ring[LONGEST_RING] = {{0}};
    unsigned size = 1 + roll(dice, LONGEST_RING);
    for (unsigned i = 0; i < size; i++) {
        chaos_Ref maker = any_target(dice);
        ring[i] = ask(dice, maker, MAKE, (chaos_Ref){0});
        drop(maker);
    }
    for (unsigned i = 0; i < size; i++)
        ask(dice, ring[i], LINK, ring[(i + 1) % size]);
    keep(dice, ring[0]);
    for (unsigned i = 1; i < size; i++)
        drop(ring[i]);
}

/* Now and then a message has several chunks, and is more than a relay's window. */
static uint32_t any_size(uint64_t *dice) {
    return roll(dice, 32) ? 0 : roll(dice, 1U << (8 + roll(dice, 13)));
}

/* Makes calls of several styles on one object without waiting, and cancels some. */
static void burst(uint64_t *dice) {
    struct errand errands[LONGEST_BURST];
    chaos_Ref target = any_target(dice);
    unsigned count = target.node ? 2 + roll(dice, LONGEST_BURST - 1) : 0;
    for (unsigned i = 0; i < count; i++) {
        errands[i] = (struct errand){roll(dice, 2) ? ONE_WAY : FUTURE, target, .action = TOUCH,
                                     .size = any_size(dice), .queue = i ? errands[0].number : 0};
        if (roll(dice, 3) == 0)
            errands[i].argument = root_copy(roll(dice, ROOT_SLOTS));
        errand_start(&errands[i]);
    }
    for (unsigned i = 0; i < count; i++) {
        if (errands[i].style == FUTURE && roll(dice, 8) == 0)
            errand_cancel(&errands[i]);
        errand_finish(&errands[i]);
        drop(errands[i].argument);
    }
    drop(target);
}

/* Each call is on the result of the one before, which is the same object or any other. */
static void chain(uint64_t *dice) {
    struct errand errands[LONGEST_CHAIN];
    chaos_Ref first = any_target(dice), target = first;
    unsigned count = 0;
    for (; target.node && count < LONGEST_CHAIN; count++) {
        struct errand *errand = &errands[count];
        chaos_Ref next =
            roll(dice, 2) ? any_target(dice) : hold((chaos_Ref){first.id, netobj_retain(first.node)});
        *errand = (struct errand){PIPELINED,
                                  target,
                                  next,
                                  TOUCH,
                                  .size = any_size(dice),
                                  .giver = count ? errands[count - 1].number : 0};
        errand_start(errand);
        target = (chaos_Ref){.id = next.id};
        if (errand->future && next.node && count + 1 < LONGEST_CHAIN)
            require_ok(chaos_Node_bounce_pipeline(errand->future, &target.node));
    }
    for (unsigned i = 0; i < count; i++) {
        errand_finish(&errands[i]);
        if (i)
            netobj_release(errands[i].target.node);
    }
    for (unsigned i = 0; i < count; i++)
        drop(errands[i].argument);
    drop(first);
}

/* The method ends only once it hears of the cancellation. */
static void call_off(uint64_t *dice) {
    struct errand errand = {FUTURE, any_target(dice), .action = LINGER};
    if (!errand.target.node)
        return;
    errand_start(&errand);
    nap_ms(roll(dice, LONGEST_NAP_MS + 1));
    errand_cancel(&errand);
    errand_finish(&errand);
    drop(errand.target);
}

static void publish_text(uint64_t *dice) {
    chaos_Ref ref = root_copy(roll(dice, ROOT_SLOTS));
    char *text = NULL;
    if (!ref.node)
        return;
    if (netobj_to_text(ref.node, &text))
        abort();
    actor.ledger->notices[roll(dice, NOTICES)] = ledger_add_text(actor.ledger, "%u %s", ref.id, text);
    free(text);
    drop(ref);
}

/* The object may be garbage by now, or in the middle of being swept. */
static void import_text(uint64_t *dice) {
    char *text;
    chaos_Ref ref = {.id =
                         strtoul(actor.ledger->texts[actor.ledger->notices[roll(dice, NOTICES)]], &text, 10)};
    if (!ref.id)
        return;
    netobj_error *error = chaos_Node_import(actor.space, text + 1, &ref.node);
    if (error)
        record_outcome((struct event){NOT_IMPORTED, .object = ref.id}, error);
    keep(dice, hold(ref));
}

static void *work(void *argument) {
    static void (*const steps[])(uint64_t *) = {
        create, retain, release, obtain,    obtain,       pass,        pass,  relink, relink, walk,
        walk,   walk,   walk,    make_ring, publish_text, import_text, burst, burst,  chain,  call_off};
    uint64_t *dice = argument;
    while (is_working) {
        steps[roll(dice, sizeof steps / sizeof steps[0])](dice);
        nap_ms(roll(dice, LONGEST_NAP_MS + 1));
    }
    return NULL;
}

void workload_start(uint64_t seed) {
    is_working = true;
    for (unsigned i = 0; i < THREADS; i++) {
        workers[i].dice = dice_new(seed * THREADS + i);
        if (pthread_create(&workers[i].thread, NULL, work, &workers[i].dice))
            abort();
    }
}

void workload_stop(void) {
    is_working = false;
    for (unsigned i = 0; i < THREADS; i++)
        pthread_join(workers[i].thread, NULL);
}
