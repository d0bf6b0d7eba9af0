/* Starts replicas of netobjd for a test, and cleans up after it. */
#ifndef TESTS_DAEMONS_H
#define TESTS_DAEMONS_H

#include "harness.h"

#include <netobj/service.netobj.h>

enum { ALL = -1 };

/* Waits until each has joined. `flags` are further arguments, separated by spaces. */
void daemons_start(int count, const char *flags);

/* "service=..." with one replica, or ALL. Valid as for format_text. */
const char *service_option(int replica);

void daemon_kill(int replica);
void daemon_restart(int replica);
void daemon_wipe(int replica);

/* Restarts the replica, calls `update`, and returns once that is stuck on its way to the disk. */
void daemon_hold_disk(int replica, void (*update)(void));
void daemon_release_disk(void);

struct agent *daemon_process(int replica); /* for agent_pause */
const char *daemon_address(int replica);

/* It lasts until the test ends. */
netobj_Service *daemon_service(int replica);

/* With no sequences. */
netobj_Replica_Status daemon_status(int replica);
bool daemons_have_converged(void);

#endif
