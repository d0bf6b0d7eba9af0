/* Signal handlers belong to the whole process, so netobj_serve has global state. The handlers are in place
 * only while some thread is serving, or some space is ready and about to be served. */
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
    size_t users;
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

static sighandler_t handler_of(int number) {
    struct sigaction action;
    sigaction(number, NULL, &action);
    return action.sa_handler;
}

/* A handler that the program has installed meanwhile stays. */
static void put_handlers_back(void) {
    for (size_t i = 0; i < LENGTH_OF(stop_signals); i++)
        if (handler_of(stop_signals[i]) == on_signal)
            sigaction(stop_signals[i], &signals.previous[i], NULL);
}

/* The child of a fork serves nothing, and must not share its parent's event. */
static void forget_signals(void) {
    put_handlers_back();
    if (signals.event >= 0)
        close(signals.event);
    signals.event = -1;
    signals.users = 0;
    pthread_mutex_init(&signals.lock, NULL);
}

static void watch_forks(void) {
    pthread_atfork(NULL, NULL, forget_signals);
}

enum catching { UNLESS_HANDLED, IN_ANY_CASE };

static bool catch_signals(enum catching catching, struct fault *fault) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, watch_forks);
    pthread_mutex_lock(&signals.lock);
    if (signals.event < 0)
        signals.event = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    bool ok =
        signals.event >= 0 || fault_set(fault, NETOBJ_LIMIT, "cannot make a descriptor: %s", strerror(errno));
    signals.users += ok;
    for (size_t i = 0; ok && i < LENGTH_OF(stop_signals); i++) {
        sighandler_t handler = handler_of(stop_signals[i]);
        if (handler == SIG_DFL || (catching == IN_ANY_CASE && handler != on_signal))
            sigaction(stop_signals[i], &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART},
                      &signals.previous[i]);
    }
    pthread_mutex_unlock(&signals.lock);
    return ok;
}

static void restore_signals(void) {
    pthread_mutex_lock(&signals.lock);
    if (--signals.users == 0) {
        put_handlers_back();
        eventfd_read(signals.event, &(eventfd_t){0});
    }
    pthread_mutex_unlock(&signals.lock);
}

void serve_release_signals(netobj_space *space) {
    if (atomic_exchange(&space->stop_event->holds_signals, false))
        restore_signals();
}

/* ---- The service manager */

static bool say_ready(netobj_space *space, struct fault *fault) {
    return atomic_exchange(&space->stop_event->has_said_ready, true) || notify_manager("READY=1", fault);
}

static void warn(netobj_space *space, const struct fault *fault) {
    heap_lock(space);
    LOG(space, WARNING, "%s", fault->text);
    heap_unlock(space);
}

void serve_note_closing(netobj_space *space) {
    struct fault fault;
    if (space->stop_event->ends_process && !notify_manager("STOPPING=1", &fault))
        warn(space, &fault);
}

/* The signals are caught first, since the manager may send one as soon as it has heard. */
netobj_error *netobj_ready(netobj_space *space) {
    if (!space)
        return netobj_error_new(NETOBJ_INVALID, "netobj_ready: the space is NULL");
    if (space_is_inherited(space))
        return space_inherited_error(space, "netobj_ready");
    struct fault fault;
    bool ok = catch_signals(UNLESS_HANDLED, &fault);
    if (ok && atomic_exchange(&space->stop_event->holds_signals, true))
        restore_signals();
    space->stop_event->ends_process = true;
    return ok && say_ready(space, &fault) ? NULL : error_within(error_from(&fault), "netobj_ready");
}

/* ---- Serving */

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
    struct fault fault;
    if (!catch_signals(IN_ANY_CASE, &fault))
        return error_within(error_from(&fault), "netobj_serve");
    serve_release_signals(space);
    if (!say_ready(space, &fault))
        warn(space, &fault);
    struct pollfd events[] = {{space->stop_event->fd, POLLIN, 0}, {signals.event, POLLIN, 0}};
    int failure = 0;
    while (!failure && poll(events, LENGTH_OF(events), -1) < 0)
        failure = errno == EINTR ? 0 : errno;
    if (events[1].revents)
        space->stop_event->ends_process = true;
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
