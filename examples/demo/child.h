/* Starts a server as a child process, and learns its address from the first line that it prints. */
#ifndef DEMO_CHILD_H
#define DEMO_CHILD_H

#include <stdbool.h>
#include <sys/types.h>

struct child {
    pid_t pid; /* 0 when it is not running */
    char first_line[256];
};

/* Runs the program arguments[0]. The kernel kills the child when the calling thread ends, however it ends. */
bool child_start(struct child *child, const char *const *arguments);

/* Sends the signal and waits. True if the child then exited with status 0, or died of that signal. */
bool child_stop(struct child *child, int signal_number);

#endif
