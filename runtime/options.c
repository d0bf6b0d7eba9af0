#include "runtime/options.h"

#include "base/array.h"

#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FLAG "--netobj-"
#define BLANKS " \t\r\n"

enum { SHORTEST_LEASE_MS = 500, LONGEST_TIME_MS = 24 * 3600 * 1000, LARGEST_COUNT = 100000000 };

static bool parse_addresses(struct address_list *list, const char *value, struct fault *fault) {
    list->count = 0;
    for (const char *rest = *value ? value : NULL; rest;) {
        if (list->count == MAX_ADDRESSES)
            return fault_set(fault, NETOBJ_INVALID, "at most %d addresses are allowed", MAX_ADDRESSES);
        if (!address_take(&rest, &list->items[list->count++], fault))
            return false;
    }
    return true;
}

static bool parse_listen(struct options *options, const char *value, struct fault *fault) {
    return parse_addresses(&options->listen, value, fault);
}

static bool parse_advertise(struct options *options, const char *value, struct fault *fault) {
    return parse_addresses(&options->advertise, value, fault);
}

static bool parse_cycles(struct options *options, const char *value, struct fault *fault) {
    options->traces = strcmp(value, "trace") == 0;
    return options->traces || strcmp(value, "off") == 0 ||
           fault_set(fault, NETOBJ_INVALID, "this version of netobj has \"off\" and \"trace\", not \"%.40s\"",
                     value);
}

static bool parse_switch(bool *is_on, const char *value, struct fault *fault) {
    *is_on = strcmp(value, "on") == 0 || strcmp(value, "1") == 0;
    return *is_on || strcmp(value, "off") == 0 || strcmp(value, "0") == 0 ||
           fault_set(fault, NETOBJ_INVALID, "it is \"on\" or \"off\", not \"%.40s\"", value);
}

static bool parse_debug(struct options *options, const char *value, struct fault *fault) {
    return parse_switch(&options->debugs, value, fault);
}

static bool parse_shared_memory(struct options *options, const char *value, struct fault *fault) {
    return parse_switch(&options->policy.shares_memory, value, fault);
}

static bool parse_user(const char *name, uid_t *user, struct fault *fault) {
    char room[4096];
    struct passwd entry, *found = NULL;
    unsigned long long number = strtoull(name, NULL, 10);
    if (*name && !name[strspn(name, "0123456789")] && number < (uid_t)-1)
        *user = (uid_t)number;
    else if (getpwnam_r(name, &entry, room, sizeof room, &found) == 0 && found)
        *user = found->pw_uid;
    else
        return fault_set(fault, NETOBJ_INVALID, "there is no user \"%.40s\"", name);
    return true;
}

static bool parse_users(struct options *options, const char *value, struct fault *fault) {
    struct unix_policy *policy = &options->policy;
    policy->user_count = 0;
    policy->takes_any_user = strcmp(value, "any") == 0;
    while (*value && !policy->takes_any_user) {
        char name[LOGIN_NAME_MAX];
        size_t length = strcspn(value, ",");
        snprintf(name, sizeof name, "%.*s", (int)(length < sizeof name ? length : sizeof name), value);
        if (policy->user_count == MAX_USERS)
            return fault_set(fault, NETOBJ_INVALID, "at most %d users are allowed", MAX_USERS);
        if (!parse_user(name, &policy->users[policy->user_count++], fault))
            return false;
        value += length + (value[length] == ',');
    }
    return true;
}

static bool parse_refs(struct options *options, const char *value, struct fault *fault) {
    (void)options;
    return strcmp(value, "listing") == 0 ||
           fault_set(fault, NETOBJ_INVALID, "this version of netobj has \"listing\", not \"%.40s\"", value);
}

/* Not by strtod, which follows the program's locale. Returns -1 for bad text. */
static double parse_duration_ms(const char *text) {
    static const struct {
        const char *name;
        double ms;
    } units[] = {{"ms", 1}, {"s", 1e3}, {"m", 60e3}, {"h", 3600e3}};
    double number = 0, scale = 1;
    if (!strpbrk(text, "0123456789"))
        return -1;
    for (bool in_fraction = false; (*text >= '0' && *text <= '9') || (*text == '.' && !in_fraction); text++) {
        if (*text == '.') {
            in_fraction = true;
            continue;
        }
        number = number * 10 + (*text - '0');
        scale *= in_fraction ? 10 : 1;
    }
    for (size_t i = 0; i < LENGTH_OF(units); i++)
        if (strcmp(text, units[i].name) == 0)
            return number * units[i].ms / scale;
    return -1;
}

static bool parse_lease(struct options *options, const char *value, struct fault *fault) {
    double ms = parse_duration_ms(value);
    if (!(ms >= SHORTEST_LEASE_MS && ms <= LONGEST_TIME_MS))
        return fault_set(fault, NETOBJ_INVALID, "\"%.40s\" is not a time from 500ms to 24h, such as 5s",
                         value);
    options->lease_ms = (uint64_t)ms;
    return true;
}

static bool parse_grace(struct options *options, const char *value, struct fault *fault) {
    double ms = parse_duration_ms(value);
    if (!(ms >= 0 && ms <= LONGEST_TIME_MS))
        return fault_set(fault, NETOBJ_INVALID, "\"%.40s\" is not a time from 0s to 24h, such as 5s", value);
    options->grace_ms = (uint64_t)ms;
    return true;
}

static bool parse_count(size_t *count, const char *value, struct fault *fault) {
    *count = value[strspn(value, "0123456789")] ? 0 : strtoul(value, NULL, 10);
    return (*count >= 1 && *count <= LARGEST_COUNT) ||
           fault_set(fault, NETOBJ_INVALID, "\"%.40s\" is not a number from 1 to %d", value, LARGEST_COUNT);
}

static bool parse_workers(struct options *options, const char *value, struct fault *fault) {
    return parse_count(&options->workers, value, fault);
}

static bool parse_calls(struct options *options, const char *value, struct fault *fault) {
    return parse_count(&options->calls, value, fault);
}

static const struct option {
    const char *name, *variable;
    bool (*parse)(struct options *options, const char *value, struct fault *fault);
    const char *bare_value; /* what it means with no "=" */
} known[] = {
    {"listen", "NETOBJ_LISTEN", parse_listen, NULL},
    {"advertise", "NETOBJ_ADVERTISE", parse_advertise, NULL},
    {"users", "NETOBJ_USERS", parse_users, NULL},
    {"shared-memory", "NETOBJ_SHARED_MEMORY", parse_shared_memory, "on"},
    {"cycles", "NETOBJ_CYCLES", parse_cycles, "trace"},
    {"refs", "NETOBJ_REFS", parse_refs, NULL},
    {"lease", "NETOBJ_LEASE", parse_lease, NULL},
    {"workers", "NETOBJ_WORKERS", parse_workers, NULL},
    {"calls", "NETOBJ_CALLS", parse_calls, NULL},
    {"grace", "NETOBJ_GRACE", parse_grace, NULL},
    {"debug", "NETOBJ_DEBUG", parse_debug, "on"},
};

static bool refuse_name(struct fault *fault) {
    char names[200] = "";
    for (size_t i = 0, used = 0; i < LENGTH_OF(known); i++, used = strlen(names))
        snprintf(names + used, sizeof names - used, "%s%s", i ? ", " : "", known[i].name);
    return fault_set(fault, NETOBJ_INVALID, "no such option; there are %s", names);
}

static bool apply(struct options *options, const char *setting, struct fault *fault) {
    size_t length = strcspn(setting, "=");
    for (const struct option *option = known; option < known + LENGTH_OF(known); option++) {
        if (strlen(option->name) != length || strncmp(option->name, setting, length) != 0)
            continue;
        const char *value = setting[length] ? setting + length + 1 : option->bare_value;
        return value ? option->parse(options, value, fault)
                     : fault_set(fault, NETOBJ_INVALID, "it needs \"=\" and a value");
    }
    return refuse_name(fault);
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

bool options_read(struct options *options, int argc, char *const *argv, const char *defaults,
                  struct fault *fault) {
    *options = (struct options){
        .lease_ms = 30000, .grace_ms = 2000, .workers = 1024, .calls = 65536, .policy.shares_memory = true};
    if (defaults && !read_defaults(options, defaults, fault))
        return false;
    for (const struct option *option = known; option < known + LENGTH_OF(known); option++) {
        const char *value = secure_getenv(option->variable);
        if (value && *value && !option->parse(options, value, fault))
            return fault_within(fault, option->variable);
    }
    for (int i = 1, end = count_flag_positions(argc, argv); i < end; i++)
        if (is_flag(argv[i]) && !apply(options, argv[i] + strlen(FLAG), fault))
            return blame(fault, "", argv[i]);
    if (options->advertise.count && !options->listen.count)
        return fault_set(fault, NETOBJ_INVALID, "the option `advertise` needs the option `listen`");
    return true;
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
