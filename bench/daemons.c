#include "bench.h"

#include <arpa/inet.h>
#include <ftw.h>
#include <netobj/service.netobj.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_DAEMONS = 7, MOST_CLIENTS = 64 };

static struct {
    size_t count, client_count;
    char folder[64], addresses[MOST_DAEMONS][64];
    int ports[MOST_DAEMONS];
    struct child children[MOST_DAEMONS];
    netobj_space *clients[MOST_CLIENTS];
    netobj_Service *services[MOST_DAEMONS];
} all;

/* Servers set SO_REUSEADDR too, and so may take the port of a socket that does not listen. */
unsigned reserve_port(int *holder) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    *holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    require(setsockopt(*holder, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
                bind(*holder, (struct sockaddr *)&address, sizeof address) == 0 &&
                getsockname(*holder, (struct sockaddr *)&address, &(socklen_t){sizeof address}) == 0,
            "cannot reserve a port");
    return ntohs(address.sin_port);
}

netobj_space *daemon_client(size_t replica) {
    char options[128];
    require(all.client_count < MOST_CLIENTS, "too many clients");
    snprintf(options, sizeof options, "--netobj-service=%s", all.addresses[replica]);
    must(netobj_open(&(int){3}, (char *[]){"", options, "--netobj-cycles=off", NULL}, NULL,
                     &all.clients[all.client_count]));
    return all.clients[all.client_count++];
}

static bool is_level(netobj_Service *service) {
    netobj_Replica_Status status;
    must(netobj_Service_status(service, &status, NULL));
    bool is = status.has_joined;
    for (size_t i = 0; i < status.peers.count; i++)
        is = is && strcmp(status.peers.items[i].state, "down") != 0 && !status.peers.items[i].behind;
    netobj_Replica_Status_clear(&status);
    return is;
}

void daemons_start(size_t count, const char *flag) {
    char peers[512] = "--peers=", listen[128], data[128];
    require(mkdtemp(strcpy(all.folder, "netobj-bench-XXXXXX")), "cannot make a folder here");
    for (; all.count < count; all.count++) {
        snprintf(all.addresses[all.count], sizeof *all.addresses, "grpc://127.0.0.1:%u",
                 reserve_port(&all.ports[all.count]));
        snprintf(peers + strlen(peers), sizeof peers - strlen(peers), "%s%s", all.count ? "," : "",
                 all.addresses[all.count]);
    }
    for (size_t i = 0; i < count; i++) {
        snprintf(listen, sizeof listen, "--netobj-listen=%s", all.addresses[i]);
        snprintf(data, sizeof data, "--data=%s/%zu", all.folder, i);
        require(child_start(&all.children[i],
                            (const char *[]){"/bin/sh", "-c", "exec \"$@\" 2>/dev/null", "-", DAEMON_PROGRAM,
                                             "--netobj-cycles=off", listen, data, peers, flag, NULL}),
                "cannot start netobjd");
    }
    netobj_space *space = daemon_client(0);
    for (size_t i = 0; i < count; i++) {
        snprintf(data, sizeof data, "%s/service", all.addresses[i]);
        must(netobj_Service_import(space, data, &all.services[i]));
        for (double start = now_s(); !is_level(all.services[i]); sleep_s(0.01))
            require(now_s() < start + 60, "the replicas do not meet");
    }
    setenv("NETOBJ_SERVICE", strchr(peers, '=') + 1, 1);
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *walk) {
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

void daemons_stop(void) {
    unsetenv("NETOBJ_SERVICE");
    for (size_t i = 0; i < all.count; i++)
        netobj_release(all.services[i]);
    while (all.client_count)
        netobj_close(all.clients[--all.client_count]);
    for (; all.count; all.count--) {
        child_stop(&all.children[all.count - 1], SIGKILL);
        close(all.ports[all.count - 1]);
    }
    nftw(all.folder, remove_one, 16, FTW_DEPTH | FTW_PHYS);
}

const char *daemon_address(size_t replica) {
    return all.addresses[replica];
}

const char *daemons_folder(void) {
    return all.folder;
}

double daemon_bytes_on_disk(size_t replica) {
    double bytes = 0;
    for (const char *const *suffix = (const char *const[]){"", "-wal", NULL}; *suffix; suffix++) {
        char path[128];
        struct stat status;
        snprintf(path, sizeof path, "%s/%zu/netobjd.db%s", all.folder, replica, *suffix);
        bytes += stat(path, &status) == 0 ? (double)status.st_size : 0;
    }
    return bytes;
}

double daemons_cpu_s(void) {
    double sum = 0;
    for (size_t i = 0; i < all.count; i++)
        sum += process_cpu_s(all.children[i].pid);
    return sum;
}

uint64_t daemons_gossips(void) {
    uint64_t sum = 0;
    for (size_t i = 0; i < all.count; i++) {
        netobj_Replica_Status status;
        must(netobj_Service_status(all.services[i], &status, NULL));
        sum += status.gossips;
        netobj_Replica_Status_clear(&status);
    }
    return sum;
}
