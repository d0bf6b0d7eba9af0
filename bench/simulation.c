#include "simulation.h"
#include "host.h"
#include "scramble.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    SLICES_PER_STEP = 10, /* about what a space gets through in a millisecond */
    LONGEST_WAIT_MS = 3600 * 1000,
    MOST_MEMORY_KB = 3 << 20
};

struct simulation simulation;

/* A space's end of its connection to another. */
struct connection {
    struct gc_peer peer;
    struct simulated_space *space;
    struct connection *far_end;
};

struct packet_in_flight {
    struct connection *to;
    gc_Packet packet;
};

static ARRAY(struct packet_in_flight) in_flight;
static timer_heap timers;
static bool has_service;
static gc_ms service_due_at = GC_NEVER;

/* ---- Limits. An alarm bounds the real time, even if a collector never returns. */

void run_in_child(void (*run)(const void *task, void *results), const void *task, void *results,
                  size_t size) {
    void *shared = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    require(shared != MAP_FAILED, "out of memory");
    memcpy(shared, results, size);
    pid_t child = fork();
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        alarm(time_limit_s());
        run(task, shared);
        _Exit(0);
    }
    int status = 0;
    require(child > 0 && waitpid(child, &status, 0) == child, "cannot run a simulation");
    require(WIFSIGNALED(status) ? WTERMSIG(status) == SIGALRM : !WEXITSTATUS(status), "a simulation failed");
    memcpy(results, shared, size);
    munmap(shared, size);
}

static void step_within_limits(gc_ms started_at) {
    struct rusage usage;
    if (simulation.now - started_at > LONGEST_WAIT_MS ||
        (simulation.steps % 16 == 0 && getrusage(RUSAGE_SELF, &usage) == 0 &&
         usage.ru_maxrss > MOST_MEMORY_KB))
        _Exit(0);
    simulation_step();
}

void simulation_await_rest(void) {
    alarm(time_limit_s());
    for (gc_ms start = simulation.now, quiet_since = start;
         simulation.now - quiet_since < SIMULATED_LEASE_MS;) {
        uint64_t before = simulation.messages;
        step_within_limits(start);
        if (simulation.messages != before)
            quiet_since = simulation.now;
    }
}

void simulation_await_finalized(uint64_t count) {
    alarm(time_limit_s());
    for (gc_ms start = simulation.now; simulation.finalized < count;)
        step_within_limits(start);
}

/* ---- The host */

static void run_by(struct gc *gc, gc_ms when) {
    struct timer_entry *timer = &CONTAINER_OF(gc, struct simulated_space, gc)->timer;
    if (!timer->position || when < timer->due)
        require(timers_set(&timers, timer, when), "out of memory");
}

static void wake(struct gc *gc) {
    run_by(gc, simulation.now);
}

static void wake_to_flush(struct gc *gc, struct gc_peer *peer, gc_ms delay) {
    (void)peer;
    run_by(gc, simulation.now + delay);
}

static void *copy_of(const void *items, size_t size) {
    void *copy = size ? malloc(size) : NULL;
    require(copy || !size, "out of memory");
    return size ? memcpy(copy, items, size) : NULL;
}

static void send(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet) {
    (void)gc;
    struct packet_in_flight copy = {CONTAINER_OF(peer, struct connection, peer)->far_end, *packet};
    copy.packet.messages.items = copy_of(packet->messages.items, packet->messages.count * sizeof(gc_Message));
    for (size_t i = 0; i < packet->messages.count; i++) {
        struct gc_part parts[GC_MOST_PARTS];
        for (size_t n = gc_parts_of(&copy.packet.messages.items[i], parts); n-- > 0;)
            memcpy(parts[n].address, &(void *){copy_of(parts[n].items, parts[n].count * parts[n].item_size)},
                   sizeof(void *));
    }
    require(ARRAY_PUSH(&in_flight, copy), "out of memory");
    simulation.messages += packet->messages.count;
    if (simulation.on_send)
        simulation.on_send(packet);
}

static void deliver(struct packet_in_flight sent) {
    gc_receive(&sent.to->space->gc, &sent.to->peer, &sent.packet, simulation.now);
    for (size_t i = 0; i < sent.packet.messages.count; i++) {
        struct gc_part parts[GC_MOST_PARTS];
        for (size_t n = gc_parts_of(&sent.packet.messages.items[i], parts); n-- > 0;)
            free(parts[n].items);
    }
    free(sent.packet.messages.items);
}

/* A space that still has work after its slices goes on in the next millisecond. */
static void run_space(struct simulated_space *space) {
    for (int slices = 0; slices < SLICES_PER_STEP; slices++) {
        timers_stop(&timers, &space->timer);
        gc_ms wait = gc_run(&space->gc, simulation.now, GC_USUAL_BUDGET);
        if (wait != GC_NEVER)
            run_by(&space->gc, simulation.now + wait);
        for (struct gc_object *object; (object = gc_next_to_finalize(&space->gc)); simulation.finalized++)
            gc_finalized(&space->gc, object);
        if (!space->timer.position || space->timer.due > simulation.now)
            return;
    }
    require(timers_set(&timers, &space->timer, simulation.now + 1), "out of memory");
}

static gc_ms time_of_next_step(void) {
    if (in_flight.count)
        return simulation.now + !simulation.has_instant_packets;
    const struct timer_entry *first = timers_first(&timers);
    gc_ms due = first && first->due < service_due_at ? first->due : service_due_at;
    return due > simulation.now && due != GC_NEVER ? due : simulation.now + 1;
}

void simulation_step(void) {
    size_t due = in_flight.count;
    simulation.now = time_of_next_step();
    simulation.steps++;
    for (size_t i = 0; i < due; i++)
        deliver(in_flight.items[i]);
    if (due)
        memmove(in_flight.items, in_flight.items + due, (in_flight.count -= due) * sizeof *in_flight.items);
    for (struct timer_entry *first; (first = timers_first(&timers)) && first->due <= simulation.now;)
        run_space(CONTAINER_OF(first, struct simulated_space, timer));
    if (has_service)
        service_due_at = simulated_service_step();
}

/* ---- Spaces */

static bool turn_on(struct gc *gc, enum collector collector) {
    return collector == TRACE   ? gc_use_tracing(gc)
           : collector == PROBE ? gc_use_probing(gc)
                                : gc_use_service(gc, GC_USUAL_PIECE_SIZE);
}

void simulation_start(enum collector collector, size_t spaces) {
    static struct gc_host host;
    host = quiet_host(send);
    host.wake = host.wake_finalizer = wake;
    host.wake_to_flush = wake_to_flush;
    host.wake_service_client = simulated_service_wake_client;
    simulation = (struct simulation){.spaces = calloc(spaces, sizeof *simulation.spaces), .count = spaces};
    require(simulation.spaces, "out of memory");
    has_service = collector == SERVICE;
    if (has_service)
        simulated_service_start();
    for (size_t i = 0; i < spaces; i++) {
        struct gc *gc = &simulation.spaces[i].gc;
        gc_init(gc, &host, (gc_SpaceId){scramble(2 * i), scramble(2 * i + 1)}, SIMULATED_LEASE_MS, 0);
        require(turn_on(gc, collector), "out of memory");
        wake(gc);
    }
}

/* The program's events carry no time, so a space's clock is brought up to date before each. */
static struct gc *gc_of(size_t space) {
    struct gc *gc = &simulation.spaces[space].gc;
    gc_time(gc, simulation.now);
    return gc;
}

static struct gc_peer *peer_of(size_t space, size_t other) {
    return gc_find_peer(gc_of(space), gc_of(other)->id);
}

static void open_end(struct connection *end, size_t space, struct connection *far_end, size_t far_space) {
    end->space = &simulation.spaces[space];
    end->far_end = far_end;
    require(gc_add_peer(gc_of(space), &end->peer, gc_of(far_space)->id), "out of memory");
    gc_peer_use(&end->peer);
    gc_peer_allow_tracing(&end->peer);
}

void simulation_connect(size_t one, size_t other) {
    if (one == other || peer_of(one, other))
        return;
    struct connection *ends = calloc(2, sizeof *ends);
    require(ends, "out of memory");
    open_end(&ends[0], one, &ends[1], other);
    open_end(&ends[1], other, &ends[0], one);
    gc_peer_connected(gc_of(one), &ends[0].peer);
}

/* ---- The program */

struct gc_object *simulation_create(size_t space) {
    struct gc_object *object = calloc(1, sizeof *object);
    require(object && gc_create(gc_of(space), object, (gc_Tag){0}), "out of memory");
    return object;
}

struct gc_object *simulation_fetch(struct gc_object *object, size_t owner, size_t to) {
    if (owner == to) {
        gc_retain(gc_of(to), object);
        return object;
    }
    struct gc_slot slot = {.owner = peer_of(to, owner), .index = object->index};
    struct gc_arrival arrival = {slot.owner, .slots = &slot, .count = 1};
    require(gc_depart(gc_of(owner), peer_of(owner, to), &object, 1, &slot.offer, &arrival.ticket),
            "out of memory");
    gc_arrive(gc_of(to), &arrival, simulation.now);
    require(arrival.outcome == GC_ARRIVED, "a reference did not arrive");
    return slot.object;
}

void simulation_link(struct gc_object *holder, size_t here, struct gc_object *target, size_t there) {
    struct gc_object *handle = simulation_fetch(target, there, here);
    require(gc_link(gc_of(here), holder, handle, GC_LINK_DECLARED), "out of memory");
    gc_release(gc_of(here), handle);
}

void simulation_release(struct gc_object *object, size_t space) {
    gc_release(gc_of(space), object);
}
