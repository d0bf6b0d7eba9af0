/* Usage: test-feed OPTIONS. It exports "feed", prints its address as an agent would, and serves until its
 * input ends. */
#include "feed.h"

#include <stdio.h>

int main(int argc, char **argv) {
    netobj_space *space;
    netobj_error *error = netobj_open(NULL, NULL, argc > 1 ? argv[1] : NULL, &space);
    feed_Feed *feed = error ? NULL : feed_new(space);
    if (error || (error = netobj_export(space, "feed", feed))) {
        fprintf(stderr, "test-feed: %s\n", netobj_error_message(error));
        return 1;
    }
    netobj_release(feed);
    printf("0 %s\n", netobj_listen_address(space));
    fflush(stdout);
    while (getchar() != EOF)
        continue;
    netobj_close(space);
    return 0;
}
