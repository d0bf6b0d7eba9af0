/* Exports "desk", and prints "closed" once it has closed. With the argument `ready` it calls netobj_ready,
 * and waits for a line before it serves. With `handler` it first installs a handler of its own for SIGTERM.
 */
#include "desk.netobj.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static netobj_error *pid(void *self, int32_t *result, netobj_call *call) {
    (void)self, (void)call;
    *result = getpid();
    return NULL;
}

static netobj_error *caller_address(void *self, char **result, netobj_call *call) {
    (void)self;
    *result = strdup(netobj_caller_address(call) ? netobj_caller_address(call) : "none");
    return NULL;
}

static void on_sigterm(int number) {
    (void)number;
    (void)!write(STDOUT_FILENO, "handled\n", strlen("handled\n"));
}

/* ThreadSanitizer runs no signal handler within a read, but does within a poll. */
static void await_input(void) {
    while (poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, -1) < 0)
        continue;
}

int main(int argc, char **argv) {
    static const office_Desk_methods methods = {.pid = pid, .caller_address = caller_address};
    netobj_space *space;
    poll(NULL, 0, 0); /* ThreadSanitizer can lose a signal that comes as a thread first blocks. */
    netobj_error *error = netobj_open(&argc, argv, NULL, &space);
    office_Desk *desk = error ? NULL : office_Desk_new(space, &methods, NULL);
    if (!error)
        error = netobj_export(space, "desk", desk);
    netobj_release(desk);
    if (argc > 1 && strcmp(argv[1], "handler") == 0)
        sigaction(SIGTERM, &(struct sigaction){.sa_handler = on_sigterm, .sa_flags = SA_RESTART}, NULL);
    if (!error && argc > 1 && !(error = netobj_ready(space)))
        await_input();
    if (!error)
        error = netobj_serve(space);
    netobj_close(space);
    puts(error ? netobj_error_message(error) : "closed");
    int status = error != NULL;
    netobj_error_free(error);
    return status;
}
