#include "stage.h"

#include "gc/internal.h"

enum { MOVE_MS = 12, TRACE_MS = 220, MAX_PACKETS = 4096, FEWEST_PLAYS = 3 };

struct world *world;

static enum collector chosen;
static size_t piece_size = GC_USUAL_PIECE_SIZE;

static struct {
    bool is_cued, is_holding;
    unsigned to_let_through;
    struct {
        int from, to;
        uint64_t number; /* This is 0 until the late message has been sent. */
        size_t packet;
    } late;
    struct event packets[MAX_PACKETS];
    size_t packet_count;
    char *log;
    size_t log_size;
    FILE *log_file;
} stage;

/* ---- The network */

static size_t filter_packet(int from, int to, const gc_Packet *packet) {
    size_t count = packet->messages.count;
    if (!count || stage.packet_count == MAX_PACKETS)
        return count;
    stage.packets[stage.packet_count++] = (struct event){
        .kind = PACKET, .space = to, .other = from, .payload = network_copy_packet(packet, count)};
    if (stage.is_cued && !stage.late.number) {
        if (stage.to_let_through >= count) {
            stage.to_let_through -= count;
            return count;
        }
        stage.late.from = from;
        stage.late.to = to;
        stage.late.number = packet->first + stage.to_let_through;
        stage.late.packet = stage.packet_count - 1;
        stage.is_holding = true;
        NOTE(world, from, "has a message to S%d kept back", to);
    }
    bool has_it = stage.is_holding && from == stage.late.from && to == stage.late.to &&
                  stage.late.number - packet->first < count;
    return has_it ? stage.late.number - packet->first : count;
}

static void deliver_again(size_t i) {
    struct event event = stage.packets[i];
    const gc_Packet *packet = event.payload;
    event.payload = network_copy_packet(packet, packet->messages.count);
    schedule(world, 1, event);
}

void replay_packets(void) {
    for (size_t i = 0; i < stage.packet_count; i++) {
        const gc_Packet *packet = stage.packets[i].payload;
        bool has_late = stage.is_holding && stage.packets[i].other == stage.late.from &&
                        stage.packets[i].space == stage.late.to &&
                        stage.late.number - packet->first < packet->messages.count;
        if (!has_late)
            deliver_again(i);
    }
    run_ms(MOVE_MS);
}

void catch_up(void) {
    if (stage.is_holding)
        deliver_again(stage.late.packet);
    stage.is_holding = stage.is_cued = false;
    run_ms(MOVE_MS);
}

void cut_off(int space, int other, unsigned ms) {
    NOTE(world, space, "is cut off from S%d for %u ms", other, ms);
    world->is_fault_free = false;
    world->spaces[space].paths[other].cut_until = world->spaces[other].paths[space].cut_until =
        world->now + ms * MS;
}

void run_ms(unsigned ms) {
    world_run_for(world, ms * MS);
}

/* ---- Plays */

static int clean_up(void) {
    for (size_t i = 0; i < stage.packet_count; i++)
        network_drop_event(world, &stage.packets[i]);
    if (world)
        world_free(world);
    world = NULL;
    if (stage.log_file)
        fclose(stage.log_file);
    free(stage.log);
    memset(&stage, 0, sizeof stage);
    return 0;
}

static int clean_up_test(void) {
    chosen = NO_COLLECTOR;
    piece_size = GC_USUAL_PIECE_SIZE;
    return clean_up();
}

void stage_use(enum collector collector) {
    chosen = collector;
}

void stage_use_pieces_of(size_t entries) {
    piece_size = entries;
}

bool stage_end_play(unsigned play) {
    catch_up();
    run_ms(LEASE_MS);
    verdict_reach(world);
    fflush(stage.log_file);
    if (*world->failure) {
        fputs(stage.log, stderr);
        fail_msg("play %u failed: %s", play, world->failure);
    }
    bool had_late = stage.late.number != 0;
    clean_up();
    return had_late;
}

bool stage_play(unsigned play, int spaces, unsigned hidden, bool lends) {
    after_test(clean_up_test);
    if (!chosen)
        chosen = suite_uses_service() ? SERVICE : suite_uses_probes() ? PROBE : TRACE;
    if (play && !stage_end_play(play - 1)) {
        /* The service sends no space a message about a live suspect, so it may need fewer plays. */
        assert_true(play >= FEWEST_PLAYS || chosen == SERVICE);
        return false;
    }
    stage.to_let_through = play;
    stage.log_file = open_memstream(&stage.log, &stage.log_size);
    world = world_new(1, stage.log_file);
    /* The delay is less than a slice, so a relayed message never beats a direct one. */
    world->conditions.delay = 1;
    world->filter_packet = filter_packet;
    world_allocate_spaces(world, spaces);
    if (chosen == SERVICE)
        daemons_start(world, DAEMONS, piece_size, false);
    for (int i = 0; i < spaces; i++) {
        space_start(world, i, LEASE_MS, !(hidden >> i & 1), chosen);
        world->spaces[i].gc.lends = lends;
    }
    for (int a = 0; a < spaces; a++)
        for (int b = 0; b < a; b++)
            if (world->spaces[a].listens || world->spaces[b].listens)
                network_connect(world, a, b);
    run_ms(chosen == SERVICE ? TRACE_MS : MOVE_MS);
    return true;
}

/* ---- The program */

enum { ANY_HOLDER = UNUSED - 1 };

static int owner_of(int object) {
    return world->oracle.objects[object].owner;
}

bool is_alive(int object) {
    return world->oracle.objects[object].fate == ALIVE;
}

static struct reference *find(int space, int holder, int object) {
    for (int i = 0; i < world->oracle.reference_end && !*world->failure; i++) {
        struct reference *each = &world->oracle.references[i];
        bool fits = holder == ANY_HOLDER ? each->holder >= ROOT : each->holder == holder;
        if (fits && each->space == space && each->object == object)
            return each;
    }
    return NULL;
}

bool has_replica(int space, int object) {
    return world->oracle.replicas[object][space] != 0;
}

bool has_root(int space, int object) {
    return find(space, ROOT, object) != NULL;
}

enum gc_loss loss_in(int space, int object) {
    const struct reference *held = find(space, ANY_HOLDER, object);
    if (held)
        return ((const struct gc_object *)held->handle)->loss;
    fail_msg("S%d has no handle for o%d: %s", space, object, world->failure);
    return GC_NOT_LOST;
}

static void moved(int space) {
    space_observe(&world->spaces[space]);
    run_ms(MOVE_MS);
}

/* Spaces that have exchanged nothing for a lease have hung up, so sending may need a dial first. */
static const struct reference *find_to_send(int from, int to, int object) {
    if (find(from, ANY_HOLDER, object) && !world->spaces[from].paths[to].connection) {
        network_want_dial(world, from, to);
        run_ms(MOVE_MS);
    }
    return find(from, ANY_HOLDER, object);
}

static void send_to(int from, int to, enum transfer_mode mode, int object) {
    const struct reference *held = find_to_send(from, to, object);
    if (held)
        program_send(&world->spaces[from], (struct transfer){.to = to, .mode = mode, .count = 1}, held);
    moved(from);
}

void pass(int from, int to, int object) {
    send_to(from, to, PASSING, object);
}

void call(int from, int object) {
    send_to(from, owner_of(object), TWO_WAY, object);
}

void retain(int space, int object) {
    const struct reference *held = find(space, ANY_HOLDER, object);
    if (held)
        program_retain(&world->spaces[space], *held);
    else if (owner_of(object) == space && is_alive(object))
        program_retain(&world->spaces[space],
                       (struct reference){object, .handle = world->objects[object].concrete});
    moved(space);
}

void retain_as_old(int space, int object) {
    retain(space, object);
    struct reference *root = find(space, ROOT, object);
    if (root)
        heap_age_references(root->handle);
}

void release(int space, int object) {
    struct reference *root = find(space, ROOT, object);
    if (root)
        program_release(&world->spaces[space], root);
    moved(space);
}

void untie(int holder, int target) {
    struct reference *link = find(owner_of(holder), holder, target);
    if (link)
        program_unlink(&world->spaces[link->space], link);
    moved(owner_of(holder));
}

void tie_again(int holder, int target) {
    int space = owner_of(holder);
    const struct reference *root = find(space, ROOT, holder), *link = find(space, holder, target);
    if (root && link)
        program_link(&world->spaces[space], *root, *link);
    moved(space);
}

void follow_and_untie(int holder, int target) {
    struct space *space = &world->spaces[owner_of(holder)];
    program_retain(space, *find(space->id, holder, target));
    program_unlink(space, find(space->id, holder, target));
    program_release(space, find(space->id, ROOT, holder));
}

void revoke_object(int object) {
    const struct reference *held = find(owner_of(object), ANY_HOLDER, object);
    if (held)
        program_revoke(&world->spaces[held->space], *held);
    moved(owner_of(object));
}

void propagate(int from, int to, int object) {
    const struct reference *held = find_to_send(from, to, object);
    if (held)
        copies_send(&world->spaces[from], *held, to);
    moved(from);
}

void discard(int space, int object) {
    const struct reference *held = find(space, ANY_HOLDER, object);
    if (held && has_replica(space, object))
        copies_discard(&world->spaces[space], *held);
    moved(space);
}

void crash(int space) {
    world->is_fault_free = false;
    space_stop(&world->spaces[space], false);
    run_ms(MOVE_MS);
}

void restart(int space, int other) {
    session_restart(&world->spaces[space], other);
    moved(space);
}

void import(int space, int object) {
    program_import(&world->spaces[space], object);
    moved(space);
}

void make_weak(int space, int object) {
    const struct reference *held = find(space, ANY_HOLDER, object);
    if (held)
        program_make_weak(&world->spaces[space], *held);
    else
        fail_msg("S%d has no handle for o%d: %s", space, object, world->failure);
}

void upgrade(int space, int object) {
    for (int i = 0; i < world->spaces[space].weak_count; i++)
        if (world->spaces[space].weak[i] == object)
            program_upgrade(&world->spaces[space], i);
    moved(space);
}

int make(int space) {
    return program_create(&world->spaces[space])->object;
}

static void link_in(int space, int holder, int target) {
    const struct reference *from = find(space, ROOT, holder), *to = find(space, ROOT, target);
    if (!from || !to) {
        fail_msg("cannot link o%d to o%d: %s", holder, target, world->failure);
        return;
    }
    program_link(&world->spaces[space], *from, *to);
}

void tie_held(int holder, int target) {
    link_in(owner_of(holder), holder, target);
}

void tie_replica(int space, int holder, int target) {
    if (owner_of(target) != space)
        pass(owner_of(target), space, target);
    link_in(space, holder, target);
    if (owner_of(target) != space)
        release(space, target);
}

void tie(int holder, int target) {
    tie_replica(owner_of(holder), holder, target);
}

void replicate(int space, int object) {
    pass(owner_of(object), space, object);
    const struct reference *held = find(space, ROOT, object);
    assert_true(held && copies_make(&world->spaces[space], *held));
    moved(space);
}

void make_ring(int *members, int length) {
    for (int i = 0; i < length; i++)
        members[i] = make(i);
    for (int i = 0; i < length; i++)
        tie(members[i], members[(i + 1) % length]);
}

int anchored_ring(int *x, int length, int space, int member) {
    make_ring(x, length);
    int anchor = make(space);
    tie(anchor, x[member]);
    for (int i = 0; i < length; i++)
        release(i, x[i]);
    return anchor;
}

void settle(void) {
    run_ms(LEASE_MS / 2);
}

void cue(void) {
    NOTE(world, A, "-- the cue");
    stage.is_cued = true;
}

void cue_release(int space, int object) {
    settle();
    cue();
    release(space, object);
    run_ms(TRACE_MS);
}

void cue_trace(int space, int object) {
    retain_as_old(space, object);
    cue_release(space, object);
}
