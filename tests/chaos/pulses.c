/* Measures when this actor is in touch with each of the others, by calling them many times in a lease. The
 * checker takes silence from this and not from the planned faults, since a loaded machine adds its own. */
#include "actor.h"

#include <pthread.h>
#include <stdlib.h>

enum { PULSE_MS = 25 };

static struct pulser {
    pthread_t thread;
    unsigned seat;
} pulsers[SEATS - 1];
static atomic_bool is_pulsing;

static void *keep_in_touch(void *argument) {
    const struct pulser *pulser = argument;
    for (; is_pulsing; nap_ms(PULSE_MS)) {
        uint32_t since_ms = ledger_now_ms(actor.ledger);
        chaos_Ref door = door_at(pulser->seat);
        if (door.node)
            record(
                (struct event){CONTACT, .other = actor.ledger->events[door.id].space, .since_ms = since_ms});
        drop(door);
    }
    return NULL;
}

void pulses_start(void) {
    is_pulsing = true;
    for (unsigned i = 0; i < SEATS - 1; i++) {
        pulsers[i].seat = (actor.seat + 1 + i) % SEATS;
        if (pthread_create(&pulsers[i].thread, NULL, keep_in_touch, &pulsers[i]))
            abort();
    }
}

void pulses_stop(void) {
    is_pulsing = false;
    for (unsigned i = 0; i < SEATS - 1; i++)
        pthread_join(pulsers[i].thread, NULL);
}
