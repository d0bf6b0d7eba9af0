/* Serves an idioms::Store, and prints its address. */
#include "idioms.netobj.h"

#include <stdio.h>

#define ANSWER(name, number)                                                    \
    static netobj_error *name(void *self, int32_t *result, netobj_call *call) { \
        (void)self, (void)call;                                                 \
        *result = (number);                                                     \
        return NULL;                                                            \
    }

ANSWER(await, 1)
ANSWER(pass, 2)
ANSWER(pass_, 3)

int main(int argc, char **argv) {
    static const idioms_Store_methods methods = {.await = await, .pass = pass, .pass_ = pass_};
    netobj_space *space;
    if (netobj_open(&argc, argv, "max-depth=1000", &space))
        return 1;
    idioms_Store *store = idioms_Store_new(space, &methods, NULL);
    bool has_served = !netobj_export(space, "store", store) &&
                      printf("%s/store\n", netobj_address(space)) > 0 && fflush(stdout) == 0 &&
                      !netobj_serve(space);
    netobj_release(store);
    netobj_close(space);
    return !has_served;
}
