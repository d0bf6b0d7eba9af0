/* A space's options, from flags, the environment and the program's defaults. */
#ifndef RUNTIME_OPTIONS_H
#define RUNTIME_OPTIONS_H

#include "rpc/transport.h"

enum { MAX_ADDRESSES = 6 };

struct address_list {
    struct address items[MAX_ADDRESSES];
    size_t count;
};

struct options {
    struct address_list listen, advertise;
    struct unix_policy policy;
    bool traces, debugs;
    uint64_t lease_ms, grace_ms;
    size_t workers, calls;
};

bool options_read(struct options *options, int argc, char *const *argv, const char *defaults,
                  struct fault *fault);
void options_remove_flags(int *argc, char **argv);

#endif
