/* The space's log. Most news arises under the lock, where no user code may run and no write may block. So
 * lines wait in a short queue for the finalizers' thread. */
#ifndef RUNTIME_LOG_H
#define RUNTIME_LOG_H

#include "base/array.h"
#include "base/buffer.h"
#include "runtime/threads/jobs.h"

#include <netobj/inspect.h>

struct log {
    netobj_level level;
    netobj_logger *logger; /* NULL: standard error */
    void *context;
    ARRAY(struct log_line) lines;
    size_t dropped;
    struct job job;
};

/* Its arguments are evaluated only if the level is shown. No line may hold a tag or a secret. */
#define LOG(space, wanted, ...)                                                                       \
    ((space)->log.level >= NETOBJ_LEVEL_##wanted ? log_add(space, NETOBJ_LEVEL_##wanted, __VA_ARGS__) \
                                                 : (void)0)

void log_add(netobj_space *space, netobj_level level, const char *format, ...) PRINTF_LIKE(3, 4);

/* Gives out what waits, and turns the log off. It drops the lock meanwhile. */
void log_close(netobj_space *space);

#endif
