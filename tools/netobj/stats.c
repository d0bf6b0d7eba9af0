/* netobj stats, for people and as JSON. It also takes the snapshots for Prometheus. */
#include "tools/netobj/stats.h"

#include "base/clock.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* One look at the counters. Each has an arena of its own, since the command may run for months. */
struct sample {
    struct session session;
    netobj_Inspector
        *inspector; /* If this is NULL, the look imports one, and so outlives the space's restart. */
    FILE *out;      /* Prometheus's format goes here. */
    struct snapshot now;
    netobj_Inspector_Stats earlier;
};

/* ---- Latency */

static uint64_t count_calls(const netobj_uint64_seq *latencies) {
    uint64_t count = 0;
    for (size_t i = 0; i < latencies->count; i++)
        count += latencies->items[i];
    return count;
}

static bool is_unbounded(const netobj_uint64_seq *latencies, size_t bucket) {
    return bucket + 1 >= latencies->count;
}

static const char *quantile(struct session *session, const netobj_uint64_seq *latencies, double share) {
    double wanted = share * (double)count_calls(latencies), passed = 0;
    size_t bucket = 0;
    while (!is_unbounded(latencies, bucket) && (passed += (double)latencies->items[bucket]) < wanted)
        bucket++;
    bool is_over = bucket && is_unbounded(latencies, bucket);
    return idl_format(session->arena, "%s %s", is_over ? "over" : "within",
                      duration_text(session, bound_us(bucket - is_over) / 1000));
}

/* ---- For people */

static const char *change_in(struct sample *sample, size_t i) {
    if (i >= sample->earlier.counters.count)
        return "";
    int64_t change =
        (int64_t)(sample->now.stats->counters.items[i].value - sample->earlier.counters.items[i].value);
    return change ? idl_format(sample->session.arena, " %+8" PRId64, change) : "         ";
}

static void print_operations(struct session *session, const netobj_Inspector_Operations *operations,
                             const char *heading) {
    if (operations->count)
        printf("\n%10s %8s %11s %11s %9s %16s  %s\n", "calls", "errors", "bytes in", "bytes out", "mean",
               "99%", heading);
    for (size_t i = 0; i < operations->count; i++) {
        const netobj_Inspector_Operation *each = &operations->items[i];
        say(session, "%10" PRIu64 " %8" PRIu64 " %11" PRIu64 " %11" PRIu64 " %9s %16s  %s%s%s", each->calls,
            each->errors, each->bytes_received, each->bytes_sent,
            duration_text(session, (double)each->latency_sum_ns / 1e6 / (double)each->calls),
            quantile(session, &each->latencies, 0.99), each->declarer, *each->name ? "." : "(other)",
            each->name);
    }
}

static void print_text(struct sample *sample) {
    struct session *session = &sample->session;
    netobj_Inspector_Stats *stats = sample->now.stats;
    if (session->settings.watches)
        fputs(isatty(STDOUT_FILENO) ? "\033[H\033[2J" : sample->earlier.counters.count ? "\n" : "", stdout);
    say(session, "%s, with cycles=%s", title_of(session, sample->now.about), sample->now.about->cycles);
    putchar('\n');
    for (size_t i = 0; i < stats->counters.count; i++)
        say(session, "%10" PRIu64 "%s  %-16s  %s", stats->counters.items[i].value, change_in(sample, i),
            stats->counters.items[i].name, stats->counters.items[i].meaning);
    const netobj_uint64_seq *latencies = &stats->latencies;
    uint64_t calls = count_calls(latencies);
    if (calls) {
        putchar('\n');
        say(session, "latency: mean %s, half %s, 99%% %s, all %s",
            duration_text(session, (double)stats->latency_sum_ns / 1e6 / (double)calls),
            quantile(session, latencies, 0.5), quantile(session, latencies, 0.99),
            quantile(session, latencies, 1));
    }
    print_operations(session, sample->now.served, "served");
    print_operations(session, sample->now.made, "made");
    if (stats->types.count)
        putchar('\n');
    print_types(session, &stats->types, true);
}

/* ---- For programs */

static void put_latency(struct session *session, json_object *object, const netobj_uint64_seq *latencies,
                        uint64_t sum_ns) {
    json_object *latency = put(session, object, "latency", json_object_new_object());
    put_number(session, latency, "sum_ns", sum_ns);
    json_object *buckets = put(session, latency, "calls_up_to_us", json_object_new_object());
    for (size_t i = 0; i < latencies->count; i++)
        if (latencies->items[i])
            put_number(session, buckets,
                       is_unbounded(latencies, i) ? "more" : idl_format(session->arena, "%.0f", bound_us(i)),
                       latencies->items[i]);
}

static void put_operations(struct session *session, json_object *object, const char *key,
                           const netobj_Inspector_Operations *operations) {
    json_object *list = put(session, object, key, json_object_new_array());
    for (size_t i = 0; i < operations->count; i++) {
        const netobj_Inspector_Operation *each = &operations->items[i];
        json_object *item = append(session, list, json_object_new_object());
        put_text(session, item, "interface", each->declarer);
        put_text(session, item, "operation", each->name);
        put_number(session, item, "calls", each->calls);
        put_number(session, item, "errors", each->errors);
        put_number(session, item, "bytes_sent", each->bytes_sent);
        put_number(session, item, "bytes_received", each->bytes_received);
        put_latency(session, item, &each->latencies, each->latency_sum_ns);
    }
}

static void print_as_json(struct sample *sample) {
    struct session *session = &sample->session;
    netobj_Inspector_Stats *stats = sample->now.stats;
    json_object *all = own_json(session, json_object_new_object());
    put_text(session, all, "space", sample->now.about->id);
    put_text(session, all, "program", sample->now.about->program);
    put_number(session, all, "pid", sample->now.about->process);
    put_text(session, all, "cycles", sample->now.about->cycles);
    for (size_t i = 0; i < stats->counters.count; i++)
        put_number(session, all, stats->counters.items[i].name, stats->counters.items[i].value);
    put_types(session, all, "types", &stats->types, true);
    put_latency(session, all, &stats->latencies, stats->latency_sum_ns);
    put_operations(session, all, "served", sample->now.served);
    put_operations(session, all, "made", sample->now.made);
    print_json_line(session, all);
}

/* ---- Sampling */

static void must_answer(struct session *session, netobj_error *error) {
    if (netobj_error_code(error) == NETOBJ_GONE)
        fail_with(session, STATUS_UNREACHABLE, message_of(session, error), NULL);
    must(session, error);
}

/* The counters come first, since the job of an earlier call may still be running when its reply is here. */
static struct snapshot take_snapshot(struct session *session, netobj_Inspector *inspector) {
    netobj_Inspector_About *about = NEW_VALUE(session, netobj_Inspector_About);
    netobj_Inspector_Stats *stats = NEW_VALUE(session, netobj_Inspector_Stats);
    netobj_Inspector_Operations *served = NEW_VALUE(session, netobj_Inspector_Operations);
    netobj_Inspector_Operations *made = NEW_VALUE(session, netobj_Inspector_Operations);
    must_answer(session, netobj_Inspector_stats(inspector, stats, session->call));
    must_answer(session, netobj_Inspector_about(inspector, about, session->call));
    must_answer(session, netobj_Inspector_operations(inspector, served, made, session->call));
    return (struct snapshot){about, stats, served, made};
}

static void look(struct idl_arena *arena, void *context) {
    struct sample *sample = context;
    struct session *session = &sample->session;
    session->arena = arena;
    sample->now = take_snapshot(session, sample->inspector
                                             ? sample->inspector
                                             : inspector_at(session, session->settings.operands.items[0]));
    if (sample->out)
        write_for_prometheus(session, &sample->now, sample->out);
    else
        (session->settings.as_json ? print_as_json : print_text)(sample);
    netobj_Inspector_Stats_clear(&sample->earlier);
    sample->earlier = *sample->now.stats;
    *sample->now.stats = (netobj_Inspector_Stats){0};
}

/* Returns false if the look has failed, which it has then reported. */
static bool take_sample(struct sample *sample) {
    struct idl_arena arena = {0};
    bool ok = idl_arena_run(&arena, look, sample);
    idl_arena_free(&arena);
    return ok;
}

static bool write_page(struct session *session, FILE *out) {
    struct sample sample = {*session, .out = out};
    bool ok = take_sample(&sample);
    netobj_Inspector_Stats_clear(&sample.earlier);
    return ok;
}

static void try_address(struct idl_arena *arena, void *context) {
    struct session *session = context;
    session->arena = arena;
    inspector_at(session, session->settings.operands.items[0]);
}

/* The space may start after the command does, so only a wrong command line ends that. */
static void serve(struct session *session) {
    struct session trial = *session;
    struct idl_arena arena = {0};
    idl_arena_run(&arena, try_address, &trial);
    idl_arena_free(&arena);
    if (trial.status == STATUS_WRONG)
        session->status = STATUS_WRONG;
    else
        serve_metrics(session, session->settings.serve_at, write_page);
}

void run_stats(struct session *session) {
    const struct settings *settings = &session->settings;
    if (settings->serve_at) {
        serve(session);
        return;
    }
    struct sample sample = {*session, inspector_at(session, settings->operands.items[0]),
                            .out = settings->as_prometheus ? stdout : NULL};
    bool ok = true;
    for (uint64_t samples = 0; ok && (!samples || (settings->watches && samples != settings->count));
         samples++) {
        if (samples)
            sleep_us((uint64_t)settings->every_ms * 1000);
        ok = take_sample(&sample);
        if (fflush(stdout) != 0)
            break;
    }
    netobj_Inspector_Stats_clear(&sample.earlier);
    session->status = sample.session.status;
    if (!ok)
        idl_abandon(session->arena);
}
