/* Shares OpenSSL with the program, which may use it too. Two things in OpenSSL belong to the program: the
 * cleanup at exit, and each thread's queue of errors. */
#include "rpc/security/internal.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

static atomic_bool is_started;

/* ---- Exit. Whoever uses OpenSSL first decides whether it frees its tables at exit. If that was the program,
 * it will, while our threads and gRPC's are still using them. Nothing can stop gRPC's threads, and OpenSSL's
 * exit handler can't be withdrawn. But that handler runs ours before it frees anything. Ours calls exit again
 * and so never returns: glibc goes on with the handlers that are left, flushes the streams, and ends the
 * process. */

#if OPENSSL_VERSION_MAJOR < 4 /* Later versions free nothing at exit. */
static bool is_exiting;
static int exit_status;

static void note_exit(int status, void *unused) {
    (void)unused;
    is_exiting = true;
    exit_status = status;
}

static void skip_cleanup_at_exit(void) {
    if (is_exiting)
        exit(exit_status);
}

/* Exit handlers run in reverse order, so note_exit comes before OpenSSL's. */
static bool guard_exit(void) {
    return on_exit(note_exit, NULL) == 0 && OPENSSL_atexit(skip_cleanup_at_exit);
}
#else
static bool guard_exit(void) {
    return true;
}
#endif

bool openssl_start(void) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    if (is_started)
        return true;
    pthread_mutex_lock(&lock);
    if (!is_started)
        is_started = OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, NULL) && guard_exit();
    pthread_mutex_unlock(&lock);
    return is_started;
}

/* ---- The error queue. OpenSSL's handshake and gRPC both empty it, and take its errors for their own. */

struct program_errors {
    struct program_errors *next; /* The list runs from the oldest error to the newest. */
    unsigned long code;
    int line;
    char texts[]; /* These are the file, the function and the data, each with a terminator. */
};

struct program_errors *openssl_errors_set_aside(void) {
    struct program_errors *first = NULL, **end = &first;
    const char *file, *function, *data;
    int line;
    for (unsigned long code;
         is_started && (code = ERR_get_error_all(&file, &line, &function, &data, NULL));) {
        struct program_errors *error =
            malloc(sizeof *error + strlen(file) + strlen(function) + strlen(data) + 3);
        if (!error)
            continue;
        *error = (struct program_errors){.code = code, .line = line};
        stpcpy(stpcpy(stpcpy(error->texts, file) + 1, function) + 1, data);
        *end = error;
        end = &error->next;
    }
    return first;
}

void openssl_errors_put_back(struct program_errors *errors) {
    if (is_started && ERR_peek_error())
        ERR_clear_error();
    while (errors) {
        struct program_errors *error = errors;
        const char *function = strchr(error->texts, '\0') + 1, *data = strchr(function, '\0') + 1;
        ERR_new();
        ERR_set_debug(error->texts, error->line, function);
        ERR_set_error(ERR_GET_LIB(error->code), ERR_GET_REASON(error->code), *data ? "%s" : NULL, data);
        errors = error->next;
        free(error);
    }
}
