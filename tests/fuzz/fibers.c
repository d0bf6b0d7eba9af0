/* Runs the library's threads as fibers on the one real thread, by a simulated clock. The linker replaces the
 * functions that start, join and wake a thread, those that sleep, and those that read the time.
 *
 * A fiber runs until it sleeps. When all sleep, the clock skips to the first deadline. So no wait takes real
 * time, and the same inputs always play the same way. The program's own thread is a fiber too, which runs
 * only when no other can: however briefly it sleeps, the others first do all that they can do by then.
 *
 * Each fiber has its own `struct thread`. They share the thread-local state of base/lock.c, which is empty
 * whenever a thread sleeps. AddressSanitizer warns once about swapcontext, although it is told of each
 * switch. */
#include "fuzz.h"

#include "base/map.h"
#include "runtime/scheduling/threads.h"

#include <sys/eventfd.h>
#include <sys/mman.h>
#include <ucontext.h>

/* These are NULL in a program without that sanitizer, whose compiler may also lack the headers. */
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the sanitizers' names
__attribute__((weak)) void __sanitizer_start_switch_fiber(void **fake_stack, const void *stack, size_t size);
__attribute__((weak)) void __sanitizer_finish_switch_fiber(void *fake_stack, const void **stack,
                                                           size_t *size);
__attribute__((weak)) void *__tsan_get_current_fiber(void);
__attribute__((weak)) void *__tsan_create_fiber(unsigned flags);
__attribute__((weak)) void __tsan_switch_to_fiber(void *fiber, unsigned flags);
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

enum { MOST_FIBERS = 128, STACK_SIZE = 8 << 20, GUARD_SIZE = 64 << 10, READING_NS = 1000 };

#define NEVER UINT64_MAX

/* A fiber whose thread has ended sleeps until it is given another. */
struct fiber {
    uint64_t wakes_at_ns;
    const void *awaited; /* Waking this address ends the fiber's sleep early. */
    pthread_t id;        /* It is 0 while the fiber has no thread. */
    void *(*run)(void *argument);
    void *argument;
    struct thread thread;
    ucontext_t context;
    const void *stack;
    size_t stack_size;
    void *tsan_fiber;
};

static struct fiber fibers[MOST_FIBERS], *const program = fibers, *current = fibers, *previous;
static size_t fiber_count = 1;
static pthread_t last_id;
static uint64_t now_ns = (uint64_t)1000 * 1000 * 1000 * 1000;

/* ---- Taking turns */

static void finish_switch(void *fake_stack) {
    if (__sanitizer_finish_switch_fiber)
        __sanitizer_finish_switch_fiber(fake_stack, &previous->stack, &previous->stack_size);
}

static void switch_to(struct fiber *next) {
    void *fake_stack = NULL;
    previous = current;
    current = next;
    if (__sanitizer_start_switch_fiber)
        __sanitizer_start_switch_fiber(&fake_stack, next->stack, next->stack_size);
    if (__tsan_switch_to_fiber) {
        previous->tsan_fiber = __tsan_get_current_fiber();
        __tsan_switch_to_fiber(next->tsan_fiber ? next->tsan_fiber : __tsan_create_fiber(0), 0);
    }
    swapcontext(&previous->context, &next->context);
    finish_switch(fake_stack);
}

static struct fiber *first_to_wake(void) {
    struct fiber *first = NULL;
    for (struct fiber *fiber = program + 1; fiber < fibers + fiber_count; fiber++)
        first = !first || fiber->wakes_at_ns < first->wakes_at_ns ? fiber : first;
    bool is_due = first && (first->wakes_at_ns <= now_ns || first->wakes_at_ns <= program->wakes_at_ns);
    return is_due ? first : program;
}

static void sleep_until(const void *awaited, uint64_t deadline_ns) {
    REQUIRE(!locks_are_held_from(LOCK_IO));
    current->awaited = awaited;
    current->wakes_at_ns = deadline_ns;
    struct fiber *next = first_to_wake();
    REQUIRE(next->wakes_at_ns != NEVER); /* Otherwise this is a deadlock. */
    now_ns = next->wakes_at_ns > now_ns ? next->wakes_at_ns : now_ns;
    next->awaited = NULL;
    if (next != current)
        switch_to(next);
}

static void wake(const void *awaited) {
    for (struct fiber *fiber = fibers; fiber < fibers + fiber_count; fiber++)
        if (fiber->awaited == awaited && fiber->wakes_at_ns > now_ns)
            fiber->wakes_at_ns = now_ns;
}

/* ---- A fiber's life */

static void run_threads(void) {
    finish_switch(NULL);
    for (;;) {
        current->run(current->argument);
        current->id = 0;
        wake(current);
        sleep_until(NULL, NEVER);
    }
}

static void make_context(struct fiber *fiber) {
    void *stack = mmap(NULL, STACK_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(stack != MAP_FAILED && mprotect(stack, GUARD_SIZE, PROT_NONE) == 0);
    REQUIRE(getcontext(&fiber->context) == 0);
    fiber->stack = stack;
    fiber->stack_size = STACK_SIZE;
    fiber->context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_SIZE};
    makecontext(&fiber->context, run_threads, 0);
    /* At each switch, AddressSanitizer would forget the red zones of the stack that this names. */
    fiber->context.uc_stack = (stack_t){0};
}

static struct fiber *idle_fiber(void) {
    for (struct fiber *fiber = program + 1; fiber < fibers + fiber_count; fiber++)
        if (!fiber->id)
            return fiber;
    REQUIRE(fiber_count < MOST_FIBERS);
    make_context(&fibers[fiber_count]);
    return &fibers[fiber_count++];
}

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
bool __wrap_thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument) {
    struct fiber *fiber = idle_fiber();
    (void)name;
    *thread = fiber->id = ++last_id;
    fiber->run = run;
    fiber->argument = argument;
    fiber->wakes_at_ns = now_ns;
    fiber->thread.call_context = NULL;
    return true;
}

/* this_thread asks this every time, since the real thread's state never begins. */
struct thread *__wrap_thread_begin(void) {
    struct thread *thread = &current->thread;
    if (!thread->call_context) {
        uint64_t token = hash_stir(current->id + 1);
        *thread = (struct thread){.own = {.token = token, .thread = token},
                                  .call_context = &thread->own,
                                  .last_token = token,
                                  .secret = token,
                                  .lock = LOCK_OF_RANK(LOCK_LEAF)};
        list_init(&thread->inbox.messages);
    }
    return thread;
}

/* A thread that retires gives pthread_self() as its id, and ends before another fiber runs. */
int __wrap_pthread_join(pthread_t thread, void **result) {
    (void)result;
    for (struct fiber *fiber = program + 1; fiber < fibers + fiber_count; fiber++)
        while (fiber->id == thread)
            sleep_until(fiber, NEVER);
    return 0;
}

int __wrap_pthread_detach(pthread_t thread) {
    (void)thread;
    return 0;
}

/* ---- The clock and the sleeps */

/* Each reading takes a moment, so that work has a duration. */
uint64_t __wrap_monotonic_ns(void) {
    return now_ns += READING_NS;
}

uint64_t __wrap_monotonic_ms(void) {
    return __wrap_monotonic_ns() / 1000000;
}

void __wrap_sleep_us(uint64_t us) {
    sleep_until(NULL, now_ns + us * 1000);
}

void __wrap_futex_wait_until(atomic_uint *word, unsigned expected, int64_t deadline_us) {
    if (*word == expected)
        sleep_until(word, deadline_us < INT64_MAX / 1000 ? (uint64_t)deadline_us * 1000 : NEVER);
}

void __wrap_futex_wake(atomic_uint *word) {
    wake(word);
}

/* Only a write to an eventfd makes a descriptor of an offline space readable. */
static const char any_eventfd;

bool __real_descriptor_wait_until(int descriptor, uint64_t deadline_ns);
bool __wrap_descriptor_wait_until(int descriptor, uint64_t deadline_ns) {
    if (__real_descriptor_wait_until(descriptor, 0))
        return true;
    sleep_until(&any_eventfd, deadline_ns);
    return __real_descriptor_wait_until(descriptor, 0);
}

int __real_eventfd_write(int descriptor, eventfd_t value);
int __wrap_eventfd_write(int descriptor, eventfd_t value) {
    wake(&any_eventfd);
    return __real_eventfd_write(descriptor, value);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
