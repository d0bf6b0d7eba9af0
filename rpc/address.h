/* Addresses, such as grpc://127.0.0.1:7000 or unix:/run/bank.sock, and comma-separated lists of them. */
#ifndef RPC_ADDRESS_H
#define RPC_ADDRESS_H

#include "base/fault.h"

enum { HOST_SIZE = 256, ADDRESS_SIZE = HOST_SIZE + 16, ADDRESS_LIST_SIZE = 2048 };

#define HOST_NAME_CHARACTERS "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-_"

/* The fastest first. */
enum scheme { SCHEME_UNIX, SCHEME_TCP, SCHEME_GRPC, SCHEMES };

struct address {
    enum scheme scheme;
    char host[HOST_SIZE]; /* an IPv6 address keeps its brackets and zone; for unix:, a path or @NAME */
    unsigned port;
    char text[ADDRESS_SIZE];
};

bool address_parse(const char *text, size_t length, struct address *address, struct fault *fault);

/* Parses the next address of a list, and moves `*list` past it, to NULL after the last one. */
bool address_take(const char **list, struct address *address, struct fault *fault);

/* The address of that rank in a list, counting from 0: by scheme, and then by position. It skips what it
 * can't parse, which may be a later version's scheme. False if there are no more. */
bool address_ranked(const char *list, size_t rank, struct address *address);

/* Writes `text` anew, after a change to the rest. */
void address_update(struct address *address);

/* The host as getaddrinfo takes it. */
void address_bare_host(const struct address *address, char host[HOST_SIZE]);

/* Makes [fe80::1] of [fe80::1%eth0]. A zone names an interface, and so means nothing to another machine. */
void address_drop_zone(struct address *address);

#endif
