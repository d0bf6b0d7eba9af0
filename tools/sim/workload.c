/* Runs one seed. The seed picks the spaces, the conditions and the program's profile, and then each action
 * and each fault.
 *
 * Races need a live graph with few roots that keep moving. So the program builds rings, hands its roots on
 * and releases them, and acts most while the collector is busy. */
#include "gc/internal.h"
#include "tools/sim/world.h"

#define PICK(world, ...) \
    ((const unsigned[]){__VA_ARGS__})[random_below(world, LENGTH_OF(((const unsigned[]){__VA_ARGS__})))]

/* The program creates no more objects while this many are alive. */
enum { MAX_ALIVE = 24 };

static int random_space(struct world *world) {
    return (int)random_below(world, (uint64_t)world->space_count);
}

/* Returns a random reference of one holder in one space, or NULL. A `space` of -1 means any running space.
 * `*count` gets the number of candidates. */
static struct reference *pick(struct world *world, int space, int holder, int *count) {
    struct reference *picked = NULL;
    *count = 0;
    for (int i = 0; i < world->oracle.reference_end; i++) {
        struct reference *each = &world->oracle.references[i];
        if (each->holder != holder || each->is_leftover || world->objects[each->object].is_enclosure ||
            (space < 0 ? !space_is_running(&world->spaces[each->space]) : each->space != space))
            continue;
        if (random_below(world, (uint64_t)++ * count) == 0)
            picked = each;
    }
    return picked;
}

/* Returns a random link of a concrete object or a replica that the program holds, or NULL. */
static struct reference *pick_link(struct world *world, struct reference holder) {
    int count;
    int object = copies_holder(world, holder);
    bool can_look = object >= 0 && world->oracle.objects[object].fate == ALIVE && holder.strength == FIRM;
    return can_look ? pick(world, holder.space, object, &count) : NULL;
}

/* Follows a few random links from a root, and takes no roots on the way. */
static struct reference walk_links(struct world *world, struct reference at) {
    for (const struct reference *link; chance(world, 600) && (link = pick_link(world, at));)
        at = *link;
    return at;
}

static struct reference another(struct world *world, int space) {
    int count;
    return walk_links(world, *pick(world, space, ROOT, &count));
}

static int alive_count(const struct world *world) {
    int count = 0;
    for (int i = 0; i < world->oracle.object_count; i++)
        count += world->oracle.objects[i].fate == ALIVE && world->oracle.objects[i].original < 0;
    return count;
}

static void build_ring(struct space *space) {
    struct world *world = space->world;
    struct reference *start = alive_count(world) < MAX_ALIVE ? program_create(space) : NULL;
    if (!start)
        return;
    int hops = (int)random_below(world, chance(world, 800) ? 3 : (uint64_t)world->space_count);
    program_send(space,
                 (struct transfer){.to = random_space(world), .purpose = GROW_RING, .hops = hops, .count = 2},
                 (struct reference[]){*start, *start});
}

static void add_link(struct space *space, struct reference holder, struct reference target,
                     bool by_a_new_object) {
    struct reference *between =
        by_a_new_object && alive_count(space->world) < MAX_ALIVE ? program_create(space) : NULL;
    if (between)
        program_link(space, *between, target);
    program_link(space, holder, between ? *between : target);
    if (between)
        program_release(space, between);
}

static bool use_replicas(struct space *space, struct reference it) {
    struct world *world = space->world;
    int owner = world->oracle.objects[it.object].owner, holder = copies_holder(world, it);
    uint64_t what = random_below(world, 100);
    if (holder < 0 || (owner != space->id && what < 20))
        return program_send(space, (struct transfer){.mode = TWO_WAY, .purpose = FETCH, .count = 1}, &it);
    if (owner != space->id && what < 30) {
        copies_discard(space, it);
        return false;
    }
    return copies_send(space, it, what < 50 ? owner : random_space(world));
}

/* Takes a random action from a root. Returns whether the root was handed on in some way, so that dropping it
 * may leave the graph alive. */
static bool act_from(struct space *space, struct reference *root) {
    struct world *world = space->world;
    struct reference it = walk_links(world, *root);
    struct reference three[] = {it, another(world, space->id), another(world, space->id)};
    bool is_remote = world->oracle.objects[it.object].owner != space->id;
    if (chance(world, world->profile.replicating))
        return use_replicas(space, it);
    if (is_remote && chance(world, world->profile.giving_up))
        return program_send(space, (struct transfer){.mode = GIVEN_UP, .count = 1}, three);
    if (is_remote && chance(world, world->profile.handing_on))
        return program_send(space, (struct transfer){.to = random_space(world), .count = 1}, three) &&
               chance(world, 500);
    uint64_t what = random_below(world, 100);
    if (what < 35 && is_remote) {
        enum purpose purpose = chance(world, 200) ? SET_LINK : KEEP;
        return program_send(space,
                            (struct transfer){.mode = chance(world, 700) ? TWO_WAY : ONE_WAY,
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
        program_make_weak(space, walk_links(world, *root));
    } else if (space->weak_count) {
        int at = (int)random_below(world, (uint64_t)space->weak_count);
        if (chance(world, 900))
            program_upgrade(space, at);
        if (chance(world, 200))
            program_drop_weak(space, at);
    }
}

/* Revokes an object a little beyond a root, since a trace paints only objects that have no root. */
static void revoke_from(struct space *space, struct reference root) {
    struct reference it = walk_links(space->world, root);
    const struct reference *link = pick_link(space->world, it);
    if (link && space->world->oracle.objects[link->object].owner == space->id)
        it = *link;
    if (space->world->oracle.objects[it.object].owner == space->id)
        program_revoke(space, it);
}

static void import_a_recent_object(struct space *space) {
    struct world *world = space->world;
    int recent = world->oracle.object_count < 8 ? world->oracle.object_count : 8;
    int object = world->oracle.object_count - 1 - (int)random_below(world, (uint64_t)recent);
    int original = world->oracle.objects[object].original;
    if (space_is_running(space) && !world->objects[object].is_enclosure &&
        !world->objects[object].was_enclosure)
        program_import(space, original < 0 ? object : original);
}

static bool is_own(const struct space *space, struct reference it) {
    const struct oracle *oracle = &space->world->oracle;
    return oracle->objects[it.object].owner == space->id && oracle->objects[it.object].fate == ALIVE &&
           it.strength == FIRM;
}

/* Encloses a link of an object that the root leads to, or shares, enters or closes enclosures. */
static void use_enclosures(struct space *space, struct reference root) {
    struct world *world = space->world;
    struct reference holder = walk_links(world, root), other = another(world, space->id);
    uint64_t what = random_below(world, 100);
    struct reference *link = is_own(space, holder) ? pick_link(world, holder) : NULL;
    if (link) {
        enclosures_make(space, holder, program_retain(space, *link));
        program_unlink(space, link);
    } else if (what < 25 && is_own(space, holder) && is_own(space, other)) {
        enclosures_share(space, holder, other);
    } else if (what < 80 && is_own(space, holder)) {
        enclosures_enter(space, holder);
    }
    if (chance(world, link ? 700 : 100))
        enclosures_walk(space);
    space_observe(space);
}

static void act(struct world *world, int in_space) {
    const struct profile *profile = &world->profile;
    int roots, here;
    struct reference *root = pick(world, -1, ROOT, &roots);
    if (in_space >= 0)
        root = pick(world, in_space, ROOT, &here);
    struct space *space = &world->spaces[in_space >= 0 ? in_space : root ? root->space : random_space(world)];
    if (!oracle_has_room(&world->oracle, 200) || !space_is_running(space))
        return;
    world->counters.steps++;
    if (root && profile->enclosing && chance(world, profile->enclosing))
        use_enclosures(space, *root);
    if (chance(world, profile->reviving))
        revivals_act(space);
    if (root && chance(world, profile->revoking))
        revoke_from(space, *root);
    if (chance(world, profile->weak_references))
        use_weak_reference(space, root);
    if (world->oracle.object_count && chance(world, profile->text_imports)) {
        space = in_space < 0 ? &world->spaces[random_space(world)] : space;
        import_a_recent_object(space);
    } else if (in_space < 0 && chance(world, root ? profile->building : 200)) {
        build_ring(space);
    } else if (root && (roots > profile->roots || chance(world, profile->dropping) ||
                        (act_from(space, root) && chance(world, 850)))) {
        program_release(space, root);
    }
    space_observe(space);
}

static void interleave(struct world *world, int space) {
    if (world->now - world->last_message_at < 4 * world->conditions.delay &&
        chance(world, world->profile.interleaving))
        act(world, space);
}

/* ---- Faults. Some are shorter than a lease and excuse nothing, and some are longer. */

static sim_us fault_time(struct world *world) {
    return 1 + random_below(world, PICK(world, 50, 300, 300, 1000, 3000) * MS);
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

/* Ends a session from one side, from the other, or from both at once. */
static void restart(struct world *world, int space, int other) {
    unsigned sides = PICK(world, 1, 1, 2, 2, 3);
    for (unsigned side = 1; side <= 2; side++) {
        struct space *at = &world->spaces[side == 1 ? space : other];
        if (sides & side && space_is_running(at)) {
            session_restart(at, side == 1 ? other : space);
            space_observe(at);
        }
    }
}

static void cause_fault(struct world *world) {
    const struct profile *profile = &world->profile;
    struct space *space = &world->spaces[random_space(world)];
    int other = random_space(world);
    if (!space_is_running(space))
        return;
    if (chance(world, profile->stalls))
        space->paths[other].stalled_until = world->now + random_below(world, 300 * MS);
    if (chance(world, profile->breaks)) {
        world->counters.connections_broken++;
        network_break(world, space->id, other);
    }
    if (chance(world, 8 * profile->restarts))
        restart(world, space->id, other);
    if (chance(world, profile->partitions))
        partition(world, space->id, other);
    if (chance(world, profile->pauses)) {
        world->counters.pauses++;
        space_pause(space, fault_time(world));
    } else if (chance(world, profile->crashes)) {
        world->counters.crashes++;
        space_stop(space, chance(world, 300));
    }
}

/* Crashes or cuts off a space just as it hears of a trace, which makes the rare cases common. */
static void inject_targeted_fault(struct world *world, int space) {
    if (chance(world, 300)) {
        world->counters.crashes++;
        space_stop(&world->spaces[space], false);
    } else {
        partition(world, space, random_space(world));
    }
}

/* Ends the epoch with a random peer, as when a space has no memory for a message or a call. The two spaces
 * lose the messages that are on their way between them, which may include a verdict. */
static void break_an_epoch(struct space *space) {
    struct gc_peer *peer = space_peer(space, random_space(space->world), false);
    if (!peer || peer->left || !space_is_running(space))
        return;
    if (chance(space->world, 500))
        channel_break(&space->gc, peer);
    else
        restart(space->world, space->id, (int)peer->id.high);
}

/* Upgrades each weak reference to garbage. Without this, an upgrade would rarely meet an object that is about
 * to be swept, or whose verdict has just been lost. */
static void upgrade_garbage(struct space *space) {
    const struct oracle *oracle = &space->world->oracle;
    for (int i = 0; i < space->weak_count && space_is_running(space); i++) {
        if (oracle->objects[space->weak[i]].fate == ALIVE && !oracle_is_reachable(oracle, space->weak[i])) {
            program_upgrade(space, i);
            space_observe(space);
        }
    }
}

static void interleave_action_or_fault(struct world *world, int space) {
    bool is_deciding = world->spaces[space].heard_late_wave;
    bool has_new_doubt = world->spaces[space].has_new_doubt;
    world->spaces[space].heard_late_wave = world->spaces[space].has_new_doubt = false;
    if ((is_deciding || has_new_doubt) && chance(world, world->profile.targeted_faults))
        inject_targeted_fault(world, space);
    if ((is_deciding || has_new_doubt) && chance(world, world->profile.losing_verdicts))
        break_an_epoch(&world->spaces[space]);
    if (has_new_doubt && chance(world, 2 * world->profile.weak_references))
        upgrade_garbage(&world->spaces[space]);
    if (chance(world, world->profile.restarts))
        restart(world, space, random_space(world));
    interleave(world, space);
}

/* ---- The seed's choices */

static void choose_conditions(struct world *world) {
    bool is_fair = chance(world, 250);
    world->conditions = (struct conditions){.delay = PICK(world, 200, 2000, 8000, 20000),
                                            .slice_time = PICK(world, 50, 1000, 5000),
                                            .slice_budget = PICK(world, 1, 1, 3, 1000),
                                            .delay_spikes = PICK(world, 0, 30, 150),
                                            .duplication = PICK(world, 0, 0, 50, 250),
                                            .finalizer_calls = PICK(world, 0, 0, 500)};
    world->profile = (struct profile){.roots = (int)PICK(world, 1, 2, 3, 6),
                                      .building = PICK(world, 5, 30, 100),
                                      .dropping = PICK(world, 0, 20, 100),
                                      .text_imports = PICK(world, 0, 0, 30, 200),
                                      .interleaving = PICK(world, 0, 30, 150),
                                      .giving_up = PICK(world, 0, 0, 0, 300),
                                      .revoking = PICK(world, 0, 0, 0, 30, 150),
                                      .replicating = PICK(world, 0, 0, 100, 400),
                                      .stalls = PICK(world, 0, 30, 150)};
    if (chance(world, 300))
        world->limits =
            (struct gc_limits){(uint8_t)PICK(world, 0, 2, 6, 64), (uint8_t)PICK(world, 2, 3, 32, 32),
                               PICK(world, 0, 4096), PICK(world, 6, 250000)};
    world->profile.restarts = PICK(world, 0, 0, 0, 3, 30); /* A restart justifies no eviction. */
    world->conditions.stale_loss = PICK(world, 0, 500, 1000);
    world->conditions.taking_back = PICK(world, 0, 300);
    world->is_fault_free = is_fair && world->conditions.delay <= 2000 && !world->profile.stalls;
    if (is_fair)
        return;
    world->conditions.loss = PICK(world, 0, 0, 20, 150);
    world->conditions.failing_allocations = PICK(world, 0, 0, 0, 0, 3, 20);
    world->profile.breaks = PICK(world, 0, 10, 80);
    world->profile.partitions = PICK(world, 0, 0, 10, 30);
    world->profile.pauses = PICK(world, 0, 0, 10, 30);
    world->profile.crashes = PICK(world, 0, 0, 5);
    world->profile.targeted_faults = PICK(world, 0, 0, 30, 150);
    world->profile.losing_verdicts = PICK(world, 0, 0, 100, 400);
}

static void choose_revivals(struct world *world, struct workload_options options) {
    if (options.weak_only)
        world->profile.text_imports = world->profile.giving_up = world->conditions.finalizer_calls = 0;
    if (options.weak_only || chance(world, 400)) {
        world->profile.weak_references = PICK(world, 100, 300, 600);
        world->conditions.finalizer_upgrades = PICK(world, 0, 500);
        if (!world->is_fault_free && chance(world, 500))
            world->profile.targeted_faults = 150;
    }
}

/* Deep trees need references that are handed on and seldom called, and their rescue needs many faults. */
static void choose_trees(struct world *world) {
    world->profile.handing_on = PICK(world, 0, 300, 700, 1000);
    if (world->is_fault_free || chance(world, 600))
        return;
    world->profile.roots = 10;
    world->profile.crashes = 15;
    world->profile.partitions = PICK(world, 30, 100);
}

static void start_spaces(struct world *world, struct workload_options options) {
    unsigned hidden = PICK(world, 0, 0, 400), untraced = PICK(world, 0, 0, 200), skew = PICK(world, 1, 1, 40);
    if (options.refs != REFS_LISTING && skew > 1)
        skew = 3; /* Deadlines are passed from clock to clock, so the clocks must nearly agree. */
    for (int i = 0; i < world->space_count; i++) {
        enum collector collector =
            options.mixes_collectors ? (enum collector)PICK(world, TRACE, PROBE, SERVICE) : options.collector;
        space_start(world, i, PICK(world, 500, 1000, 1000, 2000), i == 0 || !chance(world, hidden),
                    chance(world, untraced) ? NO_COLLECTOR : collector);
        world->spaces[i].gc.lends =
            options.refs == REFS_INDIRECT || (options.refs == REFS_MIXED && chance(world, 650));
        world->spaces[i].clock_percent = 100 - skew / 2 + (unsigned)random_below(world, skew);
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
    world_allocate_spaces(
        world, 2 + (int)random_below(world, most - 1) +
                   (options.refs != REFS_LISTING && most < MAX_SPACES ? (int)random_below(world, 4) : 0));
    choose_conditions(world);
    choose_revivals(world, options);
    if (options.has_enclosures) {
        world->profile.enclosing = PICK(world, 200, 800);
        world->conditions.finalizer_variables = PICK(world, 0, 800);
    }
    if (options.has_revivals) {
        world->profile.revivable = PICK(world, 500, 1000);
        world->profile.reviving = PICK(world, 0, 50, 300);
        world->profile.forgetting = PICK(world, 0, 100, 500);
    }
    if (options.refs != REFS_LISTING)
        choose_trees(world);
    if (options.collector == SERVICE || options.mixes_collectors)
        daemons_start(world, (int)PICK(world, 1, 3, 3, 3, 3, 3, 3, 5),
                      PICK(world, 2, 3, 5, 9, GC_USUAL_PIECE_SIZE, GC_USUAL_PIECE_SIZE),
                      !world->is_fault_free);
    start_spaces(world, options);
    if (chance(world, 100))
        shapes_build(world);
    world->interleave = interleave_action_or_fault;
    sim_fail_allocations(world);
    sim_us pace = PICK(world, 5, 20, 60) * MS;
    for (unsigned acts = PICK(world, 40, 100, 200); acts > 0 && !*world->failure; acts--) {
        world_run_for(world, random_below(world, 2 * pace));
        act(world, -1);
        cause_fault(world);
        if (world->deployment)
            daemons_act(world);
    }
    verdict_reach(world);
    return world;
}
