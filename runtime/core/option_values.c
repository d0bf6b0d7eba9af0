/* Each function here parses one kind of option value. */
#include "runtime/core/options.h"

#include "base/array.h"

#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"

struct unit {
    const char *name;
    uint64_t worth;
};

/* ---- Words */

static bool is(const struct setting *setting, const char *word) {
    return strcmp(setting->text, word) == 0;
}

bool parse_switch(const struct setting *setting) {
    bool *is_on = setting->place;
    *is_on = is(setting, "on") || is(setting, "1");
    return *is_on || is(setting, "off") || is(setting, "0") ||
           fault_set(setting->fault, NETOBJ_INVALID, "it is \"on\" or \"off\", not \"%.40s\"", setting->text);
}

const char *const cycles_names[] = {"off", "trace", "probe", "service"};

bool parse_cycles(const struct setting *setting) {
    for (size_t i = 0; i < LENGTH_OF(cycles_names); i++) {
        if (is(setting, cycles_names[i])) {
            *(enum cycles *)setting->place = (enum cycles)i;
            return true;
        }
    }
    return fault_set(setting->fault, NETOBJ_INVALID,
                     "it is \"off\", \"trace\", \"probe\" or \"service\", not \"%.40s\"", setting->text);
}

bool parse_refs(const struct setting *setting) {
    return (*(bool *)setting->place = is(setting, "indirect")) || is(setting, "listing") ||
           fault_set(setting->fault, NETOBJ_INVALID, "it is \"listing\" or \"indirect\", not \"%.40s\"",
                     setting->text);
}

bool parse_level(const struct setting *setting) {
    static const char *const levels[] = {"off", "error", "warning", "info"};
    for (size_t i = 0; i < LENGTH_OF(levels); i++) {
        if (is(setting, levels[i])) {
            *(netobj_level *)setting->place = (netobj_level)i;
            return true;
        }
    }
    return fault_set(setting->fault, NETOBJ_INVALID,
                     "it is \"off\", \"error\", \"warning\" or \"info\", not \"%.40s\"", setting->text);
}

bool parse_clients(const struct setting *setting) {
    struct security_options *security = setting->place;
    security->clients = is(setting, "any") ? CLIENTS_ANY : CLIENTS_CERTIFIED;
    return is(setting, "any") || is(setting, "certified") ||
           fault_set(setting->fault, NETOBJ_INVALID, "it is \"certified\" or \"any\", not \"%.40s\"",
                     setting->text);
}

bool parse_proxy_link(const struct setting *setting) {
    enum proxy_link *link = setting->place;
    *link = is(setting, "tls") ? PROXY_TLS : is(setting, "plain") ? PROXY_PLAIN : NO_PROXY;
    return *link || is(setting, "off") ||
           fault_set(setting->fault, NETOBJ_INVALID, "it is \"tls\", \"plain\" or \"off\", not \"%.40s\"",
                     setting->text);
}

/* ---- Addresses, paths and users */

bool parse_addresses(const struct setting *setting) {
    struct address_list *list = setting->place;
    list->count = 0;
    for (const char *rest = *setting->text ? setting->text : NULL; rest;) {
        if (list->count == MAX_ADDRESSES)
            return fault_set(setting->fault, NETOBJ_INVALID, "at most %d addresses are allowed",
                             MAX_ADDRESSES);
        if (!address_take(&rest, &list->items[list->count++], setting->fault))
            return false;
    }
    return true;
}

/* An empty path is refused. It is more likely an unset variable in a script than a wish for no security. */
bool parse_path(const struct setting *setting) {
    size_t length = strlen(setting->text);
    if (!length || length >= PATH_MAX)
        return fault_set(setting->fault, NETOBJ_INVALID, "it needs the path of a file");
    memcpy(setting->place, setting->text, length + 1);
    return true;
}

bool parse_authorities(const struct setting *setting) {
    struct security_options *security = setting->place;
    char *path = security->paths[AUTHORITIES_FILE];
    *path = '\0';
    security->uses_system_authorities = is(setting, "system");
    return security->uses_system_authorities ||
           parse_path(&(struct setting){setting->text, path, .fault = setting->fault});
}

bool parse_dial_rules(const struct setting *setting) {
    return dial_rules_parse(setting->place, setting->text, setting->fault);
}

static bool parse_user(const char *name, uid_t *user, struct fault *fault) {
    char room[4096];
    struct passwd entry, *found = NULL;
    unsigned long long number = strtoull(name, NULL, 10);
    if (*name && !name[strspn(name, DIGITS)] && number < (uid_t)-1)
        *user = (uid_t)number;
    else if (getpwnam_r(name, &entry, room, sizeof room, &found) == 0 && found)
        *user = found->pw_uid;
    else
        return fault_set(fault, NETOBJ_INVALID, "there is no user \"%.40s\"", name);
    return true;
}

bool parse_users(const struct setting *setting) {
    struct unix_policy *policy = setting->place;
    const char *value = setting->text;
    struct fault *fault = setting->fault;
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

/* ---- Amounts. Units go from the largest down. */

/* Returns -1 for bad text. It avoids strtod, which follows the program's locale. */
static double read_amount(const char *text, const struct unit *units, size_t unit_count) {
    double number = 0, scale = 1;
    if (!strpbrk(text, DIGITS))
        return -1;
    for (bool in_fraction = false; (*text >= '0' && *text <= '9') || (*text == '.' && !in_fraction); text++) {
        if (*text == '.') {
            in_fraction = true;
            continue;
        }
        number = number * 10 + (*text - '0');
        scale *= in_fraction ? 10 : 1;
    }
    for (size_t i = 0; i < unit_count; i++)
        if (strcmp(text, units[i].name) == 0)
            return number * (double)units[i].worth / scale;
    return -1;
}

static bool parse_amount(const struct setting *setting, const struct unit *units, size_t unit_count,
                         const char *kind, const char *example, uint64_t *amount) {
    double number = read_amount(setting->text, units, unit_count);
    if (number >= (double)setting->least && number <= (double)setting->most) {
        *amount = (uint64_t)number;
        return true;
    }
    const struct unit *low = units, *high = units;
    while (setting->least % low->worth || (!setting->least && low < units + unit_count - 1))
        low++;
    while (setting->most % high->worth)
        high++;
    return fault_set(setting->fault, NETOBJ_INVALID,
                     "\"%.40s\" is not a %s from %" PRIu64 "%s to %" PRIu64 "%s, such as %s", setting->text,
                     kind, setting->least / low->worth, low->name, setting->most / high->worth, high->name,
                     example);
}

bool parse_time(const struct setting *setting) {
    static const struct unit units[] = {{"h", 3600000}, {"m", 60000}, {"s", 1000}, {"ms", 1}};
    return parse_amount(setting, units, LENGTH_OF(units), "time", "5s", setting->place);
}

bool parse_size(const struct setting *setting) {
    static const struct unit units[] = {{"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"", 1}};
    uint64_t bytes = 0;
    bool ok = parse_amount(setting, units, LENGTH_OF(units), "size", "16MiB", &bytes);
    *(size_t *)setting->place = bytes < SIZE_MAX / 4 ? (size_t)bytes : SIZE_MAX / 4;
    return ok;
}

bool parse_count(const struct setting *setting) {
    const char *text = setting->text;
    size_t *count = setting->place;
    *count = text[strspn(text, DIGITS)] ? 0 : strtoul(text, NULL, 10);
    return (*count >= setting->least && *count <= setting->most) ||
           fault_set(setting->fault, NETOBJ_INVALID, "\"%.40s\" is not a number from %" PRIu64 " to %" PRIu64,
                     text, setting->least, setting->most);
}
