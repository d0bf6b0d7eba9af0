/* tracing-client: asks the shop about each line of its input. Each line starts a trace, or continues the one
 * in the variable TRACEPARENT. */
#include "spans.h"
#include "store.netobj.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TIMEOUT_MS = 60000 };

static netobj_error *ask_about_each_line(store_Shop *shop) {
    netobj_call *call = netobj_call_new();
    if (!call)
        return netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
    netobj_call_set_timeout_ms(call, TIMEOUT_MS); /* A call waits this long for a process to come back. */
    netobj_error *error = netobj_call_set_metadata(call, "traceparent", getenv("TRACEPARENT"));
    for (char item[256]; !error && fgets(item, sizeof item, stdin);) {
        bool is_sold;
        item[strcspn(item, "\n")] = '\0';
        if (!(error = store_Shop_sells(shop, item, &is_sold, call)))
            printf("%s: %s\n", item, is_sold ? "in stock" : "sold out");
    }
    netobj_call_free(call);
    return error;
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    netobj_space *space;
    store_Shop *shop = NULL;
    netobj_error *error = netobj_open(&argc, argv, NULL, &space);
    if (!error && argc != 2)
        error = netobj_error_new(NETOBJ_INVALID, "usage: tracing-client ADDRESS/shop");
    if (!error)
        error = trace_calls(space);
    if (!error)
        error = store_Shop_follow(space, argv[1], &shop);
    if (!error)
        error = ask_about_each_line(shop);
    netobj_release(shop);
    netobj_close(space);
    if (!error)
        return 0;
    fprintf(stderr, "tracing-client: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return 1;
}
