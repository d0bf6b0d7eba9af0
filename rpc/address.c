#include "rpc/address.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define SCHEME "grpc://"
#define DIGITS "0123456789"
#define NAME_CHARACTERS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-_"
#define IPV6_CHARACTERS DIGITS "abcdefABCDEF:."

static size_t host_length(const char *host) {
    if (host[0] != '[')
        return strspn(host, NAME_CHARACTERS);
    size_t inside = strspn(host + 1, IPV6_CHARACTERS);
    return inside && host[1 + inside] == ']' ? inside + 2 : 0;
}

/* What is wrong with address->text, or NULL. */
static const char *split(struct address *address) {
    if (strncmp(address->text, SCHEME, strlen(SCHEME)) != 0)
        return "it must start with " SCHEME;
    const char *host = address->text + strlen(SCHEME);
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

bool address_parse(const char *text, size_t length, struct address *address, struct fault *fault) {
    *address = (struct address){0};
    if (length >= sizeof address->text)
        return fault_set(fault, NETOBJ_INVALID, "an address of %zu characters is too long", length);
    memcpy(address->text, text, length);
    const char *problem = split(address);
    if (problem)
        return fault_set(fault, NETOBJ_INVALID,
                         "\"%.80s\" is not an address like " SCHEME "127.0.0.1:7000: %s", address->text,
                         problem);
    return true;
}

bool address_take(const char **list, struct address *address, struct fault *fault) {
    const char *text = *list;
    size_t length = strcspn(text, ",");
    *list = text[length] ? text + length + 1 : NULL;
    return address_parse(text, length, address, fault);
}

void address_set_port(struct address *address, unsigned port) {
    address->port = port;
    snprintf(address->text, sizeof address->text, SCHEME "%s:%hu", address->host, (unsigned short)port);
}

void address_make_dialable(struct address *address) {
    char name[HOST_SIZE] = "";
    if (strcmp(address->host, "0.0.0.0") != 0 && strcmp(address->host, "[::]") != 0)
        return;
    if (gethostname(name, sizeof name - 1) == 0 && name[0] && !name[strspn(name, NAME_CHARACTERS)]) {
        memcpy(address->host, name, sizeof name);
        address_set_port(address, address->port);
    }
}
