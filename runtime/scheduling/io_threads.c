/* A poller's transport, and the I/O thread that reads it when no other thread does. */
#include "runtime/scheduling/scheduler.h"

#include <errno.h>

static void *look_after(void *argument) {
    struct poller *poller = argument;
    struct reading *reading = &poller->reading;
    poller_lock(poller);
    for (bool has_input = false; !reading->is_stopped || reading->reader;) {
        uint64_t now = monotonic_ns(), due = reading->left_at_ns + EMPTY_NS;
        bool is_watched = reading->is_watched =
            !reading->is_armed && (!reading->reader || now < due + EMPTY_NS);
        if (!reading->reader && (reading->is_armed ? has_input : now >= due)) {
            poller_stand_in(poller);
            has_input = false;
            continue;
        }
        poller_unlock(poller);
        has_input = wakeup_sleep(&reading->wakeup, !is_watched ? UINT64_MAX
                                                   : now < due ? due
                                                               : now + EMPTY_NS);
        poller_lock(poller);
    }
    poller_unlock(poller);
    return NULL;
}

/* ---- Starting and stopping */

static void interrupt(struct task *task) {
    struct reading *reading = CONTAINER_OF(task, struct reading, interrupt);
    lock_acquire(&reading->interrupt_lock);
    if (reading->transport)
        reading->transport->interrupt(reading->transport);
    lock_release(&reading->interrupt_lock);
}

void reading_init(struct poller *poller) {
    struct reading *reading = &poller->reading;
    reading->interrupt = (struct task){.run = interrupt, .owner = &poller->space->memory};
    reading->interrupt_lock = (struct lock)LOCK_OF_RANK(LOCK_LEAF);
    list_init(&reading->followers);
    list_init(&reading->to_wake);
    list_init(&reading->corks);
}

static void set_transport(struct poller *poller, struct transport *transport) {
    poller_lock(poller);
    lock_acquire(&poller->reading.interrupt_lock);
    poller->reading.transport = transport;
    lock_release(&poller->reading.interrupt_lock);
    poller_unlock(poller);
}

/* The I/O thread reads only once its starter has set the transport and released the I/O lock. */
static void *run_io_thread(void *argument) {
    struct poller *poller = argument;
    lock_acquire(&poller->io_lock);
    lock_release(&poller->io_lock);

    return look_after(poller);
}

struct transport *poller_start(struct poller *poller, struct fault *fault) {
    struct reading *reading = &poller->reading;
    assert(lock_is_held(&poller->io_lock));
    if (reading->is_stopped) {
        fault_set(fault, NETOBJ_GONE, "this space is closed");
        return NULL;
    }
    if (reading->transport)
        return reading->transport;
    bool is_grpc = poller->index == GRPC_POLLER;
    struct transport_user user = poller->space->scheduler->transport_user;
    user.lock = &poller->io_lock;
    user.context = poller;
    user.spin_mode = poller->index == HANDSHAKE_POLLER ? SPIN_OFF : user.spin_mode;
    sigset_t signals;
    signals_block(&signals); /* gRPC starts threads of its own. */
    struct transport *transport = (is_grpc ? grpc_transport_start : socket_transport_start)(&user, fault);
    signals_restore(&signals);
    if (!transport)
        return NULL;
    if (!wakeup_open(&reading->wakeup, transport->rest ? transport->descriptor : -1,
                     &poller->space->memory)) {
        fault_set(fault, NETOBJ_LIMIT, "cannot make a descriptor: %s", strerror(errno));
    } else if (!thread_start(&reading->io_thread, is_grpc ? "netobj-grpc" : "netobj-sockets", run_io_thread,
                             poller)) {
        wakeup_close(&reading->wakeup);
        fault_set(fault, NETOBJ_LIMIT, "cannot start a thread");
    } else {
        set_transport(poller, transport);
        return transport;
    }
    transport->stop(transport);
    return NULL;
}

void poller_stop(struct poller *poller) {
    struct reading *reading = &poller->reading;
    lock_acquire(&poller->io_lock);
    poller_lock(poller);
    struct transport *transport = reading->transport;
    reading->is_stopped = true;
    reading->left_by = NULL;
    if (reading->reader)
        thread_wake(reading->reader);
    task_post(&reading->interrupt);
    if (transport)
        wakeup_signal(&reading->wakeup);
    poller_unlock(poller);
    lock_release(&poller->io_lock);
    if (!transport)
        return;
    pthread_join(reading->io_thread, NULL);
    wakeup_close(&reading->wakeup);
    set_transport(poller, NULL);
    transport->stop(transport);
}
