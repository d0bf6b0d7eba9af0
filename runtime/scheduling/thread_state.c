/* The memory behind this_thread. All other code reaches it through that function. */
#include "runtime/scheduling/threads.h"

#include "base/map.h"

#include <sys/random.h>

_Thread_local struct thread thread_state = {.lock = LOCK_OF_RANK(LOCK_LEAF)};

struct thread *thread_begin(void) {
    struct thread *thread = &thread_state;
    uint64_t seeds[2];
    list_init(&thread->inbox.messages);
    if (getrandom(seeds, sizeof seeds, 0) < 0)
        seeds[0] = seeds[1] = hash_stir((uintptr_t)thread) ^ monotonic_ns();
    thread->secret = seeds[1];
    thread->own.token = thread->own.thread = thread->last_token = seeds[0];
    thread->call_context = &thread->own;
    return thread;
}
