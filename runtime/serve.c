/* Signal handlers belong to the whole process, so netobj_serve has global state. The handlers are in place
 * only while some thread is serving. */
#include "runtime/parts.h"

#include <errno.h>
#include <poll.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

static const int stop_signals[] = {SIGINT, SIGTERM};

static struct {
    pthread_mutex_t lock;
    size_t servers;
    atomic_int event; /* This is never closed, since a handler may be about to write to it. */
    struct sigaction previous[LENGTH_OF(stop_signals)];
} signals = {.lock = PTHREAD_MUTEX_INITIALIZER, .event = -1};

static void raise_event(int event) {
    int saved = errno;
    eventfd_write(event, 1);
    errno = saved;
}

static void on_signal(int number) {
    (void)number;
    raise_event(signals.event);
}

/* The child of a fork serves nothing, and must not share its parent's event. */
static void forget_signals(void) {
    for (size_t i = 0; signals.servers && i < LENGTH_OF(stop_signals); i++)
        sigaction(stop_signals[i], &signals.previous[i], NULL);
    if (signals.event >= 0)
        close(signals.event);
    signals.event = -1;
    signals.servers = 0;
    pthread_mutex_init(&signals.lock, NULL);
}

static void watch_forks(void) {
    pthread_atfork(NULL, NULL, forget_signals);
}

static bool catch_signals(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, watch_forks);
    pthread_mutex_lock(&signals.lock);
    if (signals.event < 0)
        signals.event = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    bool ok = signals.event >= 0;
    if (ok && signals.servers++ == 0)
        for (size_t i = 0; i < LENGTH_OF(stop_signals); i++)
            sigaction(stop_signals[i], &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART},
                      &signals.previous[i]);
    pthread_mutex_unlock(&signals.lock);
    return ok;
}

static void restore_signals(void) {
    pthread_mutex_lock(&signals.lock);
    if (--signals.servers == 0) {
        for (size_t i = 0; i < LENGTH_OF(stop_signals); i++)
            sigaction(stop_signals[i], &signals.previous[i], NULL);
        eventfd_read(signals.event, &(eventfd_t){0});
    }
    pthread_mutex_unlock(&signals.lock);
}

bool stop_event_open(struct stop_event *event, struct fault *fault) {
    event->fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    event->users = event->fd >= 0;
    return event->fd >= 0 || fault_set(fault, NETOBJ_LIMIT, "cannot make a descriptor: %s", strerror(errno));
}

/* Returns false if the event has closed. */
static bool use_stop_event(struct stop_event *event) {
    size_t users = event->users;
    while (users && !atomic_compare_exchange_weak(&event->users, &users, users + 1))
        continue;
    return users;
}

void stop_event_close(struct stop_event *event) {
    if (!event->users || --event->users)
        return;
    int fd = atomic_exchange(&event->fd, -1);
    while (event->raisers)
        thread_let_others_in();
    close(fd);
}

static netobj_error *wait_for_stop(netobj_space *space) {
    if (!catch_signals())
        return netobj_error_new(NETOBJ_LIMIT, "netobj_serve: cannot make a descriptor: %s", strerror(errno));
    struct pollfd events[] = {{space->stop_event->fd, POLLIN, 0}, {signals.event, POLLIN, 0}};
    int failure = 0;
    while (!failure && poll(events, LENGTH_OF(events), -1) < 0)
        failure = errno == EINTR ? 0 : errno;
    restore_signals();
    return failure ? netobj_error_new(NETOBJ_FAILED, "netobj_serve: %s", strerror(failure)) : NULL;
}

netobj_error *netobj_serve(netobj_space *space) {
    if (!space)
        return netobj_error_new(NETOBJ_INVALID, "netobj_serve: the space is NULL");
    if (space_is_inherited(space))
        return space_inherited_error(space, "netobj_serve");
    space_ref(space);
    netobj_error *error = NULL;
    if (use_stop_event(space->stop_event)) {
        error = wait_for_stop(space);
        stop_event_close(space->stop_event);
    }
    space_unref(space);
    return error;
}

/* A signal handler may call this, so it takes no lock. */
void netobj_stop(netobj_space *space) {
    if (!space || space->process != getpid())
        return;
    struct stop_event *event = space->stop_event;
    event->raisers++;
    int fd = event->fd;
    if (fd >= 0)
        raise_event(fd);
    event->raisers--;
}
