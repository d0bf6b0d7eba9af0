#include "failing_allocator.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stddef.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long to_grant, to_refuse, refused;
static atomic_long outstanding, made;

void allocations_fail(long after, long count) {
    pthread_mutex_lock(&lock);
    to_grant = after;
    to_refuse = count;
    refused = 0;
    pthread_mutex_unlock(&lock);
}

bool allocations_recover(void) {
    pthread_mutex_lock(&lock);
    to_refuse = 0;
    bool any = refused > 0;
    pthread_mutex_unlock(&lock);
    return any;
}

long allocations_outstanding(void) {
    return outstanding;
}

long allocations_made(void) {
    return made;
}

static bool should_fail(void) {
    made++;
    pthread_mutex_lock(&lock);
    bool fails = refused < to_refuse && to_grant-- <= 0;
    refused += fails;
    pthread_mutex_unlock(&lock);
    return fails;
}

static void *counted(void *memory) {
    outstanding += memory != NULL;
    return memory;
}

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_aligned_alloc(size_t alignment, size_t size);
void *__real_realloc(void *old, size_t size);
char *__real_strdup(const char *text);
char *__real_strndup(const char *text, size_t length);
void __real_free(void *memory);

void *__wrap_malloc(size_t size) {
    return should_fail() ? NULL : counted(__real_malloc(size));
}

void *__wrap_calloc(size_t count, size_t size) {
    return should_fail() ? NULL : counted(__real_calloc(count, size));
}

void *__wrap_aligned_alloc(size_t alignment, size_t size) {
    return should_fail() ? NULL : counted(__real_aligned_alloc(alignment, size));
}

void *__wrap_realloc(void *old, size_t size) {
    if (!old)
        return __wrap_malloc(size);
    return should_fail() ? NULL : __real_realloc(old, size);
}

char *__wrap_strdup(const char *text) {
    return should_fail() ? NULL : counted(__real_strdup(text));
}

char *__wrap_strndup(const char *text, size_t length) {
    return should_fail() ? NULL : counted(__real_strndup(text, length));
}

void __wrap_free(void *memory) {
    outstanding -= memory != NULL;
    __real_free(memory);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
