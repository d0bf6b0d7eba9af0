#include "ledger.h"

#include "base/clock.h"

#include <stdarg.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static void require(bool condition, const char *complaint) {
    if (condition)
        return;
    fprintf(stderr, "ledger: %s\n", complaint);
    abort();
}

uint32_t ledger_now_ms(const struct ledger *ledger) {
    return (uint32_t)((long long)monotonic_ms() - ledger->started_ms);
}

struct ledger *ledger_map(int descriptor) {
    void *memory = mmap(NULL, sizeof(struct ledger), PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    require(memory != MAP_FAILED, "cannot map it");
    return memory;
}

struct ledger *ledger_new(int *descriptor) {
    *descriptor = memfd_create("ledger", 0);
    require(*descriptor >= 0 && ftruncate(*descriptor, sizeof(struct ledger)) == 0, "cannot make it");
    struct ledger *ledger = ledger_map(*descriptor);
    ledger->started_ms = ledger_now_ms(ledger);
    ledger->event_count = ledger->text_count = 1;
    return ledger;
}

void ledger_unmap(struct ledger *ledger) {
    munmap(ledger, sizeof *ledger);
}

uint32_t ledger_add(struct ledger *ledger, struct event event) {
    uint32_t position = ledger->event_count++;
    require(position < MAX_EVENTS, "too many events");
    uint8_t kind = event.kind;
    event.kind = UNWRITTEN;
    event.at_ms = ledger_now_ms(ledger);
    ledger->events[position] = event;
    atomic_signal_fence(memory_order_release); /* a kill must not leave half of an event */
    ledger->events[position].kind = kind;
    return position;
}

uint32_t ledger_add_text(struct ledger *ledger, const char *format, ...) {
    uint32_t position = ledger->text_count++;
    require(position < MAX_TEXTS, "too many texts");
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(ledger->texts[position], TEXT_SIZE, format, arguments);
    va_end(arguments);
    return position;
}

void ledger_print_event(const struct ledger *ledger, uint32_t position, FILE *out) {
    static const char *const actions[ACTIONS] = {"touch", "make",   "keep",   "fetch", "take",
                                                 "link",  "follow", "detach", "linger"};
    static const char *const runs[] = {"may have run", "ran", "did not run"};
    const struct event *event = &ledger->events[position];
    uint32_t object = event->object, other = event->other;
    fprintf(out, "%8u %6u ms  ", position, event->at_ms);
    if (event->space)
        fprintf(out, "space %u ", event->space);
    switch (event->kind) {
    case KILLED: fputs("is killed", out); break;
    case STOPPED: fputs("is stopped", out); break;
    case RESUMED: fputs("is resumed", out); break;
    case CONTACT: fprintf(out, "reached space %u, trying since %u ms", other, event->since_ms); break;
    case CREATED: fprintf(out, "creates #%u", position); break;
    case FINALIZED: fprintf(out, "finalizes #%u", object); break;
    case HELD: fprintf(out, "holds #%u", object); break;
    case RELEASED: fprintf(out, "releases #%u", object); break;
    case LINKED: fprintf(out, "sets link %u of #%u to #%u", event->slot, object, other); break;
    case CALLED:
        fprintf(out, "calls #%u.%s(#%u) with %u bytes, in queue %u, on the result of call %u", object,
                actions[event->slot], other, event->size, event->queue, event->call);
        break;
    case STARTED: fprintf(out, "starts call %u", event->call); break;
    case CANCELLED: fprintf(out, "cancels call %u", event->call); break;
    case NOTICED: fprintf(out, "sees that call %u is cancelled", event->call); break;
    case DAMAGED: fprintf(out, "finds the ballast of call %u damaged", event->call); break;
    case SENT: fprintf(out, "sends value %u", position); break;
    case RECEIVED: fprintf(out, "receives value %u", event->call); break;
    case PORT_FAILED: fprintf(out, "fails at a port: code %u ", event->code); break;
    case WRITTEN: fprintf(out, "writes item %u", position); break;
    case READ: fprintf(out, "reads item %u", event->call); break;
    case STREAM_FAILED: fprintf(out, "fails at a stream: code %u ", event->code); break;
    case RAN: fprintf(out, "runs call %u on #%u, giving #%u", event->call, object, other); break;
    case RETURNED:
        fprintf(out, "ends call %u, which %s: code %u ", event->call, runs[event->ran], event->code);
        break;
    case NOT_IMPORTED: fprintf(out, "cannot import #%u: code %u ", object, event->code); break;
    default: break;
    }
    fprintf(out, "%s\n", ledger->texts[event->text]);
}
