/* Buffers, pools and descriptors, as programs see them. They belong to the process and not to a space.
 * runtime/connections/loans.h tells how they travel.
 *
 * A *region* is one mapping of shared memory, which may hold different bytes over time. Each use of it is an
 * attachment: a buffer that was taken from a pool, or one that a peer has lent us. So the last reference to
 * an attachment says that the bytes may change, and the last to a region that the mapping may go. */
#ifndef RUNTIME_BUFFERS_REGIONS_H
#define RUNTIME_BUFFERS_REGIONS_H

#include "base/list.h"
#include "rpc/attachments.h"

struct region {
    struct ref ref;
    struct span bytes;
    int descriptor;        /* It is -1 if the region can be passed on only as a copy. */
    bool is_foreign;       /* Another process has made it. */
    pid_t process;         /* The observers belong to this process. */
    struct list observers; /* One leaf lock of the process guards all such lists. */
};

/* An observer hears of a region's end, without keeping the region. */
struct region_observer {
    struct list node;
    void (*on_end)(struct region_observer *observer); /* It runs with no lock, before the region is freed. */
};

/* Makes a region that only this process can write to. Returns NULL with an error. */
struct region *region_new(size_t size, struct fault *fault);

/* Takes over another process's descriptor, and maps it for reading. Returns NULL if it can't. */
struct region *region_map(int descriptor, size_t size);

/* The caller has a reference to the region. */
void region_observe(struct region *region, struct region_observer *observer);

/* Returns false if it is too late, and `on_end` is about to run. */
bool region_stop_observing(struct region_observer *observer);

/* A use of a region's memory. */
struct region_use {
    struct netobj_attachment attachment;
    unsigned forks; /* The process had forked so often when the use began. */
};

/* Starts a use, whose attachment has one reference. It takes none to the region. */
void region_use_init(struct region_use *use, struct region *region, void (*destroy_use)(struct task *task));

/* Says whether some process may go on reading the bytes of a use that has ended. A forked child has whatever
 * its parent had, and tells nobody when it lets go. */
bool region_use_is_spoiled(const struct region_use *use);

#endif
