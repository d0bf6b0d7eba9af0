/* netobjd: its gossip, its rates beside etcd's, and the size of its store. */
#include "gc/service/service.h"
#include "bench.h"

#include <netobj/service.netobj.h>
#include <pthread.h>
#include <stdio.h>

enum { REPLICAS = 3, MOST_USERS = 16, KEYS = 1000, ROUNDS = 5 };

/* ---- Gossip */

/* The report has no paths, and the question no dependencies, since only the messages count. */
static void report_and_ask(netobj_Service *service, uint64_t number) {
    netobj_any report, question;
    netobj_Timestamp now;
    must(
        netobj_any_pack(&service_Report_type, &(service_Report){.number = number, .is_last = true}, &report));
    must(netobj_any_pack(&gc_Probe_type, &(gc_Probe){.stops = {&(gc_Stop){.via = 0}, 1}}, &question));
    must(netobj_Service_info(service, &report, &now, NULL));
    must(netobj_Service_query(service, &question, &now, NULL, NULL));
    netobj_any_clear(&report);
    netobj_any_clear(&question);
    netobj_Timestamp_clear(&now);
}

static void measure_gossip_among(size_t count) {
    char text[128];
    netobj_Service *service;
    daemons_start(count, NULL);
    snprintf(text, sizeof text, "%s/service", daemon_address(0));
    must(netobj_Service_import(daemon_client(0), text, &service));
    uint64_t before = daemons_gossips();
    for (uint32_t number = 1; number <= scaled(300); number++) {
        report_and_ask(service, number);
        sleep_s(0.02);
    }
    double gossips = (double)(daemons_gossips() - before) / scaled(300);
    snprintf(text, sizeof text, "messages to spread a report among %zu replicas, and to query", count);
    record(text, 4 + gossips, "", 4 + (double)count);
    record("  with the receipts for the gossip", 4 + 2 * gossips, "", NO_TARGET);
    netobj_release(service);
    daemons_stop();
}

void measure_gossip(void) {
    measure_gossip_among(REPLICAS);
    measure_gossip_among(MOST_REPLICAS);
}

/* ---- Rates */

struct user {
    pthread_t thread;
    size_t number;
    netobj_space *space;
    struct etcd_client *etcd; /* if not NULL, it is used instead */
    enum etcd_operation operation;
    double until;
    int64_t count, last_value;
};

static void *use(void *argument) {
    struct user *user = argument;
    for (user->count = 0; now_s() < user->until; user->count++) {
        char key[32];
        bool is_update = user->operation == ETCD_PUT;
        int64_t value = is_update ? user->last_value++ : user->count % user->last_value;
        snprintf(key, sizeof key, "%zu/%d", user->number, (int)(value % KEYS));
        if (user->etcd)
            require(etcd_call(user->etcd, user->operation, key, value), "a call to etcd failed");
        else
            must(is_update ? netobj_map_enter(user->space, key, value, NULL, NULL)
                           : netobj_map_lookup(user->space, key, NULL, NULL, NULL));
    }
    return NULL;
}

static void record_rate(const char *what, struct user *users, size_t count, enum etcd_operation operation) {
    double rates[ROUNDS] = {0};
    char text[100];
    for (uint32_t round = 0; round < scaled(ROUNDS); round++) {
        double start = now_s();
        for (struct user *user = users; user < users + count; user++) {
            user->operation = operation;
            user->until = start + scaled(1000) / 1e3;
            require(pthread_create(&user->thread, NULL, use, user) == 0, "cannot start a thread");
        }
        for (struct user *user = users; user < users + count; user++) {
            pthread_join(user->thread, NULL);
            rates[round] += (double)user->count;
        }
        rates[round] /= now_s() - start;
    }
    snprintf(text, sizeof text, "%s, from %zu client%s", what, count, count > 1 ? "s" : "");
    record(text, quantile(rates, scaled(ROUNDS), 0.5), "/s", NO_TARGET);
}

/* Each user has first made an update, so that it has a key to look up. */
static void record_rates(const char *what, struct user *users, enum etcd_operation operation) {
    for (struct user *user = users; user < users + MOST_USERS && !user->last_value; user++)
        for (user->operation = ETCD_PUT; !user->last_value; use(user))
            user->until = now_s() + 0.001;
    record_rate(what, users, 1, operation);
    record_rate(what, users, MOST_USERS, operation);
}

static void start_users(struct user *users, bool of_etcd) {
    for (size_t i = 0; i < MOST_USERS; i++)
        users[i] = (struct user){.number = i,
                                 .space = of_etcd ? NULL : daemon_client(i % REPLICAS),
                                 .etcd = of_etcd ? etcd_connect(i % REPLICAS) : NULL};
}

void measure_rates(void) {
    struct user users[MOST_USERS];
    daemons_start(REPLICAS, NULL);
    start_users(users, false);
    record_rates("netobjd: updates", users, ETCD_PUT);
    record_rates("netobjd: lookups", users, ETCD_GET);
    daemons_stop();
    daemons_start(REPLICAS, "--copies=1");
    start_users(users, false);
    record_rates("netobjd: updates with --copies 1", users, ETCD_PUT);
    daemons_stop();

    daemons_start(0, NULL);
    if (etcd_start(REPLICAS)) {
        start_users(users, true);
        record_rates("etcd: puts", users, ETCD_PUT);
        record_rates("etcd: linearizable gets", users, ETCD_GET);
        record_rates("etcd: serializable gets", users, ETCD_GET_LOCALLY);
        for (size_t i = 0; i < MOST_USERS; i++)
            etcd_disconnect(users[i].etcd);
    } else {
        puts("rates      etcd is not installed, so it is left out");
    }
    etcd_stop();
    daemons_stop();
}

/* ---- The store */

/* Each new key is deleted a thousand keys later. */
void measure_store(void) {
    daemons_start(REPLICAS, NULL);
    netobj_space *space = daemon_client(0);
    double start = now_s(), length = scaled(60000) / 1e3, peaks[2] = {0};
    int64_t made = 0;
    for (double elapsed; (elapsed = now_s() - start) < length; made++) {
        char key[32];
        snprintf(key, sizeof key, "key/%ld", (long)made);
        must(netobj_map_enter(space, key, made, NULL, NULL));
        snprintf(key, sizeof key, "key/%ld", (long)made - KEYS);
        must(netobj_map_delete(space, key, NULL, NULL));
        double bytes = daemon_bytes_on_disk(1), *peak = &peaks[elapsed > length / 2];
        *peak = bytes > *peak ? bytes : *peak;
    }
    record("keys that were entered and deleted in a minute", (double)made, "", NO_TARGET);
    record("a replica's files at their largest, in the first half", peaks[0] / 1e6, "MB", NO_TARGET);
    record("in the second half", peaks[1] / 1e6, "MB", 1.1 * peaks[0] / 1e6);
    daemons_stop();
}
