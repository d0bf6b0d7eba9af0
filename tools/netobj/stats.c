/* netobj stats, for people, as JSON and for Prometheus. */
#include "tools/netobj/command.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* One reading of the counters. Each sample has an arena of its own, since --watch may run for days. */
struct sample {
    struct session session;
    netobj_Inspector *inspector;
    const netobj_Inspector_About *about;
    netobj_Inspector_Stats stats, earlier;
};

/* ---- Latency */

static uint64_t count_calls(const netobj_Inspector_Stats *stats) {
    uint64_t count = 0;
    for (size_t i = 0; i < stats->latencies.count; i++)
        count += stats->latencies.items[i];
    return count;
}

static double bound_us(size_t bucket) {
    return bucket ? 2 * bound_us(bucket - 1) : 1;
}

static bool is_unbounded(const netobj_Inspector_Stats *stats, size_t bucket) {
    return bucket + 1 == stats->latencies.count;
}

static const char *quantile(struct session *session, const netobj_Inspector_Stats *stats, double share) {
    double wanted = share * (double)count_calls(stats), passed = 0;
    size_t bucket = 0;
    while (!is_unbounded(stats, bucket) && (passed += (double)stats->latencies.items[bucket]) < wanted)
        bucket++;
    bool is_over = bucket && is_unbounded(stats, bucket);
    return idl_format(session->arena, "%s %s", is_over ? "over" : "within",
                      duration_text(session, bound_us(bucket - is_over) / 1000));
}

/* ---- For people */

static const char *change_in(struct sample *sample, size_t i) {
    if (i >= sample->earlier.counters.count)
        return "";
    int64_t change =
        (int64_t)(sample->stats.counters.items[i].value - sample->earlier.counters.items[i].value);
    return change ? idl_format(sample->session.arena, " %+8" PRId64, change) : "         ";
}

static void print_text(struct sample *sample) {
    struct session *session = &sample->session;
    const netobj_Inspector_Stats *stats = &sample->stats;
    if (session->settings.watches)
        fputs(isatty(STDOUT_FILENO) ? "\033[H\033[2J" : sample->earlier.counters.count ? "\n" : "", stdout);
    say(session, "%s, with cycles=%s", title_of(session, sample->about), sample->about->cycles);
    putchar('\n');
    for (size_t i = 0; i < stats->counters.count; i++)
        say(session, "%10" PRIu64 "%s  %-16s  %s", stats->counters.items[i].value, change_in(sample, i),
            stats->counters.items[i].name, stats->counters.items[i].meaning);
    uint64_t calls = count_calls(stats);
    if (calls) {
        putchar('\n');
        say(session, "latency: mean %s, half %s, 99%% %s, all %s",
            duration_text(session, (double)stats->latency_sum_ns / 1e6 / (double)calls),
            quantile(session, stats, 0.5), quantile(session, stats, 0.99), quantile(session, stats, 1));
    }
    if (stats->types.count)
        putchar('\n');
    print_types(session, &sample->stats.types, true);
}

/* ---- For programs */

static void print_as_json(struct sample *sample) {
    struct session *session = &sample->session;
    const netobj_Inspector_Stats *stats = &sample->stats;
    json_object *all = own_json(session, json_object_new_object());
    put_text(session, all, "space", sample->about->id);
    put_text(session, all, "program", sample->about->program);
    put_number(session, all, "pid", sample->about->process);
    put_text(session, all, "cycles", sample->about->cycles);
    for (size_t i = 0; i < stats->counters.count; i++)
        put_number(session, all, stats->counters.items[i].name, stats->counters.items[i].value);
    put_types(session, all, "types", &sample->stats.types, true);
    json_object *latency = put(session, all, "latency", json_object_new_object());
    put_number(session, latency, "sum_ns", stats->latency_sum_ns);
    json_object *buckets = put(session, latency, "calls_up_to_us", json_object_new_object());
    for (size_t i = 0; i < stats->latencies.count; i++)
        if (stats->latencies.items[i])
            put_number(session, buckets,
                       is_unbounded(stats, i) ? "more" : idl_format(session->arena, "%.0f", bound_us(i)),
                       stats->latencies.items[i]);
    print_json_line(session, all);
}

/* Replaces with '_' each character that is not a letter, a digit or in `punctuation`, so that the text is
 * safe in a metric's name or label. */
static const char *sanitize(struct session *session, const char *text, const char *punctuation) {
    char *copy = idl_format(session->arena, "%s", text);
    for (char *at = copy; *at; at++)
        if (!strchr(punctuation, *at) && !(*at >= '0' && *at <= '9') &&
            !((*at | ' ') >= 'a' && (*at | ' ') <= 'z'))
            *at = '_';
    return copy;
}

static void print_metric_header(struct session *session, const char *name, const char *kind,
                                const char *help) {
    say(session, "# HELP netobj_%s %s", name, sanitize(session, help, " ,'"));
    say(session, "# TYPE netobj_%s %s", name, kind);
}

static void print_for_prometheus(struct sample *sample) {
    struct session *session = &sample->session;
    const netobj_Inspector_Stats *stats = &sample->stats;
    for (size_t i = 0; i < stats->counters.count; i++) {
        const netobj_Inspector_Counter *counter = &stats->counters.items[i];
        const char *name = idl_format(session->arena, "%s%s", sanitize(session, counter->name, ""),
                                      counter->only_grows ? "_total" : "");
        print_metric_header(session, name, counter->only_grows ? "counter" : "gauge", counter->meaning);
        say(session, "netobj_%s %" PRIu64, name, counter->value);
    }
    for (int surrogates = 0; surrogates < 2; surrogates++) {
        const char *name = surrogates ? "surrogates_by_type" : "objects_by_type";
        print_metric_header(session, name, "gauge",
                            surrogates ? "surrogates of one interface" : "concrete objects of one interface");
        for (size_t i = 0; i < stats->types.count; i++)
            say(session, "netobj_%s{type=\"%s\"} %" PRIu64, name,
                sanitize(session, stats->types.items[i].type, ":"),
                surrogates ? stats->types.items[i].surrogates : stats->types.items[i].objects);
    }
    print_metric_header(session, "call_duration_seconds", "histogram", "from a call's arrival to its answer");
    uint64_t calls = 0;
    for (size_t i = 0; i < stats->latencies.count; i++)
        say(session, "netobj_call_duration_seconds_bucket{le=\"%s\"} %" PRIu64,
            is_unbounded(stats, i) ? "+Inf" : idl_format(session->arena, "%.9g", bound_us(i) / 1e6),
            calls += stats->latencies.items[i]);
    say(session, "netobj_call_duration_seconds_sum %.9f", (double)stats->latency_sum_ns / 1e9);
    say(session, "netobj_call_duration_seconds_count %" PRIu64, calls);
}

/* ---- Sampling */

static void take_sample(struct idl_arena *arena, void *context) {
    struct sample *sample = context;
    struct session *session = &sample->session;
    session->arena = arena;
    netobj_error *error = netobj_Inspector_stats(sample->inspector, &sample->stats, session->call);
    if (netobj_error_code(error) == NETOBJ_GONE)
        fail_with(session, STATUS_UNREACHABLE, message_of(session, error), NULL);
    must(session, error);
    (session->settings.as_json         ? print_as_json
     : session->settings.as_prometheus ? print_for_prometheus
                                       : print_text)(sample);
}

void run_stats(struct session *session) {
    const struct settings *settings = &session->settings;
    netobj_Inspector_About *about = NEW_VALUE(session, netobj_Inspector_About);
    struct sample sample = {*session, inspector_at(session, settings->operands.items[0]), .about = about};
    must(session, netobj_Inspector_about(sample.inspector, about, session->call));
    bool ok = true;
    for (uint64_t samples = 0; ok && (!samples || (settings->watches && samples != settings->count));
         samples++) {
        if (samples)
            nanosleep(&(struct timespec){(time_t)(settings->every_ms / 1000),
                                         (long)(settings->every_ms % 1000) * 1000000},
                      NULL);
        struct idl_arena arena = {0};
        ok = idl_arena_run(&arena, take_sample, &sample);
        idl_arena_free(&arena);
        netobj_Inspector_Stats_clear(&sample.earlier);
        sample.earlier = sample.stats;
        sample.stats = (netobj_Inspector_Stats){0};
        if (fflush(stdout) != 0)
            break;
    }
    netobj_Inspector_Stats_clear(&sample.earlier);
    session->status = sample.session.status;
    if (!ok)
        idl_abandon(session->arena);
}
