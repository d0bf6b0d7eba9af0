/* Writes a space's counters in Prometheus's text format. Every name and label comes from that space, and so
 * is cleaned or escaped. */
#include "tools/netobj/stats.h"

#include <inttypes.h>
#include <string.h>

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"

struct page {
    struct session *session;
    FILE *out;
};

/* ---- Text */

static char *as_name(struct session *session, const char *text) {
    char *name = idl_format(session->arena, "%s", text);
    for (char *at = name; *(at += strspn(at, NAME_CHARACTERS));)
        *at = '_';
    return name;
}

/* A label's value escapes backslashes, line ends and quotes. A help text leaves quotes as they are. */
static const char *escaped(struct session *session, const char *text, const char *specials) {
    char *copy = idl_allocate_text(session->arena, 2 * strlen(text)), *to = copy;
    for (; *text; text++) {
        if (strchr(specials, *text))
            *to++ = '\\';
        *to++ = (char)(*text == '\n' ? 'n' : *text);
    }
    return printable(session, copy);
}

static const char *label(const struct page *page, const char *name, const char *value) {
    return idl_format(page->session->arena, "%s=\"%s\"", name, escaped(page->session, value, "\\\n\""));
}

static void write_header(const struct page *page, const char *name, const char *kind, const char *help) {
    fprintf(page->out, "# HELP netobj_%s %s\n# TYPE netobj_%s %s\n", name,
            escaped(page->session, help, "\\\n"), name, kind);
}

/* `labels` may be empty. */
static void write_histogram(const struct page *page, const char *name, const char *labels,
                            const netobj_uint64_seq *buckets, uint64_t sum_ns) {
    struct idl_arena *arena = page->session->arena;
    const char *braced = *labels ? idl_format(arena, "{%s}", labels) : "";
    uint64_t calls = 0;
    for (size_t i = 0; i < buckets->count; i++)
        fprintf(page->out, "netobj_%s_bucket{%s%sle=\"%s\"} %" PRIu64 "\n", name, labels, *labels ? "," : "",
                i + 1 == buckets->count ? "+Inf" : idl_format(arena, "%.9g", bound_us(i) / 1e6),
                calls += buckets->items[i]);
    fprintf(page->out, "netobj_%s_sum%s %.9f\n", name, braced, (double)sum_ns / 1e9);
    fprintf(page->out, "netobj_%s_count%s %" PRIu64 "\n", name, braced, calls);
}

/* ---- The space as a whole */

/* Prometheus measures time in seconds. */
static void write_counter(const struct page *page, const netobj_Inspector_Counter *counter) {
    const char *name = as_name(page->session, counter->name), *unit = strrchr(name, '_');
    bool is_time = unit && strcmp(unit, "_ns") == 0;
    name = idl_format(page->session->arena, "%.*s%s%s", (int)(is_time ? (size_t)(unit - name) : strlen(name)),
                      name, is_time ? "_seconds" : "", counter->only_grows ? "_total" : "");
    write_header(page, name, counter->only_grows ? "counter" : "gauge", counter->meaning);
    if (is_time)
        fprintf(page->out, "netobj_%s %.9f\n", name, (double)counter->value / 1e9);
    else
        fprintf(page->out, "netobj_%s %" PRIu64 "\n", name, counter->value);
}

static void write_types(const struct page *page, const netobj_Inspector_TypeCount_seq *types,
                        bool are_surrogates) {
    const char *name = are_surrogates ? "surrogates_by_type" : "objects_by_type";
    write_header(page, name, "gauge",
                 are_surrogates ? "surrogates of one interface" : "concrete objects of one interface");
    for (size_t i = 0; i < types->count; i++)
        fprintf(page->out, "netobj_%s{%s} %" PRIu64 "\n", name, label(page, "type", types->items[i].type),
                are_surrogates ? types->items[i].surrogates : types->items[i].objects);
}

/* ---- Operations */

static const struct {
    const char *name, *help;
    size_t offset;
} operation_counters[] = {
    {"calls", "calls that have ended", offsetof(netobj_Inspector_Operation, calls)},
    {"errors", "calls that were refused, failed or raised an exception",
     offsetof(netobj_Inspector_Operation, errors)},
    {"sent_bytes", "bytes of the values that were sent", offsetof(netobj_Inspector_Operation, bytes_sent)},
    {"received_bytes", "bytes of the values that were received",
     offsetof(netobj_Inspector_Operation, bytes_received)},
};

static const char *labels_of(const struct page *page, const netobj_Inspector_Operation *operation) {
    return idl_format(page->session->arena, "%s,%s", label(page, "interface", operation->declarer),
                      label(page, "operation", operation->name));
}

static void write_side(const struct page *page, const char *side,
                       const netobj_Inspector_Operations *operations, const char *latency_help) {
    for (size_t c = 0; c < LENGTH_OF(operation_counters); c++) {
        const char *name = idl_format(page->session->arena, "%s_%s_total", side, operation_counters[c].name);
        write_header(page, name, "counter", operation_counters[c].help);
        for (size_t i = 0; i < operations->count; i++) {
            uint64_t value;
            memcpy(&value, (const char *)&operations->items[i] + operation_counters[c].offset, sizeof value);
            fprintf(page->out, "netobj_%s{%s} %" PRIu64 "\n", name, labels_of(page, &operations->items[i]),
                    value);
        }
    }
    const char *name = idl_format(page->session->arena, "%s_call_duration_seconds", side);
    write_header(page, name, "histogram", latency_help);
    for (size_t i = 0; i < operations->count; i++)
        write_histogram(page, name, labels_of(page, &operations->items[i]), &operations->items[i].latencies,
                        operations->items[i].latency_sum_ns);
}

void write_for_prometheus(struct session *session, const struct snapshot *snapshot, FILE *out) {
    static const char served_help[] = "from a call's arrival to its answer";
    const struct page page = {session, out};
    const netobj_Inspector_Stats *stats = snapshot->stats;
    write_header(&page, "space_info", "gauge", "the space's program and id");
    fprintf(out, "netobj_space_info{%s,%s} 1\n", label(&page, "program", snapshot->about->program),
            label(&page, "space", snapshot->about->id));
    for (size_t i = 0; i < stats->counters.count; i++)
        write_counter(&page, &stats->counters.items[i]);
    write_types(&page, &stats->types, false);
    write_types(&page, &stats->types, true);
    write_header(&page, "call_duration_seconds", "histogram", served_help);
    write_histogram(&page, "call_duration_seconds", "", &stats->latencies, stats->latency_sum_ns);
    write_side(&page, "server", snapshot->served, served_help);
    write_side(&page, "client", snapshot->made, "from a call's start to its end");
}
