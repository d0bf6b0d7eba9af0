/* Addresses, such as grpc://127.0.0.1:7000, and comma-separated lists of them. */
#ifndef RPC_ADDRESS_H
#define RPC_ADDRESS_H

#include "base/fault.h"

enum { HOST_SIZE = 256, ADDRESS_SIZE = HOST_SIZE + 16, ADDRESS_LIST_SIZE = 2048 };

struct address {
    char host[HOST_SIZE]; /* an IPv6 address keeps its brackets */
    unsigned port;
    char text[ADDRESS_SIZE];
};

bool address_parse(const char *text, size_t length, struct address *address, struct fault *fault);

/* Parses the next address of a list, and moves `*list` past it, to NULL after the last one. */
bool address_take(const char **list, struct address *address, struct fault *fault);

void address_set_port(struct address *address, unsigned port);

/* Replaces 0.0.0.0 or [::], which nobody can dial, with the machine's name. */
void address_make_dialable(struct address *address);

#endif
