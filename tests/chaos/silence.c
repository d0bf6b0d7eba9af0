#include "silence.h"

#include <string.h>

/* The gap that is open now between two spaces. */
struct gap {
    bool is_open;
    uint32_t since_ms;
};

struct search {
    struct silence *silence;
    uint32_t lease_ms;
    enum promise promise;
    struct gap gaps[MAX_RUN_SPACES][MAX_RUN_SPACES];
    struct lapses pauses[MAX_RUN_SPACES];
    bool has_started[MAX_RUN_SPACES];
};

static void add_lapse(struct lapses *lapses, uint32_t from_ms, uint32_t until_ms) {
    struct lapse *last = lapses->count ? &lapses->items[lapses->count - 1] : NULL;
    if (last && (last->until_ms >= from_ms || lapses->count == MAX_LAPSES))
        last->until_ms = until_ms;
    else
        lapses->items[lapses->count++] = (struct lapse){from_ms, until_ms};
}

static void close_gap(struct search *search, unsigned speaker, unsigned listener, uint32_t until_ms) {
    const struct gap *gap = &search->gaps[speaker][listener];
    const struct lapses *pauses = &search->pauses[listener];
    uint32_t due_ms = gap->since_ms + search->lease_ms / (search->promise == TO_A_CLIENT ? 2 : 4);
    for (size_t i = 0; search->promise == TO_A_CLIENT && i < pauses->count; i++) {
        struct lapse pause = pauses->items[i];
        uint32_t from_ms =
            (pause.from_ms > gap->since_ms ? pause.from_ms : gap->since_ms) + search->lease_ms / 4;
        if (from_ms < due_ms && from_ms < pause.until_ms)
            due_ms += pause.until_ms - from_ms;
    }
    if (gap->is_open && due_ms < until_ms)
        add_lapse(&search->silence->of[speaker][listener], due_ms, until_ms);
}

static void start_space(struct search *search, unsigned space, uint32_t at_ms) {
    for (unsigned other = 1; other < MAX_RUN_SPACES; other++)
        if (search->has_started[other])
            search->gaps[space][other] = search->gaps[other][space] = (struct gap){true, at_ms};
    search->has_started[space] = true;
}

void silence_find(struct silence *silence, const struct ledger *ledger, uint32_t lease_ms,
                  enum promise promise) {
    struct search search = {.silence = silence, .lease_ms = lease_ms, .promise = promise};
    uint32_t stopped_ms[MAX_RUN_SPACES] = {0};
    memset(silence, 0, sizeof *silence);
    for (uint32_t i = 1; i < ledger->event_count; i++) {
        const struct event *event = &ledger->events[i];
        if (event->kind == CREATED && !search.has_started[event->space]) {
            start_space(&search, event->space, event->at_ms);
        } else if (event->kind == STOPPED) {
            stopped_ms[event->space] = event->at_ms;
        } else if (event->kind == RESUMED) {
            add_lapse(&search.pauses[event->space], stopped_ms[event->space], event->at_ms);
        } else if (event->kind == CONTACT) {
            close_gap(&search, event->space, event->other, event->at_ms);
            search.gaps[event->space][event->other].since_ms = event->since_ms;
        }
    }
    for (unsigned speaker = 1; speaker < MAX_RUN_SPACES; speaker++)
        for (unsigned listener = 1; listener < MAX_RUN_SPACES; listener++)
            close_gap(&search, speaker, listener, UINT32_MAX);
}

bool silence_during(const struct silence *silence, unsigned speaker, unsigned listener, uint32_t from_ms,
                    uint32_t until_ms) {
    const struct lapses *lapses = &silence->of[speaker][listener];
    for (size_t i = 0; i < lapses->count; i++)
        if (lapses->items[i].from_ms <= until_ms && lapses->items[i].until_ms >= from_ms)
            return true;
    return false;
}
