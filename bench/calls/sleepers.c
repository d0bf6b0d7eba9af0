/* bench-sleepers ADDRESS COUNT MICROSECONDS: starts COUNT futures on one object, whose method sleeps that
 * long, and times them from the first start to the last result. */
#include "service.h"

#include <stdlib.h>

int main(int argc, char **argv) {
    require(argc == 4, "usage: bench-sleepers ADDRESS COUNT MICROSECONDS");
    int32_t count = (int32_t)parse_number(argv[2]);
    uint32_t delay_us = (uint32_t)parse_number(argv[3]);
    netobj_future **futures = calloc(count, sizeof *futures);
    require(futures, "out of memory");
    netobj_space *space;
    timed_Service *service = service_connect(argv[1], &space);

    uint64_t start = now_ns();
    for (int32_t i = 0; i < count; i++)
        must(timed_Service_next_slowly_start(service, i, delay_us, &futures[i], NULL));
    for (int32_t i = 0; i < count; i++) {
        int32_t result;
        must(timed_Service_next_slowly_finish(futures[i], &result));
        check_next(i, result);
    }
    double time_us = (double)(now_ns() - start) / 1e3;
    require(time_us >= delay_us, "the method did not sleep");
    print_figure("time_us", time_us);

    free(futures);
    netobj_release(service);
    netobj_close(space);
    return 0;
}
