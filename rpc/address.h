/* Addresses, such as grpc://127.0.0.1:7000 or unix:/run/bank.sock, and comma-separated lists of them. */
#ifndef RPC_ADDRESS_H
#define RPC_ADDRESS_H

#include "base/fault.h"

enum { HOST_SIZE = 256, ADDRESS_SIZE = HOST_SIZE + 16, ADDRESS_LIST_SIZE = 2048 };

#define HOST_NAME_CHARACTERS "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-_"

/* The schemes are ordered by speed, with the fastest first. */
enum scheme { SCHEME_UNIX, SCHEME_TCP, SCHEME_GRPC, SCHEMES };

struct address {
    enum scheme scheme;
    char host[HOST_SIZE]; /* An IPv6 host keeps its brackets and zone. For unix:, this is a path or @NAME. */
    unsigned port;
    char text[ADDRESS_SIZE];
};

bool address_parse(const char *text, size_t length, struct address *address, struct fault *fault);

/* Parses the next address of a list, and moves `*list` past it, to NULL after the last one. */
bool address_take(const char **list, struct address *address, struct fault *fault);

/* Finds the address of that rank in a list, or returns false. Ranks count from 0, by scheme and then by
 * position. An address that can't be parsed is skipped, since it may have a later version's scheme. */
bool address_ranked(const char *list, size_t rank, struct address *address);

/* Rewrites `text` after a change to the other members. */
void address_update(struct address *address);

/* Copies the host without its brackets, as getaddrinfo takes it. */
void address_bare_host(const struct address *address, char host[HOST_SIZE]);

/* Turns [fe80::1%eth0] into [fe80::1]. A zone names an interface, and so means nothing to another machine. */
void address_drop_zone(struct address *address);

#endif
