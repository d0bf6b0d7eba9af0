/* Exports a depot until its input ends, and answers each line of that with its address.
 * Usage: test-depot OPTIONS [USER] */
#include "depot.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

int main(int argc, char **argv) {
    uid_t user = argc > 2 ? (uid_t)strtoul(argv[2], NULL, 10) : geteuid();
    if (argc < 2 || (user != geteuid() && (setuid(user) != 0 || prctl(PR_SET_DUMPABLE, 1) != 0)))
        return 2;
    netobj_space *space;
    netobj_error *error = netobj_open(NULL, NULL, argv[1], &space);
    depot_Depot *depot = error ? NULL : depot_new(space);
    if (error || (error = netobj_export(space, "depot", depot))) {
        fprintf(stderr, "test-depot: %s\n", netobj_error_message(error));
        return 1;
    }
    netobj_release(depot);
    for (char line[100]; fgets(line, sizeof line, stdin); fflush(stdout))
        printf("0 %s\n", netobj_address(space));
    netobj_close(space);
    return 0;
}
