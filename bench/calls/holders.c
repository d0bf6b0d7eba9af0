/* bench-holders ADDRESS COUNT: idle clients. Each is a space that holds an object of its own at the server.
 * It prints a line once all do. When its input ends, it shows that the objects still answer. */
#include "service.h"

#include <stdlib.h>

int main(int argc, char **argv) {
    require(argc == 3, "usage: bench-holders ADDRESS COUNT");
    size_t count = (size_t)parse_number(argv[2]);
    timed_Counter **held = calloc(count, sizeof *held);
    require(held, "out of memory");
    for (size_t i = 0; i < count; i++) {
        netobj_space *space;
        timed_Service *service = service_connect(argv[1], &space);
        must(timed_Service_make(service, &held[i], NULL));
        netobj_release(service);
    }
    announce("holding");

    await_eof();
    for (size_t i = 0; i < count; i++) {
        int32_t result;
        must(timed_Counter_next(held[i], 1, &result, NULL));
        check_next(1, result);
    }
    _Exit(0); /* closing them one by one would only take time */
}
