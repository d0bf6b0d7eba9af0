#include "runtime/buffers/regions.h"

#include "rpc/memfd.h"
#include "runtime/core/forks.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* The descriptor of another process's region serves only to pass the region on. The process keeps only so
 * many of those, however many peers it has, so that its program does not run out. */
enum { MOST_KEPT_DESCRIPTORS = 256 };

static atomic_uint kept_descriptors;

static struct lock observers_lock = LOCK_OF_RANK(LOCK_LEAF);

static void renew_lock(void) {
    observers_lock = (struct lock)LOCK_OF_RANK(LOCK_LEAF);
}

/* A thread may hold the lock while another forks. */
static void prepare_for_forks(void) {
    pthread_atfork(NULL, NULL, renew_lock);
}

/* A forked child starts a new list, since the observers that it has inherited are its parent's. */
void region_observe(struct region *region, struct region_observer *observer) {
    pid_t process = forks_watch();
    lock_acquire(&observers_lock);
    if (region->process != process)
        list_init(&region->observers);
    region->process = process;
    list_append(&region->observers, &observer->node);
    lock_release(&observers_lock);
}

bool region_stop_observing(struct region_observer *observer) {
    lock_acquire(&observers_lock);
    bool is_in_time = list_is_linked(&observer->node);
    list_remove(&observer->node);
    lock_release(&observers_lock);
    return is_in_time;
}

static struct region_observer *take_observer(struct region *region) {
    lock_acquire(&observers_lock);
    struct region_observer *observer = LIST_FIRST_ITEM(&region->observers, struct region_observer, node);
    if (observer)
        list_remove(&observer->node);
    lock_release(&observers_lock);
    return observer;
}

/* A forked child tells none of its parent's observers. */
static void destroy(struct task *task) {
    struct region *region = CONTAINER_OF(task, struct region, ref.destroy);
    for (struct region_observer *each; region->process == forks_watch() && (each = take_observer(region));)
        each->on_end(each);
    munmap((void *)region->bytes.bytes, region->bytes.size);
    if (region->descriptor >= 0)
        close(region->descriptor);
    if (region->descriptor >= 0 && region->is_foreign)
        kept_descriptors--;
    free(region);
}

/* Takes over the descriptor, and the mapping unless that is NULL. */
static struct region *adopt(int descriptor, void *memory, size_t size) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, prepare_for_forks);
    struct region *region = memory ? malloc(sizeof *region) : NULL;
    if (!region) {
        if (memory)
            munmap(memory, size);
        close(descriptor);
        return NULL;
    }
    *region = (struct region){.bytes = {memory, size}, .descriptor = descriptor, .process = forks_watch()};
    ref_init(&region->ref, destroy);
    list_init(&region->observers);
    return region;
}

struct region *region_new(size_t size, struct fault *fault) {
    void *memory;
    int descriptor = memfd_make(size, false, &memory);
    if (descriptor < 0) {
        fault_set(fault, errno == ENOMEM ? NETOBJ_NO_MEMORY : NETOBJ_LIMIT,
                  "cannot make %zu bytes of shared memory: %s", size, strerror(errno));
        return NULL;
    }
    struct region *region = adopt(descriptor, memory, size);
    if (!region)
        fault_no_memory(fault);
    return region;
}

struct region *region_map(int descriptor, size_t size) {
    struct region *region = adopt(descriptor, memfd_map(descriptor, size, false), size);
    if (!region)
        return NULL;
    region->is_foreign = true;
    if (kept_descriptors++ >= MOST_KEPT_DESCRIPTORS) {
        kept_descriptors--;
        close(descriptor);
        region->descriptor = -1;
    }
    return region;
}

void region_use_init(struct region_use *use, struct region *region, void (*destroy_use)(struct task *task)) {
    *use = (struct region_use){{.bytes = region->bytes, .region = region, .descriptor = -1}, forks_count()};
    ref_init(&use->attachment.ref, destroy_use);
}

bool region_use_is_spoiled(const struct region_use *use) {
    return use->attachment.is_spoiled || use->forks != forks_count();
}
