#include "tools/netobjd/daemon.h"

#include <stdio.h>
#include <stdlib.h>

enum { PATIENCE_MS = 5000, WHERE_SIZE = 1024 };

/* One thread's own. */
struct line {
    struct daemon *daemon;
    const char *address;
    netobj_Replica *replica;
    netobj_call *call;
    netobj_code complaint; /* the last that was printed */
};

static netobj_error *exchange(struct line *line, const netobj_any *news, service_Receipt *receipt) {
    char where[WHERE_SIZE];
    netobj_any answer = {0};
    snprintf(where, sizeof where, "%s/service", line->address);
    netobj_error *error =
        line->replica ? NULL : netobj_Replica_import(line->daemon->space, where, &line->replica);
    if (!error)
        error = netobj_Replica_gossip(line->replica, news, &answer, line->call);
    if (!error)
        error = netobj_any_unpack(&answer, &service_Receipt_type, receipt);
    netobj_any_clear(&answer);
    if (error) {
        netobj_release(line->replica);
        line->replica = NULL;
    }
    return error;
}

/* The ways of being down are one kind. */
static netobj_code kind_of(const netobj_error *error) {
    netobj_code code = netobj_error_code(error);
    return code == NETOBJ_GONE || code == NETOBJ_TIMEOUT || code == NETOBJ_NOT_FOUND ? NETOBJ_UNREACHABLE
                                                                                     : code;
}

/* Each kind of trouble gets one line. */
static void complain(struct line *line, const netobj_error *error) {
    netobj_code code = kind_of(error);
    if (error && code != line->complaint)
        fprintf(stderr, "netobjd: cannot gossip with %s: %s\n", line->address, netobj_error_message(error));
    else if (!error && line->complaint)
        fprintf(stderr, "netobjd: %s answers now\n", line->address);
    line->complaint = code;
}

/* It drops the lock. If the replica is set back to what is on disk meanwhile, the gossip is forgotten. */
static void send_gossip(struct line *line, struct neighbour *neighbour, const service_Gossip *gossip) {
    struct daemon *daemon = line->daemon;
    uint64_t life = daemon->life, changes = daemon->service.changes;
    service_Receipt receipt = {0};
    netobj_any news;
    netobj_error *error = netobj_any_pack(&service_Gossip_type, gossip, &news);
    free(gossip->records.items);
    while (daemon->stored < changes && daemon->life == life && !daemon->is_stopping)
        pthread_cond_wait(&daemon->gossip_wanted, &daemon->lock);
    if (!error && daemon->life == life && !daemon->is_stopping) {
        pthread_mutex_unlock(&daemon->lock);
        error = exchange(line, &news, &receipt);
        pthread_mutex_lock(&daemon->lock);
    }
    if (daemon->life == life && !daemon->is_stopping) {
        if (error || receipt.is_taken)
            complain(line, error);
        if (netobj_error_code(error) == NETOBJ_LIMIT)
            daemon->service.batch_size = daemon->service.batch_size / 2 + 1;
        neighbour->is_refusing = error && kind_of(error) != NETOBJ_UNREACHABLE;
        service_on_receipt(&daemon->service, neighbour, error ? NULL : &receipt);
        pthread_cond_signal(&daemon->keeper_wanted);
    }
    netobj_error_free(error);
    netobj_any_clear(&news);
    netobj_stub_clear(&service_Receipt_type, &receipt);
}

static void *run(void *argument) {
    const struct gossiper *gossiper = argument;
    struct daemon *daemon = gossiper->daemon;
    struct neighbour *neighbour = &daemon->service.neighbours[gossiper->position];
    struct line line = {daemon, daemon->settings.peers[gossiper->position], .call = gossiper->call};
    service_Gossip gossip;
    pthread_mutex_lock(&daemon->lock);
    while (!daemon->is_stopping) {
        if (monotonic_ms() >= daemon->rests_until && service_gossip(&daemon->service, neighbour, &gossip))
            send_gossip(&line, neighbour, &gossip);
        else
            pthread_cond_wait(&daemon->gossip_wanted, &daemon->lock);
    }
    pthread_mutex_unlock(&daemon->lock);
    netobj_release(line.replica);
    return NULL;
}

bool gossipers_start(struct daemon *daemon) {
    for (size_t i = 0; i < daemon->settings.peer_count; i++) {
        struct gossiper *gossiper = &daemon->gossipers[i];
        *gossiper = (struct gossiper){daemon, i, .call = netobj_call_new()};
        netobj_call_set_timeout_ms(gossiper->call, PATIENCE_MS);
        if (!gossiper->call ||
            !(gossiper->is_running = thread_start(&gossiper->thread, "netobjd-gossip", run, gossiper)))
            return false;
    }
    return true;
}

void gossipers_cancel(struct daemon *daemon) {
    for (size_t i = 0; i < daemon->settings.peer_count; i++)
        netobj_call_cancel(daemon->gossipers[i].call);
}

void gossipers_join(struct daemon *daemon) {
    for (struct gossiper *each = daemon->gossipers; each < daemon->gossipers + daemon->settings.peer_count;
         each++) {
        if (each->is_running)
            pthread_join(each->thread, NULL);
        netobj_call_free(each->call);
    }
}
