#include "run.h"

#include "cast.h"
#include "checker.h"
#include "dice.h"
#include "socket_proxy.h"

#include <time.h>

enum {
    MAX_FAULTS = 16,
    CALM_EVENTS = 1000, /* between faults, however slow the machine is */
    SETTLING_MS = 90000 /* a suspect whose traces were cut short may wait for 26 s */
};

static struct {
    struct plan plan; /* a copy, for after a failure has left the test */
    unsigned long long seed;
    uint64_t dice;
    unsigned network_faults, stops, kills;
    struct cast cast;
} run;

/* These count over all the seeds of a plan. */
static struct { unsigned long long cuts, calls, values, items; } totals;

static struct verdict judge(void) {
    return check(run.cast.ledger, run.plan.excuses_silence ? run.plan.lease_ms : 0, suite_lends());
}

static void remark(const char *text, unsigned seats) {
    char list[2 * SEATS + 1] = "";
    for (unsigned seat = 0; seat < SEATS; seat++)
        if (seats >> seat & 1)
            sprintf(list + strlen(list), " %u", seat);
    uint32_t line = ledger_add_text(run.cast.ledger, "%s%s%s", text, seats ? " at seats" : "", list);
    ledger_add(run.cast.ledger, (struct event){REMARK, .text = line});
}

/* ---- Faults */

static void put_to_work(unsigned seat) {
    struct member *member = &run.cast.members[seat];
    if (run.plan.excuses_silence)
        order(&member->agent, "start-pulses");
    order(&member->agent, "work %llu", run.seed * MAX_RUN_SPACES + member->number);
}

static void stay_calm(void) {
    uint32_t before = run.cast.ledger->event_count;
    pause_ms(run.plan.calm_ms);
    EVENTUALLY(run.cast.ledger->event_count > before + CALM_EVENTS);
}

/* Two or three of the four. */
static unsigned some_seats(void) {
    unsigned first = roll(&run.dice, SEATS), second = (first + 1 + roll(&run.dice, SEATS - 1)) % SEATS;
    return 1U << first | 1U << second | 1U << roll(&run.dice, SEATS);
}

/* Strikes with a fault of the network, or a stop, or both. A kill comes on top. */
static void strike(const struct network_fault *fault, bool kills) {
    const struct plan *plan = &run.plan;
    unsigned length_ms =
        plan->shortest_fault_ms + roll(&run.dice, plan->longest_fault_ms - plan->shortest_fault_ms + 1);
    unsigned stopped = roll(&run.dice, SEATS), killed = (stopped + 1 + roll(&run.dice, SEATS - 1)) % SEATS;
    bool stops = !fault || roll(&run.dice, 4) == 0;
    if (fault) {
        unsigned seats = some_seats();
        remark(fault->name, seats);
        fault->strike(seats);
    }
    if (stops)
        cast_stop(&run.cast, stopped);
    if (kills)
        cast_kill(&run.cast, killed);
    pause_ms(length_ms);
    if (stops)
        cast_resume(&run.cast, stopped);
    if (fault) {
        plan->network->heal();
        remark("the network heals", 0);
    }
    if (kills) {
        cast_start(&run.cast, killed);
        put_to_work(killed);
    }
    run.network_faults += fault != NULL;
    run.stops += stops;
    run.kills += kills;
}

/* Kills come in the first round, so that a long lease runs out while the work goes on. */
static void play_round(void) {
    const struct network *network = run.plan.network;
    const struct network_fault *deck[MAX_FAULTS] = {NULL};
    unsigned count = 1;
    for (; count <= network->fault_count; count++) {
        unsigned place = roll(&run.dice, count + 1);
        deck[count] = deck[place];
        deck[place] = &network->faults[count - 1];
    }
    for (unsigned i = 0; i < count; i++) {
        strike(deck[i], roll(&run.dice, count - i) < run.plan.kills - run.kills);
        stay_calm();
    }
}

/* ---- Cuts */

static void move(void) {
    unsigned shut_relay = roll(&run.dice, 3);
    for (unsigned seat = 0; seat < SEATS; seat++) {
        if (run.plan.moves == BETWEEN_RELAYS)
            socket_proxy_shut(seat, seat >= 2 || seat == shut_relay ? ALL_GATES : 0);
        else if (run.plan.moves == BETWEEN_GATES)
            socket_proxy_shut(seat, roll(&run.dice, ALL_GATES + 1));
    }
}

/* Even the first handshakes are cut. */
static void begin_cutting(void) {
    socket_proxy_cut_at_random(run.seed);
    for (unsigned seat = 2; run.plan.moves == BETWEEN_RELAYS && seat < SEATS; seat++)
        socket_proxy_shut(seat, ALL_GATES);
    cast_order(&run.cast, "enrol");
    cast_order(&run.cast, "start-mail");
    cast_order(&run.cast, "start-conveyor");
}

/* Resets end the connections that carry too few bytes to be cut, as those with rings do. The next fault waits
 * for some work to be done, however slow the machine is. */
static void go_on_cutting(void) {
    enum { PAUSE_MS = 20, PAUSES_PER_FAULT = 25, EVENTS_PER_FAULT = 1000 };
    bool has_relayed = false;
    while (socket_proxy_cut_count() < run.plan.cuts || (run.plan.moves == BETWEEN_RELAYS && !has_relayed)) {
        uint32_t before = run.cast.ledger->event_count;
        for (unsigned i = 0; i < PAUSES_PER_FAULT && run.cast.ledger->event_count < before + EVENTS_PER_FAULT;
             i++)
            pause_ms(PAUSE_MS);
        has_relayed |= cast_count(&run.cast, NETOBJ_COUNT_RELAYED) > 0;
        if (roll(&run.dice, 3) == 0)
            move();
        else
            run.plan.network->faults[0].strike(some_seats());
    }
    run.plan.network->heal();
    remark("the network heals", 0);
    totals.cuts += run.network_faults = socket_proxy_cut_count();
}

/* ---- The end */

static bool holds_nothing(struct member *member) {
    return count(&member->agent, NETOBJ_COUNT_OBJECTS) == 2 && /* its door and its port */
           strcmp(order(&member->agent, "lingering"), "0") == 0 &&
           count(&member->agent, NETOBJ_COUNT_PINS) == 0 &&
           count(&member->agent, NETOBJ_COUNT_SURROGATES) == 0;
}

/* A pause can stall its connection to the suite's service, and it then keeps a second one beside that. */
static bool has_no_connection(struct member *member) {
    return labs(descriptors_of(member->agent.pid) - member->first_descriptors) <= suite_uses_service();
}

/* An idle connection stays for a lease, which is not worth waiting for if it is long. It may take several
 * tries, since a space dials again for the sake of its last acknowledgements. */
static bool has_no_connection_once_hung_up(struct member *member) {
    if (has_no_connection(member))
        return true;
    run.plan.network->hang_up();
    pause_ms(250);
    return false;
}

static bool has_no_peer(struct member *member) {
    return count(&member->agent, NETOBJ_COUNT_PEERS) == 0;
}

static void print_counts(struct member *member) {
    print_error("space %u: %ld objects with its door and its port, ", member->number,
                count(&member->agent, NETOBJ_COUNT_OBJECTS));
    print_error("%ld surrogates, ", count(&member->agent, NETOBJ_COUNT_SURROGATES));
    print_error("%ld pins, ", count(&member->agent, NETOBJ_COUNT_PINS));
    print_error("%ld peers, ", count(&member->agent, NETOBJ_COUNT_PEERS));
    print_error("%ld descriptors of a first %ld\n", descriptors_of(member->agent.pid),
                member->first_descriptors);
}

static void await_everyone(bool (*condition)(struct member *member), const char *complaint) {
    long long until = now_ms() + SETTLING_MS;
    for (unsigned seat = 0; seat < SEATS && now_ms() <= until;) {
        if (!condition(&run.cast.members[seat])) {
            seat = 0;
            pause_ms(20);
        } else if (++seat == SEATS) {
            return;
        }
    }
    for (unsigned seat = 0; seat < SEATS; seat++)
        print_counts(&run.cast.members[seat]);
    fail_msg("%s", complaint);
}

static void return_to_baseline(void) {
    const struct network *network = run.plan.network;
    cast_order(&run.cast, "rest");
    if (run.plan.cuts) {
        cast_order(&run.cast, "stop-mail");
        cast_order(&run.cast, "stop-conveyor");
    }
    EVENTUALLY(cast_order(&run.cast, "greet") == (long)SEATS * SEATS);
    remark("the roots are dropped", 0);
    cast_order(&run.cast, "drop-roots");
    if (run.plan.excuses_silence)
        cast_order(&run.cast, "stop-pulses");
    await_everyone(holds_nothing, "garbage remains after the faults have healed");

    if (network->hang_up && !run.plan.excuses_silence) {
        await_everyone(has_no_connection_once_hung_up, "descriptors have leaked");
        return;
    }
    await_everyone(has_no_peer, "a peer that nobody needs is remembered");
    await_everyone(has_no_connection, "descriptors have leaked");
}

static int explain_failure(void) {
    if (!run.cast.ledger)
        return 0;
    cast_dismiss(&run.cast);
    struct verdict verdict = judge();
    verdict_print(&verdict, run.cast.ledger, stderr);
    char path[128];
    snprintf(path, sizeof path, "chaos-%s-%llu.log", run.plan.name, run.seed);
    FILE *file = fopen(path, "w");
    for (uint32_t i = 1; file && i < run.cast.ledger->event_count; i++)
        ledger_print_event(run.cast.ledger, i, file);
    if (file && fclose(file) == 0)
        fprintf(stderr, "every event is in %s\n", path);
    fprintf(stderr, "the run that failed had NETOBJ_CHAOS_SEED=%llu\n", run.seed);
    cast_close(&run.cast);
    return 0;
}

static void run_seed(const struct plan *plan, unsigned long long seed) {
    memset(&run, 0, sizeof run);
    run.plan = *plan;
    run.seed = seed;
    run.dice = dice_new(seed);
    cast_open(&run.cast, plan->network, plan->lease_ms);
    run.cast.options = plan->options;
    run.cast.ledger->keeps_cast = plan->cuts > 0;
    for (unsigned seat = 0; seat < SEATS; seat++)
        cast_start(&run.cast, seat);
    if (plan->cuts)
        begin_cutting();
    for (unsigned seat = 0; seat < SEATS; seat++)
        put_to_work(seat);
    if (plan->cuts)
        go_on_cutting();
    else
        stay_calm();
    for (unsigned round = 0; round < plan->rounds; round++)
        play_round();
    return_to_baseline();
    long swept = cast_count(&run.cast, NETOBJ_COUNT_SWEPT);
    for (unsigned seat = 0; seat < SEATS; seat++)
        agent_stop(&run.cast.members[seat].agent);

    struct verdict verdict = judge();
    if (verdict.complaint)
        fail_msg("%s", verdict.complaint);
    print_message(
        "%s, seed %llu: %u network faults, %u stops, %u kills; %lu objects, %ld swept, %lu forfeited; "
        "%lu answers, %lu cancelled, %lu unreachable, %lu gone; %u ms\n",
        plan->name, seed, run.network_faults, run.stops, run.kills, verdict.created, swept, verdict.forfeited,
        verdict.answered, verdict.cancelled, verdict.unreachable, verdict.gone,
        ledger_now_ms(run.cast.ledger));
    assert_true(verdict.answered > 0);
    assert_true(plan->cuts ? verdict.values > 0 && verdict.items > 0 : swept > 0);
    totals.calls += verdict.calls;
    totals.values += verdict.values;
    totals.items += verdict.items;
    cast_close(&run.cast);
}

static unsigned long long number_from(const char *variable, unsigned long long otherwise) {
    const char *text = getenv(variable);
    if (!text || !*text)
        return otherwise;
    char *end;
    unsigned long long number = strtoull(text, &end, 10);
    if (*end)
        fail_msg("%s must be a whole number", variable);
    return number;
}

void run_plan(const struct plan *plan) {
    after_test(explain_failure);
    unsigned long long seed = number_from("NETOBJ_CHAOS_SEED", 1);
    /* The variable counts real time, which the test clock runs ahead of. */
    time_t until = time(NULL) + (time_t)(number_from("NETOBJ_CHAOS_SECONDS", 0) / PLANS_PER_PROGRAM);
    unsigned long long cuts = number_from("NETOBJ_CHAOS_CUTS", 0);
    memset(&totals, 0, sizeof totals);
    do
        run_seed(plan, seed++);
    while (plan->cuts ? totals.cuts * PLANS_WITH_CUTS < cuts : time(NULL) < until);
    if (plan->cuts)
        print_message("%s, in all: %llu cuts, %llu calls, %llu values through ports, %llu items of streams\n",
                      plan->name, totals.cuts, totals.calls, totals.values, totals.items);
}
