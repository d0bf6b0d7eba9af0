/* Runs one command inside an arena, and turns its outcome into the exit code. */
#include "tools/netobj/command.h"

#include <errno.h>
#include <string.h>

struct invocation {
    struct session session;
    int argc;
    char **argv;
};

static void run(struct idl_arena *arena, void *context) {
    struct invocation *invocation = context;
    struct session *session = &invocation->session;
    session->arena = arena;
    read_arguments(session, invocation->argc, invocation->argv);
    if (session->settings.command) {
        open_space(session);
        session->settings.command->run(session);
    }
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "netobj: cannot write the output: %s\n", strerror(errno));
        session->status = STATUS_FAILED;
    }
}

int main(int argc, char **argv) {
    struct idl_arena arena = {0};
    struct invocation invocation = {.argc = argc, .argv = argv};
    struct session *session = &invocation.session;
    if (!idl_arena_run(&arena, run, &invocation) && !session->status) {
        fputs("netobj: out of memory\n", stderr);
        session->status = STATUS_FAILED;
    }
    fflush(stdout);
    idl_arena_free(&arena);
    netobj_call_free(session->call);
    netobj_close(session->space);
    return (int)session->status;
}
