/* Most lines of a space's log arise under the heap's lock, where no user code may run and no write may block.
 * So they wait in a short queue for a thread of their own, which the first line starts. The heap's lock
 * guards the log. */
#ifndef RUNTIME_SCHEDULING_LOG_H
#define RUNTIME_SCHEDULING_LOG_H

#include "base/buffer.h"
#include "runtime/scheduling/threads.h"

#include <netobj/inspect.h>
#include <pthread.h>

struct log {
    netobj_level level;
    netobj_logger *logger; /* Lines go to standard error if this is NULL. */
    void *context;
    struct list lines;
    size_t waiting, dropped;
    uint64_t begun, ended; /* These count the calls of the logger. */
    pthread_t thread;
    enum { LOG_IDLE, LOG_STARTING, LOG_RUNNING } state; /* This is the state of that thread. */
    struct task start_thread;
    struct condition changed;
};

/* Logs a line, and evaluates its arguments only if the level is shown. No line may hold a tag or a secret. */
#define LOG(space, wanted, ...)                                                                        \
    ((space)->log->level >= NETOBJ_LEVEL_##wanted ? log_add(space, NETOBJ_LEVEL_##wanted, __VA_ARGS__) \
                                                  : (void)0)

void log_add(netobj_space *space, netobj_level level, const char *format, ...) PRINTF_LIKE(3, 4);

/* Gives the queued lines a little time, and turns the log off. It releases the lock meanwhile. */
void log_close(netobj_space *space);

#endif
