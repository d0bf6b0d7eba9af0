/* Following a name at a host with several records. This program stands in for the name server. */
#include "following.h"

#include <dlfcn.h>
#include <netdb.h>

#define HOST "several.test"

enum { RECORDS = 3 };

/* The host has the addresses 127.0.0.1 to 127.0.0.3. The C library frees a list entry by entry. */
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the header's names are reserved
NETOBJ_API int getaddrinfo(const char *host, const char *port, const struct addrinfo *hints,
                           struct addrinfo **list) {
    int (*look_up)(const char *, const char *, const struct addrinfo *, struct addrinfo **);
    void *symbol = dlsym(RTLD_NEXT, "getaddrinfo");
    memcpy(&look_up, &symbol, sizeof look_up);
    if (!host || strcmp(host, HOST) != 0 || (hints && hints->ai_flags & AI_NUMERICHOST))
        return look_up(host, port, hints, list);
    for (int i = 1; i <= RECORDS; i++) {
        char number[16];
        snprintf(number, sizeof number, "127.0.0.%d", i);
        int status = look_up(number, port, hints, list);
        if (status)
            return status;
        while (*list)
            list = &(*list)->ai_next;
    }
    return 0;
}

TEST(the_handle_finds_whichever_record_has_the_name) {
    struct agent *agents[RECORDS] = {agent_start(LISTEN)};
    const char *port = strrchr(agents[0]->address, ':');
    for (int i = 1; i < RECORDS; i++)
        agents[i] = start_at(format_text("%s://127.0.0.%d%s", host_scheme(), i + 1, port));
    for (int i = 0; i < RECORDS; i++)
        order(agents[i], "new it");
    order(agents[2], "export it");
    t_Node *node = follow(space_start(""), format_text("%s://" HOST "%s/it", host_scheme(), port));
    assert_int_equal(pid_at(node), agents[2]->pid);

    order(agents[1], "export it");
    for (int i = 0; i < 20; i++) {
        advance_clock_ms(1000);
        assert_true(leads_to(node, agents[2]));
    }
    agent_pause(agents[0]);
    agent_kill(agents[2]);
    assert_int_equal(pid_at(node), agents[1]->pid);
}
