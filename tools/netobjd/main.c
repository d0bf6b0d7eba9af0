/* Starts and stops the daemon. */
#include "tools/netobjd/daemon.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <unistd.h>

static netobj_space *_Atomic space_to_stop;

static void on_signal(int number) {
    (void)number;
    netobj_stop(space_to_stop); // NOLINT(bugprone-signal-handler,cert-sig30-c): it is safe in a handler
}

static enum status complain(enum status status, const char *message) {
    fprintf(stderr, "netobjd: %s\n", message);
    return status;
}

static enum status complain_of(netobj_error *error) {
    enum status status =
        error ? complain(netobj_error_code(error) == NETOBJ_INVALID ? STATUS_WRONG : STATUS_FAILED,
                         netobj_error_message(error))
              : STATUS_OK;
    netobj_error_free(error);
    return status;
}

static void stop(struct daemon *daemon) {
    pthread_mutex_lock(&daemon->lock);
    daemon->is_stopping = true;
    pthread_cond_signal(&daemon->committer_wanted);
    pthread_cond_broadcast(&daemon->gossip_wanted);
    pthread_mutex_unlock(&daemon->lock);
}

static enum status serve(struct daemon *daemon, netobj_Service *service) {
    pthread_t committer;
    if (!service || !thread_start(&committer, "netobjd-keeper", committer_run, daemon))
        return complain(STATUS_FAILED, "out of memory or threads");
    enum status status = complain_of(netobj_export(daemon->space, "service", service));
    if (!status && !gossipers_start(daemon))
        status = complain(STATUS_FAILED, "cannot start a thread");
    if (!status)
        status = complain_of(netobj_ready(daemon->space));
    if (!status) {
        puts(netobj_address(daemon->space));
        fflush(stdout);
        status = complain_of(netobj_serve(daemon->space));
    }
    stop(daemon);
    pthread_join(committer, NULL);
    return status ? status : daemon->status;
}

/* The handle `service` outlives netobj_close, and so keeps the space's memory valid for the gossipers. */
static enum status run(struct daemon *daemon) {
    struct fault fault;
    bool is_loaded =
        (daemon->store = store_open(daemon->settings.folder, &fault)) && committer_load(daemon, &fault);
    if (is_loaded && service_is_unchecked(&daemon->service))
        fprintf(stderr,
                "netobjd: %s is a copy, and may be an old one. It serves once each peer has answered\n",
                daemon->settings.folder);
    netobj_Service *service = is_loaded ? netobj_Service_new(daemon->space, &daemon_methods, daemon) : NULL;
    enum status status =
        is_loaded ? serve(daemon, service)
                  : complain(fault.code == NETOBJ_INVALID ? STATUS_REFUSED : STATUS_FAILED, fault.text);
    space_to_stop = NULL;
    gossipers_cancel(daemon);
    netobj_close(daemon->space);
    gossipers_join(daemon);
    netobj_release(service);
    store_close(daemon->store);
    service_free(&daemon->service);
    return status;
}

/* Each client takes a descriptor. The usual soft limit of 1,024 only protects programs that call select. */
static void raise_descriptor_limit(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

/* systemd copies files that only root may read into a folder for the service. Each that is there becomes an
 * option, unless a variable or a flag sets that. Returns false if memory ran out. */
static bool use_credentials(void) {
    static const char *const options[][2] = {{"secret-file", "NETOBJ_SECRET_FILE"},
                                             {"tls-cert", "NETOBJ_TLS_CERT"},
                                             {"tls-key", "NETOBJ_TLS_KEY"},
                                             {"tls-ca", "NETOBJ_TLS_CA"}};
    const char *folder = getenv("CREDENTIALS_DIRECTORY");
    for (size_t i = 0; folder && i < sizeof options / sizeof *options; i++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/netobjd.%s", folder, options[i][0]);
        const char *given = getenv(options[i][1]);
        if (!(given && *given) && access(path, F_OK) == 0 && setenv(options[i][1], path, true) != 0)
            return false;
    }
    return true;
}

int main(int argc, char **argv) {
    static struct daemon daemon = {.lock = PTHREAD_MUTEX_INITIALIZER,
                                   .committer_wanted = PTHREAD_COND_INITIALIZER,
                                   .gossip_wanted = PTHREAD_COND_INITIALIZER};
    if (asks_for_help(argc, argv))
        return STATUS_OK;
    signal(SIGXFSZ, SIG_IGN); /* A limit on the size of files then acts like any other full disk. */
    raise_descriptor_limit();
    if (!use_credentials())
        return (int)complain(STATUS_FAILED, "out of memory");
    list_init(&daemon.waiting);
    list_init(&daemon.held);
    enum status status = complain_of(netobj_open(&argc, argv, NULL, &daemon.space));
    if (!status && !read_arguments(argc, argv, &daemon.settings))
        status = STATUS_WRONG;
    if (!status && !netobj_address(daemon.space))
        status = complain(STATUS_WRONG,
                          "--netobj-listen is missing; it takes an address such as grpc://127.0.0.1:7100");
    if (!status && getentropy(&daemon.start, sizeof daemon.start) != 0)
        status = complain(STATUS_FAILED, "cannot get a random number");
    space_to_stop = daemon.space; /* A signal may come before netobj_serve runs. */
    for (const int *number = (const int[]){SIGINT, SIGTERM, 0}; !status && *number; number++)
        sigaction(*number, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART}, NULL);
    if (!status)
        return (int)run(&daemon);
    netobj_close(daemon.space);
    return (int)status;
}
