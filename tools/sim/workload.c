/* One seed: it picks the spaces, the weather and the program's habits, and then the program and the faults.
 *
 * Races need a live graph with few roots that keep moving, so the program builds rings, hands its roots on
 * and lets go of them, and acts most when the collector does. */
#include "gc/internal.h"
#include "tools/sim/world.h"

#define PICK(world, ...) \
    ((const unsigned[]){__VA_ARGS__})[below(world, LENGTH_OF(((const unsigned[]){__VA_ARGS__})))]

enum { MOST_ALIVE = 24 /* more than this many alive, and the program builds no more */ };

static int random_space(struct world *world) {
    return (int)below(world, (uint64_t)world->space_count);
}

/* A random reference of one holder, in one space or, for -1, in any that is running. */
static struct reference *pick(struct world *world, int space, int holder, int *count) {
    struct reference *picked = NULL;
    *count = 0;
    for (int i = 0; i < world->oracle.reference_end; i++) {
        struct reference *each = &world->oracle.references[i];
        if (each->holder != holder ||
            (space < 0 ? !space_is_running(&world->spaces[each->space]) : each->space != space))
            continue;
        if (below(world, (uint64_t)++ * count) == 0)
            picked = each;
    }
    return picked;
}

/* A link of a concrete object or a replica that the program has in hand, or NULL. */
static struct reference *pick_link(struct world *world, struct reference holder) {
    int count;
    int object = copies_holder(world, holder);
    bool can_look = object >= 0 && world->oracle.objects[object].fate == ALIVE && holder.strength == FIRM;
    return can_look ? pick(world, holder.space, object, &count) : NULL;
}

/* Follows a few links from a root, borrowing as it goes. */
static struct reference wander(struct world *world, struct reference at) {
    for (const struct reference *link; chance(world, 600) && (link = pick_link(world, at));)
        at = *link;
    return at;
}

static struct reference another(struct world *world, int space) {
    int count;
    return wander(world, *pick(world, space, ROOT, &count));
}

static int alive_count(const struct world *world) {
    int count = 0;
    for (int i = 0; i < world->oracle.object_count; i++)
        count += world->oracle.objects[i].fate == ALIVE && world->oracle.objects[i].original < 0;
    return count;
}

static void build_ring(struct space *space) {
    struct world *world = space->world;
    struct reference *start = alive_count(world) < MOST_ALIVE ? program_create(space) : NULL;
    if (!start)
        return;
    int hops = (int)below(world, chance(world, 800) ? 3 : (uint64_t)world->space_count);
    program_send(space,
                 (struct transfer){.to = random_space(world), .purpose = GROW_RING, .hops = hops, .count = 2},
                 (struct reference[]){*start, *start});
}

static void add_link(struct space *space, struct reference holder, struct reference target,
                     bool by_a_new_object) {
    struct reference *between =
        by_a_new_object && alive_count(space->world) < MOST_ALIVE ? program_create(space) : NULL;
    if (between)
        program_link(space, *between, target);
    program_link(space, holder, between ? *between : target);
    if (between)
        program_release(space, between);
}

static bool use_replicas(struct space *space, struct reference it) {
    struct world *world = space->world;
    int owner = world->oracle.objects[it.object].owner, holder = copies_holder(world, it);
    uint64_t what = below(world, 100);
    if (holder < 0 || (owner != space->id && what < 20))
        return program_send(space, (struct transfer){.manner = TWO_WAY, .purpose = FETCH, .count = 1}, &it);
    if (owner != space->id && what < 30) {
        copies_discard(space, it);
        return false;
    }
    return copies_send(space, it, what < 50 ? owner : random_space(world));
}

/* Says whether the root has been handed on in some way, so that dropping it may leave the graph alive. */
static bool act_from(struct space *space, struct reference *root) {
    struct world *world = space->world;
    struct reference it = wander(world, *root);
    struct reference three[] = {it, another(world, space->id), another(world, space->id)};
    bool is_remote = world->oracle.objects[it.object].owner != space->id;
    if (chance(world, world->habits.replicating))
        return use_replicas(space, it);
    if (is_remote && chance(world, world->habits.giving_up))
        return program_send(space, (struct transfer){.manner = GIVEN_UP, .count = 1}, three);
    if (is_remote && chance(world, world->habits.handing_on))
        return program_send(space, (struct transfer){.to = random_space(world), .count = 1}, three) &&
               chance(world, 500);
    uint64_t what = below(world, 100);
    if (what < 35 && is_remote) {
        enum purpose purpose = chance(world, 200) ? SET_LINK : KEEP;
        return program_send(space,
                            (struct transfer){.manner = chance(world, 700) ? TWO_WAY : ONE_WAY,
                                              .purpose = purpose,
                                              .count = PICK(world, 1, 1, 1, 2, 3)},
                            three) &&
               purpose == KEEP;
    }
    if (what < 65)
        return program_send(
            space, (struct transfer){.to = random_space(world), .count = PICK(world, 1, 1, 1, 2)}, three);
    struct reference *link = pick_link(world, it);
    if (what < 85 && link) {
        program_retain(space, *link);
        if (chance(world, 250))
            program_unlink(space, link);
        return true;
    }
    if (what >= 85 && what < 96 && copies_holder(world, it) >= 0) {
        add_link(space, it, three[1], what < 89);
    } else if (what >= 96 && link) {
        program_unlink(space, link);
    }
    return false;
}

static void use_weak_reference(struct space *space, const struct reference *root) {
    struct world *world = space->world;
    if (root && (!space->weak_count || chance(world, 500))) {
        program_make_weak(space, wander(world, *root));
    } else if (space->weak_count) {
        int at = (int)below(world, (uint64_t)space->weak_count);
        if (chance(world, 900))
            program_upgrade(space, at);
        if (chance(world, 200))
            program_drop_weak(space, at);
    }
}

/* It looks a little further than a root, since a trace paints only what has none. */
static void revoke_from(struct space *space, struct reference root) {
    struct reference it = wander(space->world, root);
    const struct reference *link = pick_link(space->world, it);
    if (link && space->world->oracle.objects[link->object].owner == space->id)
        it = *link;
    if (space->world->oracle.objects[it.object].owner == space->id)
        program_revoke(space, it);
}

static void import_a_recent_object(struct space *space) {
    struct world *world = space->world;
    int recent = world->oracle.object_count < 8 ? world->oracle.object_count : 8;
    int object = world->oracle.object_count - 1 - (int)below(world, (uint64_t)recent);
    int original = world->oracle.objects[object].original;
    if (space_is_running(space))
        program_import(space, original < 0 ? object : original);
}

static void act(struct world *world, int in_space) {
    const struct habits *habits = &world->habits;
    int roots, here;
    struct reference *root = pick(world, -1, ROOT, &roots);
    if (in_space >= 0)
        root = pick(world, in_space, ROOT, &here);
    struct space *space = &world->spaces[in_space >= 0 ? in_space : root ? root->space : random_space(world)];
    if (!oracle_has_room(&world->oracle, 200) || !space_is_running(space))
        return;
    world->counters.steps++;
    if (root && chance(world, habits->revoking))
        revoke_from(space, *root);
    if (chance(world, habits->weak_references))
        use_weak_reference(space, root);
    if (world->oracle.object_count && chance(world, habits->text_imports)) {
        space = in_space < 0 ? &world->spaces[random_space(world)] : space;
        import_a_recent_object(space);
    } else if (in_space < 0 && chance(world, root ? habits->building : 200)) {
        build_ring(space);
    } else if (root && (roots > habits->roots || chance(world, habits->dropping) ||
                        (act_from(space, root) && chance(world, 850)))) {
        program_release(space, root);
    }
    space_observe(space);
}

static void interject(struct world *world, int space) {
    if (world->now - world->last_message_at < 4 * world->weather.delay &&
        chance(world, world->habits.interjecting))
        act(world, space);
}

/* ---- Faults. Some are shorter than a lease and excuse nothing, and some are longer. */

static sim_us fault_time(struct world *world) {
    return 1 + below(world, PICK(world, 50, 300, 300, 1000, 3000) * MS);
}

static void partition(struct world *world, int space, int other) {
    sim_us until = world->now + fault_time(world);
    unsigned shape = PICK(world, 0, 1, 2);
    NOTE(world, space, "is cut off from %s S%d until %u",
         shape == 2 ? "all, and"
         : shape    ? ""
                    : "talking to",
         other, (unsigned)(until / MS));
    for (int each = 0; each < world->space_count; each++) {
        if (each == other || shape == 2)
            world->spaces[space].paths[each].cut_until = until;
        if (shape == 2 || (each == other && shape == 1))
            world->spaces[each].paths[space].cut_until = until;
    }
    world->counters.partitions++;
}

static void cause_fault(struct world *world) {
    const struct habits *habits = &world->habits;
    struct space *space = &world->spaces[random_space(world)];
    int other = random_space(world);
    if (!space_is_running(space))
        return;
    if (chance(world, habits->stalls))
        space->paths[other].stalled_until = world->now + below(world, 300 * MS);
    if (chance(world, habits->breaks)) {
        world->counters.connections_broken++;
        network_break(world, space->id, other);
    }
    if (chance(world, habits->partitions))
        partition(world, space->id, other);
    if (chance(world, habits->pauses)) {
        world->counters.pauses++;
        space_pause(space, fault_time(world));
    } else if (chance(world, habits->crashes)) {
        world->counters.crashes++;
        space_stop(space, chance(world, 300));
    }
}

/* A space that is cut off or dies just as it hears of a trace makes the rare cases common. */
static void strike(struct world *world, int space) {
    if (chance(world, 300)) {
        world->counters.crashes++;
        space_stop(&world->spaces[space], false);
    } else {
        partition(world, space, random_space(world));
    }
}

/* The two then lose what is on its way between them, as when one has no memory for a message. That may be a
 * verdict. */
static void break_an_epoch(struct space *space) {
    struct gc_peer *peer = space_peer(space, random_space(space->world), false);
    if (peer && !peer->left && space_is_running(space))
        channel_break(&space->gc, peer);
}

/* An upgrade of garbage is rare too, if that is about to be swept or its verdict has just been lost. */
static void upgrade_garbage(struct space *space) {
    const struct oracle *oracle = &space->world->oracle;
    for (int i = 0; i < space->weak_count && space_is_running(space); i++) {
        if (oracle->objects[space->weak[i]].fate == ALIVE && !oracle_is_reachable(oracle, space->weak[i])) {
            program_upgrade(space, i);
            space_observe(space);
        }
    }
}

static void interject_or_strike(struct world *world, int space) {
    bool is_deciding = world->spaces[space].heard_late_wave;
    bool has_new_doubt = world->spaces[space].has_new_doubt;
    world->spaces[space].heard_late_wave = world->spaces[space].has_new_doubt = false;
    if ((is_deciding || has_new_doubt) && chance(world, world->habits.strikes))
        strike(world, space);
    if ((is_deciding || has_new_doubt) && chance(world, world->habits.losing_verdicts))
        break_an_epoch(&world->spaces[space]);
    if (has_new_doubt && chance(world, 2 * world->habits.weak_references))
        upgrade_garbage(&world->spaces[space]);
    interject(world, space);
}

/* ---- The seed's choices */

static void choose_weather(struct world *world) {
    bool is_fair = chance(world, 250);
    world->weather = (struct weather){.delay = PICK(world, 200, 2000, 8000, 20000),
                                      .slice_time = PICK(world, 50, 1000, 5000),
                                      .slice_budget = PICK(world, 1, 1, 3, 1000),
                                      .straggling = PICK(world, 0, 30, 150),
                                      .duplication = PICK(world, 0, 0, 50, 250),
                                      .finalizer_calls = PICK(world, 0, 0, 500)};
    world->habits = (struct habits){.roots = (int)PICK(world, 1, 2, 3, 6),
                                    .building = PICK(world, 5, 30, 100),
                                    .dropping = PICK(world, 0, 20, 100),
                                    .text_imports = PICK(world, 0, 0, 30, 200),
                                    .interjecting = PICK(world, 0, 30, 150),
                                    .giving_up = PICK(world, 0, 0, 0, 300),
                                    .revoking = PICK(world, 0, 0, 0, 30, 150),
                                    .replicating = PICK(world, 0, 0, 100, 400),
                                    .stalls = PICK(world, 0, 30, 150)};
    if (chance(world, 300))
        world->limits =
            (struct gc_limits){(uint8_t)PICK(world, 0, 2, 6, 64), (uint8_t)PICK(world, 2, 3, 32, 32),
                               PICK(world, 0, 4096), PICK(world, 6, 250000)};
    world->is_calm = is_fair && world->weather.delay <= 2000 && !world->habits.stalls;
    if (is_fair)
        return;
    world->weather.loss = PICK(world, 0, 0, 20, 150);
    world->weather.failing_allocations = PICK(world, 0, 0, 0, 0, 3, 20);
    world->habits.breaks = PICK(world, 0, 10, 80);
    world->habits.partitions = PICK(world, 0, 0, 10, 30);
    world->habits.pauses = PICK(world, 0, 0, 10, 30);
    world->habits.crashes = PICK(world, 0, 0, 5);
    world->habits.strikes = PICK(world, 0, 0, 30, 150);
    world->habits.losing_verdicts = PICK(world, 0, 0, 100, 400);
}

static void choose_revivals(struct world *world, struct workload_options options) {
    if (options.weak_only)
        world->habits.text_imports = world->habits.giving_up = world->weather.finalizer_calls = 0;
    if (options.weak_only || chance(world, 400)) {
        world->habits.weak_references = PICK(world, 100, 300, 600);
        world->weather.finalizer_upgrades = PICK(world, 0, 500);
        if (!world->is_calm && chance(world, 500))
            world->habits.strikes = 150;
    }
}

/* Deep trees need references that are handed on and seldom called, and their rescue needs many faults. */
static void choose_trees(struct world *world) {
    world->habits.handing_on = PICK(world, 0, 300, 700, 1000);
    if (world->is_calm || chance(world, 600))
        return;
    world->habits.roots = 10;
    world->habits.crashes = 15;
    world->habits.partitions = PICK(world, 30, 100);
}

static void start_spaces(struct world *world, struct workload_options options) {
    unsigned hidden = PICK(world, 0, 0, 400), untraced = PICK(world, 0, 0, 200), skew = PICK(world, 1, 1, 40);
    if (options.refs != REFS_LISTING && skew > 1)
        skew = 3; /* deadlines are passed from clock to clock */
    for (int i = 0; i < world->space_count; i++) {
        enum collector collector =
            options.mixes_collectors ? (enum collector)PICK(world, TRACE, PROBE, SERVICE) : options.collector;
        space_start(world, i, PICK(world, 500, 1000, 1000, 2000), i == 0 || !chance(world, hidden),
                    chance(world, untraced) ? NO_COLLECTOR : collector);
        world->spaces[i].gc.lends =
            options.refs == REFS_INDIRECT || (options.refs == REFS_MIXED && chance(world, 650));
        world->spaces[i].clock_percent = 100 - skew / 2 + (unsigned)below(world, skew);
    }
    for (int i = 1; i < world->space_count; i++) {
        network_connect(world, i, world->spaces[i - 1].listens ? i - 1 : 0);
        if (world->space_count <= 4 && world->spaces[i - 1].listens && i > 1)
            network_connect(world, i, 0);
    }
}

struct world *workload_run(uint64_t seed, struct workload_options options, FILE *log) {
    struct world *world = world_new(seed, log);
    unsigned most = chance(world, 950) ? 4 : chance(world, 900) ? 10 : MAX_SPACES;
    world_make_room(world,
                    2 + (int)below(world, most - 1) +
                        (options.refs != REFS_LISTING && most < MAX_SPACES ? (int)below(world, 4) : 0));
    choose_weather(world);
    choose_revivals(world, options);
    if (options.refs != REFS_LISTING)
        choose_trees(world);
    if (options.collector == SERVICE || options.mixes_collectors)
        daemons_start(world, (int)PICK(world, 1, 3, 3, 3, 3, 3, 3, 5),
                      PICK(world, 2, 3, 5, 9, GC_USUAL_PIECE_SIZE, GC_USUAL_PIECE_SIZE), !world->is_calm);
    start_spaces(world, options);
    if (chance(world, 100))
        shapes_build(world);
    world->interject = interject_or_strike;
    sim_fail_allocations(world);
    sim_us pace = PICK(world, 5, 20, 60) * MS;
    for (unsigned acts = PICK(world, 40, 100, 200); acts > 0 && !*world->failure; acts--) {
        world_run_for(world, below(world, 2 * pace));
        act(world, -1);
        cause_fault(world);
        if (world->deployment)
            daemons_act(world);
    }
    verdict_reach(world);
    return world;
}
