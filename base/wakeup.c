#include "base/wakeup.h"

#include "base/clock.h"
#include "base/list.h"

#include <sys/eventfd.h>
#include <unistd.h>

static void signal_now(struct task *task) {
    struct wakeup *wakeup = CONTAINER_OF(task, struct wakeup, signal);
    lock_acquire(&wakeup->lock);
    if (wakeup->event >= 0)
        eventfd_write(wakeup->event, 1);
    lock_release(&wakeup->lock);
}

static bool control(const struct wakeup *wakeup, int operation, int descriptor, uint32_t events) {
    return epoll_ctl(wakeup->epoll, operation, descriptor,
                     &(struct epoll_event){events, {.fd = descriptor}}) == 0;
}

/* Tasks may run out of order, so each applies the latest wish. */
static void update_now(struct task *task) {
    struct wakeup *wakeup = CONTAINER_OF(task, struct wakeup, update);
    lock_acquire(&wakeup->lock);
    if (wakeup->epoll >= 0)
        control(wakeup, EPOLL_CTL_MOD, wakeup->input, EPOLLONESHOT | (wakeup->is_armed ? EPOLLIN : 0));
    lock_release(&wakeup->lock);
}

bool wakeup_open(struct wakeup *wakeup, int input, struct ref *owner) {
    *wakeup = (struct wakeup){.lock = LOCK_OF_RANK(LOCK_LEAF),
                              .epoll = epoll_create1(EPOLL_CLOEXEC),
                              .event = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
                              .input = input,
                              .signal = {.run = signal_now, .owner = owner},
                              .update = {.run = update_now, .owner = owner}};
    if (wakeup->epoll >= 0 && wakeup->event >= 0 &&
        control(wakeup, EPOLL_CTL_ADD, wakeup->event, EPOLLIN | EPOLLET) &&
        (input < 0 || control(wakeup, EPOLL_CTL_ADD, input, EPOLLONESHOT)))
        return true;
    wakeup_close(wakeup);
    return false;
}

void wakeup_close(struct wakeup *wakeup) {
    lock_acquire(&wakeup->lock);
    if (wakeup->epoll >= 0)
        close(wakeup->epoll);
    if (wakeup->event >= 0)
        close(wakeup->event);
    wakeup->epoll = wakeup->event = -1;
    lock_release(&wakeup->lock);
}

void wakeup_signal(struct wakeup *wakeup) {
    task_post(&wakeup->signal);
}

void wakeup_arm(struct wakeup *wakeup, bool is_armed) {
    if (!is_armed && !wakeup->is_armed)
        return;
    wakeup->is_armed = is_armed;
    task_post(&wakeup->update);
}

/* epoll_wait's own timeout would be in whole milliseconds. */
bool wakeup_sleep(struct wakeup *wakeup, uint64_t deadline_ns) {
    struct epoll_event events[2];
    int count =
        descriptor_wait_until(wakeup->epoll, deadline_ns) ? epoll_wait(wakeup->epoll, events, 2, 0) : 0;
    return count == 2 || (count == 1 && events[0].data.fd == wakeup->input);
}
