/* One thread for each peer sends it this replica's gossip, and hands the receipts to the replica. */
#include "tools/netobjd/daemon.h"

#include <stdio.h>
#include <stdlib.h>

enum { GOSSIP_TIMEOUT_MS = 5000, WHERE_SIZE = 1024 };

/* The state of one gossiper's thread, which no other thread touches. */
struct session {
    struct daemon *daemon;
    const char *address;
    netobj_Replica *replica;
    netobj_call *call;
    netobj_code last_error; /* This is the kind of the error that was printed last. */
};

static netobj_error *exchange(struct session *session, const netobj_any *news, service_Receipt *receipt) {
    char where[WHERE_SIZE];
    netobj_any answer = {0};
    snprintf(where, sizeof where, "%s/service", session->address);
    netobj_error *error =
        session->replica ? NULL : netobj_Replica_import(session->daemon->space, where, &session->replica);
    if (!error)
        error = netobj_Replica_gossip(session->replica, news, &answer, session->call);
    if (!error)
        error = netobj_any_unpack(&answer, &service_Receipt_type, receipt);
    netobj_any_clear(&answer);
    if (error) {
        netobj_release(session->replica);
        session->replica = NULL;
    }
    return error;
}

/* Returns the error's code, but NETOBJ_UNREACHABLE for each of the ways in which a peer can be down. */
static netobj_code kind_of(const netobj_error *error) {
    netobj_code code = netobj_error_code(error);
    return code == NETOBJ_GONE || code == NETOBJ_TIMEOUT || code == NETOBJ_NOT_FOUND ? NETOBJ_UNREACHABLE
                                                                                     : code;
}

/* Prints a line whenever the kind of error changes, and when the peer answers again. */
static void log_outcome(struct session *session, const netobj_error *error) {
    netobj_code code = kind_of(error);
    if (error && code != session->last_error)
        fprintf(stderr, "netobjd: cannot gossip with %s: %s\n", session->address,
                netobj_error_message(error));
    else if (!error && session->last_error)
        fprintf(stderr, "netobjd: %s answers now\n", session->address);
    session->last_error = code;
}

/* Sends one gossip, and releases the lock while it waits. If the replica is reset to what is on disk
 * meanwhile, the gossip is dropped. */
static void send_gossip(struct session *session, struct neighbour *neighbour, const service_Gossip *gossip) {
    struct daemon *daemon = session->daemon;
    uint64_t generation = daemon->generation, changes = daemon->service.changes;
    service_Receipt receipt = {0};
    netobj_any news;
    netobj_error *error = netobj_any_pack(&service_Gossip_type, gossip, &news);
    free(gossip->records.items);
    while (daemon->stored < changes && daemon->generation == generation && !daemon->is_stopping)
        pthread_cond_wait(&daemon->gossip_wanted, &daemon->lock);
    if (!error && daemon->generation == generation && !daemon->is_stopping) {
        pthread_mutex_unlock(&daemon->lock);
        error = exchange(session, &news, &receipt);
        pthread_mutex_lock(&daemon->lock);
    }
    if (daemon->generation == generation && !daemon->is_stopping) {
        if (error || receipt.is_taken)
            log_outcome(session, error);
        if (netobj_error_code(error) == NETOBJ_LIMIT)
            daemon->service.batch_size = daemon->service.batch_size / 2 + 1;
        neighbour->is_refusing = error && kind_of(error) != NETOBJ_UNREACHABLE;
        service_on_receipt(&daemon->service, neighbour, error ? NULL : &receipt);
        pthread_cond_signal(&daemon->committer_wanted);
    }
    netobj_error_free(error);
    netobj_any_clear(&news);
    netobj_stub_clear(&service_Receipt_type, &receipt);
}

static void *run(void *argument) {
    const struct gossiper *gossiper = argument;
    struct daemon *daemon = gossiper->daemon;
    struct neighbour *neighbour = &daemon->service.neighbours[gossiper->position];
    struct session session = {daemon, daemon->settings.peers[gossiper->position], .call = gossiper->call};
    service_Gossip gossip;
    pthread_mutex_lock(&daemon->lock);
    while (!daemon->is_stopping) {
        if (monotonic_ms() >= daemon->retry_at_ms && service_gossip(&daemon->service, neighbour, &gossip))
            send_gossip(&session, neighbour, &gossip);
        else
            pthread_cond_wait(&daemon->gossip_wanted, &daemon->lock);
    }
    pthread_mutex_unlock(&daemon->lock);
    netobj_release(session.replica);
    return NULL;
}

bool gossipers_start(struct daemon *daemon) {
    for (size_t i = 0; i < daemon->settings.peer_count; i++) {
        struct gossiper *gossiper = &daemon->gossipers[i];
        *gossiper = (struct gossiper){daemon, i, .call = netobj_call_new()};
        netobj_call_set_timeout_ms(gossiper->call, GOSSIP_TIMEOUT_MS);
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
