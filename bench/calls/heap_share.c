/* bench-heap_share WHERE SECONDS: measures for how much of a call with references the heap's lock is held.
 * Both spaces are in this process, and the linker sends their mutexes through this file. The share is that of
 * the space which holds its lock for longer, with the work of its collector and its finalizers. */
#include "runtime/scheduling/scheduler.h"
#include "service.h"

#include <stdio.h>

enum { SPACES = 2 };

static struct timed_lock {
    _Atomic(pthread_mutex_t *) mutex;
    uint64_t taken_ns;
    _Atomic uint64_t held_ns;
} locks[SPACES];

static int note_taken(const pthread_mutex_t *mutex, int error) {
    for (size_t i = 0; i < SPACES; i++)
        if (!error && mutex == locks[i].mutex)
            locks[i].taken_ns = now_ns();
    return error;
}

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
int __real_pthread_mutex_lock(pthread_mutex_t *mutex), __wrap_pthread_mutex_lock(pthread_mutex_t *mutex);
int __real_pthread_mutex_trylock(pthread_mutex_t *mutex),
    __wrap_pthread_mutex_trylock(pthread_mutex_t *mutex);
int __real_pthread_mutex_unlock(pthread_mutex_t *mutex), __wrap_pthread_mutex_unlock(pthread_mutex_t *mutex);

int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex) {
    return note_taken(mutex, __real_pthread_mutex_lock(mutex));
}

int __wrap_pthread_mutex_trylock(pthread_mutex_t *mutex) {
    return note_taken(mutex, __real_pthread_mutex_trylock(mutex));
}

int __wrap_pthread_mutex_unlock(pthread_mutex_t *mutex) {
    for (size_t i = 0; i < SPACES; i++)
        if (mutex == locks[i].mutex && locks[i].taken_ns)
            locks[i].held_ns += now_ns() - locks[i].taken_ns;
    return __real_pthread_mutex_unlock(mutex);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

/* Returns how many calls it has made. Each returns a new object, which is then released. */
static double call_until(timed_Service *service, uint64_t end_ns) {
    double calls = 0;
    do {
        timed_Counter *counter;
        must(timed_Service_make(service, &counter, NULL));
        netobj_release(counter);
        calls++;
    } while (now_ns() < end_ns);
    return calls;
}

int main(int argc, char **argv) {
    require(argc == 3, "usage: bench-heap_share WHERE SECONDS");
    uint64_t duration_ns = (uint64_t)(1e9 * parse_number(argv[2]));
    netobj_space *spaces[SPACES] = {service_open_space(argv[1])};
    timed_Service *object = service_new(spaces[0]);
    char address[512];
    must(netobj_export(spaces[0], "service", object));
    snprintf(address, sizeof address, "%s/service", netobj_address(spaces[0]));
    timed_Service *service = service_connect(address, &spaces[1]);
    call_until(service, now_ns() + duration_ns / 3);

    uint64_t start_ns = now_ns();
    for (size_t i = 0; i < SPACES; i++)
        locks[i].mutex = &spaces[i]->scheduler->heap_lock.mutex;
    double calls = call_until(service, start_ns + duration_ns);
    double owner_ns = (double)locks[0].held_ns, caller_ns = (double)locks[1].held_ns,
           ns = (double)(now_ns() - start_ns);
    require(owner_ns > 0 && caller_ns > 0, "the heap's lock was never seen");
    print_figure("time_us", ns / 1e3 / calls);
    print_figure("owner_us", owner_ns / 1e3 / calls);
    print_figure("caller_us", caller_ns / 1e3 / calls);
    print_figure("share", (owner_ns > caller_ns ? owner_ns : caller_ns) / ns);

    netobj_release(service);
    netobj_release(object);
    netobj_close(spaces[1]);
    netobj_close(spaces[0]);
    return 0;
}
