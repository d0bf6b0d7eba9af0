#include "runtime/core/options.h"

#include "base/array.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FLAG "--netobj-"
#define BLANKS " \t\r\n"
#define AT(member) offsetof(struct options, member)

enum { DAY_MS = 24 * 3600 * 1000, MANY = 100000000, QUICKEST_HANDSHAKE_MS = 2000 };

static const struct option {
    const char *name;
    option_parser *parse;
    size_t offset;
    const char *bare_value; /* The option has this value if it is given with no "=". */
    uint64_t least, most;
} known[] = {
    {"listen", parse_addresses, .offset = AT(listen)},
    {"advertise", parse_addresses, .offset = AT(advertise)},
    {"users", parse_users, .offset = AT(policy)},
    {"shared-memory", parse_switch, AT(policy.shares_memory), .bare_value = "on"},
    {"spin", parse_switch, AT(spins), .bare_value = "on"},
    {"cycles", parse_cycles, AT(cycles), .bare_value = "trace"},
    {"service", parse_addresses, .offset = AT(service)},
    {"refs", parse_refs, .offset = AT(lends)},
    {"lease", parse_time, AT(lease_ms), .least = SHORTEST_LEASE_MS, DAY_MS},
    {"keepalive", parse_time, AT(limits.keepalive_ms), .least = 100, DAY_MS},
    {"workers", parse_count, AT(workers), .least = 1, MANY},
    {"grace", parse_time, AT(grace_ms), .least = 0, DAY_MS},
    {"debug", parse_switch, AT(debugs), .bare_value = "on"},
    {"log", parse_level, AT(log_level), .bare_value = "warning"},

    {"secret-file", parse_path, .offset = AT(security.paths[SECRET_FILE])},
    {"tls-cert", parse_path, .offset = AT(security.paths[CERTIFICATE_FILE])},
    {"tls-key", parse_path, .offset = AT(security.paths[KEY_FILE])},
    {"tls-ca", parse_authorities, .offset = AT(security)},
    {"tls-crl", parse_path, .offset = AT(security.revocations_path)},
    {"tls-clients", parse_clients, .offset = AT(security)},
    {"behind-proxy", parse_proxy_link, .offset = AT(security.proxy_link)},
    {"insecure", parse_switch, AT(is_insecure), .bare_value = "on"},
    {"dial", parse_dial_rules, .offset = AT(dial_rules)},
    {"relay", parse_switch, AT(relays), .bare_value = "on"},

    {"calls", parse_count, AT(limits.calls), .least = 1, MANY},
    {"max-message", parse_size, AT(limits.message_size), .least = SMALLEST_MESSAGE, LARGEST_MESSAGE},
    {"max-backlog", parse_size, AT(limits.backlog), .least = 1 << 20, (uint64_t)64 << 30},
    {"max-depth", parse_count, AT(limits.depth), .least = 1, DEEPEST_VALUE},
    {"max-references", parse_count, AT(limits.references), .least = 1, MANY},
    {"max-held", parse_count, AT(limits.held), .least = 1, MANY},
    {"max-connections", parse_count, AT(limits.connections), .least = 1, MANY},
    {"max-descriptors", parse_count, AT(limits.descriptors), .least = 1, MANY},
    {"max-shared", parse_size, AT(limits.shared_size), .least = 0, (uint64_t)1 << 40},
    {"handshake-timeout", parse_time, AT(limits.handshake_ms), .least = 100, DAY_MS},
    {"frame-timeout", parse_time, AT(limits.frame_ms), .least = 100, DAY_MS},
};

static bool set(struct options *options, const struct option *option, const char *text, struct fault *fault) {
    return option->parse(
        &(struct setting){text, (char *)options + option->offset, option->least, option->most, fault});
}

static bool refuse_name(const char *setting, struct fault *fault) {
    char similar[160] = "";
    for (size_t i = 0, used = 0; i < LENGTH_OF(known); i++, used = strlen(similar))
        if (strncmp(known[i].name, setting, 3) == 0)
            snprintf(similar + used, sizeof similar - used, "%s%s", used ? " or " : "", known[i].name);
    return *similar ? fault_set(fault, NETOBJ_INVALID, "no such option; did you mean %s?", similar)
                    : fault_set(fault, NETOBJ_INVALID, "no such option; netobj's manual lists them");
}

static bool apply(struct options *options, const char *setting, struct fault *fault) {
    size_t length = strcspn(setting, "=");
    for (const struct option *option = known; option < known + LENGTH_OF(known); option++) {
        if (strlen(option->name) != length || strncmp(option->name, setting, length) != 0)
            continue;
        const char *value = setting[length] ? setting + length + 1 : option->bare_value;
        return value ? set(options, option, value, fault)
                     : fault_set(fault, NETOBJ_INVALID, "it needs \"=\" and a value");
    }
    return refuse_name(setting, fault);
}

static bool blame(struct fault *fault, const char *source, const char *setting) {
    char place[80];
    int length = (int)strcspn(setting, "=");
    snprintf(place, sizeof place, "%s%.*s", source, length < 40 ? length : 40, setting);
    return fault_within(fault, place);
}

static bool read_defaults(struct options *options, const char *defaults, struct fault *fault) {
    char *text = strdup(defaults);
    bool ok = text || fault_no_memory(fault);
    char *rest = NULL;
    for (char *word = ok ? strtok_r(text, BLANKS, &rest) : NULL; ok && word;
         word = strtok_r(NULL, BLANKS, &rest))
        ok = apply(options, word, fault) || blame(fault, "the default option ", word);
    free(text);
    return ok;
}

/* What follows "--" is the program's own. */
static int count_flag_positions(int argc, char *const *argv) {
    int count = 0;
    while (count < argc && strcmp(argv[count], "--") != 0)
        count++;
    return count;
}

static bool is_flag(const char *argument) {
    return strncmp(argument, FLAG, strlen(FLAG)) == 0;
}

/* This avoids toupper, which follows the program's locale. */
static bool read_variable(struct options *options, const struct option *option, struct fault *fault) {
    char variable[40];
    snprintf(variable, sizeof variable, "NETOBJ_%s", option->name);
    for (char *letter = variable; *letter; letter++)
        *letter = (char)(*letter == '-' ? '_' : *letter >= 'a' ? *letter - 'a' + 'A' : *letter);
    const char *value = secure_getenv(variable);
    return !value || !*value || set(options, option, value, fault) || fault_within(fault, variable);
}

/* Fills in the defaults that follow from other options, and checks that they all fit together. */
static bool complete(struct options *options, struct fault *fault) {
    struct limits *limits = &options->limits, usual = USUAL_LIMITS;
    if (!limits->handshake_ms)
        limits->handshake_ms = options->lease_ms < QUICKEST_HANDSHAKE_MS ? QUICKEST_HANDSHAKE_MS
                               : options->lease_ms < usual.handshake_ms  ? options->lease_ms
                                                                         : usual.handshake_ms;
    if (!limits->backlog)
        limits->backlog =
            limits->message_size > usual.message_size ? 4 * limits->message_size : usual.backlog;
    if (limits->backlog < limits->message_size)
        return fault_set(fault, NETOBJ_INVALID, "the option `max-backlog` is less than `max-message`");
    if (options->cycles == CYCLES_SERVICE && !options->service.count)
        return fault_set(fault, NETOBJ_INVALID, "cycles=service needs the option `service`");
    return !options->advertise.count || options->listen.count ||
           fault_set(fault, NETOBJ_INVALID, "the option `advertise` needs the option `listen`");
}

bool options_read(struct options *options, int argc, char *const *argv, const char *defaults,
                  struct fault *fault) {
    *options = (struct options){.limits = USUAL_LIMITS,
                                .lease_ms = 30000,
                                .grace_ms = 2000,
                                .workers = 1024,
                                .relays = true,
                                .spins = true,
                                .policy.shares_memory = true};
    options->limits.handshake_ms = options->limits.backlog = 0;
    if (defaults && !read_defaults(options, defaults, fault))
        return false;
    for (const struct option *option = known; option < known + LENGTH_OF(known); option++)
        if (!read_variable(options, option, fault))
            return false;
    for (int i = 1, end = count_flag_positions(argc, argv); i < end; i++)
        if (is_flag(argv[i]) && !apply(options, argv[i] + strlen(FLAG), fault))
            return blame(fault, "", argv[i]);
    return complete(options, fault);
}

void options_remove_flags(int *argc, char **argv) {
    int end = count_flag_positions(*argc, argv);
    int kept = 0;
    for (int i = 0; i < *argc; i++)
        if (i == 0 || i >= end || !is_flag(argv[i]))
            argv[kept++] = argv[i];
    if (kept < *argc)
        argv[kept] = NULL;
    *argc = kept;
}
