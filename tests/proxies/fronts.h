/* Runs Debian's nginx or haproxy on loopback in front of a space, as docs/proxies.md configures it. The
 * variable NETOBJ_TEST_PROXY names the one to use, and nginx is the default. A test has one front at a time,
 * and keeps to real time, as the proxies do. */
#ifndef TESTS_FRONTS_H
#define TESTS_FRONTS_H

#include "keys.h"

#define SECRET "secret-file=" SECRET_PATH " "

struct front {
    bool is_plain;        /* The proxy takes HTTP/2 with no TLS. */
    bool speaks_tls;      /* The proxy speaks TLS to the space. */
    int port;             /* The proxy listens here. With 0, a free port is picked. */
    int idle_timeout_s;   /* This replaces the proxy's idle timeouts, unless it is 0. */
    const char *old, *by; /* This is a further change to the configuration. Both may be NULL. */
};

bool front_is(const char *name);

/* Starts a space that advertises the front, which is yet to start. The agent's `address` is the front's. */
struct agent *front_prepare(struct front front, const char *options);

/* Returns the port on which that space itself listens. */
int front_back_port(void);

/* Starts the proxy, which forwards to that port of 127.0.0.1. */
void front_start(int back_port);

/* Does front_prepare, and starts the proxy right in front of the space. */
struct agent *start_behind(struct front front, const char *options);

/* Tells the proxy to reload its configuration, and waits until a new worker runs. Returns the old worker. */
pid_t front_reload(void);

/* Counts the streams of spaces that have passed through the proxy and ended. */
long front_ended_streams(void);

/* Counts the lines of the proxy's log that have these words. */
long front_log_count(const char *words);

/* Returns a socket that is bound to a free port of 127.0.0.1, and does not listen yet. */
int bind_loopback(int *port);

#endif
