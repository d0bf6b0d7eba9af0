/* tracing-shop: the process in the middle. It answers each call by calling the stock. */
#include "spans.h"
#include "store.netobj.h"

#include <stdio.h>

/* Handing `call` down passes on the trace, the deadline and any cancellation. */
static netobj_error *sells(void *stock, const char *item, bool *result, netobj_call *call) {
    uint32_t count;
    netobj_error *error = store_Stock_count(stock, item, &count, call);
    *result = count > 0;
    return error;
}

int main(int argc, char **argv) {
    static const store_Shop_methods methods = {.sells = sells};
    setvbuf(stdout, NULL, _IOLBF, 0);
    netobj_space *space;
    store_Stock *stock = NULL;
    store_Shop *shop = NULL;
    netobj_error *error = netobj_open(&argc, argv, "listen=grpc://127.0.0.1:7001", &space);
    if (!error && argc != 2)
        error = netobj_error_new(NETOBJ_INVALID, "usage: tracing-shop ADDRESS/stock");
    if (!error)
        error = trace_calls(space);
    if (!error)
        error = store_Stock_follow(space, argv[1], &stock);
    if (!error && !(shop = store_Shop_new(space, &methods, stock)))
        error = netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
    if (!error)
        error = netobj_export(space, "shop", shop);
    netobj_release(shop);
    if (!error)
        error = netobj_ready(space);
    if (!error) {
        printf("%s/shop\n", netobj_address(space));
        error = netobj_serve(space);
    }
    netobj_close(space);
    netobj_release(stock); /* Methods use it until the space has closed. */
    if (!error)
        return 0;
    fprintf(stderr, "tracing-shop: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return 1;
}
