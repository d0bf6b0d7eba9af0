#include "runtime/calls/server/barrier.h"

netobj_error *barrier_apply(const netobj_operation *operation, netobj_method method, void *self,
                            void *const *arguments, netobj_call *call) {
    return operation->apply(method, self, arguments, call);
}
