#include "runtime/scheduling/scheduler.h"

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

static void emit(netobj_space *space, netobj_level level, const char *text) {
    struct log *log = space->log;
    netobj_logger *logger = log->logger ? log->logger : to_standard_error;
    void *context = log->context;
    log->begun++;
    heap_unlock(space);
    logger(context, level, text);
    heap_lock(space);
    log->ended++;
    condition_signal(&log->changed);
}

static void report_dropped(netobj_space *space) {
    char text[80];
    snprintf(text, sizeof text, "the log fell behind, and %zu lines are left out", space->log->dropped);
    space->log->dropped = 0;
    emit(space, space->log->level < NETOBJ_LEVEL_WARNING ? space->log->level : NETOBJ_LEVEL_WARNING, text);
}

/* New lines come while the lock is released, so those that wait are taken all at once. */
static void emit_waiting(netobj_space *space) {
    struct log *log = space->log;
    struct list taken;
    list_init(&taken);
    list_splice(&taken, &log->lines);
    LIST_EACH (struct line, line, &taken, node) {
        log->waiting--;
        if (log->level)
            emit(space, line->level, line->text);
        free(line);
    }
}

static void *run(void *argument) {
    netobj_space *space = argument;
    struct log *log = space->log;
    signals_restore(&space->signal_mask);
    heap_lock(space);
    while (log->state == LOG_STARTING)
        heap_wait(space, &log->changed, UINT64_MAX);
    while (log->level || log->waiting) {
        if (!log->waiting && !log->dropped)
            heap_wait(space, &log->changed, UINT64_MAX);
        emit_waiting(space);
        if (log->level && log->dropped)
            report_dropped(space);
    }
    space_unref(space);
    heap_unlock(space);
    return NULL;
}

static void start_thread(struct task *task) {
    netobj_space *space = CONTAINER_OF(task->owner, netobj_space, memory);
    pthread_t thread = {0};
    space_ref(space);
    bool has_started = thread_start(&thread, "netobj-log", run, space);
    heap_lock(space);
    space->log->thread = thread;
    space->log->state = has_started ? LOG_RUNNING : LOG_IDLE;
    if (!has_started)
        space_unref(space);
    condition_signal(&space->log->changed);
    heap_unlock(space);
}

void log_add(netobj_space *space, netobj_level level, const char *format, ...) {
    struct log *log = space->log;
    assert(heap_is_locked(space));
    if (log->state == LOG_IDLE) {
        log->state = LOG_STARTING;
        log->start_thread = (struct task){.run = start_thread, .owner = &space->memory};
        task_post(&log->start_thread);
    }
    struct line *line = log->waiting < MOST_WAITING ? calloc(1, sizeof *line) : NULL;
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
    condition_signal(&log->changed); // NOLINT(clang-analyzer-unix.Malloc): the list has the line
}

/* Says whether the call of the logger that was under way has ended. */
static bool await_logger(netobj_space *space, uint64_t deadline) {
    struct log *log = space->log;
    uint64_t awaited = log->begun;
    while (log->ended < awaited && !pthread_equal(log->thread, pthread_self()) && monotonic_ms() < deadline)
        heap_wait(space, &log->changed, deadline);
    return log->ended >= awaited;
}

void log_close(netobj_space *space) {
    struct log *log = space->log;
    uint64_t deadline = monotonic_ms() + CLOSING_MS;
    while (log->state == LOG_STARTING ||
           (log->state == LOG_RUNNING && (log->waiting || log->dropped) && monotonic_ms() < deadline))
        heap_wait(space, &log->changed, log->state == LOG_STARTING ? UINT64_MAX : deadline);
    log->level = NETOBJ_LEVEL_OFF;
    log->logger = NULL;
    if (log->state == LOG_IDLE) {
        emit_waiting(space); /* This only frees the lines now. */
        return;
    }
    condition_signal(&log->changed);
    bool is_free = await_logger(space, deadline + CLOSING_MS);
    heap_unlock(space);
    if (is_free)
        pthread_join(log->thread, NULL);
    else
        pthread_detach(log->thread);
    heap_lock(space);
}

void netobj_log_to(netobj_space *space, netobj_logger *logger, void *context) {
    if (!space || space_is_inherited(space))
        return;
    heap_lock(space);
    space_ref(space);
    space->log->logger = logger;
    space->log->context = context;
    await_logger(space, UINT64_MAX);
    space_unref(space);
    heap_unlock(space);
}
