#include "runtime/scheduling/interrupts.h"

#include "base/clock.h"
#include "runtime/scheduling/threads.h"

enum { ASK_EVERY_MS = 50 };

void netobj_interrupt_waits(netobj_interrupter *ask, void *context) {
    this_thread()->interrupter = (struct interrupter){ask, context, 0};
}

uint64_t interrupter_bound(uint64_t deadline_ms) {
    struct interrupter *interrupter = &this_thread()->interrupter;
    if (!interrupter->ask)
        return deadline_ms;
    uint64_t now = monotonic_ms();
    if (interrupter->due_ms + ASK_EVERY_MS <= now) /* The thread has not waited for a while. */
        interrupter->due_ms = now + ASK_EVERY_MS;
    return interrupter->due_ms < deadline_ms ? interrupter->due_ms : deadline_ms;
}

/* The interrupter may make calls of its own, whose waits must not ask it again. */
bool interrupter_says_stop(void) {
    struct interrupter *own = &this_thread()->interrupter, asked = *own;
    if (!asked.ask || monotonic_ms() < asked.due_ms)
        return false;
    own->ask = NULL;
    bool must_stop = asked.ask(asked.context);
    asked.due_ms = monotonic_ms() + ASK_EVERY_MS;
    *own = asked;
    return must_stop;
}
