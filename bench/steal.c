#include "steal.h"

#include "bench.h"

#include <stdio.h>
#include <stdlib.h>

enum { STEAL_COLUMN = 8, TOLERATED_PERCENT = 2 };

struct ticks ticks_now(void) {
    char line[256], *at = line + sizeof "cpu";
    FILE *stat = fopen("/proc/stat", "re");
    require(stat && fgets(line, sizeof line, stat) && fclose(stat) == 0, "cannot read /proc/stat");
    struct ticks ticks = {0};
    for (int column = 1; column <= STEAL_COLUMN; column++) {
        ticks.stolen = strtoull(at, &at, 10);
        ticks.total += ticks.stolen;
    }
    return ticks;
}

/* One tick may be mere rounding. */
bool is_spoiled_since(struct ticks start) {
    struct ticks now = ticks_now();
    unsigned long long stolen = now.stolen - start.stolen;
    return stolen > 1 && 100 * stolen > TOLERATED_PERCENT * (now.total - start.total);
}
