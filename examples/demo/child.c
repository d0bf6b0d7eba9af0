#include "child.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { START_TIMEOUT_MS = 30000 };

static bool read_line(int from, char *line, size_t size) {
    struct pollfd input = {.fd = from, .events = POLLIN};
    for (char *end = line; end < line + size; end++) {
        if (poll(&input, 1, START_TIMEOUT_MS) != 1 || read(from, end, 1) != 1)
            return false;
        if (*end == '\n') {
            *end = '\0';
            return true;
        }
    }
    return false;
}

bool child_start(struct child *child, const char *const *arguments) {
    int output[2];
    if (pipe2(output, O_CLOEXEC) != 0)
        return false;
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid == 0) {
        /* The parent may have died before the request to die with it took effect. */
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent &&
            dup2(output[1], STDOUT_FILENO) >= 0)
            execv(arguments[0], (char *const *)arguments);
        _exit(127);
    }
    close(output[1]);
    child->pid = pid > 0 ? pid : 0;
    bool started = child->pid && read_line(output[0], child->first_line, sizeof child->first_line);
    close(output[0]);
    if (!started)
        child_stop(child, SIGKILL);
    return started;
}

bool child_stop(struct child *child, int signal_number) {
    pid_t pid = child->pid;
    child->pid = 0;
    int status;
    if (!pid || kill(pid, signal_number) != 0 || waitpid(pid, &status, 0) != pid)
        return false;
    return WIFSIGNALED(status) ? WTERMSIG(status) == signal_number : WEXITSTATUS(status) == 0;
}
