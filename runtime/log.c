#include "runtime/space.h"

#include <stdio.h>
#include <stdlib.h>

enum { MOST_WAITING = 256, LONGEST_LINE = 1024, CLOSING_MS = 1000 };

struct line {
    struct list node;
    netobj_level level;
    char text[LONGEST_LINE];
};

static void to_standard_error(void *context, netobj_level level, const char *line) {
    (void)context, (void)level;
    fprintf(stderr, "netobj: %s\n", line);
}

static void give_out(netobj_space *space, netobj_level level, const char *text) {
    struct log *log = &space->log;
    netobj_logger *logger = log->logger ? log->logger : to_standard_error;
    void *context = log->context;
    log->begun++;
    space_unlock(space);
    logger(context, level, text);
    space_lock(space);
    log->ended++;
    pthread_cond_broadcast(&log->changed);
}

static void tell_of_dropped(netobj_space *space) {
    char text[80];
    snprintf(text, sizeof text, "the log fell behind, and %zu lines are left out", space->log.dropped);
    space->log.dropped = 0;
    give_out(space, space->log.level < NETOBJ_LEVEL_WARNING ? space->log.level : NETOBJ_LEVEL_WARNING, text);
}

/* Lines come and go while the lock is dropped, so those that wait are taken all at once. */
static void give_out_waiting(netobj_space *space) {
    struct log *log = &space->log;
    struct list taken;
    list_init(&taken);
    list_splice(&taken, &log->lines);
    LIST_EACH (struct line, line, &taken, node) {
        log->waiting--;
        if (log->level)
            give_out(space, line->level, line->text);
        free(line);
    }
}

static void *run(void *argument) {
    netobj_space *space = argument;
    struct log *log = &space->log;
    signals_restore(&space->signal_mask);
    space_lock(space);
    while (log->level || log->waiting) {
        if (!log->waiting && !log->dropped)
            space_wait(space, &log->changed, UINT64_MAX);
        give_out_waiting(space);
        if (log->level && log->dropped)
            tell_of_dropped(space);
    }
    space->users--;
    space_unlock(space);
    return NULL;
}

void log_add(netobj_space *space, netobj_level level, const char *format, ...) {
    struct log *log = &space->log;
    if (!log->has_thread && (log->has_thread = thread_start(&log->thread, "netobj-log", run, space))) {
        list_init(&log->lines);
        space->users++;
    }
    struct line *line = log->has_thread && log->waiting < MOST_WAITING ? calloc(1, sizeof *line) : NULL;
    if (line) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(line->text, sizeof line->text, format, arguments);
        va_end(arguments);
        text_make_printable(line->text);
        line->level = level;
        list_append(&log->lines, &line->node);
    }
    *(line ? &log->waiting : &log->dropped) += 1;
    pthread_cond_broadcast(&log->changed); // NOLINT(clang-analyzer-unix.Malloc): the list has the line
}

/* Says whether the call of the logger that was under way has ended. */
static bool await_logger(netobj_space *space, uint64_t deadline) {
    struct log *log = &space->log;
    uint64_t awaited = log->begun;
    while (log->ended < awaited && !pthread_equal(log->thread, pthread_self()) && monotonic_ms() < deadline)
        space_wait(space, &log->changed, deadline);
    return log->ended >= awaited;
}

void log_close(netobj_space *space) {
    struct log *log = &space->log;
    uint64_t deadline = monotonic_ms() + CLOSING_MS;
    while (log->has_thread && (log->waiting || log->dropped) && monotonic_ms() < deadline)
        space_wait(space, &log->changed, deadline);
    log->level = NETOBJ_LEVEL_OFF;
    log->logger = NULL;
    if (!log->has_thread)
        return;
    pthread_cond_broadcast(&log->changed);
    bool is_free = await_logger(space, deadline + CLOSING_MS);
    space_unlock(space);
    if (is_free)
        pthread_join(log->thread, NULL);
    else
        pthread_detach(log->thread);
    space_lock(space);
}

void netobj_log_to(netobj_space *space, netobj_logger *logger, void *context) {
    if (!space || space_is_inherited(space))
        return;
    space_lock(space);
    space->users++;
    space->log.logger = logger;
    space->log.context = context;
    await_logger(space, UINT64_MAX);
    space->users--;
    space_unlock(space);
}
