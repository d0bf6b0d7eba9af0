/* Decides where a space may dial. A host is judged by the socket addresses that are about to be dialled, so
 * neither another spelling of an address nor a name server can get round a rule. */
#include "rpc/hosts.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define NOT_LISTED "the option `dial` does not allow it"
#define NAMED_BY_REMOTE_PEER "a remote peer named this local address, which only the option `dial=any` allows"

/* ---- Parsing */

static bool parse_network(struct dial_rule *rule, char *text) {
    char *slash = strchr(text, '/');
    const char *bits = slash ? slash + 1 : NULL;
    if (slash)
        *slash = '\0';
    size_t length = strlen(text);
    if (text[0] == '[' && text[length - 1] == ']') {
        text[length - 1] = '\0';
        text++;
    }
    union socket_address address = {.v4.sin_family = AF_INET};
    bool is_v4 = inet_pton(AF_INET, text, &address.v4.sin_addr) == 1;
    if (is_v4)
        rule->network = socket_address_as_v6(&address);
    else if (inet_pton(AF_INET6, text, &rule->network) != 1)
        return false;
    if (bits && (!*bits || strlen(bits) > 3 || bits[strspn(bits, "0123456789")]))
        return false;
    rule->bits = bits ? (unsigned)strtoul(bits, NULL, 10) + (is_v4 ? 96 : 0) : 128;
    return rule->bits <= 128;
}

static bool is_name(const char *text) {
    text += strncmp(text, "*.", 2) == 0 ? 2 : 0;
    return !text[strspn(text, HOST_NAME_CHARACTERS)] && text[strspn(text, "0123456789.")] &&
           strcmp(text, "any") != 0 && strcmp(text, "none") != 0;
}

static bool parse_rule(struct dial_rule *rule, const char *text, size_t length, struct fault *fault) {
    char copy[HOST_SIZE];
    *rule = (struct dial_rule){0};
    snprintf(rule->name, sizeof rule->name, "%.*s", length < HOST_SIZE ? (int)length : HOST_SIZE, text);
    memcpy(copy, rule->name, sizeof copy);
    rule->kind = strcmp(copy, "unix") == 0       ? RULE_UNIX
                 : strcmp(copy, "loopback") == 0 ? RULE_LOOPBACK
                 : is_name(copy)                 ? RULE_NAME
                                                 : RULE_NETWORK;
    return (length < HOST_SIZE && (rule->kind != RULE_NETWORK || parse_network(rule, copy))) ||
           fault_set(fault, NETOBJ_INVALID,
                     "\"%.60s\" is not unix, loopback, a host, or a network such as 10.0.0.0/8; any and none "
                     "stand alone",
                     rule->name);
}

bool dial_rules_parse(struct dial_rules *rules, const char *text, struct fault *fault) {
    rules->count = 0;
    rules->believes_anyone = strcmp(text, "any") == 0;
    rules->is_limited = *text && !rules->believes_anyone;
    for (const char *rest = rules->is_limited && strcmp(text, "none") != 0 ? text : NULL; rest;) {
        size_t length = strcspn(rest, ",");
        if (rules->count == MAX_DIAL_RULES)
            return fault_set(fault, NETOBJ_INVALID, "at most %d places are allowed", MAX_DIAL_RULES);
        if (!parse_rule(&rules->items[rules->count++], rest, length, fault))
            return false;
        rest = rest[length] ? rest + length + 1 : NULL;
    }
    return true;
}

/* ---- Judging */

static bool has_kind(const struct dial_rules *rules, unsigned kind) {
    for (size_t i = 0; i < rules->count; i++)
        if (rules->items[i].kind == kind)
            return true;
    return false;
}

static bool lists_name(const struct dial_rules *rules, const char *host) {
    for (const struct dial_rule *rule = rules->items; rule < rules->items + rules->count; rule++) {
        const char *ending = rule->name + (rule->name[0] == '*');
        size_t length = strlen(ending), host_length = strlen(host);
        bool fits = ending == rule->name ? host_length == length : host_length > length;
        if (rule->kind == RULE_NAME && fits && strcasecmp(host + host_length - length, ending) == 0)
            return true;
    }
    return false;
}

static bool is_within(struct in6_addr address, const struct dial_rule *rule) {
    for (unsigned bit = 0; bit < rule->bits; bit++)
        if ((address.s6_addr[bit / 8] ^ rule->network.s6_addr[bit / 8]) & 0x80 >> bit % 8)
            return false;
    return true;
}

/* A connection to 0.0.0.0 or :: goes to loopback too. */
static bool leads_to_loopback(const union socket_address *address) {
    struct in6_addr v6 = socket_address_as_v6(address);
    return socket_address_is_loopback(address) || IN6_IS_ADDR_UNSPECIFIED(&v6) ||
           (IN6_IS_ADDR_V4MAPPED(&v6) && !v6.s6_addr[12]);
}

static bool lists_address(const struct dial_rules *rules, const union socket_address *address) {
    for (const struct dial_rule *rule = rules->items; rule < rules->items + rules->count; rule++)
        if (rule->kind == RULE_LOOPBACK
                ? leads_to_loopback(address)
                : rule->kind == RULE_NETWORK && is_within(socket_address_as_v6(address), rule))
            return true;
    return false;
}

static bool may_be_local(const struct dial_rules *rules, enum chooser chooser) {
    return chooser != BY_A_REMOTE_PEER || rules->believes_anyone;
}

const char *dial_rules_object(const struct dial_rules *rules, const struct address *address,
                              enum chooser chooser, bool is_secured) {
    if (address->scheme != SCHEME_UNIX)
        return !rules->is_limited || lists_name(rules, address->host) || has_kind(rules, RULE_NETWORK) ||
                       has_kind(rules, RULE_LOOPBACK)
                   ? NULL
                   : NOT_LISTED;
    if (rules->is_limited && !has_kind(rules, RULE_UNIX))
        return NOT_LISTED;
    if (!may_be_local(rules, chooser))
        return NAMED_BY_REMOTE_PEER;
    return is_secured && chooser != BY_THE_PROGRAM && !has_kind(rules, RULE_UNIX)
               ? "a secured space follows a reference to a Unix socket only if its option `dial` lists unix"
               : NULL;
}

void dial_rules_sift(const struct dial_rules *rules, const struct address *address, enum chooser chooser,
                     struct candidates *found) {
    bool allows_all = !rules->is_limited || lists_name(rules, address->host);
    const char *objection = found->problem;
    size_t kept = 0;
    for (size_t i = 0; i < found->count; i++) {
        if (!allows_all && !lists_address(rules, &found->items[i]))
            objection = NOT_LISTED;
        else if (!may_be_local(rules, chooser) && leads_to_loopback(&found->items[i]))
            objection = NAMED_BY_REMOTE_PEER;
        else
            found->items[kept++] = found->items[i];
    }
    found->count = kept;
    found->problem = kept ? NULL : objection;
}
