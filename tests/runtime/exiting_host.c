/* A program that uses OpenSSL before it opens a space, and exits with 7 while that is open. Its last exit
 * handler keeps it alive until its input ends, so that a test can call it meanwhile. It answers as an agent
 * does. Usage: test-runtime-exiting_host OPTIONS */
#include "objects.h"

#include <openssl/ssl.h>
#include <stdio.h>
#include <stdlib.h>

static netobj_space *space;

static void linger(void) {
    puts("0 exiting");
    fflush(stdout);
    while (getchar() != EOF)
        continue;
    puts("0 this line is flushed by exit");
}

int main(int argc, char **argv) {
    if (argc != 2 || atexit(linger) != 0)
        return 1;
    SSL_CTX_free(SSL_CTX_new(TLS_method()));
    if (netobj_open(NULL, NULL, argv[1], &space) || netobj_export(space, "door", node_new(space, "door")))
        return 1;
    printf("0 %s\n", netobj_address(space));
    fflush(stdout);
    return getchar() == '\n' ? 7 : 1;
}
