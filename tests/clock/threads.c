#include "threads.h"
#include "shared.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { MOST_THREADS = 16384 };

static struct thread {
    pid_t id;
    int stat_file;
    bool is_first; /* in its process, which then has the same id */
    clockid_t process_clock;
} threads[MOST_THREADS];
static size_t thread_count;

/* The kernel hands out ids in rising order, and starts again at `id_limit`. Every thread of the test whose id
 * came no later than `searched_id` is in `threads`. */
static long searched_id, id_limit;
static int load_file;

static bool read_text(int file, char *text, size_t size) {
    ssize_t length = pread(file, text, size - 1, 0);
    text[length > 0 ? length : 0] = '\0';
    return length > 0;
}

static bool read_path(const char *path, char *text, size_t size) {
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    bool has_text = read_text(file, text, size);
    close(file);
    return has_text;
}

/* The newest id is the last number of /proc/loadavg. */
static long newest_id(void) {
    char text[128];
    const char *last = read_text(load_file, text, sizeof text) ? strrchr(text, ' ') : NULL;
    return last ? strtol(last, NULL, 10) : 0;
}

/* Orphans become our children, so that every process of the test has a parent that we know. */
bool threads_start_watching(void) {
    char text[32];
    load_file = open("/proc/loadavg", O_RDONLY | O_CLOEXEC);
    searched_id = newest_id();
    id_limit = read_path("/proc/sys/kernel/pid_max", text, sizeof text) ? strtol(text, NULL, 10) : 0;
    return searched_id && id_limit && prctl(PR_SET_CHILD_SUBREAPER, 1) == 0;
}

static bool is_known(long id) {
    for (size_t i = 0; i < thread_count; i++)
        if (threads[i].id == id)
            return true;
    return false;
}

static long field_of(const char *status, const char *name) {
    const char *line = strstr(status, name);
    return line ? strtol(line + strlen(name), NULL, 10) : 0;
}

/* Most ids belong to threads that have ended, and this is far cheaper than a look into /proc. */
static bool exists(long id) {
    return getpgid((pid_t)id) >= 0;
}

/* Returns true if the id is that of a thread of the test which was not known yet. */
static bool adopt(long id) {
    if (!exists(id) || is_known(id))
        return false;
    char path[64], status[512];
    snprintf(path, sizeof path, "/proc/%ld/status", id);
    if (!read_path(path, status, sizeof status))
        return false;
    long parent = field_of(status, "\nPPid:");
    if (parent != getpid() && !is_known(parent))
        return false;
    snprintf(path, sizeof path, "/proc/%ld/task/%ld/stat", id, id);
    struct thread thread = {.id = (pid_t)id, .stat_file = -1};
    if (thread_count < MOST_THREADS)
        thread.stat_file = open(path, O_RDONLY | O_CLOEXEC);
    thread.is_first =
        field_of(status, "\nTgid:") == id && clock_getcpuclockid(thread.id, &thread.process_clock) == 0;
    if (thread.stat_file >= 0)
        threads[thread_count++] = thread;
    return true;
}

/* Adopts the threads whose ids came since the last search, and returns true if there were any.
 *
 * A thread has its id a moment before it can be seen, and its creator is awake meanwhile. Every known thread
 * has been seen asleep since `settled_id` was the newest. So an id up to that one needs no second look,
 * unless it came after the id of a thread that was not known. */
static bool adopt_new_threads(long settled_id) {
    bool has_found = false;
    for (long id = searched_id, newest = newest_id(); id != newest;) {
        id = id < id_limit ? id + 1 : 1;
        if (!has_found && searched_id != settled_id)
            searched_id = id;
        has_found |= adopt(id);
    }
    return has_found;
}

/* Returns the letter after the name in "1234 (name) S", or 0 if the thread has gone. */
static char state_of(const struct thread *thread) {
    char text[48];
    const char *name_end = read_text(thread->stat_file, text, sizeof text) ? strrchr(text, ')') : NULL;
    if (!name_end)
        return 0;
    return name_end[2];
}

/* A thread that is awake moves to the front, because it is likely to be awake at the next look too. */
static bool is_each_asleep(void) {
    for (size_t i = 0; i < thread_count;) {
        struct thread thread = threads[i];
        char state = state_of(&thread);
        if (!state) {
            close(thread.stat_file);
            threads[i] = threads[--thread_count];
        } else if (strchr("STZ", state)) {
            i++;
        } else {
            threads[i] = threads[0];
            threads[0] = thread;
            return false;
        }
    }
    return true;
}

static uint64_t processor_time_ns(void) {
    uint64_t total = 0;
    for (size_t i = 0; i < thread_count; i++)
        total += threads[i].is_first ? read_clock_ns(threads[i].process_clock) : 0;
    return total;
}

/* The threads are read one by one, so one could wake another that has been read, and then fall asleep. That
 * would show in the processor time. */
bool threads_are_idle(void) {
    uint64_t used_ns = processor_time_ns();
    long settled_id = newest_id();
    return is_each_asleep() && !adopt_new_threads(settled_id) && processor_time_ns() == used_ns;
}
