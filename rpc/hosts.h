/* The socket addresses behind a host, and the rules for which of them a space may dial. */
#ifndef RPC_HOSTS_H
#define RPC_HOSTS_H

#include "rpc/address.h"
#include "rpc/principal.h"

#include <netinet/in.h>

enum { MAX_CANDIDATES = 16, MAX_DIAL_RULES = 16 };

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct candidates {
    const char *problem; /* This constant says why there are no candidates. */
    size_t count, tried;
    union socket_address items[MAX_CANDIDATES];
};

/* ---- hosts.c */

/* Looks the host up, and may wait for a name server. */
void host_look_up(const struct address *address, struct candidates *found);

/* Parses a numeric host without waiting. Returns false if the host is a name. */
bool host_look_up_number(const struct address *address, struct candidates *found);

/* Finds the addresses to dial. It may wait for a name server, or for a link-local address with no zone. */
void host_find(const struct address *address, struct candidates *found);

/* Sockets that share a port, and do not listen yet. */
struct bound_sockets {
    size_t count;
    int fds[MAX_CANDIDATES];
    union socket_address addresses[MAX_CANDIDATES];
};

/* Binds each address of the host that this machine has, and sets the port if it was 0. Returns what went
 * wrong, or NULL. */
const char *host_bind(struct address *address, struct bound_sockets *bound);

in_port_t *socket_address_port(union socket_address *address);

/* Writes 10.0.0.1:7000 or [fd00::1]:7000, or nothing for a zeroed address. */
void socket_address_write(union socket_address *address, char text[SOCKET_TEXT_SIZE]);

/* Returns the IP address in IPv6 form. An IPv4 address is mapped. */
struct in6_addr socket_address_as_v6(const union socket_address *address);
bool socket_address_is_loopback(const union socket_address *address);

/* Returns whether the address is 0.0.0.0 or [::], however it is spelled. */
bool socket_address_is_wildcard(const union socket_address *address);
bool socket_address_is_v4(const union socket_address *address); /* A mapped address counts too. */

/* Returns whether the address is link-local, and does not say on which link. */
bool socket_address_lacks_zone(const union socket_address *address);

/* ---- interfaces.c */

/* Sets the host to the IP address by which other machines most likely reach this one, or else to loopback. */
void interfaces_set_own_host(struct address *address, bool takes_v6);

/* Gives a link-local address the zone of the link on which its port answers first. Fails if none answers. */
bool interfaces_find_zone(struct sockaddr_in6 *address);

/* ---- dial_rules.c implements the option `dial`. Zeroed rules are the option's default. */

struct dial_rule {
    enum { RULE_UNIX, RULE_LOOPBACK, RULE_NETWORK, RULE_NAME } kind;
    struct in6_addr network;
    unsigned bits;
    char name[HOST_SIZE]; /* "*.example.org" stands for the names below example.org. */
};

struct dial_rules {
    bool is_limited; /* Only what the items allow may be dialled. */
    bool believes_anyone;
    size_t count;
    struct dial_rule items[MAX_DIAL_RULES];
};

/* Who chose an address. */
enum chooser { BY_THE_PROGRAM, BY_A_NEIGHBOUR, BY_A_REMOTE_PEER };

bool dial_rules_parse(struct dial_rules *rules, const char *text, struct fault *fault);

/* Returns why the address may not be dialled, or NULL. It judges only what is known before any lookup. */
const char *dial_rules_object(const struct dial_rules *rules, const struct address *address,
                              enum chooser chooser, bool is_secured);

/* Drops the candidates that may not be dialled. */
void dial_rules_sift(const struct dial_rules *rules, const struct address *address, enum chooser chooser,
                     struct candidates *found);

/* Runs host_find and dial_rules_sift, but returns false instead of waiting. For a numeric host that the rules
 * forbid, it returns true with no candidates. */
bool host_find_at_once(const struct dial_rules *rules, const struct address *address, enum chooser chooser,
                       struct candidates *found);

#endif
