#include "runtime/space.h"

#include <stdio.h>
#include <stdlib.h>

enum { MOST_WAITING = 256, LONGEST_LINE = 1024 };

struct log_line {
    netobj_level level;
    char *text;
};

static void to_standard_error(void *context, netobj_level level, const char *line) {
    (void)context, (void)level;
    fprintf(stderr, "netobj: %s\n", line);
}

static void give_out(netobj_space *space, struct job *job) {
    struct log taken = space->log;
    netobj_logger *logger = taken.logger ? taken.logger : to_standard_error;
    (void)job;
    space->log.lines.items = NULL;
    space->log.lines.count = space->log.lines.capacity = space->log.dropped = 0;
    space_unlock(space);
    for (size_t i = 0; i < taken.lines.count; i++) {
        logger(taken.context, taken.lines.items[i].level, taken.lines.items[i].text);
        free(taken.lines.items[i].text);
    }
    free(taken.lines.items);
    if (taken.dropped) {
        char line[80];
        snprintf(line, sizeof line, "the log fell behind, and %zu lines are left out", taken.dropped);
        logger(taken.context, taken.level < NETOBJ_LEVEL_WARNING ? taken.level : NETOBJ_LEVEL_WARNING, line);
    }
    space_lock(space);
}

static void post_if_due(netobj_space *space, struct job *job) {
    if (job->place == JOB_NEW && space->state != SPACE_CLOSED &&
        (space->log.lines.count || space->log.dropped)) {
        *job = (struct job){.run = give_out, .finish = post_if_due};
        finalizers_post(space, job);
    }
}

void log_add(netobj_space *space, netobj_level level, const char *format, ...) {
    struct log *log = &space->log;
    char *text =
        log->lines.count < MOST_WAITING && ARRAY_RESERVE(&log->lines, 1) ? malloc(LONGEST_LINE) : NULL;
    if (text) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(text, LONGEST_LINE, format, arguments);
        va_end(arguments);
        text_make_printable(text);
        log->lines.items[log->lines.count++] = (struct log_line){level, text};
    }
    log->dropped += !text;
    post_if_due(space, &log->job);
}

void log_close(netobj_space *space) {
    while (space->log.lines.capacity || space->log.dropped)
        give_out(space, NULL);
    space->log.level = NETOBJ_LEVEL_OFF;
    space->log.logger = NULL;
}

void netobj_log_to(netobj_space *space, netobj_logger *logger, void *context) {
    if (!space)
        return;
    space_lock(space);
    space->log.logger = logger;
    space->log.context = context;
    space_unlock(space);
}
