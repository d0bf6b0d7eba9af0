/* A space's options come from flags, the environment and the program's defaults. */
#ifndef RUNTIME_CORE_OPTIONS_H
#define RUNTIME_CORE_OPTIONS_H

#include "rpc/transport.h"

#include <netobj/inspect.h>

enum { MAX_ADDRESSES = 7, SHORTEST_LEASE_MS = 500 };

struct address_list {
    struct address items[MAX_ADDRESSES];
    size_t count;
};

enum cycles { CYCLES_OFF, CYCLES_TRACE, CYCLES_PROBE, CYCLES_SERVICE };

extern const char *const cycles_names[CYCLES_SERVICE + 1];

struct options {
    struct address_list listen, advertise, service;
    struct unix_policy policy;
    struct security_options security;
    struct dial_rules dial_rules;
    struct limits limits;
    enum cycles cycles;
    bool lends, debugs, is_insecure, relays, spins;
    uint64_t lease_ms, grace_ms;
    size_t workers;
    netobj_level log_level;
};

/* ---- options.c */

bool options_read(struct options *options, int argc, char *const *argv, const char *defaults,
                  struct fault *fault);
void options_remove_flags(int *argc, char **argv);

/* ---- option_values.c */

/* A setting gives one option a value. */
struct setting {
    const char *text;
    void *place; /* This points into struct options. */
    uint64_t least, most;
    struct fault *fault;
};

typedef bool option_parser(const struct setting *setting);
option_parser parse_addresses, parse_users, parse_dial_rules, parse_path, parse_authorities, parse_clients;
option_parser parse_cycles, parse_refs, parse_level, parse_switch, parse_time, parse_count, parse_size;
option_parser parse_proxy_link;

#endif
