#include "daemons.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST = 3, MOST_WORDS = 16 };

static struct {
    int count;
    char folder[256], flags[512], peers[512], addresses[MOST][128];
    int ports[MOST]; /* sockets that keep them for the replicas, through their restarts */
    struct agent processes[MOST];
    int fifo; /* while a disk is held */
    netobj_space *space;
} all;

/* Each space that listens sets SO_REUSEADDR too, and so may take the port of a socket that does not listen.
 */
static unsigned reserve_port(int *holder) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    *holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_int_equal(setsockopt(*holder, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)), 0);
    assert_int_equal(bind(*holder, (struct sockaddr *)&address, sizeof address), 0);
    assert_int_equal(getsockname(*holder, (struct sockaddr *)&address, &(socklen_t){sizeof address}), 0);
    return ntohs(address.sin_port);
}

static int stop_all(void) {
    daemon_release_disk();
    for (int i = 0; i < all.count; i++) {
        if (all.processes[i].pid) {
            kill(all.processes[i].pid, SIGTERM);
            agent_stop(&all.processes[i]);
        }
        if (all.ports[i])
            close(all.ports[i]);
    }
    run_command("rm -r %s", all.folder);
    memset(&all, 0, sizeof all);
    return 0;
}

void daemon_restart(int replica) {
    char line[2048], *words[MOST_WORDS] = {0}, *rest = NULL, letter = 0;
    snprintf(line, sizeof line,
             "%s --netobj-listen=%s --netobj-cycles=off --netobj-service= --data %s/%d %s%s %s", DAEMON_PATH,
             all.addresses[replica], all.folder, replica, all.count > 1 ? "--peers=" : "",
             all.count > 1 ? all.peers : "", all.flags);
    for (size_t i = 0; i + 1 < MOST_WORDS; i++)
        words[i] = strtok_r(i ? NULL : line, " ", &rest);
    agent_spawn(&all.processes[replica], words);
    while (letter != '\n')
        assert_int_equal(read(all.processes[replica].socket, &letter, 1), 1);
}

void daemons_start(int count, const char *flags) {
    ignore_the_cycles_variable();
    snprintf(all.folder, sizeof all.folder, "%s/netobjd-XXXXXX",
             getenv("TMPDIR") ? getenv("TMPDIR") : P_tmpdir);
    assert_non_null(mkdtemp(all.folder));
    after_test(stop_all);
    all.count = count;
    snprintf(all.flags, sizeof all.flags, "%s", flags);
    for (int i = 0; i < count; i++) {
        if (transport_is("unix"))
            snprintf(all.addresses[i], sizeof all.addresses[i], "unix:%.100s/socket%d", all.folder, i);
        else
            snprintf(all.addresses[i], sizeof all.addresses[i], "%s://127.0.0.1:%u", host_scheme(),
                     reserve_port(&all.ports[i]));
        snprintf(all.peers + strlen(all.peers), sizeof all.peers - strlen(all.peers), "%s%s", i ? "," : "",
                 all.addresses[i]);
    }
    for (int i = 0; i < count; i++)
        daemon_restart(i);
    all.space = space_start(strstr(flags, "secret-file") ? "secret-file=" SECRET_PATH : "");
    EVENTUALLY(daemons_have_converged());
}

const char *service_option(int replica) {
    return format_text("service=%s", replica == ALL ? all.peers : all.addresses[replica]);
}

void daemon_kill(int replica) {
    agent_kill(&all.processes[replica]);
}

void daemon_wipe(int replica) {
    run_command("rm -r %s/%d", all.folder, replica);
}

static const char *fifo_path(void) {
    return format_text("%s/fifo", all.folder);
}

void daemon_hold_disk(int replica, void (*update)(void)) {
    daemon_kill(replica);
    char modules[1024];
    snprintf(modules, sizeof modules, "%s", getenv("LD_PRELOAD"));
    setenv("LD_PRELOAD", format_text("%s %s", modules, HELD_DISK_PATH), true);
    setenv("HELD_DISK", fifo_path(), true);
    daemon_restart(replica);
    setenv("LD_PRELOAD", modules, true);
    assert_int_equal(mkfifo(fifo_path(), 0600), 0);
    update();
    EVENTUALLY((all.fifo = open(fifo_path(), O_WRONLY | O_NONBLOCK | O_CLOEXEC)) >= 0);
}

void daemon_release_disk(void) {
    unlink(fifo_path());
    if (all.fifo > 0)
        close(all.fifo);
    all.fifo = 0;
}

struct agent *daemon_process(int replica) {
    return &all.processes[replica];
}

const char *daemon_address(int replica) {
    return all.addresses[replica];
}

static netobj_Service *import(int replica) {
    netobj_Service *service;
    EVENTUALLY(succeeds(
        netobj_Service_import(all.space, format_text("%s/service", all.addresses[replica]), &service)));
    return service;
}

netobj_Service *daemon_service(int replica) {
    return own(import(replica));
}

static void ask(int replica, netobj_Replica_Status *status) {
    netobj_Service *service = import(replica);
    assert_ok(netobj_Service_status(service, status, NULL));
    netobj_release(service);
}

netobj_Replica_Status daemon_status(int replica) {
    netobj_Replica_Status whole;
    ask(replica, &whole);
    netobj_Replica_Status numbers = {whole.writer, .has_joined = whole.has_joined, whole.records,
                                     whole.deletions, .gossips = whole.gossips};
    netobj_Replica_Status_clear(&whole);
    return numbers;
}

bool daemons_have_converged(void) {
    bool have = true;
    for (int i = 0; i < all.count && have; i++) {
        netobj_Replica_Status status;
        ask(i, &status);
        have = status.has_joined;
        for (size_t j = 0; j < status.peers.count; j++)
            have = have && strcmp(status.peers.items[j].state, "down") != 0 && !status.peers.items[j].behind;
        netobj_Replica_Status_clear(&status);
    }
    return have;
}
