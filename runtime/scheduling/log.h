/* The space's log. Most news arises under the lock, where no user code may run and no write may block. So
 * lines wait in a short queue for a thread of their own, which starts with the first. */
#ifndef RUNTIME_SCHEDULING_LOG_H
#define RUNTIME_SCHEDULING_LOG_H

#include "base/buffer.h"
#include "runtime/scheduling/threads.h"

#include <netobj/inspect.h>
#include <pthread.h>

struct log {
    netobj_level level;
    netobj_logger *logger; /* NULL: standard error */
    void *context;
    struct list lines;
    size_t waiting, dropped;
    uint64_t begun, ended; /* calls of the logger */
    pthread_t thread;
    enum { LOG_IDLE, LOG_STARTING, LOG_RUNNING } state; /* This is the state of that thread. */
    struct task start_thread;
    struct condition changed;
};

/* Its arguments are evaluated only if the level is shown. No line may hold a tag or a secret. */
#define LOG(space, wanted, ...)                                                                        \
    ((space)->log->level >= NETOBJ_LEVEL_##wanted ? log_add(space, NETOBJ_LEVEL_##wanted, __VA_ARGS__) \
                                                  : (void)0)

void log_add(netobj_space *space, netobj_level level, const char *format, ...) PRINTF_LIKE(3, 4);

/* Gives what waits a little time, and turns the log off. It drops the lock meanwhile. */
void log_close(netobj_space *space);

#endif
