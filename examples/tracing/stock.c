/* tracing-stock: the last of the three processes. It has one of each item that its arguments name. */
#include "spans.h"
#include "store.netobj.h"

#include <stdio.h>
#include <string.h>

static netobj_error *count(void *self, const char *item, uint32_t *result, netobj_call *call) {
    (void)call;
    for (char **each = self; *each; each++)
        *result += strcmp(*each, item) == 0;
    return NULL;
}

int main(int argc, char **argv) {
    static const store_Stock_methods methods = {.count = count};
    setvbuf(stdout, NULL, _IOLBF, 0);
    netobj_space *space;
    store_Stock *stock = NULL;
    netobj_error *error = netobj_open(&argc, argv, "listen=grpc://127.0.0.1:7002", &space);
    if (!error)
        error = trace_calls(space);
    if (!error && !(stock = store_Stock_new(space, &methods, argv + 1)))
        error = netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
    if (!error)
        error = netobj_export(space, "stock", stock);
    netobj_release(stock);
    if (!error)
        error = netobj_ready(space);
    if (!error) {
        printf("%s/stock\n", netobj_address(space));
        error = netobj_serve(space);
    }
    netobj_close(space);
    if (!error)
        return 0;
    fprintf(stderr, "tracing-stock: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return 1;
}
