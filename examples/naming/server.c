/* naming-server: exports an empty context, prints where it is, and serves until it is interrupted. */
#include "naming.h"

#include <stdio.h>

int main(int argc, char **argv) {
    netobj_space *space;
    CosNaming_NamingContext *root = NULL;
    netobj_error *error = netobj_open(&argc, argv, "listen=grpc://127.0.0.1:0 cycles=trace", &space);
    if (!error && argc != 1)
        error = netobj_error_new(NETOBJ_INVALID, "usage: naming-server [--netobj-OPTION...]");
    if (!error)
        error = context_new(space, &root);
    if (!error)
        error = netobj_export(space, "NameService", root);
    if (!error) {
        printf("%s/NameService\n", netobj_address(space));
        fflush(stdout);
        error = netobj_serve(space);
    }
    netobj_release(root);
    netobj_close(space);
    if (!error)
        return 0;
    fprintf(stderr, "naming-server: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return 1;
}
