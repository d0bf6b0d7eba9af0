/* What the benchmarks share. An error ends the program, and the workers die with it. */
#ifndef BENCH_BENCH_H
#define BENCH_BENCH_H

#include "bench.netobj.h"
#include "child.h"

#include <math.h>

/* ---- main.c */

/* A size or a time, divided for a quick run. */
uint32_t scaled(uint32_t full);

/* Whether the run only has to show that the benchmarks work. */
bool is_quick(void);

/* Returns `when_quick` in a quick run, and scaled(full) in any other. */
uint32_t scaled_or(uint32_t full, uint32_t when_quick);

/* How long a benchmark of shapes waits for one thing. */
uint32_t time_limit_s(void);

enum collector { OFF, TRACE, PROBE, SERVICE, COLLECTORS };

/* Returns its value for the option `cycles`. */
const char *collector_name(enum collector collector);

#define NO_TARGET (-1.0)

/* The figure of a wait that reached its limit. It counts as missed, and so does all that is computed from it.
 */
#define DID_NOT_FINISH ((double)NAN)

/* One figure, and the most that it may be. */
void record(const char *what, double value, const char *unit, double at_most);

/* Records a figure under the name of the cycle collector that it is for. */
void record_for(const char *collector, const char *what, double value, const char *unit, double at_most);

/* ---- workers.c */

struct worker {
    struct child child;
    bench_Worker *remote;
};

_Noreturn void give_up(const char *complaint);

static inline void require(bool condition, const char *complaint) {
    if (!condition)
        give_up(complaint);
}
void must(netobj_error *error);
double now_s(void);
void sleep_s(double seconds);

/* Sorts them. */
double quantile(double *values, size_t count, double fraction);

/* `flag` may be NULL. Workers last until workers_stop. */
struct worker *worker_start(const char *flag);
void workers_stop(void);

uint64_t worker_count(struct worker *worker, netobj_counter counter);

/* A field of the process's status in /proc, such as "VmRSS", in bytes. */
double worker_memory(const struct worker *worker, const char *field);
double worker_cpu_s(const struct worker *worker);

/* The pid 0 stands for this process. */
double process_cpu_s(pid_t pid);

/* The head of a new chain. It takes over the root on `tail`. */
bench_Cell *worker_chain(struct worker *worker, uint32_t length, bench_Cell *tail);

/* Wait for something of all workers: until they have just so many cells, and until their collectors rest. */
void await_cells(uint64_t count);
void await_rest(void);
uint64_t total(netobj_counter counter);

/* ---- delay.c */

/* Takes one connection on the port that it returns, and passes it on to `port`, each way `seconds` later. */
uint16_t delay_start(uint16_t port, double seconds);
void delay_await_end(void);

/* ---- pipelining.c */

void measure_pipelining(void);

/* ---- promptness.c */

/* A cycle through the three, from its last release until they count no object. */
double seconds_to_free_ring(struct worker *a, struct worker *b, struct worker *c);
void measure_release(void);
void measure_crash(void);

/* ---- handoffs.c and trees.c */

void measure_handoffs(void);
void measure_trees(void);

/* ---- mesh.c and replicas.c */

void measure_mesh(void);
void measure_replicas(void);

/* ---- daemons.c: replicas of netobjd on loopback, with their state in a new folder under the current one */

/* Workers that start meanwhile have them as their service. */
void daemons_start(size_t count, const char *flag);
void daemons_stop(void);
const char *daemon_address(size_t replica);
const char *daemons_folder(void);
double daemon_bytes_on_disk(size_t replica);

/* Of the benchmark's own, for one replica. It lasts until daemons_stop. */
netobj_space *daemon_client(size_t replica);

/* Sums the CPU time that they have used. It is 0 if none runs. */
double daemons_cpu_s(void);

/* Sums the calls that they have made to each other. */
uint64_t daemons_gossips(void);

/* A port that nothing else will take. `*holder` is for `close`. */
unsigned reserve_port(int *holder);

/* ---- etcd.c */

/* False if there is no etcd. It keeps its state in daemons_folder(). */
bool etcd_start(size_t members);
void etcd_stop(void);

struct etcd_client *etcd_connect(size_t member);
void etcd_disconnect(struct etcd_client *client);

enum etcd_operation { ETCD_PUT, ETCD_GET, ETCD_GET_LOCALLY };

bool etcd_call(struct etcd_client *client, enum etcd_operation operation, const char *key, int64_t value);

/* ---- collectors.c and service.c */

void measure_collectors(void);
void measure_gossip(void);
void measure_rates(void);
void measure_store(void);

/* ---- live_calls.c and live_changes.c */

void measure_live_calls(enum collector collector);
void measure_live_changes(enum collector collector);

/* ---- garbage.c */

void measure_garbage_trees(enum collector collector);
void measure_garbage_lists(enum collector collector);
void measure_garbage_dense_graphs(enum collector collector);
void measure_garbage_hubs(enum collector collector);
void measure_garbage_listeners(enum collector collector);
void measure_list_of_cycles(enum collector collector);

/* ---- backlog.c and clients.c */

void measure_backlog(enum collector collector);
void measure_clients(enum collector collector);

/* ---- topologies.c */

void measure_simulated_hubs(enum collector collector);
void measure_simulated_meshes(enum collector collector);
void measure_simulated_rings(enum collector collector);
void measure_simulated_stars(enum collector collector);
void measure_simulated_trees(enum collector collector);

/* ---- pauses.c */

void measure_pauses(void);
void measure_inspection(void);

/* ---- steps.c */

void measure_steps(void);

/* ---- scale.c */

void measure_cycles(void);
void measure_probes(void);
void measure_spaces(void);
void measure_depth(void);
void measure_churn(void);

/* ---- costs.c */

void measure_calls(void);
void measure_idling(void);
void measure_memory(void);
void measure_pings(void);

#endif
