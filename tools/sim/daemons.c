/* Hosts the replicas, and injects their faults. Messages are lost, delayed and overtaken, and gossip is also
 * duplicated. */
#include "tools/sim/daemons.h"

#include <stdlib.h>
#include <string.h>

static const char *const addresses[MAX_DAEMONS] = {"r0", "r1", "r2", "r3", "r4"};

// NOLINTBEGIN(bugprone-macro-parentheses): it declares a variable
#define EACH_DAEMON(each, world)                             \
    for (struct daemon *each = (world)->deployment->daemons; \
         (each) < (world)->deployment->daemons + (world)->deployment->count; (each)++)
// NOLINTEND(bugprone-macro-parentheses)

static void wipe(struct daemon *daemon) {
    disk_clear(&daemon->disk);
    daemon->disk.writer = random_below(daemon->world, UINT64_MAX) | 1;
}

/* ---- Messages */

struct request *request_new(struct world *world, enum request_kind kind, int from, int to) {
    struct request *request = sim_allocate(sizeof *request);
    request->kind = kind;
    request->from = from;
    request->to = to;
    request->number = ++world->deployment->last_request;
    request->deadline = world->now + ATTEMPT_MS * MS;
    return request;
}

void request_copy_record(struct request *request, const service_Record *record) {
    request->entries = realloc(request->entries, (request->entry_count + 1) * sizeof(struct entry *));
    request->entries[request->entry_count++] = entry_for_record(record);
}

static void request_free(struct request *request) {
    for (size_t i = 0; i < request->entry_count; i++)
        free(request->entries[i]);
    free(request->entries);
    gc_service_message_free(request->message);
    list_remove(&request->node);
    free(request);
}

static void post(struct world *world, sim_us delay, struct request *request) {
    schedule(world, delay, (struct event){.kind = REQUEST, .payload = request});
}

static void travel(struct world *world, struct request *request) {
    const struct daemon *daemons = world->deployment->daemons;
    sim_us delay = 1 + random_below(world, 2 * world->conditions.delay);
    if (chance(world, world->conditions.delay_spikes))
        delay += random_below(world, chance(world, 50) ? 4000 * MS : 40 * world->conditions.delay);
    if (chance(world, world->conditions.loss / 2) || daemons[request->to].cut_until > world->now ||
        (request->kind == GOSSIP && daemons[request->from].cut_until > world->now))
        request_free(request);
    else
        post(world, delay, request);
}

/* Sends a request, and also posts its timeout. The timeout takes effect unless the answer comes first. */
void request_send(struct world *world, struct request *request) {
    struct request *failure = request_new(world, request->kind, request->from, request->to);
    failure->number = request->number;
    failure->is_answer = failure->has_failed = true;
    post(world, ATTEMPT_MS * MS, failure);
    travel(world, request);
}

static void send_gossip(struct daemon *daemon, int to, service_Gossip *gossip) {
    struct world *world = daemon->world;
    for (int copies = 1 + chance(world, world->conditions.duplication); copies > 0; copies--) {
        struct request *request = request_new(world, GOSSIP, daemon->id, to);
        request->gossip = *gossip;
        timestamp_set(&request->seen, gossip->sender.now);
        timestamp_set(&request->trimmed, gossip->sender.trimmed);
        for (size_t i = 0; i < gossip->records.count; i++)
            request_copy_record(request, &gossip->records.items[i]);
        daemon->calls[to] = request->number;
        request_send(world, request);
    }
    world->counters.gossips++;
    free(gossip->records.items);
}

static void serve_gossip(struct daemon *daemon, struct request *request) {
    service_Gossip gossip = request->gossip;
    gossip.sender.now = timestamp_view(&request->seen);
    gossip.sender.trimmed = timestamp_view(&request->trimmed);
    gossip.records.items = sim_allocate(1 + request->entry_count * sizeof(service_Record));
    for (size_t i = 0; i < request->entry_count; i++)
        gossip.records.items[i] = request->entries[i]->record;
    if (service_objection(&daemon->service, &gossip.sender) == TRIMMED_APART)
        world_fail(daemon->world, "incomplete: R%d can never merge with R%d", daemon->id, request->from);
    request->receipt = service_on_gossip(&daemon->service, &gossip);
    timestamp_set(&request->seen, request->receipt.now);
    timestamp_set(&request->trimmed, request->receipt.trimmed);
    free(gossip.records.items);
}

/* ---- Running */

static void drop_calls(struct daemon *daemon) {
    LIST_EACH (struct request, request, &daemon->waiting, node)
        request_free(request);
    memset(daemon->calls, 0, sizeof daemon->calls);
}

static void stop(struct daemon *daemon) {
    if (daemon->is_down)
        return;
    drop_calls(daemon);
    service_free(&daemon->service);
    daemon->is_down = true;
}

static gc_ms clock_of(const struct daemon *daemon) {
    return (gc_ms)((int64_t)(daemon->world->now / MS) + daemon->clock_offset_ms + ((int64_t)1 << 40));
}

static void run_within(struct daemon *daemon, sim_us delay) {
    struct world *world = daemon->world;
    if (daemon->run_at <= world->now + delay)
        return;
    daemon->run_at = world->now + delay;
    schedule(world, delay, (struct event){.kind = DAEMON, .other = daemon->id, .token = daemon->run_at});
}

static void start(struct daemon *daemon) {
    struct deployment *deployment = daemon->world->deployment;
    service_Standing standing = disk_standing(&daemon->disk);
    service_init(&daemon->service, &disk_host, &standing, addresses,
                 deployment->count > 1 ? (size_t)deployment->count : 0, clock_of(daemon));
    daemon->service.batch_size = deployment->batch_size;
    daemon->service.copies = deployment->copies;
    daemon->service.start = ++deployment->last_request;
    disk_load(daemon);
    daemon->is_down = false;
}

static bool serve(struct daemon *daemon, struct request *request) {
    if (request->kind == GOSSIP) {
        serve_gossip(daemon, request);
        return true;
    }
    request->has_failed = !service_has_joined(&daemon->service);
    return request->has_failed ||
           (request->kind <= QUERY ? service_clients_serve : users_serve)(daemon, request);
}

static void serve_waiting(struct daemon *daemon) {
    LIST_EACH (struct request, request, &daemon->waiting, node) {
        if (request->has_waited && request->deadline <= daemon->world->now) {
            request_free(request);
        } else if (serve(daemon, request)) {
            list_remove(&request->node);
            request->is_answer = true;
            travel(daemon->world, request);
        } else {
            request->has_waited = true;
        }
    }
}

/* Runs the replica. A long-delayed answer can make it seem to have been replaced. The simulated operator then
 * gives it a new disk, and does the same when an old copy is refused. */
static void run(struct daemon *daemon) {
    struct service *service = &daemon->service;
    service_Gossip gossip;
    serve_waiting(daemon);
    service_run(service, clock_of(daemon));
    for (size_t i = 0; i < service->neighbour_count; i++)
        if (service_gossip(service, &service->neighbours[i], &gossip))
            send_gossip(daemon, (int)i, &gossip);
    run_within(daemon, service_run(service, clock_of(daemon)) * MS + 1);
    disk_store_standing(daemon);
    bool is_refused = service->fate == SERVICE_ROLLED_BACK && daemon->disk.is_backup;
    if (is_refused || (service->fate == SERVICE_SEALED && daemon->world->deployment->losses)) {
        NOTE(daemon->world, 0, "-- R%d stops with the fate %d, and gets a new disk", daemon->id,
             service->fate);
        daemon->world->counters.copies_refused += is_refused;
        daemon->world->deployment->losses += !is_refused;
        stop(daemon);
        wipe(daemon);
    } else if (service->fate) {
        world_fail(daemon->world, "incomplete: R%d has stopped, with the fate %d", daemon->id, service->fate);
    }
}

/* The replica serves the request, and then finds that it can't store what it has done. */
static void fail_to_write(struct daemon *daemon, struct request *request) {
    daemon->is_disk_full = true;
    service_run(&daemon->service, clock_of(daemon));
    serve(daemon, request);
    disk_revert(daemon);
    drop_calls(daemon);
    daemon->world->counters.writes_failed++;
}

static void on_request(struct world *world, struct request *request) {
    struct daemon *daemon =
        &world->deployment->daemons[request->is_answer ? request->from % MAX_DAEMONS : request->to];
    if (request->is_answer && request->kind != GOSSIP) {
        request->kind <= QUERY ? service_clients_on_answer(world, request) : users_on_answer(world, request);
    } else if (request->is_answer && daemon->calls[request->to] == request->number) {
        daemon->calls[request->to] = 0;
        request->receipt.now = timestamp_view(&request->seen);
        request->receipt.trimmed = timestamp_view(&request->trimmed);
        service_run(&daemon->service, clock_of(daemon));
        service_on_receipt(&daemon->service, &daemon->service.neighbours[request->to],
                           request->has_failed ? NULL : &request->receipt);
        run(daemon);
    } else if (!request->is_answer && !daemon->is_down) {
        request->arrived_at = world->now;
        list_append(&daemon->waiting, &request->node);
        if (chance(world, world->deployment->full_disks))
            fail_to_write(daemon, request);
        service_run(&daemon->service, clock_of(daemon));
        run(daemon);
        return;
    }
    request_free(request);
}

static void repeat_retirements(struct daemon *witness) {
    EACH_DAEMON (each, witness->world)
        if (each->is_retired && !witness->service.neighbours[each->id].is_retired)
            service_retire(&witness->service, addresses[each->id]);
}

/* Starts or runs the daemon. An old copy of a disk may have forgotten a retirement and would wait for the
 * retired replica, so the retirements are repeated. */
static void on_timer(struct daemon *daemon) {
    daemon->run_at = NEVER;
    if (daemon->is_down && daemon->down_until > daemon->world->now)
        run_within(daemon, daemon->down_until - daemon->world->now);
    else if (daemon->is_down && !daemon->is_retired)
        start(daemon);
    if (!daemon->is_down && service_is_unchecked(&daemon->service))
        repeat_retirements(daemon);
    if (!daemon->is_down)
        run(daemon);
}

/* Allocation failures are suspended here, since they are injected only into spaces. */
void daemons_on_event(struct world *world, const struct event *event) {
    struct world *failing = sim_fail_allocations(NULL);
    if (event->kind == REQUEST)
        on_request(world, event->payload);
    else if (event->token == world->deployment->daemons[event->other].run_at)
        on_timer(&world->deployment->daemons[event->other]);
    sim_fail_allocations(failing);
}

void daemons_drop_event(const struct event *event) {
    if (event->kind == REQUEST)
        request_free(event->payload);
}

/* ---- Faults */

void daemons_crash(struct world *world, int id, sim_us time, bool loses_disk) {
    struct daemon *daemon = &world->deployment->daemons[id];
    NOTE(world, 0, "-- R%d crashes%s", id, loses_disk ? ", and loses its disk" : "");
    stop(daemon);
    daemon->down_until = world->now + time;
    if (loses_disk)
        wipe(daemon);
    world->deployment->losses += loses_disk;
    *(loses_disk ? &world->counters.disks_lost : &world->counters.daemons_crashed) += 1;
}

/* The simulator loses or retires a disk only while this holds, so at most one replica is joining. */
static bool have_all_joined(struct world *world) {
    EACH_DAEMON (each, world)
        if (!each->is_retired && (each->is_down || !service_has_joined(&each->service)))
            return false;
    return true;
}

static void retire(struct world *world, struct daemon *daemon) {
    struct daemon *witness = world->deployment->daemons;
    if (daemon == witness || daemon->is_retired)
        return;
    daemons_crash(world, daemon->id, 0, false);
    daemon->is_retired = true;
    world->deployment->losses++;
    service_retire(&witness->service, addresses[daemon->id]);
    run(witness);
    world->counters.daemons_retired++;
}

static void swap_addresses(struct world *world, struct daemon *one, sim_us time) {
    struct daemon *other =
        &world->deployment->daemons[random_below(world, (uint64_t)world->deployment->count)];
    if (one == other || one->is_retired || other->is_retired)
        return;
    NOTE(world, 0, "-- R%d and R%d swap their disks", one->id, other->id);
    daemons_crash(world, one->id, time, false);
    daemons_crash(world, other->id, 1 + random_below(world, 2 * time), false);
    struct disk disk = one->disk;
    one->disk = other->disk;
    other->disk = disk;
    world->counters.addresses_swapped++;
}

/* Takes a backup of the daemon's disk, or restores the one that it has. */
static void use_backup(struct world *world, struct daemon *daemon, sim_us time) {
    if (daemon->backup.writer != daemon->disk.writer) {
        disk_copy(&daemon->disk, &daemon->backup);
        return;
    }
    NOTE(world, 0, "-- R%d gets an old copy of its disk", daemon->id);
    daemons_crash(world, daemon->id, time, false);
    disk_copy(&daemon->backup, &daemon->disk);
    world->deployment->losses++;
    users_forget_lost_timestamps(world);
    world->counters.copies_put_back++;
}

void daemons_act(struct world *world) {
    struct deployment *deployment = world->deployment;
    struct world *failing = sim_fail_allocations(NULL);
    struct daemon *daemon = &deployment->daemons[random_below(world, (uint64_t)deployment->count)];
    sim_us time = 1 + random_below(world, (chance(world, 700) ? 500 : 5000) * MS);
    users_act(world);
    if (chance(world, deployment->partitions)) {
        daemon->cut_until = world->now + time;
        world->counters.daemons_cut_off++;
    }
    if (chance(world, deployment->jumps)) {
        daemon->clock_offset_ms += (int64_t)random_below(world, 200000) - 100000;
        world->counters.clock_jumps++;
    }
    if (chance(world, deployment->crashes))
        daemons_crash(world, daemon->id, time, false);
    else if (chance(world, deployment->swaps))
        swap_addresses(world, daemon, time);
    else if (chance(world, deployment->backups) && have_all_joined(world) && !daemon->is_retired)
        use_backup(world, daemon, time);
    else if (chance(world, deployment->lost_disks) && have_all_joined(world) && !daemon->is_retired &&
             (daemon->id || deployment->count == 1))
        daemon->id &&chance(world, 300) ? retire(world, daemon)
                                        : daemons_crash(world, daemon->id, time, true);
    sim_fail_allocations(failing);
}

void daemons_heal(struct world *world) {
    EACH_DAEMON (each, world)
        each->cut_until = 0;
    world->deployment->full_disks = 0;
    world->profile.breaks = 0; /* From now on, a space leaves a replica only when a call to it fails. */
    memset(world->deployment->stalls_at_piece, 0, sizeof world->deployment->stalls_at_piece);
}

/* ---- Convergence. Presence is renewed for ever, so only the map is compared. */

static bool has_all_of(const struct service *service, struct service *other) {
    LIST_EACH (struct entry, entry, &other->tables[service_Table_MAP], table_node) {
        const struct entry *same = replica_find_live(service, service_Table_MAP, entry->record.key);
        if (!same || same->record.rank != entry->record.rank)
            return false;
    }
    return true;
}

static bool has_untrimmed_records(const struct world *world, struct service *service) {
    LIST_EACH (struct entry, entry, &service->deletions, table_node)
        if (entry->record.value.kind == service_Table_MAP)
            return true;
    LIST_EACH (struct entry, entry, &service->tables[service_Table_REPORTS], table_node)
        if (world->spaces[entry->record.value.report.space.high].is_down)
            return true;
    return false;
}

static bool is_in_use(struct world *world, const struct entry *member) {
    EACH_DAEMON (each, world)
        if (!each->is_retired && each->disk.writer == strtoull(member->record.key, NULL, 16))
            return true;
    return false;
}

/* A disk that is gone may still show as down, if it had moved or the witness had not heard of it. The
 * simulated operator notices that, and retires the address that is shown. */
static void retire_the_rest(struct world *world, struct daemon *witness) {
    struct service *service = &witness->service;
    if (witness->is_down)
        return;
    repeat_retirements(witness);
    const struct entry *stranger = service_next_stranger(service, NULL);
    if (stranger && !is_in_use(world, stranger) && have_all_joined(world)) {
        char address[KEY_SIZE];
        snprintf(address, sizeof address, "%s", stranger->record.value.address);
        service_retire(service, address);
    }
    run(witness);
}

const char *daemons_find_unsettled(struct world *world, int *culprit) {
    struct service *first = &world->deployment->daemons->service;
    retire_the_rest(world, world->deployment->daemons);
    EACH_DAEMON (each, world) {
        *culprit = each->id;
        if (each->is_retired)
            continue;
        if (each->is_down || !service_has_joined(&each->service))
            return "a replica never joins: R";
        if (!has_all_of(first, &each->service) || !has_all_of(&each->service, first))
            return "the replicas never converge: R";
        if (has_untrimmed_records(world, &each->service))
            return "what is deleted or dead is never trimmed at R";
    }
    users_check(world, first);
    return NULL;
}

/* ---- Starting and ending */

void daemons_start(struct world *world, int count, size_t piece_size, bool has_faults) {
    static const unsigned chances[] = {0, 0, 10, 40};
    struct deployment *deployment = world->deployment = sim_allocate(sizeof *deployment);
    deployment->count = count;
    deployment->piece_size = piece_size;
    deployment->batch_size = chance(world, 500) ? 1 << 16 : 1000;
    for (unsigned **each = (unsigned *[]){&deployment->crashes, &deployment->partitions, &deployment->jumps,
                                          &deployment->lost_disks, &deployment->full_disks,
                                          &deployment->swaps, &deployment->backups, NULL};
         has_faults && *each; each++)
        **each = chances[random_below(world, LENGTH_OF(chances))];
    deployment->lost_disks /= 4;
    deployment->swaps /= 4;
    deployment->backups /= 2;
    deployment->copies = has_faults && chance(world, 300);
    for (int i = 0; i < MAX_SPACES; i++)
        deployment->service_clients[i] = (struct caller){.daemon = i % count, .wake_at = NEVER};
    for (int i = 0; i < USERS; i++)
        deployment->current_keys[i] = i;
    EACH_DAEMON (each, world) {
        *each = (struct daemon){
            .world = world, .id = (int)(each - deployment->daemons), .is_down = true, .run_at = NEVER};
        list_init(&each->waiting);
        wipe(each);
        run_within(each, 1);
    }
}

size_t daemons_piece_size(const struct world *world) {
    return world->deployment->piece_size;
}

void daemons_free(struct world *world) {
    EACH_DAEMON (each, world) {
        stop(each);
        disk_clear(&each->disk);
        disk_clear(&each->backup);
    }
    for (int i = 0; i < MAX_SPACES; i++)
        gc_service_message_free(world->deployment->service_clients[i].message);
    free(world->deployment);
}
