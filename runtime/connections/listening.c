/* This file listens as the options say, and works out the addresses that others should dial. */
#include "runtime/connections/connections.h"

#include <string.h>
#include <unistd.h>

/* Returns the first port that was bound under the scheme, or else under any. */
static unsigned first_port(const struct address_list *bound, enum scheme scheme) {
    unsigned port = 0;
    for (size_t i = 0; i < bound->count; i++) {
        if (bound->items[i].scheme == scheme)
            return bound->items[i].port;
        port = port ? port : bound->items[i].port;
    }
    return port;
}

/* Nobody can dial 0.0.0.0 or [::], so two addresses stand in for one of those: the machine's name, which
 * others may not be able to look up, and its IP address, which a certificate may not name. */
struct stand_ins {
    struct address by_name, by_number;
    bool is_wildcard; /* If this is false, both are the address itself. */
};

static struct stand_ins find_stand_ins(const struct options *options, struct address address) {
    if (!address.port)
        address.port = first_port(&options->listen, address.scheme);
    address_drop_zone(&address);
    struct stand_ins both = {address, address, false};
    struct candidates found;
    if (address.scheme == SCHEME_UNIX || !host_look_up_number(&address, &found) ||
        !socket_address_is_wildcard(found.items))
        return both;
    both.is_wildcard = true;
    interfaces_set_own_host(&both.by_number, !socket_address_is_v4(found.items));
    char name[HOST_SIZE] = "";
    bool has_name =
        gethostname(name, sizeof name - 1) == 0 && name[0] && !name[strspn(name, HOST_NAME_CHARACTERS)];
    memcpy(both.by_name.host, has_name ? name : both.by_number.host, HOST_SIZE);
    address_update(&both.by_name);
    return both;
}

/* Returns false if memory ran out. */
static bool note_addresses(netobj_space *space, const struct options *options) {
    const struct address_list *list = options->advertise.count ? &options->advertise : &options->listen;
    struct buffer all = {0};
    for (size_t i = 0; i < list->count; i++) {
        struct stand_ins both = find_stand_ins(options, list->items[i]);
        buffer_printf(&all, "%s%s", i ? "," : "", both.by_name.text);
        if (strcmp(both.by_name.text, both.by_number.text) != 0)
            buffer_printf(&all, ",%s", both.by_number.text);
    }
    space->network->endpoint.addresses = space->network->addresses = buffer_take_text(&all);
    if (!list->count || !space->network->addresses)
        return space->network->addresses;
    struct stand_ins first = find_stand_ins(options, list->items[0]);
    if (first.is_wildcard)
        security_fit_address(space->network->endpoint.security, first.by_name.host, &first.by_number);
    return (space->network->address = strdup(first.by_number.text)) &&
           (space->network->listen_address = strdup(options->listen.items[0].text));
}

static bool listen_by(netobj_space *space, bool is_grpc, struct address_list *list, struct fault *fault) {
    struct address *addresses[MAX_ADDRESSES];
    size_t count = 0;
    for (size_t i = 0; i < list->count; i++)
        if ((list->items[i].scheme == SCHEME_GRPC) == is_grpc)
            addresses[count++] = &list->items[i];
    struct poller *poller = &space->scheduler->pollers[is_grpc ? GRPC_POLLER : HANDSHAKE_POLLER];
    struct transport *transport = count ? poller_start(poller, fault) : NULL;
    return !count || (transport && transport->listen(transport, addresses, count, fault));
}

/* Refuses an address that would be open to the network by mistake, and notes whom it lets in. */
static bool check_exposure(struct endpoint *endpoint, const struct address *address, bool is_insecure,
                           struct fault *fault) {
    const struct security *security = endpoint->security;
    *(address->scheme == SCHEME_UNIX ? &endpoint->listens_on_unix : &endpoint->listens_on_network) = true;
    if (address->scheme == SCHEME_UNIX)
        return true;
    if (security_is_on(security)) {
        endpoint->admits_anyone = security_client_check(security) != REQUIRE_CLIENTS;
        return security_can_listen(security) ||
               fault_set(fault, NETOBJ_INVALID,
                         "%.100s needs the options `tls-cert` and `tls-key`, since `tls-ca` is set",
                         address->text);
    }
    struct candidates found;
    host_look_up(address, &found);
    if (found.problem)
        return fault_set(fault, NETOBJ_FAILED, "cannot listen on %.200s: %s", address->text, found.problem);
    for (size_t i = 0; i < found.count; i++)
        endpoint->admits_anyone |= !socket_address_is_loopback(&found.items[i]);
    return !endpoint->admits_anyone || is_insecure ||
           fault_set(fault, NETOBJ_INVALID,
                     "anyone who reaches %.80s could call in, and read the traffic. Set the option "
                     "`secret-file`, or "
                     "`tls-cert` and `tls-key`; or listen on 127.0.0.1; or set `insecure`",
                     address->text);
}

/* A space with no security trusts only a dialler that reached these sockets. It looks up no advertised
 * name. */
static void note_own_sockets(struct endpoint *endpoint, const struct options *options) {
    struct candidates found;
    for (size_t i = 0; i < options->listen.count + options->advertise.count; i++) {
        bool is_bound = i < options->listen.count;
        const struct address *address =
            is_bound ? &options->listen.items[i] : &options->advertise.items[i - options->listen.count];
        if (address->scheme == SCHEME_UNIX)
            continue;
        if (!host_look_up_number(address, &found) && is_bound)
            host_look_up(address, &found);
        if (is_bound || (found.count && !socket_address_is_wildcard(found.items)))
            own_sockets_add(&endpoint->sockets, &found,
                            address->port ? address->port : first_port(&options->listen, address->scheme));
    }
}

bool connections_listen(netobj_space *space, struct options *options, struct fault *fault) {
    struct address_list *listen = &options->listen;
    for (size_t i = 0; i < listen->count; i++)
        if (!check_exposure(&space->network->endpoint, &listen->items[i], options->is_insecure, fault))
            return fault_within(fault, "the option `listen`");
    if (!listen_by(space, false, listen, fault) || !listen_by(space, true, listen, fault))
        return fault_within(fault, "the option `listen`");
    if (!security_is_on(space->network->endpoint.security))
        note_own_sockets(&space->network->endpoint, options);
    return note_addresses(space, options) || fault_no_memory(fault);
}
