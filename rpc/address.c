#include "rpc/address.h"

#include <stdio.h>
#include <string.h>

#define DIGITS "0123456789"
#define IPV6_CHARACTERS DIGITS "abcdefABCDEF:."

static const char *const prefixes[SCHEMES] = {"unix:", "tcp://", "grpc://"};

/* Measures the interface's name or number after a `%`. Linux allows nearly any character in a name. */
static size_t zone_length(const char *zone) {
    size_t length = 0;
    while (zone[length] > ' ' && zone[length] <= '~' && !strchr("],/", zone[length]))
        length++;
    return length;
}

static size_t host_length(const char *host) {
    if (host[0] != '[')
        return strspn(host, HOST_NAME_CHARACTERS);
    size_t inside = strspn(host + 1, IPV6_CHARACTERS);
    if (inside && host[1 + inside] == '%' && zone_length(host + 2 + inside))
        inside += 1 + zone_length(host + 2 + inside);
    return inside && host[1 + inside] == ']' ? inside + 2 : 0;
}

/* Parses HOST:PORT. Returns what is wrong with it, or NULL. */

static const char *split_host(struct address *address, const char *host) {
    size_t length = host_length(host);
    if (!length || length >= sizeof address->host)
        return "it needs a host name or an IP address";
    if (host[length] != ':')
        return "the host must be followed by a colon and a port";
    const char *port = host + length + 1;
    size_t digits = strspn(port, DIGITS);
    for (size_t i = 0; i < digits && i < 6; i++)
        address->port = address->port * 10 + (unsigned)(port[i] - '0');
    if (!digits || digits > 5 || port[digits] || address->port > 65535)
        return "it must end with a port from 0 to 65535";
    memcpy(address->host, host, length);
    return NULL;
}

static const char *split_path(struct address *address, const char *path) {
    size_t length = strlen(path);
    if (!length || path[length - 1] == '/')
        return "it needs the path of a socket";
    if (length >= sizeof address->host)
        return "the path is over 255 bytes";
    memcpy(address->host, path, length);
    if (strchr(path, ',') || !text_is_printable(path))
        return "the path must be UTF-8, with no comma or control character";
    return NULL;
}

static const char *split(struct address *address) {
    for (enum scheme scheme = 0; scheme < SCHEMES; scheme++) {
        size_t length = strlen(prefixes[scheme]);
        address->scheme = scheme;
        if (strncmp(address->text, prefixes[scheme], length) == 0)
            return (scheme == SCHEME_UNIX ? split_path : split_host)(address, address->text + length);
    }
    return "it must start with grpc://, tcp:// or unix:";
}

bool address_parse(const char *text, size_t length, struct address *address, struct fault *fault) {
    *address = (struct address){0};
    if (length >= sizeof address->text)
        return fault_set(fault, NETOBJ_INVALID, "an address of %zu characters is too long", length);
    memcpy(address->text, text, length);
    const char *problem = split(address);
    if (problem)
        return fault_set(fault, NETOBJ_INVALID, "\"%.80s\" is not an address like %s%s: %s", address->text,
                         prefixes[address->scheme],
                         address->scheme == SCHEME_UNIX ? "/run/bank.sock" : "127.0.0.1:7000", problem);
    return true;
}

bool address_take(const char **list, struct address *address, struct fault *fault) {
    const char *text = *list;
    size_t length = strcspn(text, ",");
    *list = text[length] ? text + length + 1 : NULL;
    return address_parse(text, length, address, fault);
}

bool address_ranked(const char *list, size_t rank, struct address *address) {
    struct fault ignored;
    for (enum scheme scheme = 0; scheme < SCHEMES; scheme++)
        for (const char *rest = *list ? list : NULL; rest;)
            if (address_take(&rest, address, &ignored) && address->scheme == scheme && rank-- == 0)
                return true;
    return false;
}

void address_update(struct address *address) {
    snprintf(address->text, sizeof address->text, "%s%s", prefixes[address->scheme], address->host);
    size_t length = strlen(address->text);
    if (address->scheme != SCHEME_UNIX)
        snprintf(address->text + length, sizeof address->text - length, ":%u", address->port);
}

void address_bare_host(const struct address *address, char host[HOST_SIZE]) {
    bool is_bracketed = address->host[0] == '[';
    snprintf(host, HOST_SIZE, "%.*s", (int)strlen(address->host) - 2 * is_bracketed,
             address->host + is_bracketed);
}

void address_drop_zone(struct address *address) {
    char *zone = address->scheme == SCHEME_UNIX ? NULL : strchr(address->host, '%');
    if (zone)
        memcpy(zone, "]", sizeof "]");
    address_update(address);
}
