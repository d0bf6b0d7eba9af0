/* Picks from a ledger the events that explain a verdict. */
#include "checker.h"

enum { SHOWN_EVENTS = 80 };

static bool is_fault(const struct event *event) {
    return event->kind == REMARK || event->kind == KILLED || event->kind == STOPPED || event->kind == RESUMED;
}

static bool names(const struct ledger *ledger, uint32_t position, uint32_t object) {
    const struct event *event = &ledger->events[position];
    return position == object || event->object == object ||
           (event->other == object && event->kind != CONTACT) ||
           (event->call && names(ledger, event->call, object));
}

/* With no witnesses, every event is of interest. */
static bool is_of_interest(const struct verdict *verdict, const struct ledger *ledger, uint32_t position) {
    for (size_t i = 0; i < MAX_WITNESSES && verdict->witnesses[i]; i++)
        if (names(ledger, position, verdict->witnesses[i]))
            return true;
    return !verdict->witnesses[0];
}

void verdict_print(const struct verdict *verdict, const struct ledger *ledger, FILE *out) {
    uint32_t first = verdict->position;
    for (unsigned shown = 0; first > 1 && shown < SHOWN_EVENTS; first--)
        shown += is_of_interest(verdict, ledger, first);
    for (uint32_t i = 1; i <= verdict->position; i++)
        if (is_fault(&ledger->events[i]) || (i >= first && is_of_interest(verdict, ledger, i)))
            ledger_print_event(ledger, i, out);
    if (!verdict->complaint)
        return;
    fprintf(out, "at event %u, %s:", verdict->position, verdict->complaint);
    for (size_t i = 0; i < MAX_WITNESSES && verdict->witnesses[i]; i++)
        fprintf(out, " #%u of space %u", verdict->witnesses[i], ledger->events[verdict->witnesses[i]].space);
    fputc('\n', out);
}
